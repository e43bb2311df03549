//! The replica and comparator of Laknaur and Wang, "A Methodology to Perform Online Self-Testing
//! for Field-Programmable Analog Array Circuits".
//!
//! Their Comparator 1 subtracts the replica through a negative resistor, which delays it by a clock
//! period. That leaves an intrinsic error of 2π(fin/fclk)(1 + Ca/CR) in a healthy circuit.

use cab_models::{Branch, Net, Stage, Switch};

use super::detector::{Detector, Memory};
use super::{CheckerKind, Draft, merged, units};
use crate::plan::fixture::{Timing, time_constant, unnamed};
use crate::{Plan, Shortage};

/// CR: the resistor that stands in for an integrator's capacitor, and the comparator's inputs.
const RESISTOR: u8 = 40;
/// Ca: the capacitor that keeps an op-amp's loop closed while its resistor is switched away.
const KEEPER: u8 = 2;
/// The comparator's feedback, for a stage whose resistors add up to `RESISTOR`.
const FEEDBACK: f64 = 12.0;

pub(super) fn draft(plan: &Plan, stage: usize, timing: Timing) -> Result<Draft, Shortage> {
    let original = &plan.stages()[stage];
    let (output, detector, copy) = (Net::OpAmp(stage), plan.own_net(0), plan.own_net(1));
    let in_time = timing.resistor(1, output).output;
    let is_late = |branch: &Branch| !branch.is_plain() && branch.output != in_time;
    if original.follows_comparator() || original.branches.iter().any(is_late) {
        return Err(Shortage("its switches do not all move charge in one phase".to_owned()));
    }
    let (feedback, inputs): (Vec<_>, Vec<_>) =
        merged(&original.branches).into_iter().partition(|branch| branch.reads(output));
    let loss = original.units(|branch| branch.reads(output) && branch.is_resistor());
    let storage = original.units(|branch| branch.reads(output) && branch.is_plain());
    let is_lossy = loss > 0
        && storage > 0
        && !original.reset.ever_closes()
        && feedback.iter().all(|branch| branch.is_plain() || branch.is_resistor());

    let (own_feedback, compared, resistor, gain, lag) = if is_lossy {
        let own = feedback.iter().map(|branch| branch.redirected(output, copy)).collect();
        let compared = vec![timing.resistor(RESISTOR, output)];
        (own, compared, RESISTOR, FEEDBACK, time_constant(loss, storage))
    } else {
        // The copy of an integrator would drift to a rail, so the two are compared by their charge.
        let drive: f64 = inputs.iter().map(|branch| f64::from(branch.units)).sum();
        let resistor = units(drive).max(RESISTOR);
        let own = vec![timing.resistor(resistor, copy), Branch::capacitor("", KEEPER, copy)];
        let gain = FEEDBACK * f64::from(original.units(|b| !b.is_plain())) / f64::from(RESISTOR);
        (own, feedback, resistor, gain, time_constant(resistor.into(), KEEPER.into()))
    };
    let replica = unnamed([own_feedback, inputs].concat(), Switch::fixed(false));
    let memory = Memory::Holds(KEEPER);
    Ok(Draft {
        kind: CheckerKind::Replica1,
        replica: Some((replica, lag)),
        detector: Detector { net: detector, timing, resistor: units(gain), memory },
        inputs: [vec![timing.negative_resistor(resistor, copy)], compared].concat(),
        // A plain capacitor in the negative resistor's place passes just what the delay leaves.
        intrinsic: Some((
            Branch::capacitor("", resistor, copy),
            1.0 + if is_lossy { 0.0 } else { f64::from(KEEPER) / f64::from(resistor) },
        )),
    })
}

/// How much a charge on the replica's summing node is amplified on its way to the detector's. The
/// replica's first resistor is its own feedback.
pub(super) fn boost(replica: &Stage) -> f64 {
    let loss = replica.branches.iter().find(|branch| branch.is_resistor());
    loss.map_or(1.0, |loss| f64::from(RESISTOR) / f64::from(loss.units)).max(1.0)
}
