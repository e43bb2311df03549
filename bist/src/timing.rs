//! How late a host may be with a step or a sample, and what is done when it is later.

use intake::quantity;

use crate::{Block, BlockError, Channel, Sampling, Stimulus};

/// With no jitter stated, a host may be late by this share of the shortest time between events.
const JITTER_SHARE: f64 = 0.02;
/// A late acquisition is made this many times in all, before the run is given up.
const ATTEMPTS: u32 = 5;

pub(crate) fn is_sound_jitter(jitter_s: Option<f64>) -> bool {
    jitter_s.is_none_or(|seconds| (0.0..100.0).contains(&seconds))
}

/// Every time at which the DAC or the ADC converts, rising.
pub(crate) fn events(stimulus: Option<&Stimulus>, sampling: &Sampling) -> Vec<f64> {
    let steps = stimulus.into_iter().flat_map(|stimulus| &stimulus.steps).map(|step| step.0);
    let mut events: Vec<f64> = steps.chain(sampling.times.iter().copied()).collect();
    events.sort_by(f64::total_cmp);
    events.dedup();
    events
}

pub(crate) fn allowed_lateness(jitter_s: Option<f64>, events: &[f64]) -> f64 {
    let gaps = events.windows(2).map(|pair| pair[1] - pair[0]);
    jitter_s.unwrap_or_else(|| JITTER_SHARE * gaps.reduce(f64::min).unwrap_or(0.0))
}

/// The samples of one channel, taken on time.
pub(crate) struct Capture {
    pub(crate) codes: Vec<u32>,
    /// How many acquisitions before this one were late, and thrown away.
    pub(crate) repeats: u32,
}

/// Reads `channel` at `times`. The limits hold only for the jitter that they were planned with, so
/// a later acquisition says nothing about the block, and is made again.
pub(crate) fn capture_on_time(
    block: &mut dyn Block,
    stimulus: &Stimulus,
    channel: &Channel,
    times: Vec<f64>,
    jitter_s: Option<f64>,
) -> Result<Capture, BlockError> {
    let sampling = Sampling { channels: vec![channel.clone()], times };
    let allowed = allowed_lateness(jitter_s, &events(Some(stimulus), &sampling));
    let mut least = f64::INFINITY;
    for repeats in 0..ATTEMPTS {
        let (mut traces, timing) = block.capture(Some(stimulus), &sampling)?;
        let codes = traces.swap_remove(0);
        if codes.len() != sampling.times.len() {
            return Err(BlockError::Device("the ADC stopped before its last sample".into()));
        }
        if timing.late <= allowed {
            return Ok(Capture { codes, repeats });
        }
        least = least.min(timing.late);
    }
    let [least, allowed] = [least, allowed].map(|seconds| quantity::show(seconds, "s"));
    Err(BlockError::Device(format!(
        "the host was late by {least} or more in each of {ATTEMPTS} tries, and the test allows \
         {allowed}: plan it again with the `--jitter` that this host has"
    )))
}

/// For a run's summary, if any acquisition was made again.
pub(crate) fn repeats_in_words(repeats: u32) -> Option<String> {
    (repeats > 0).then(|| format!("acquisitions made again because the host was late: {repeats}"))
}
