//! Tests of a design, as they might stand in a project of your own.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use cab_models::Signal;
use daemon::{Drill, PlanOptions};
use hil::{Board, EmulatedBoard, Fault, Setup};

const DESIGN: &str = "examples/biquad.toml";
const INPUT: &str = "sine:10kHz:1.5V";

#[test]
fn a_drift_of_any_capacitor_is_repaired() -> Result<(), Box<dyn Error>> {
    let plan = PlanOptions::default().read(Path::new(DESIGN))?;
    let setup = Setup::new(plan.application(), Some(Signal::parse(INPUT, Path::new(""))?));
    for stage in plan.stages() {
        for branch in &stage.branches {
            let name = format!("{}.{}", stage.name, branch.name);
            let mut drill = Drill::new(plan.clone(), setup.clone());
            drill.faults.push(Fault::parse(&format!("{name}:+10%"), &plan, &setup)?);
            let outcome = drill.run()?;
            assert!(outcome.repaired, "{name}");
            assert_eq!(outcome.retired, [plan.find_part(&name)?]);
        }
    }
    Ok(())
}

#[test]
fn the_bytes_for_the_chip_give_the_intended_gain() -> Result<(), Box<dyn Error>> {
    let plan = PlanOptions::default().read(Path::new(DESIGN))?;
    let setup = Setup::new(plan.application(), Some(Signal::parse(INPUT, Path::new(""))?));
    let mut board = EmulatedBoard::new(&setup);
    board.load(&plan.bare().primary().bytes())?;
    board.wait(Duration::from_millis(1));

    let output = plan.application().schematic().outputs[0].pin;
    let peak = board.sample(output, Duration::from_millis(10))?.into_iter().fold(0.0, f64::max);
    let decibels = 20.0 * (peak / 1.5).log10();
    assert!((decibels - 1.03).abs() < 0.1, "{decibels} dB");
    Ok(())
}
