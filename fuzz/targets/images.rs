//! The files that hold frames: C arrays, hex text and S-records, in any encoding.
#![no_main]

use bitstreams::{Format, Image};
use fpaad_fuzz::accepted;

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let Some(image) = accepted(Image::parse("image", contents)).map(Image::padded) else { return };
    for format in [Format::Ahf, Format::Binary, Format::C] {
        assert_eq!(Image::parse("image", &image.to_file(format)).as_ref(), Ok(&image));
    }
});
