//! The oscillation test of an FPAA design.

mod support;

use std::f64::consts::TAU;

use serde_json::json;
use support::*;

#[test]
fn the_biquad_oscillates_near_its_pole_and_a_fault_moves_it() {
    let here = Workspace::new();
    let healthy = here.json("oscillate biquad.toml");
    // A relay on the band-pass signal switches at each half period of the damped ringing. The poles
    // are the roots of C3·(C5 + C6)·z² − (C3·(C5 + 2·C6) − C2·C4)·z + C3·C6.
    let (a, b, c) = (159.0 * 179.0, 159.0 * 338.0 - 400.0, 159.0 * 159.0f64);
    let pole = 1e6 / TAU * (b / (2.0 * (a * c).sqrt())).acos();
    let hertz = healthy["measured"][0].as_f64().unwrap();
    assert!((hertz / pole - 1.0).abs() < 0.02, "{hertz} Hz, against {pole} Hz");
    assert_eq!((&healthy["escapes"], &healthy["yield_loss"]), (&json!([]), &json!(0.0)));
    assert_eq!(here.fpaactl("oscillate biquad.toml --fault x.C3:+10%").status, 1);
}

#[test]
fn a_circuit_that_cannot_be_read_is_told_why() {
    let run = Workspace::new().fpaactl("oscillate biquad.toml --readout comparator");
    assert!(run.status == 2 && run.stderr.contains("takes a converter"), "{run:?}");
}

#[test]
fn the_daemon_tests_a_full_chip_and_puts_it_back() {
    let here = Workspace::new();
    let idle = |n| {
        format!(
            "[amp.s{n}]\nI = {{ resistor = 9, from = 'out' }}\nF = {{ resistor = 9, from = 's{n}' }}\n"
        )
    };
    here.write("full.toml", format!("{BIQUAD}{}", (0..6).map(idle).collect::<String>()));
    let config = "design = 'full.toml'\nsocket = 'fpaad.sock'\nstate = 'state'\n[board]\nkind = 'emulated'\n";
    here.write("fpaad.toml", config);
    let daemon = here.serve("--config fpaad.toml");
    here.json("wait not-exercised");
    here.json("pause");
    let memory = || {
        serde_json::from_slice::<serde_json::Value>(&here.read("state/emulated-board.json"))
            .unwrap()["board"]["chips"]
            .clone()
    };
    let before = memory();
    assert_eq!(here.json("oscillate --maintenance")["verdict"], "pass");
    here.json("inject out.C6:+10%");
    assert_eq!(here.fpaactl("oscillate --maintenance").status, 1);
    assert_eq!(daemon.terminate(), Some(0));
    // A full rewrite spells out the zeros at the end of memory.
    let bytes = |chips: &serde_json::Value| {
        let mut bytes = chips[0]["running"].as_array().unwrap().clone();
        bytes.resize(768, json!(0));
        bytes
    };
    assert_eq!(bytes(&memory()), bytes(&before));
}
