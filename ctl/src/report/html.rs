//! A report as one page that needs no other file and runs no script.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Item, Report, Table};

const STYLE: &str = "\
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 0.2rem 1.2rem 0.2rem 0; border-bottom: 1px solid #ddd }
figure { margin: 1rem 0 }
svg { max-width: 100%; height: auto }";

pub(super) fn page(report: &Report) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width";
            title { (report.title) }
            style { (PreEscaped(STYLE)) }
            h1 { (report.title) }
            @for item in &report.items {
                @match item {
                    Item::Heading(text) => h2 { (text) },
                    Item::Text(text) => p { (text) },
                    Item::Table(rows) => (table(rows)),
                    Item::Figure(svg) => figure { (PreEscaped(svg)) },
                }
            }
            @if let Some((title, rows)) = &report.data {
                h2 { (title) }
                (table(rows))
            }
        }
    };
    page.into_string() + "\n"
}

fn table(Table { heading, rows }: &Table) -> Markup {
    html! {
        table {
            @if !heading.is_empty() {
                tr { @for cell in heading { th { (cell) } } }
            }
            @for cells in rows {
                tr { @for cell in cells { td { (cell) } } }
            }
        }
    }
}
