//! A whole drill: the scheduler, the bytes, a repair, and the twin that the output is held against.

use crate::designs::FM;
use crate::programs::Workspace;
use crate::row::{Row, Verdict};
use crate::{Result, machine};

pub(crate) fn leapfrog(here: &Workspace) -> Result<Vec<Row>> {
    let drill = format!("drill leapfrog.toml --input {FM} --fault out.R7:+20% --duration 10s");
    let run = here.fpaactl_thrice(&format!("{drill} --json"))?;
    let outcome = run.json()?;
    let Some(ms) = outcome["duration_ms"].as_f64().filter(|_| outcome["repaired"] == true) else {
        return Err("the fault was not repaired".into());
    };
    let (speed, on_one) = (ms / 1e3 / run.seconds, ms / 1e3 / run.processor_seconds);
    Ok(vec![Row {
        what: "A drill of the leapfrog at 1 MHz on the `typical` board".to_owned(),
        goal: "10 times real time".to_owned(),
        measured: format!("{speed:.1} times; {on_one:.1} times by processor time"),
        cores: machine::cores().min(2).to_string(),
        verdict: Verdict::met_if(speed >= 10.0),
    }])
}
