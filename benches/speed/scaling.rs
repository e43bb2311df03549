//! Time and memory at the usual size of a job, and at ten times that.

use std::f64::consts::TAU;

use crate::designs;
use crate::programs::{Run, Workspace};
use crate::row::{Row, Verdict};
use crate::{Result, machine};

/// Ten times, and a fifth for the noise of a measurement and for what no longer fits a cache.
const MOST_GROWTH: f64 = 12.0;

pub(crate) fn stages(here: &Workspace) -> Result<Vec<Row>> {
    compare("a drill of 2 s, with 8 stages on `array:3x4` and 80 on `array:10x12`", |scale| {
        here.write("cascade.toml", designs::cascade(8 * scale, "1MHz", false))?;
        let device = if scale == 1 { "array:3x4" } else { "array:10x12" };
        let drill = format!("drill cascade.toml --device {device} --input sine:2kHz:1.5V");
        here.fpaactl_thrice(&format!("{drill} --fault s1.C1:+20% --duration 2s"))
    })
}

pub(crate) fn netlist(here: &Workspace) -> Result<Vec<Row>> {
    compare("a transient of a diode-clamped RC line of 90 and 900 elements", |scale| {
        let section = |at: usize| {
            format!("R{at} n{} n{at} 10\nC{at} n{at} 0 1n\nD{at} n{at} 0 clamp\n", at - 1)
        };
        let sections: String = (1..=30 * scale).map(section).collect();
        let source = "Vin n0 0 SIN(0 1 10k)\n.model clamp D(IS=1e-14)";
        here.write("line.cir", format!("line\n{source}\n{sections}.end\n"))?;
        here.fpaactl_thrice("spice line.cir --tran 2u:4m --probe n10 -o line.csv")
    })
}

pub(crate) fn recording(here: &Workspace) -> Result<Vec<Row>> {
    compare("the biquad on a CSV recording of 100,000 and 1,000,000 samples", |scale| {
        let line = |at: usize| {
            let time = at as f64 * 1e-6;
            format!("{time:.6},{:.4}\n", 1.5 * (TAU * 10e3 * time).sin())
        };
        here.write("take.csv", (0..100_000 * scale).map(line).collect::<String>())?;
        let duration = 100 * scale;
        here.fpaactl_thrice(&format!(
            "simulate biquad.toml --input take.csv --duration {duration}ms -o out.csv"
        ))
    })
}

/// Runs a job at a scale of 1 and of 10.
pub(crate) fn compare(what: &str, run: impl Fn(usize) -> Result<Run>) -> Result<Vec<Row>> {
    let (usual, large) = (run(1)?, run(10)?);
    let (before, after) = (usual.processor_seconds, large.processor_seconds);
    let (time, memory) = (after / before, large.megabytes / usual.megabytes);
    Ok(vec![Row {
        what: format!("Ten times the size: {what}"),
        goal: format!("at most {MOST_GROWTH} times the processor time and the memory"),
        measured: format!(
            "{time:.1} times the time ({before:.2} to {after:.2} s), \
             {memory:.1} times the memory ({:.0} to {:.0} MB)",
            usual.megabytes, large.megabytes
        ),
        cores: machine::cores().to_string(),
        verdict: Verdict::met_if(time.max(memory) <= MOST_GROWTH),
    }])
}
