//! One line of the table.

use std::fmt;

/// A figure beside its goal.
pub(crate) struct Row {
    pub(crate) what: String,
    pub(crate) goal: String,
    pub(crate) measured: String,
    /// The cores that each side had.
    pub(crate) cores: String,
    pub(crate) verdict: Verdict,
}

#[derive(Clone, Copy)]
pub(crate) enum Verdict {
    Met,
    Missed,
    /// The peer is not installed.
    Skipped,
}

impl Row {
    pub(crate) const HEADING: &str =
        "| What | Goal | Measured | Cores | Result |\n|---|---|---|---|---|";

    /// The row of a comparison that cannot be made.
    pub(crate) fn without_ngspice(what: &str, goal: &str) -> Self {
        Self {
            what: what.to_owned(),
            goal: goal.to_owned(),
            measured: "ngspice is not installed".to_owned(),
            cores: String::new(),
            verdict: Verdict::Skipped,
        }
    }
}

impl Verdict {
    pub(crate) fn met_if(is_met: bool) -> Self {
        if is_met { Self::Met } else { Self::Missed }
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { what, goal, measured, cores, verdict } = self;
        let verdict = match verdict {
            Verdict::Met => "met",
            Verdict::Missed => "**missed**",
            Verdict::Skipped => "skipped",
        };
        write!(f, "| {what} | {goal} | {measured} | {cores} | {verdict} |")
    }
}
