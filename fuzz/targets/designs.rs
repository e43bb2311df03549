//! Design files, as far as a running board.
#![no_main]

use bitstreams::Application;
use fpaad_fuzz::{accepted, exercise};

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    accepted(Application::parse("design.toml", contents, None)).into_iter().for_each(exercise);
});
