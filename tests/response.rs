//! `fpaactl response`, and designs that are written as blocks.

mod support;

use num_complex::Complex64;
use serde_json::Value;
use support::*;

const TONE: &str = include_str!("../examples/tone.toml");

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

#[test]
fn a_design_and_its_image_have_the_response_that_ngspice_gave() {
    let here = Workspace::new();
    here.json("compile biquad.toml -o biquad.ahf");
    let expected = [(0.012, 177.13), (1.028, 145.81), (-15.697, 23.78)];
    for (file, output) in [("biquad.toml", "out"), ("biquad.ahf", "io3")] {
        let answer = here.json(&format!("response {file} --at 1kHz,10kHz,50kHz"));
        let [db, deg] = ["db", "deg"].map(|key| numbers(&answer["outputs"][output][key]));
        for (at, (decibels, degrees)) in expected.into_iter().enumerate() {
            assert!((db[at] - decibels).abs() < 1e-3, "{file}: {db:?}");
            assert!((deg[at] - degrees).abs() < 1e-2, "{file}: {deg:?}");
        }
    }
}

#[test]
fn compiled_blocks_do_what_was_asked() {
    let here = Workspace::new();
    here.write("tone.toml", TONE);
    here.json("compile tone.toml -o tone.ahf");
    let answer = here.json("response tone.ahf --drive io2 --from 5kHz --to 20kHz --per-decade 20");
    let levels = numbers(&answer["outputs"]["io3"]["db"]);
    assert_eq!(levels.len(), 14);
    for (hertz, level) in numbers(&answer["frequency_hz"]).into_iter().zip(levels) {
        let ideal = 1.5 / Complex64::new(1.0, 4.0 * (hertz / 1e4 - 1e4 / hertz)).norm();
        assert!((level - 20.0 * ideal.log10()).abs() < 0.05, "{hertz} Hz: {level} dB");
    }
    let block = &here.json("response tone.toml")["blocks"][1];
    assert_eq!((&block["name"], &block["stages"][0]["name"]), (&"out".into(), &"out-1".into()));
    assert!((1e-4..0.1).contains(&block["error_db"].as_f64().unwrap()), "{block}");
}

#[test]
fn a_block_is_tested_and_repaired_like_any_stage() {
    let here = Workspace::new();
    here.write("tone.toml", TONE);
    let drill = "drill tone.toml --input sine:10kHz:1V";
    assert_eq!(here.json(drill)["state"], "healthy");
    for fault in ["diff.Rin1:+20%", "out-1.Rloop:-20%", "out.Cf:+20%"] {
        assert_eq!(here.json(&format!("{drill} --fault {fault}"))["state"], "repaired", "{fault}");
    }
}

#[test]
fn files_hold_the_sweep_and_keep_names_as_text() {
    let here = Workspace::new();
    let renamed = BIQUAD.replace("\"out\"", "\"<b>,&\"").replace("amp.out", "amp.\"<b>,&\"");
    here.write("odd.toml", renamed);
    here.json("response odd.toml -o bode.svg");
    here.json("response odd.toml -o bode.csv");
    let [svg, csv] =
        ["bode.svg", "bode.csv"].map(|name| String::from_utf8(here.read(name)).unwrap());
    assert!(svg.contains("&lt;b&gt;,&amp;") && svg.contains("10 kHz"), "{svg}");
    assert!(csv.starts_with("frequency,\"db(<b>,&)\",\"deg(<b>,&)\"\n"), "{csv}");
    let (hertz, level) = here.column("bode.csv", 1)[200];
    assert!((hertz - 1e4).abs() < 1e-6 && (level - 1.028).abs() < 1e-3, "{hertz} Hz: {level} dB");
}

#[test]
fn what_has_no_answer_is_refused_with_a_cure() {
    let here = Workspace::new();
    for (arguments, words) in [
        ("biquad.toml --at 600kHz", "10 Hz to 490 kHz"),
        ("biquad.toml --from 200kHz", "raise --to"),
        ("biquad.toml --drive vim", "did you mean `vin`?"),
        ("biquad.toml -o bode.png", ".csv or .svg"),
        ("gain.ahf --amplitude 3V --at 1kHz", "lower --amplitude"),
    ] {
        let run = here.fpaactl(&format!("response {arguments}"));
        assert!(run.status == 2 && run.stderr.contains(words), "{arguments}: {run:?}");
    }
}
