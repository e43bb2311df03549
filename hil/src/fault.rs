//! Faults as users write them, and the damage that each stands for.

use std::fmt;
use std::time::Duration;

use bitstreams::{Address, Plan};
use cab_models::{Defect, Profile, Signal};
use intake::{Problem, quantity};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use crate::{Board, Damage, EmulatedBoard, Link, Scope, Setup};

/// A seeded upset is one that changes the output by at least this share.
const NOTICEABLE: f64 = 0.1;

/// A fault such as `cab1.cap5:+20%`, `out:dead@5ms`, `upset` or `upset=4:02.0`.
#[derive(Debug, Clone, PartialEq)]
pub struct Fault {
    text: String,
    /// When it strikes, if it says.
    pub at: Option<Duration>,
    kind: Kind,
}

#[derive(Debug, Clone, PartialEq)]
enum Kind {
    /// A defect of whichever part has this name when it strikes.
    Named {
        target: String,
        defect: String,
    },
    /// A flip in the value of whichever capacitor this branch lies on.
    ValueUpset {
        stage: usize,
        branch: usize,
        bit: u8,
    },
    Fixed(Damage),
}

impl Fault {
    /// Reads a fault of the application in `plan`, which runs on a board made from `setup`.
    pub fn parse(text: &str, plan: &Plan, setup: &Setup) -> Result<Self, Problem> {
        let text = text.trim();
        let (body, at) = match text.rsplit_once('@').filter(|(_, time)| !time.contains(':')) {
            Some((body, time)) => (body.trim(), Some(quantity::duration(time)?)),
            None => (text, None),
        };
        let lower = body.to_lowercase();
        let kind = match (lower.strip_prefix("upset"), body.rsplit_once(':')) {
            (Some(""), _) => seeded_upset(plan, setup)?,
            (Some(place), _) if place.starts_with('=') => Kind::Fixed(upset_at(&place[1..], plan)?),
            (_, Some((target, defect))) => {
                Kind::Named { target: target.to_owned(), defect: defect.to_owned() }
            }
            _ => {
                return Err(Problem::new(format!("`{text}` is not a fault")).cure(
                    "write it like `cab1.cap5:+20%`, `out.C5:open`, `out:dead`, `upset` or \
                     `upset=4:02.0`",
                ));
            }
        };
        let fault = Self { text: body.to_owned(), at, kind };
        fault.damage(plan).map(|_| fault)
    }

    /// What it does to a board that holds `plan`.
    pub fn damage(&self, plan: &Plan) -> Result<Damage, Problem> {
        Ok(match &self.kind {
            Kind::Named { target, defect } => {
                Damage::Defect(Defect::parse(plan.find_part(target)?, defect)?)
            }
            &Kind::ValueUpset { stage, branch, bit } => value_upset(plan, stage, branch, bit),
            &Kind::Fixed(damage) => damage,
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

fn value_upset(plan: &Plan, stage: usize, branch: usize, bit: u8) -> Damage {
    let id = plan.site(stage).capacitors[branch];
    Damage::Upset { chip: id.cab.chip, address: bitstreams::value_address(plan.device(), id), bit }
}

/// Reads `4:02.0`, or `chip2.4:02.0`.
fn upset_at(place: &str, plan: &Plan) -> Result<Damage, Problem> {
    let size = bitstreams::memory_size(plan.device());
    let read = || {
        let (chip, place) = match place.strip_prefix("chip") {
            Some(rest) => rest.split_once('.')?,
            None => ("1", place),
        };
        let chip = chip.parse::<u8>().ok()?.checked_sub(1)?;
        let (bank, rest) = place.split_once(':')?;
        let (byte, bit) = rest.split_once('.')?;
        let [bank, byte, bit] =
            [bank, byte, bit].map(|hex| u8::from_str_radix(hex.trim(), 16).ok());
        let address = Address::new(bank?, byte.filter(|&byte| usize::from(byte) < Address::BANK)?);
        let exists = chip < plan.application().chip_count() && address.offset() < size;
        exists.then_some(Damage::Upset { chip, address, bit: bit.filter(|&bit| bit < 8)? })
    };
    read().ok_or_else(|| {
        Problem::new(format!("`{place}` is not a bit of this board's memory")).cure(format!(
            "write BANK:BYTE.BIT in hex, from 0:00.0 to {:X}:1F.7",
            size / Address::BANK - 1
        ))
    })
}

/// The first bit, in the seed's order, whose flip changes the output noticeably.
fn seeded_upset(plan: &Plan, setup: &Setup) -> Result<Kind, Problem> {
    let mut bits: Vec<(usize, usize, u8)> = Vec::new();
    for (at, stage) in plan.stages().iter().enumerate() {
        bits.extend(
            (0..stage.branches.len()).flat_map(|branch| (0..8).map(move |bit| (at, branch, bit))),
        );
    }
    bits.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(setup.seed));

    let own = Setup { profile: Profile::IDEAL, link: Link::INSTANT, ..setup.clone() };
    // With an idle input no bit changes anything, so take one that would under some signal.
    let noise = plan.application().first_input().map(|pin| (pin, Signal::Noise(0.3)));
    for setup in [own.clone(), Setup { inputs: noise.into_iter().collect(), ..own }] {
        let healthy = response(plan, &setup, None);
        let power: f64 = healthy.iter().map(|volts| volts * volts).sum();
        let is_noticeable = |&&(stage, branch, bit): &&(usize, usize, u8)| {
            let upset = response(plan, &setup, Some(value_upset(plan, stage, branch, bit)));
            let error: f64 = upset.iter().zip(&healthy).map(|(a, b)| (a - b).powi(2)).sum();
            error >= NOTICEABLE * NOTICEABLE * power
        };
        if let Some(&(stage, branch, bit)) = bits.iter().filter(|_| power > 0.0).find(is_noticeable)
        {
            return Ok(Kind::ValueUpset { stage, branch, bit });
        }
    }
    Err(Problem::new("no bit of a capacitor's value changes an output by 10 %")
        .cure("name the bit, as in `upset=3:07.4`"))
}

/// The outputs over a few thousand clock periods, once the start has died away.
fn response(plan: &Plan, setup: &Setup, damage: Option<Damage>) -> Vec<f64> {
    let mut board = EmulatedBoard::new(setup);
    board.attach(Scope::on_outputs(plan, setup));
    let mut samples = Vec::new();
    if board.load(&plan.bare().primary().bytes()).is_ok() {
        damage.into_iter().for_each(|damage| board.inflict(damage));
        board.wait(plan.application().slowest_period() * 4000);
        board.scope().into_iter().for_each(|scope| scope.drain(|_, row| samples.extend(row)));
    }
    samples.split_off(samples.len() / 4)
}
