//! How well a set of samples tells the parts apart.
//!
//! Czaja takes the moments at which the curves are longest. Long curves can still lie on top of
//! one another, so this goes by the distance from each part's faults to the other parts' curves.

use super::curve::factor_at;

/// Points on each coarse curve. The middle one is nominal, and every other one is taken as a fault.
const POINTS: usize = 13;
/// Two faults this many standard deviations apart count as half told apart.
const APART: f64 = 10.0;
/// The score for telling two parts apart in full.
pub(super) const PAIR: f64 = (POINTS - 1) as f64;

/// The values of a part at which a sample is needed, as factors.
pub(super) fn factors() -> impl Iterator<Item = f64> {
    (0..POINTS).map(|at| factor_at(at as f64 / (POINTS - 1) as f64))
}

/// For each fault and each interval of each curve, the dot products that give their distance.
#[derive(Clone)]
pub(super) struct Separation {
    parts: usize,
    /// With `off` from the interval's start to the fault and `run` along it: off², off·run, run².
    sums: Vec<[f64; 3]>,
}

impl Separation {
    /// With no samples yet.
    pub(super) fn new(parts: usize) -> Self {
        Self { parts, sums: vec![[0.0; 3]; parts * (POINTS / 2) * parts * (POINTS - 1)] }
    }

    /// Takes in one more sample: its value in standard deviations, for each part at each of the
    /// [`factors`]. It counts `weight` times.
    pub(super) fn add(&mut self, sample: &[f64], weight: f64) {
        let curves = || sample.chunks(POINTS);
        let faults = curves().flat_map(|curve| curve.iter().skip(1).step_by(2));
        for (fault, sums) in faults.zip(self.sums.chunks_mut(self.parts * (POINTS - 1))) {
            for (curve, sums) in curves().zip(sums.chunks_mut(POINTS - 1)) {
                for (ends, sums) in curve.windows(2).zip(sums) {
                    let (off, run) = (fault - ends[0], ends[1] - ends[0]);
                    sums[0] += weight * off * off;
                    sums[1] += weight * off * run;
                    sums[2] += weight * run * run;
                }
            }
        }
    }

    /// The number of pairs of a fault and a curve that are told apart. On its own curve a fault is
    /// held against the far intervals, since a value must be told from other values too.
    pub(super) fn score(&self) -> f64 {
        let pairs = self.sums.chunks(POINTS - 1).enumerate().map(|(pair, intervals)| {
            let (fault, curve) = (pair / self.parts, pair % self.parts);
            let own = (fault / (POINTS / 2) == curve).then_some(fault % (POINTS / 2));
            let rivals = intervals.iter().enumerate().filter(|(at, _)| Some(at / 2) != own);
            let squares = rivals.map(|(_, &[off, both, run])| {
                let share = (both / (run + 1e-12)).clamp(0.0, 1.0);
                off - share * (2.0 * both - share * run)
            });
            let square = squares.fold(f64::MAX, f64::min).max(0.0);
            square / (square + APART * APART)
        });
        pairs.sum()
    }
}
