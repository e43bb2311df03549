//! Simulates a candidate just enough to choose among many.

use intake::Problem;
use rayon::prelude::*;
use spice::{Circuit, Defect, Fault, Node, PartKind, Waveform};

use super::candidates::Candidate;
use super::estimate::{Estimate, Symptom};
use super::steady::{HYSTERESIS, Patience, Steady, observe, ring};
use super::{Meter, Reading, Request, stability};
use crate::{BlockError, Campaign, Channel, Converter, EmulatedBlock, Mode, Switch};

const SAMPLES_A_PERIOD: f64 = 128.0;
const FEWEST_SAMPLES_A_PERIOD: f64 = 16.0;
/// Enough to count a frequency to 0.26 %.
const SAMPLES: f64 = 384.0;
/// Healthy boards from which the width of a candidate's bands is estimated, at first and later.
const SCREENING_BOARDS: u64 = 12;
const BOARDS: u64 = 48;
/// A few more, with tolerances this much wider, show that it starts on rare boards too.
const WILD_BOARDS: u64 = 24;
const WILDNESS: f64 = 2.0;
const STEPS_A_PERIOD: usize = 1000;
/// The factor by which capacitors and inductors are raised to find [`Trial::own_timing`].
const MORE: f64 = 1.25;
const LEAST_OWN_TIMING: f64 = 0.7;
/// With less of either, a real board's leaks and offsets would decide what it does.
const LEAST_INSTABILITY: f64 = 0.02;
const LEAST_SWING_VOLTS: f64 = 0.2;
/// An op-amp's bias current, which few models have, may pull the frequency by no more than this.
const LEAK_AMPS: f64 = 2e-8;
const MOST_PULL: f64 = 0.015;
const PATIENCE: Patience =
    Patience { periods: 16, most_periods: 64, looks: 4, steps_a_period: 1500 };

/// A candidate that oscillates on every board that was tried.
pub(super) struct Trial {
    pub(super) candidate: Candidate,
    pub(super) steady: Steady,
    pub(super) probe: Probe,
    /// The share of its period that the block's own capacitors and inductors set. The rest comes
    /// from the speed of its op-amps, which is exact here but varies widely from chip to chip.
    pub(super) own_timing: f64,
    /// In the added resistor. Few op-amp models limit their current, and every op-amp does.
    pub(super) peak_amps: f64,
    pub(super) estimate: Estimate,
    pub(super) confirmed: bool,
}

/// A candidate's switches and meter.
pub(super) struct Probe {
    mode: Mode,
    pub(super) meter: Meter,
}

impl Probe {
    fn read(&self, block: EmulatedBlock) -> Result<Option<Reading>, BlockError> {
        self.meter.measure(&mut budgeted(block, &self.meter, STEPS_A_PERIOD), &self.mode)
    }
}

/// What all the trials of one plan have in common.
pub(super) struct Bench<'a> {
    pub(super) circuit: &'a Circuit,
    pub(super) faults: &'a [Fault],
    pub(super) request: &'a Request,
    pub(super) output: Node,
}

/// Why a candidate was dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Dropped {
    NotSteady,
    TooFast,
    Parasitic,
}

impl Bench<'_> {
    /// The cheap half of a trial: does it oscillate, and which drifts does it show?
    pub(super) fn screen(&self, mut candidate: Candidate) -> Result<Trial, Dropped> {
        let campaign = &self.request.campaign;
        let mode = Mode { name: "trial".to_owned(), switches: candidate.switches.clone() };
        let switched = mode.apply(self.circuit, None).map_err(|_| Dropped::NotSteady)?;
        candidate.stability.instability = stability::instability(campaign.engine, &switched);
        if candidate
            .stability
            .instability
            .is_some_and(|instability| instability < LEAST_INSTABILITY)
        {
            return Err(Dropped::NotSteady);
        }
        let guess = candidate.stability.barkhausen_hz;
        let steady = observe(campaign.engine, &switched, self.output, guess, PATIENCE);
        let steady = steady
            .ok()
            .flatten()
            .filter(|steady| steady.high - steady.low >= LEAST_SWING_VOLTS)
            .ok_or(Dropped::NotSteady)?;
        let meter = self.request.meter(&steady).map_err(|_| Dropped::TooFast)?;
        let probe = Probe { mode, meter };
        let slower = probe.read(campaign.nominal(&self.with_more_storage(), None)).ok().flatten();
        let own_timing =
            slower.map_or(0.0, |slower| (steady.hertz / slower.frequency_hz).log(MORE));
        if own_timing < LEAST_OWN_TIMING {
            return Err(Dropped::Parasitic);
        }
        let leaking = probe.read(campaign.nominal(&self.with_leaks(), None)).ok().flatten();
        if leaking
            .is_none_or(|leaking| (leaking.frequency_hz / steady.hertz).ln().abs() > MOST_PULL)
        {
            return Err(Dropped::Parasitic);
        }
        let peak_amps =
            self.peak_amps(&switched, &probe.mode, &steady).ok_or(Dropped::NotSteady)?;
        let healthy = self.boards(&probe, SCREENING_BOARDS, 1.0)?;
        let faulty = self.guess_faults(|fault| self.read_faulty(&probe, fault));
        let estimate = Estimate::new(self.request, steady.hertz, &healthy, &faulty);
        Ok(Trial { candidate, steady, probe, own_timing, peak_amps, estimate, confirmed: false })
    }

    /// The dear half: more boards, wilder ones, and every fault.
    pub(super) fn confirm(&self, trial: Trial) -> Result<Trial, Dropped> {
        self.boards(&trial.probe, WILD_BOARDS, WILDNESS)?;
        let healthy = self.boards(&trial.probe, BOARDS, 1.0)?;
        let faulty: Vec<_> =
            self.faults.par_iter().map(|&fault| self.read_faulty(&trial.probe, fault)).collect();
        let estimate = Estimate::new(self.request, trial.steady.hertz, &healthy, &faulty);
        Ok(Trial { estimate, confirmed: true, ..trial })
    }

    /// The readings of healthy boards with tolerances `width` times as wide, if all oscillate.
    fn boards(&self, probe: &Probe, runs: u64, width: f64) -> Result<Vec<Reading>, Dropped> {
        let campaign = &self.request.campaign;
        let few =
            Campaign { runs, tolerances: campaign.tolerances.widened(width), ..campaign.clone() };
        let readings = few.calibrate(self.circuit, |block| probe.read(block).ok().flatten());
        readings.into_iter().collect::<Option<_>>().ok_or(Dropped::NotSteady)
    }

    fn read_faulty(&self, probe: &Probe, fault: Fault) -> Symptom {
        match probe.read(self.request.campaign.nominal(self.circuit, Some(fault))) {
            Ok(Some(reading)) => Symptom::Reads(reading),
            Ok(None) => Symptom::Silent,
            Err(_) => Symptom::Unknown,
        }
    }

    /// Reads only the drifts, and takes an open or a short to show as well as one of them does.
    /// Hard faults are the slow ones to simulate.
    fn guess_faults(&self, read: impl Fn(Fault) -> Symptom) -> Vec<Symptom> {
        let drifts = self.faults.iter().filter(|fault| !fault.defect.is_hard());
        let drifts: Vec<(Fault, Symptom)> = drifts.map(|&fault| (fault, read(fault))).collect();
        let guess = |&fault: &Fault| {
            let mut own = drifts.iter().filter(|(drift, _)| drift.part == fault.part);
            let like = match fault.defect {
                Defect::Open => own.next(),
                Defect::Short => own.next_back(),
                Defect::Drift(_) => own.find(|(drift, _)| *drift == fault),
            };
            like.map_or_else(|| read(fault), |&(_, symptom)| symptom)
        };
        self.faults.iter().map(guess).collect()
    }

    fn with_more_storage(&self) -> Circuit {
        let mut slower = self.circuit.clone();
        for part in self.circuit.parts() {
            if matches!(self.circuit.kind(part), PartKind::Capacitor | PartKind::Inductor) {
                slower.scale(part, MORE);
            }
        }
        slower
    }

    fn with_leaks(&self) -> Circuit {
        let mut leaky = self.circuit.clone();
        for node in self.circuit.nodes() {
            let name = format!("Ileak.{}", self.circuit.node_name(node));
            leaky.inject_current(&name, Node::GROUND, node, Waveform::constant(LEAK_AMPS));
        }
        leaky
    }

    fn peak_amps(&self, switched: &Circuit, mode: &Mode, steady: &Steady) -> Option<f64> {
        let Some(Switch::Connect { from, to, ohms, .. }) = mode.switches.last() else {
            return Some(0.0);
        };
        let ends = [switched.node(from).ok()?, switched.node(to).ok()?];
        let periods = steady.settled * steady.hertz + 3.0;
        let volts = ring(
            self.request.campaign.engine,
            switched,
            &ends,
            steady.hertz,
            periods as usize,
            PATIENCE,
        )
        .ok()?;
        volts[0].iter().zip(&volts[1]).map(|(from, to)| (from - to).abs() / ohms).reduce(f64::max)
    }
}

/// Gives up on a board that needs more than `steps` for each period that the meter counts. Some
/// faults make a block oscillate a million times faster than it should.
pub(super) fn budgeted(block: EmulatedBlock, meter: &Meter, steps: usize) -> EmulatedBlock {
    let most_steps = steps * (meter.settling_periods + meter.periods + 5);
    block.integrated(crate::emulated::within_steps(most_steps))
}

impl Request {
    /// A meter that suits a healthy oscillation.
    pub(super) fn meter(&self, steady: &Steady) -> Result<Meter, Problem> {
        let rate_hz = (SAMPLES_A_PERIOD * steady.hertz).min(self.adc_rate.unwrap_or(f64::MAX));
        if rate_hz < FEWEST_SAMPLES_A_PERIOD * steady.hertz {
            let needed = intake::quantity::show(FEWEST_SAMPLES_A_PERIOD * steady.hertz, "Hz");
            return Err(Problem::new("the ADC is too slow for the oscillation")
                .cure(format!("it must sample at {needed} or more")));
        }
        let peak = (steady.high - steady.low) / 2.0;
        let adc = match self.adc_range {
            Some((low, high)) => Converter::new(self.adc_bits, low, high)?,
            None => Converter::spanning(self.adc_bits, steady.low, steady.high)?,
        };
        let periods = (SAMPLES * steady.hertz / rate_hz).round() as usize;
        // Other boards settle more slowly than the nominal one, and start from less noise.
        let settling_periods = steady.settling_periods * 3 / 2 + 1;
        let start_s = 3.0 * steady.started + 3.0 / steady.hertz;
        let timeout_s = start_s + 2.0 * (settling_periods + periods) as f64 / steady.hertz;
        Ok(Meter {
            channel: Channel { node: self.output.clone(), adc },
            rate_hz,
            threshold_v: steady.low + peak,
            hysteresis_v: HYSTERESIS * peak,
            settling_periods,
            periods,
            start_s,
            timeout_s,
        })
    }
}
