//! The part of a report that says what a block's test catches.

use bist::{Coverage, FaultResult, Tally};

use super::{Report, Table, interval};

impl Report {
    /// Adds the coverage, the yield loss and every escape. Every fault goes into the data.
    pub(crate) fn coverage(&mut self, coverage: &Coverage) {
        self.heading(format!("Coverage, with tolerances of {}", coverage.tolerances));
        let tally = |name: &str, tally: &Tally| {
            let detected = (tally.detected * 100.0).round() / 100.0;
            let count = format!("{detected} of {} caught", tally.total);
            Some(row(name, count, tally.share()?, tally.interval))
        };
        let (runs, loss) = (coverage.healthy_runs, coverage.yield_loss);
        let lost = format!("{:.0} of {runs} healthy boards", loss * runs as f64);
        let rows = [
            tally("opens and shorts", &coverage.hard),
            tally("drifts", &coverage.soft),
            Some(row("yield loss", lost, loss, coverage.yield_loss_interval)),
        ];
        self.table(Table::new(&["", "", "", "95 % interval"], rows.into_iter().flatten()));
        if coverage.unknown > 0 {
            let unknown = coverage.unknown;
            self.paragraph(format!(
                "{unknown} simulations gave no answer, and count against the test."
            ));
        }
        if coverage.escapes().next().is_some() {
            self.heading("Escapes");
            self.table(faults(coverage.escapes()));
        } else {
            self.paragraph("No fault escaped on any board.");
        }
        self.data("Every fault", faults(&coverage.faults));
    }
}

fn row(name: &str, count: String, share: f64, bounds: [f64; 2]) -> Vec<String> {
    vec![name.to_owned(), count, format!("{:.1} %", 100.0 * share), interval(bounds)]
}

fn faults<'a>(faults: impl IntoIterator<Item = &'a FaultResult>) -> Table {
    let row = |result: &FaultResult| {
        let counts = [result.runs, result.detected, result.unknown].map(|count| count.to_string());
        [result.fault.clone()].into_iter().chain(counts).collect()
    };
    Table::new(&["fault", "boards", "caught", "unknown"], faults.into_iter().map(row))
}
