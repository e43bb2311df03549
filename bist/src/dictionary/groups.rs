//! Finds the parts that cannot be told apart.
//!
//! Czaja reads them from the transfer functions. Simulation also finds those that differ on paper,
//! but by less than the tolerances or the ADC let one see.

use intake::Problem;
use spice::Part;

use super::accuracy::Trial;
use super::tracing::Tracer;
use super::{Curve, DictionaryTest, Judge};

/// Two curves coincide if this share of each one's faults lies on the other.
const COINCIDE: f64 = 0.85;
/// Faulty boards for each part, to see what it is mistaken for.
const BOARDS: u64 = 48;
/// Two groups are one if the shares of their faults that are laid on each other add up to this.
/// Pure chance would make it 1.
const CONFUSED: f64 = 0.3;

impl Tracer<'_> {
    /// Sets the group of each of the test's curves.
    pub(super) fn group(&self, test: &mut DictionaryTest, parts: &[Part]) -> Result<(), Problem> {
        (0..).zip(&mut test.curves).for_each(|(at, curve)| curve.group = at);
        test.merge(|test, one, other| test.lies_on(one, other) && test.lies_on(other, one));
        // Czaja groups only what coincides. His mistakes are left to show in the accuracy.
        if self.request.judge == Judge::Ellipses {
            return Ok(());
        }
        let trials = self.trials(test, parts, "groups", BOARDS)?;
        let before = test.clone();
        test.merge(|_, one, other| {
            before.mistaken(&trials, one, other) + before.mistaken(&trials, other, one) >= CONFUSED
        });
        Ok(())
    }
}

impl DictionaryTest {
    /// Joins the groups of each two curves that `are_alike`, which it is given by index.
    fn merge(&mut self, are_alike: impl Fn(&Self, usize, usize) -> bool) {
        for (one, other) in (0..self.curves.len()).flat_map(|one| (0..one).map(move |o| (one, o))) {
            let groups = [one, other].map(|at| self.curves[at].group);
            if groups[0] != groups[1] && are_alike(self, one, other) {
                let members = self.curves.iter_mut().filter(|curve| groups.contains(&curve.group));
                members.for_each(|curve| curve.group = groups[0].min(groups[1]));
            }
        }
    }

    fn lies_on(&self, one: usize, other: usize) -> bool {
        // At the edge of a reach a board is seldom mistaken, so only the inner half counts.
        let reach = self.curves[other].reach.iter().map(|reach| reach / 2).collect();
        let narrow = Curve { reach, ..self.curves[other].clone() };
        let (path, Self { region, nominal, .. }) = (self.path(&narrow), self);
        let faults =
            || self.curves[one].points.iter().filter(|codes| !region.holds(nominal, codes));
        let on_both = faults().filter(|codes| path.fit(&region.place(nominal, codes)).is_on_curve);
        on_both.count() as f64 >= COINCIDE * faults().count() as f64
    }

    /// The share of `one` part's faults for which the `other` was a suspect.
    fn mistaken(&self, trials: &[Trial], one: usize, other: usize) -> f64 {
        let [one, other] = [one, other].map(|at| &self.curves[at].part);
        let diagnoses = trials.iter().filter(|trial| trial.part == one).flat_map(|t| &t.diagnosis);
        diagnoses.filter(|diagnosis| diagnosis.suspects.contains(other)).count() as f64
            / BOARDS as f64
    }
}
