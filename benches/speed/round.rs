//! How much of a round goes to sending bytes. It is in emulated time, so no machine changes it.

use crate::Result;
use crate::programs::Workspace;
use crate::row::{Row, Verdict};

pub(crate) fn reconfiguring(here: &Workspace) -> Result<Vec<Row>> {
    let percent = |design: &str| -> Result<f64> {
        // The periodic scrub is no part of a round.
        let run =
            here.fpaactl(&format!("schedule {design}.toml --slot 1ms --scrub 1000s --json"))?;
        Ok(100.0 * run.json()?["bus_load"].as_f64().ok_or("the forecast has no bus load")?)
    };
    let (biquad, leapfrog) = (percent("biquad")?, percent("leapfrog")?);
    Ok(vec![Row {
        what: "The share of a round spent reconfiguring, SPI at 4 MHz, 1 ms slots".to_owned(),
        goal: "15 % or less".to_owned(),
        measured: format!("{biquad:.1} % for the biquad, {leapfrog:.1} % for the leapfrog"),
        cores: "any".to_owned(),
        verdict: Verdict::met_if(biquad.max(leapfrog) <= 15.0),
    }])
}
