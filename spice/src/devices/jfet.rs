//! The Shichman-Hodges junction field-effect transistor.

use super::junction::{Depletion, GMIN, Junction, channel, limit_about};
use super::{Dual, Flow, INNER, Parameters, Wiring};

const GATE: usize = 1;
const DRAIN: usize = INNER;
const SOURCE: usize = INNER + 2;

/// The controls, and then the channel.
const PAIRS: [(usize, usize); 3] = [(GATE, SOURCE), (GATE, DRAIN), (DRAIN, SOURCE)];

#[derive(Debug)]
pub(crate) struct Jfet {
    p_channel: bool,
    threshold: f64,
    beta: f64,
    lambda: f64,
    gate: Junction,
    /// To the source and to the drain.
    depletion: [Depletion; 2],
    series_ohms: [f64; INNER],
}

impl Jfet {
    pub(super) fn new(model: &Parameters, p_channel: bool) -> Self {
        let emission = model.get("n", 1.0);
        let saturation = model.get("is", 1e-14) * model.saturation_factor(emission);
        let depletion = |name| {
            let (potential, grading) = (model.get("pb", 1.0), model.get("m", 0.5));
            Depletion::new(model.get(name, 0.0), potential, grading, model.get("fc", 0.5))
        };
        model.only("b", 1.0);
        let warming = model.warming();
        Self {
            p_channel,
            threshold: model.get("vto|vt0", -2.0) + model.get("vtotc", 0.0) * warming,
            beta: model.get("beta", 1e-4) * 1.01f64.powf(model.get("betatce", 0.0) * warming),
            lambda: model.get("lambda", 0.0),
            gate: Junction::new(saturation, emission * model.thermal_volts()),
            depletion: ["cgs", "cgd"].map(depletion),
            series_ohms: [model.get("rd", 0.0), 0.0, model.get("rs", 0.0), 0.0],
        }
    }

    pub(super) fn wiring(&self) -> Wiring {
        let (controls, flows) = (&PAIRS[..2], &PAIRS);
        Wiring { series_ohms: self.series_ohms, controls, flows, reversed: self.p_channel }
    }

    pub(super) fn limit(&self, old: &[f64], new: &mut [f64]) {
        for (&old, new) in old.iter().zip(new) {
            *new = limit_about(self.threshold, old, self.gate.limit(old, *new));
        }
    }

    pub(super) fn evaluate(&self, controls: &[f64], flows: &mut [Flow]) {
        let [vgs, vgd] = Dual::variables(controls);
        for ((flow, volts), depletion) in flows.iter_mut().zip([vgs, vgd]).zip(&self.depletion) {
            flow.set(self.gate.current(volts) + volts * GMIN, depletion.charge(volts));
        }
        let vds = vgs - vgd;
        let current = if vds.value >= 0.0 {
            channel(vgs - self.threshold, vds, self.lambda)
        } else {
            -channel(vgd - self.threshold, -vds, self.lambda)
        };
        flows[2].set(current * self.beta, Dual::ZERO);
    }
}
