//! Tolerances, and the seeded draws of a Monte Carlo campaign.

use std::fmt;
use std::ops::Range;

use intake::{Problem, quantity};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use crate::circuit::same_name;
use crate::{Circuit, PartKind};

/// A tolerance is this many standard deviations, and no part lies beyond it.
const DEVIATIONS: f64 = 4.0;

const KINDS: [(&str, PartKind); 7] = [
    ("R", PartKind::Resistor),
    ("C", PartKind::Capacitor),
    ("L", PartKind::Inductor),
    ("D", PartKind::Diode),
    ("Q", PartKind::Transistor),
    ("J", PartKind::Transistor),
    ("M", PartKind::Transistor),
];

/// How far each part may lie from its value. The default is 5 % for all.
#[derive(Debug, Clone, PartialEq)]
pub struct Tolerances {
    general: f64,
    /// By a part's name or a kind's letter. Later rules win.
    rules: Vec<(String, f64)>,
}

impl Default for Tolerances {
    fn default() -> Self {
        Self::uniform(0.05)
    }
}

impl Tolerances {
    /// The same fraction for every part.
    pub fn uniform(fraction: f64) -> Self {
        Self { general: fraction, rules: Vec::new() }
    }

    /// Reads rules for all parts (`5%`), a kind (`C=10%`) or a part (`R3=0.1%`), apart or joined
    /// by commas. The narrowest rule that fits a part holds.
    pub fn parse<'a>(rules: impl IntoIterator<Item = &'a str>) -> Result<Self, Problem> {
        let mut tolerances = Self::default();
        for rule in rules.into_iter().flat_map(split_rules) {
            let (target, percent) = rule.rsplit_once('=').unwrap_or(("", rule));
            let fraction = quantity::fraction(percent.trim().trim_start_matches('±'))?;
            if !(0.0..1.0).contains(&fraction) {
                return Err(Problem::new(format!("`{rule}` is not a tolerance"))
                    .cure("give one from 0% to below 100%"));
            }
            match target.trim() {
                "" => tolerances.general = fraction,
                target => tolerances.rules.push((target.to_owned(), fraction)),
            }
        }
        Ok(tolerances)
    }

    /// Refuses a rule that names no part of `circuit`, since it is likely a slip.
    pub fn check(&self, circuit: &Circuit) -> Result<(), Problem> {
        let mut parts = self.rules.iter().filter(|(target, _)| kind_named(target).is_none());
        parts.try_for_each(|(name, _)| circuit.part(name).map(drop))
    }

    /// The same rules, each `factor` times as wide, up to 90 %.
    #[must_use]
    pub fn widened(&self, factor: f64) -> Self {
        let widen = |fraction: f64| (fraction * factor).min(0.9);
        let rules = self.rules.iter().map(|(name, fraction)| (name.clone(), widen(*fraction)));
        Self { general: widen(self.general), rules: rules.collect() }
    }

    /// The tolerance of a part with this name and of this kind, as a fraction.
    pub fn of(&self, name: &str, kind: PartKind) -> f64 {
        let rules = || self.rules.iter().rev();
        // The three letters of transistors are one kind of part, but each has its own rule.
        let letter = name.rsplit('.').next().and_then(|own| own.get(..1)).unwrap_or_default();
        let is_of_kind = |target: &str| {
            kind_named(target) == Some(kind)
                && (kind != PartKind::Transistor || target.eq_ignore_ascii_case(letter))
        };
        rules()
            .find(|(target, _)| same_name(target, name))
            .or_else(|| rules().find(|(target, _)| is_of_kind(target)))
            .map_or(self.general, |&(_, fraction)| fraction)
    }
}

/// Writes the form that [`Tolerances::parse`] reads.
impl fmt::Display for Tolerances {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let percent = |fraction: f64| (fraction * 1e8).round() / 1e6;
        write!(f, "{}%", percent(self.general))?;
        self.rules.iter().try_for_each(|(name, value)| write!(f, ", {name}={}%", percent(*value)))
    }
}

/// Splits only after a percent sign, so that a decimal comma is refused and not misread.
fn split_rules(text: &str) -> impl Iterator<Item = &str> {
    text.trim().split_inclusive('%').map(|rule| rule.trim_start_matches([',', ' ']))
}

fn kind_named(letter: &str) -> Option<PartKind> {
    KINDS.iter().find(|(name, _)| name.eq_ignore_ascii_case(letter)).map(|&(_, kind)| kind)
}

/// One manufactured board. What it draws for a name depends on nothing but the draw and the name:
/// not on the order of parts, of runs or of threads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Draw(u64);

impl Draw {
    /// Board number `run` of the campaign with this seed.
    pub fn new(seed: u64, run: u64) -> Self {
        Self(scramble(scramble(seed) ^ run))
    }

    /// Another board, unrelated to this one and to those forked under other names.
    #[must_use]
    pub fn fork(self, name: &str) -> Self {
        let bytes = name.bytes().map(|byte| u64::from(byte.to_ascii_lowercase()));
        Self(bytes.fold(self.0, |state, byte| scramble(state ^ byte)))
    }

    /// A generator for whatever else is random on this board, such as noise.
    pub fn rng(self, name: &str) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.fork(name).0)
    }

    /// What this board multiplies the value called `name` by, given its tolerance.
    pub fn factor(self, name: &str, tolerance: f64) -> f64 {
        let deviations: f64 = self.rng(name).sample(StandardNormal);
        1.0 + tolerance * (deviations / DEVIATIONS).clamp(-1.0, 1.0)
    }
}

/// The finaliser of SplitMix64.
fn scramble(state: u64) -> u64 {
    let state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let state = (state ^ (state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let state = (state ^ (state >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    state ^ (state >> 31)
}

impl Circuit {
    /// A copy whose parts have the values of one manufactured board.
    #[must_use]
    pub fn drawn(&self, tolerances: &Tolerances, draw: Draw) -> Self {
        let mut board = self.clone();
        for part in self.parts() {
            let name = self.part_name(part);
            board.scale(part, draw.factor(name, tolerances.of(name, self.kind(part))));
        }
        board
    }
}

/// Calls `run` for each numbered board on all cores, and returns the results in order. Ranges that
/// do not overlap give unrelated boards, and a range can be split without changing any result.
pub fn campaign<T: Send>(seed: u64, runs: Range<u64>, run: impl Fn(Draw) -> T + Sync) -> Vec<T> {
    runs.into_par_iter().map(|number| run(Draw::new(seed, number))).collect()
}
