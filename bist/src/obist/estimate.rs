//! What an oscillator is likely to catch, from a few healthy boards and one run of each fault.

use super::limits::FREQUENCY_GUARD;
use super::{Limits, Reading, Request};
use crate::Spread;

/// What a faulty board with nominal parts does.
#[derive(Debug, Clone, Copy)]
pub(super) enum Symptom {
    Reads(Reading),
    Silent,
    Unknown,
}

pub(super) struct Estimate {
    pub(super) limits: Limits,
    /// For each fault, the chance that this oscillator alone catches it.
    pub(super) chances: Vec<f64>,
    /// The logarithm of the frequency, less the nominal one's, for each healthy board and fault.
    healthy: Vec<f64>,
    faulty: Vec<Option<f64>>,
    /// The half-width of a band, in standard deviations.
    deviations: f64,
}

impl Estimate {
    pub(super) fn new(
        request: &Request,
        hertz: f64,
        healthy: &[Reading],
        faulty: &[Symptom],
    ) -> Self {
        let loss = (1.0 - request.reliability) / request.configurations as f64;
        let limits = Limits::fit(healthy, None, loss, request.frequency_only);
        let shift = |reading: &Reading| (reading.frequency_hz / hertz).ln();
        let (chances, faulty) = faulty
            .iter()
            .map(|symptom| match symptom {
                Symptom::Reads(reading) => {
                    (chance_outside(&limits, healthy, reading), Some(shift(reading)))
                }
                Symptom::Silent => (1.0, None),
                Symptom::Unknown => (0.0, None),
            })
            .unzip();
        let deviations = Spread::deviations_for(loss / 8.0);
        Self { limits, chances, healthy: healthy.iter().map(shift).collect(), faulty, deviations }
    }

    /// For each fault, the chance that it is caught by the ratio of this frequency to `first`'s.
    pub(super) fn chances_beside(&self, first: &Self) -> impl Iterator<Item = f64> {
        let ratios: Vec<f64> =
            self.healthy.iter().zip(&first.healthy).map(|(a, b)| a - b).collect();
        let deviation = Spread::of(&ratios).deviation.max(1e-4);
        let reach = (self.deviations * deviation).max(2.0 * FREQUENCY_GUARD);
        self.faulty.iter().zip(&first.faulty).map(move |(own, first)| {
            own.zip(*first).map_or(0.0, |(a, b)| Spread::tail((reach - (a - b).abs()) / deviation))
        })
    }
}

/// The chance that a board whose measures centre on `reading` fails, if they spread as those of
/// `healthy` boards do.
fn chance_outside(limits: &Limits, healthy: &[Reading], reading: &Reading) -> f64 {
    let chances = limits.measures().map(|measure| {
        let values: Vec<f64> = healthy.iter().map(measure.of).collect();
        let deviation = Spread::of(&values).deviation.max(1e-12);
        Spread::tail(-measure.band.excess((measure.of)(reading)) / deviation)
    });
    chances.fold(0.0, f64::max)
}
