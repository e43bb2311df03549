//! A stream of frames, as a chip hears it and as an application is recovered from it.
#![no_main]

use bitstreams::{Application, Configuration, Image};
use fpaad_fuzz::{accepted, exercise};

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    // With a sync byte first, the stream is not taken for text.
    let stream = [&[0xD5], stream].concat();
    let Some(image) = accepted(Image::parse("image", &stream)) else { return };
    assert_eq!(image.bytes(), stream);
    let Some(configuration) = accepted(Configuration::of(&image)) else { return };
    assert_eq!(Configuration::of(&configuration.primary()), Ok(configuration));
    accepted(Application::parse("image", &stream, None)).into_iter().for_each(exercise);
});
