use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::{Phase, Pin};

const BIQUAD: &str = include_str!("../../../examples/biquad.toml");
const LEAPFROG: &str = include_str!("../../../examples/leapfrog.toml");

fn parse(text: &str) -> Result<Design, Problem> {
    Design::parse(&Source::new("design.toml", text))
}

#[test]
fn the_slowest_pole_is_the_closed_form_one() {
    // The biquad's poles are a complex pair whose product is C6 / (C5 + C6).
    let radius = (159.0f64 / 179.0).sqrt();
    let seconds = parse(BIQUAD).unwrap().model().time_constant().unwrap();
    assert!((seconds / (-1e-6 / radius.ln()) - 1.0).abs() < 1e-6);
}

#[test]
fn a_stage_with_no_capacitor_is_reset_in_the_idle_phase() {
    let design = parse(LEAPFROG).unwrap();
    let open = design.schematic().stages.iter().map(|s| s.reset.open_phase().map(|open| open.1));
    assert_eq!(open.collect::<Vec<_>>(), [None, Some(Phase::One), None, None]);
}

#[test]
fn errors_point_at_their_line() {
    for (old, new, line, words) in [
        ("from = \"vin\"", "from = \"vim\"", 9, "did you mean `vin`?"),
        ("resistor = 20, from = \"vin\"", "resistor = 0, from = \"vin\"", 9, "1 to 255"),
        ("159, from = \"x\"", "256, from = \"x\"", 11, "1 to 255"),
        ("159, from = \"x\"", "159, from = \"out\"", 8, "no feedback"),
        ("negative-resistor", "resistor", 8, "unstable"),
        ("C1 = { resistor", "C1 = { resister", 9, "did you mean `resistor`?"),
        ("C1 = { ", "C1 = { capacitor = 1, ", 9, "exactly one kind"),
        ("1MHz", "300kHz", 4, "the nearest clock is 296.3 kHz"),
        ("1MHz", "1e-20Hz", 4, "50 Hz or more"),
        ("1MHz", "8MHz", 4, "4 MHz or less"),
        ("[\"out\"]", "[\"vin\"]", 6, "not a stage"),
        ("[\"vin\"]", "[\"vin\", \"x\"]", 8, "taken"),
    ] {
        let problem = parse(&BIQUAD.replace(old, new)).unwrap_err();
        assert!(problem.to_string().contains(words), "{new}: {problem}");
        assert_eq!(problem.line(), Some(line), "{problem}");
    }
}

#[test]
fn a_loop_that_would_latch_is_refused_although_its_poles_are_stable() {
    let text = r#"
        clock = "1MHz"
        outputs = ["a"]
        amp.a = { F = { resistor = 1, from = "a" }, I = { resistor = 2, from = "b" } }
        amp.b = { F = { resistor = 1, from = "b" }, I = { resistor = 2, from = "a" } }"#;
    assert!(parse(text).unwrap_err().message().contains("runs away"));
}

#[test]
fn a_delay_between_two_memoryless_stages_is_refused() {
    let text = LEAPFROG.replace("R9 =", "R0 = { negative-resistor = 1, from = \"b\" }\nR9 =");
    assert!(parse(&text).unwrap_err().message().contains("`b.R0` cannot be built"));
}

#[test]
fn letter_case_does_not_matter() {
    let shouted = BIQUAD
        .replace("amp.", "Amp.")
        .replace("negative-resistor", "Negative_Resistor")
        .replace("from = \"vin\"", "FROM = \"VIN\"")
        .replace("1MHz", "1 mhz");
    assert_eq!(parse(&shouted).unwrap().schematic(), parse(BIQUAD).unwrap().schematic());
}

#[test]
fn pins_follow_the_table_and_then_the_defaults() {
    let text = BIQUAD.replace("[\"vin\"]", "[\"vin\", \"b\", \"c\"]") + "[pins]\nb = \"IO7\"\n";
    let design = parse(&text).unwrap();
    let ports = design.schematic().inputs.iter().chain(&design.schematic().outputs);
    let expected = [0, 6, 1, 2].map(|cell| Pin { chip: 0, cell });
    assert_eq!(ports.map(|port| port.pin).collect::<Vec<_>>(), expected);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(
        at in 0..LEAPFROG.len(), cut in 0..30usize, patch in "[a-c0-9\"=,{}\\[\\]\n µ.-]{0,4}",
    ) {
        let end = (at + cut).min(LEAPFROG.len());
        match parse(&format!("{}{patch}{}", &LEAPFROG[..at], &LEAPFROG[end..])) {
            Ok(design) => prop_assert!(!design.schematic().outputs.is_empty()),
            Err(problem) => prop_assert!(problem.to_string().contains("design.toml")),
        }
    }
}
