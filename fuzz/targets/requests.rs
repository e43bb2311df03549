//! Requests on the control socket, and the faults, targets and schedules that they carry.
#![no_main]

use std::sync::LazyLock;

use cab_models::{Part, Profile};
use daemon::protocol::Request;
use fpaad_fuzz::{BIQUAD, accepted, emulate, mutate_json, setup};
use scheduler::{Meter, Schedule, Scheduler};

static SCHEDULER: LazyLock<Scheduler> = LazyLock::new(|| {
    Scheduler::new(BIQUAD.clone(), Schedule::default(), Profile::default(), Meter::default())
});

libfuzzer_sys::fuzz_target!(|line: &[u8]| {
    let Some(request) = accepted(serde_json::from_slice::<Request>(line)) else { return };
    serde_json::from_slice::<Request>(&serde_json::to_vec(&request).unwrap()).unwrap();
    match request {
        // A bare `upset` is a long search, and has nothing more to parse.
        Request::Inject { fault } if fault.contains(':') => {
            if let Some(fault) = accepted(hil::Fault::parse(&fault, &BIQUAD, &setup(&BIQUAD))) {
                emulate(&BIQUAD, Some(fault.damage(&BIQUAD).unwrap()));
            }
        }
        Request::Repair { target, .. } => drop(accepted(SCHEDULER.preview_repair(&target))),
        Request::Reinstate { part } => drop(accepted(part.parse::<Part>())),
        Request::Set { schedule } => {
            if let Some(schedule) = accepted(schedule.apply(Schedule::default(), &BIQUAD)) {
                SCHEDULER.clone().reschedule(schedule);
            }
        }
        _ => {}
    }
});

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    mutate_json(data, size, most, seed)
});
