use std::f64::consts::TAU;

use fpaad_spice::{Circuit, Complex64, Engine, Failure, Sweep, Transient, Waveform};

use crate::{assert_near, circuit, dc, example, frequency, grid};

const THERMAL_VOLTS: f64 = 0.025_864_9;

fn trace(circuit: &Circuit, settings: &Transient, times: &[f64]) -> Vec<f64> {
    let out = circuit.node("out").unwrap();
    Engine::BuiltIn.transient(circuit, settings, times, &[out]).unwrap().remove(0)
}

#[track_caller]
fn assert_follows(circuit: &Circuit, stop: f64, within: f64, expected: impl Fn(f64) -> f64) {
    let times = grid(stop, 137);
    for (&time, volts) in times.iter().zip(trace(circuit, &Transient::default(), &times)) {
        assert_near(volts, expected(time), within);
    }
}

#[test]
fn controlled_sources_have_spices_signs() {
    let sensed = "V1 a 0 2 | R1 a b 1k | Vs b 0 0 | R2 out 0 1k";
    for (source, volts) in [
        ("E1 out 0 a 0 3", 6.0),
        ("G1 out 0 a 0 1m", -2.0),
        ("F1 0 out Vs 2", 4.0),
        ("H1 out 0 Vs 500", 1.0),
        ("I1 0 out 3m", 3.0),
        ("E1 out 0 POLY(1) a 0 5", 10.0),
        ("E1 out 0 POLY(2) (a,0) (a,b) 1 0 0 1 10 100 1000", 8445.0),
        ("F1 0 out POLY(1) Vs 0 0 1k", 4.0),
        ("E1 out 0 VALUE = {LIMIT(V(a)*10, 5, -5) + I(Vs)*1k}", 7.0),
        ("G1 0 out VALUE{IF(V(a,b) > 1, 1m, 0)}", 1.0),
        ("E1 out 0 TABLE {V(a)} = (0,0) (4,1) (5,9)", 0.5),
        ("B1 out 0 V = sqrt(8 * v(a))", 4.0),
        ("S1 a out a 0 sw | .model sw SW(VT=1 RON=1k)", 1.0),
        ("W1 a out Vs sw | .model sw CSW(IT=5m ROFF=3k)", 0.5),
        ("S1 a out a 0 sw | .model sw VSWITCH(VON=3 VOFF=1 RON=10 ROFF=100k)", 1.0),
    ] {
        let actual = dc(&circuit(&format!("{sensed} | {source}")), "out");
        assert!((actual / volts - 1.0).abs() < 1e-6, "{source} gives {actual}");
    }
}

#[test]
fn semiconductors_follow_their_laws() {
    let diode = circuit("I1 0 out 1m | D1 out 0 d | .model d D(IS=1e-12 N=2 RS=10)");
    assert_near(dc(&diode, "out"), 2.0 * THERMAL_VOLTS * 1e9f64.ln() + 0.01, 1e-5);
    let zener = circuit("I1 0 out 5m | D1 0 out d | .model d D(BV=5.1 IBV=5m)");
    assert_near(dc(&zener, "out"), 5.1, 1e-5);
    let bjt = circuit("V1 v 0 -9 | I1 b 0 10u | R1 v out 1k | Q1 out b 0 q | .model q PNP(BF=200)");
    assert_near(dc(&bjt, "out"), -7.0, 1e-5);
    let load = "V1 v 0 10 | R1 v out 1k";
    let mosfet = "V2 g 0 3 | M1 out g 0 0 n W=20u L=2u | .model n NMOS(VTO=1 KP=100u)";
    assert_near(dc(&circuit(&format!("{load} | {mosfet}")), "out"), 8.0, 1e-6);
    let jfet = "J1 out 0 0 j | .model j NJF(VTO=-2 BETA=1m)";
    assert_near(dc(&circuit(&format!("{load} | {jfet}")), "out"), 6.0, 1e-6);
}

#[test]
fn a_resonator_has_its_response_and_its_poles() {
    let rlc = circuit("Vin in 0 AC 1 | R1 in a 20 | L1 a out 10m | C1 out 0 1u");
    let sweep = Sweep::decades(10, 10.0, 1e5);
    let response = Engine::BuiltIn.ac(&rlc, &sweep, &[rlc.node("out").unwrap()]).unwrap();
    assert_eq!(response[0].len(), 41);
    for (hertz, actual) in sweep.frequencies().zip(&response[0]) {
        let s = Complex64::new(0.0, TAU * hertz);
        assert_near((actual * (1.0 + s * 20e-6 + s * s * 1e-8) - 1.0).norm(), 0.0, 1e-9);
    }
    let poles = Engine::BuiltIn.poles(&rlc).unwrap();
    assert_eq!(poles.len(), 2);
    assert_near((poles[1] - Complex64::new(-1e3, 99e6f64.sqrt())).norm(), 0.0, 1e-3);
}

#[test]
fn a_transformer_has_its_ratio() {
    let coils = circuit("Vin in 0 AC 1 | R1 in a 1m | L1 a 0 1 | L2 out 0 9 | K1 L1 L2 0.5");
    let out = [coils.node("out").unwrap()];
    let response = Engine::BuiltIn.ac(&coils, &Sweep::decades(1, 1e3, 1e3), &out).unwrap();
    assert_near(response[0][0].re, 1.5, 1e-6);
}

#[test]
fn a_staircase_charges_a_capacitor() {
    let mut rc = circuit("Vin in 0 0 | R1 in out 1k | C1 out 0 1u");
    rc.drive(rc.supply("vin").unwrap(), Waveform::steps(1.0, [(0.0, 3.0), (2e-3, 0.0)]));
    let rise = |time: f64| 1.0 - (-time.max(0.0) / 1e-3).exp();
    assert_follows(&rc, 6e-3, 2e-3, |time| 1.0 + 2.0 * rise(time) - 3.0 * rise(time - 2e-3));
}

#[test]
fn a_sample_at_a_step_sees_the_level_before_it() {
    let mut wire = circuit("Vin out 0 0 | C1 out 0 1u");
    wire.drive(wire.supply("vin").unwrap(), Waveform::steps(1.0, [(0.0, 2.0), (1.0, 3.0)]));
    let volts = trace(&wire, &Transient::default(), &[0.0, 1e-9, 1.0, 1.0 + 1e-9, 2.0]);
    for (actual, expected) in volts.into_iter().zip([1.0, 2.0, 2.0, 3.0, 3.0]) {
        assert_near(actual, expected, 1e-9);
    }
}

#[test]
fn a_fast_ring_is_not_stepped_over() {
    let rlc = circuit("Vin in 0 PWL(0 0 1p 1) | R1 in a 0.2 | L1 a out 1m | C1 out 0 1u");
    let (decay, turn) = (100.0, (1e9f64 - 1e4).sqrt());
    let ring =
        |t: f64| 1.0 - (-decay * t).exp() * ((turn * t).cos() + decay / turn * (turn * t).sin());
    let times = [1e-4, 2.5e-4, 5e-4, 10.0];
    for (time, volts) in times.into_iter().zip(trace(&rlc, &Transient::default(), &times)) {
        assert_near(volts, ring(time), 0.02);
    }
}

#[test]
fn a_small_signal_on_a_large_bias_is_followed() {
    let rc = circuit("Vin in 0 SIN(100 10m 1k) | R1 in out 1k | C1 out 0 159.155n");
    assert_follows(&rc, 3e-3, 5e-5, |time| {
        let angle = TAU * 1e3 * time;
        100.0 + 5e-3 * (angle.sin() - angle.cos() + (-angle).exp())
    });
}

#[test]
fn a_circuit_without_charge_is_not_smeared() {
    let clipper = circuit("B1 out 0 V=limit(1000*sin(2*pi*time), -1, 1)");
    assert_follows(&clipper, 2.1, 0.01, |time| (1e3 * (TAU * time).sin()).clamp(-1.0, 1.0));
}

#[test]
fn initial_conditions_hold() {
    let decay = |time: f64| 2.0 * (-time / 1e-3).exp();
    assert_follows(&circuit("R1 out 0 1k | C1 out 0 1u | .ic v(out)=2"), 3e-3, 2e-3, decay);
    let uic = Transient { skip_operating_point: true, ..Transient::default() };
    for cards in ["R1 out 0 1k | C1 out 0 1u IC=2", "R1 out 0 1k | L1 0 out 1 IC=2m"] {
        let volts = trace(&circuit(cards), &uic, &[0.0, 1e-3]);
        assert_near(volts[0], 2.0, 2e-3);
        assert_near(volts[1], decay(1e-3), 2e-3);
    }
}

/// The values are those of ngspice 39 with a step twenty times finer than the files ask for.
#[test]
fn the_oscillators_are_right_at_the_default_accuracy() {
    for (name, stop, hertz) in [
        ("sallen-key-osc.cir", 0.5, 14.56),
        ("sallen-key-k11-osc.cir", 0.5, 37.61),
        ("differentiator-osc.cir", 10e-3, 1227.5),
        ("rc-filter-osc.cir", 50e-3, 792.6),
    ] {
        let times = grid(stop, 20_000);
        let volts = trace(&example(name), &Transient::default(), &times);
        assert_near(frequency(&times, &volts), hertz, 0.002 * hertz);
    }
}

#[test]
fn a_run_that_cannot_finish_says_so() {
    let oscillator = example("differentiator-osc.cir");
    let hurried = Transient { most_steps: 100, ..Transient::default() };
    let result = Engine::BuiltIn.transient(&oscillator, &hurried, &[1.0], &[]);
    assert!(matches!(result, Err(Failure::TooManySteps(_))), "{result:?}");
    let shorted = circuit("V1 a 0 1 | L1 a 0 1m");
    let result = Engine::BuiltIn.operating_point(&shorted, &[]);
    assert!(matches!(result, Err(Failure::Singular(_))), "{result:?}");
}

#[test]
fn a_formula_need_have_no_value_where_the_search_starts() {
    let formulas = [("v(a)/v(b)", 0.5), ("ln(v(a))", 2f64.ln()), ("v(b)**0.5", 2.0)];
    for (formula, volts) in formulas {
        let source = circuit(&format!("V1 a 0 2 | V2 b 0 4 | B1 out 0 V={formula}"));
        assert_near(dc(&source, "out"), volts, 1e-9);
    }
    let by_zero = circuit("V1 a 0 0 | B1 out 0 V=1/v(a)");
    assert!(Engine::BuiltIn.operating_point(&by_zero, &[]).is_err());
}
