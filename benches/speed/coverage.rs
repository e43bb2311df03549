//! A whole coverage campaign.

use crate::designs::SINE;
use crate::programs::Workspace;
use crate::row::{Row, Verdict};
use crate::{Result, machine};

pub(crate) fn biquad(here: &Workspace) -> Result<Vec<Row>> {
    let run = here.fpaactl_thrice(&format!("coverage biquad.toml --input {SINE}"))?;
    Ok(vec![Row {
        what: "`coverage` of the biquad, default settings".to_owned(),
        goal: "10 s".to_owned(),
        measured: format!("{:.1} s; {:.1} s of processor time", run.seconds, run.processor_seconds),
        cores: machine::cores().to_string(),
        verdict: Verdict::met_if(run.seconds <= 10.0),
    }])
}
