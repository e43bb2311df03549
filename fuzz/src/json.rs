//! Mutations that leave JSON well formed, and so get past its syntax.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

/// A mutator for libFuzzer. Half of the time it changes one value, and otherwise any bytes.
pub fn mutate_json(data: &mut [u8], size: usize, most: usize, seed: u32) -> usize {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed.into());
    if rng.random()
        && let Ok(mut value) = serde_json::from_slice(&data[..size])
    {
        mutate(&mut value, &mut rng);
        let text = value.to_string();
        if text.len() <= most {
            data[..text.len()].copy_from_slice(text.as_bytes());
            return text.len();
        }
    }
    libfuzzer_sys::fuzzer_mutate(data, size, most)
}

fn mutate(value: &mut Value, rng: &mut Xoshiro256PlusPlus) {
    match value {
        Value::Object(map) => map.values_mut().choose(rng).into_iter().for_each(|v| mutate(v, rng)),
        Value::Array(items) if !items.is_empty() => {
            let at = rng.random_range(..items.len());
            match rng.random_range(0..12) {
                0 => items.truncate(at),
                1 => items.push(items[at].clone()),
                _ => mutate(&mut items[at], rng),
            }
        }
        Value::String(text) => {
            let (mut bytes, size) = (text.clone().into_bytes(), text.len());
            bytes.resize(size + 16, 0);
            let size = libfuzzer_sys::fuzzer_mutate(&mut bytes, size, size + 16);
            *text = String::from_utf8_lossy(&bytes[..size]).into_owned();
        }
        _ => {
            let power = 1u64 << rng.random_range(0..64);
            *value = match rng.random_range(0..6) {
                0 => json!(power),
                1 => json!(power - 1 + power),
                2 => json!(rng.random_range(-1..40)),
                3 => json!(10f64.powi(rng.random_range(-323..309))),
                4 => json!(-(10f64.powi(rng.random_range(-323..309)))),
                _ => json!(value.as_f64().map(|old| old * rng.random_range(0.0..4.0))),
            };
        }
    }
}
