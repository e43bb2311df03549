//! A report as one page that needs no other file and runs no script.

use super::{Item, Report, Table};

const STYLE: &str = "\
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 0.2rem 1.2rem 0.2rem 0; border-bottom: 1px solid #ddd }
figure { margin: 1rem 0 }
svg { max-width: 100%; height: auto }";

pub(super) fn page(report: &Report) -> String {
    let title = escape(&report.title);
    let items = report.items.iter().map(|item| match item {
        Item::Heading(text) => element("h2", text),
        Item::Text(text) => element("p", text),
        Item::Table(rows) => table(rows),
        Item::Figure(svg) => format!("<figure>{svg}</figure>"),
    });
    let data = report.data.iter().flat_map(|(title, rows)| [element("h2", title), table(rows)]);
    let body = items.chain(data).collect::<Vec<_>>().join("\n");
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n<title>{title}</title>\n\
         <style>\n{STYLE}\n</style>\n<h1>{title}</h1>\n{body}\n</html>\n"
    )
}

fn table(Table { heading, rows }: &Table) -> String {
    let row = |tag: &str, cells: &[String]| match cells {
        [] => String::new(),
        _ => format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| element(tag, cell)).collect::<String>()
        ),
    };
    let body: String = rows.iter().map(|cells| row("td", cells)).collect();
    format!("<table>\n{}{body}</table>", row("th", heading))
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escape(text))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
