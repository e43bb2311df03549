//! The noise at the input of an op-amp or a comparator.

use rand::rngs::Xoshiro256PlusPlus;

use super::ziggurat;

/// Samples are drawn so many at a time, which keeps the generator in registers.
const BATCH: usize = 512;

/// One sequence of samples, which does not depend on how many are taken at a time.
#[derive(Debug, Clone)]
pub(super) struct Noise {
    rms: f64,
    random: Xoshiro256PlusPlus,
    drawn: Vec<f64>,
    taken: usize,
}

impl Noise {
    pub(super) fn new(rms: f64, random: Xoshiro256PlusPlus) -> Self {
        Self { rms, random, drawn: Vec::new(), taken: 0 }
    }

    /// The next `count` samples, in volts.
    #[inline]
    pub(super) fn take(&mut self, count: usize) -> &[f64] {
        if self.taken + count > self.drawn.len() {
            self.draw(count);
        }
        self.taken += count;
        &self.drawn[self.taken - count..self.taken]
    }

    #[inline(never)]
    fn draw(&mut self, count: usize) {
        self.drawn.drain(..std::mem::take(&mut self.taken));
        while self.drawn.len() < count {
            let left = self.drawn.len();
            self.drawn.resize(left + BATCH, 0.0);
            if self.rms != 0.0 {
                ziggurat::fill(&mut self.drawn[left..], self.rms, &mut self.random);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn no_sample_is_lost_or_repeated_between_batches() {
        let noise = || Noise::new(2.0, Xoshiro256PlusPlus::seed_from_u64(1));
        let mut in_pieces = noise();
        let pieces = (0..200).chain([2 * BATCH, 1]).map(|count| in_pieces.take(count).to_vec());
        let samples = pieces.collect::<Vec<_>>().concat();
        assert_eq!(samples, noise().take(samples.len()));
    }
}
