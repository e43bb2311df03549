//! Each expected value is the closed form for an inverting stage.

use super::*;
use crate::{
    Branch, CabId, Capacitor, CapacitorDefect, Clock, Device, Net, OpAmp, OpAmpDefect, Phase,
    Profile, Switch,
};

const CAB: CabId = CabId { chip: 0, index: 0 };
const PIN: Pin = Pin { chip: 0, cell: 0 };
const PERIOD: u64 = 32;

fn resistor(units: u8, from: Net) -> Branch {
    Branch::resistor("", units, from, Clock(0), Phase::One)
}

/// A chip with these branches on its first CAB's op-amps, and `volts` on IO1.
fn chip(profile: Profile, volts: f64, stages: &[&[Branch]]) -> Simulator {
    let mut circuit = Circuit::blank(Device::An231e04);
    circuit.clocks[0] = Some(16);
    let mut capacitors = Vec::new();
    for (index, branches) in stages.iter().enumerate() {
        let reset = match branches.iter().any(Branch::is_plain) {
            true => Switch::fixed(false),
            false => Switch::clocked(Clock(0), Phase::Two, true, false),
        };
        circuit.cabs[0].opamps[index] = Some(OpAmp { reset });
        capacitors.extend(branches.iter().map(|branch| Capacitor {
            units: branch.units,
            input: branch.input.map(|net| net.rename(|stage| CAB.opamp(stage as u8))),
            output: branch.output.map(|plate| plate.rename(|()| index as u8)),
        }));
    }
    circuit.cabs[0].capacitors[..capacitors.len()].copy_from_slice(&capacitors);
    let mut chip = Simulator::new(Silicon::new(Device::An231e04, profile, 1), 16e6);
    chip.drive(PIN, Signal::Dc(volts));
    chip.load(circuit);
    chip
}

fn gain_of_two(profile: Profile, volts: f64) -> Simulator {
    chip(profile, volts, &[&[resistor(40, Net::Pin(PIN)), resistor(20, Net::OpAmp(0))]])
}

/// An op-amp's output in phase 1 of a period.
fn output(chip: &mut Simulator, opamp: u8, period: u64) -> f64 {
    chip.run_until(period * PERIOD + 1);
    chip.voltage(Node::OpAmp(CAB.opamp(opamp)))
}

#[track_caller]
fn assert_near(value: f64, expected: f64) {
    assert!((value - expected).abs() < 1e-9, "{value} is not {expected}");
}

#[test]
fn an_integrator_ramps_and_stops_at_the_rail() {
    let branches = [resistor(10, Net::Pin(PIN)), Branch::capacitor("", 100, Net::OpAmp(0))];
    let mut chip = chip(Profile::IDEAL, 1.0, &[&branches]);
    assert_near(output(&mut chip, 0, 4), -0.5);
    assert_near(output(&mut chip, 0, 99), -RAIL);
}

#[test]
fn each_defect_has_its_closed_form() {
    let input = |defect| Defect::Capacitor(CAB.capacitor(0), defect);
    let feedback = |defect| Defect::Capacitor(CAB.capacitor(1), defect);
    let opamp = |defect| Defect::OpAmp(CAB.opamp(0), defect);
    for (defect, expected) in [
        (input(CapacitorDefect::Drift(0.2)), -1.2),
        (input(CapacitorDefect::Open), 0.0),
        (input(CapacitorDefect::StuckBit { bit: 3, level: false }), -0.8),
        (input(CapacitorDefect::StuckBit { bit: 0, level: true }), -1.025),
        (feedback(CapacitorDefect::Short), -0.001),
        (feedback(CapacitorDefect::Open), -RAIL),
        (opamp(OpAmpDefect::Stuck(0.7)), 0.7),
        (opamp(OpAmpDefect::Offset(0.05)), -1.0 + 3.0 * 0.05),
        (opamp(OpAmpDefect::Gain(100.0)), -1.0 / (1.0 + 3.0 / 100.0)),
    ] {
        let mut chip = gain_of_two(Profile::IDEAL, 0.5);
        assert_near(output(&mut chip, 0, 3), -1.0);
        chip.damage(defect);
        assert_near(output(&mut chip, 0, 6), expected);
    }
}

#[test]
fn each_stuck_switch_has_its_closed_form() {
    // A steady 1 V through a healthy 10-unit resistor moves the integrator by −0.1 V a period.
    let branches = [resistor(10, Net::Pin(PIN)), Branch::capacitor("", 100, Net::OpAmp(0))];
    for (fault, step) in [
        ("cap1:in-signal=on", -0.05),
        ("cap1:in-ground=on", -0.05),
        ("cap1:out-signal=on", -0.05),
        ("cap1:out-ground=on", -0.05),
        ("cap1:in-ground=on,out-ground=on", -0.025),
        ("cap1:in-signal=off", 0.0),
        ("cap1:in-ground=off", 0.0),
        ("cap1:out-signal=off", 0.0),
        ("cap1:out-ground=off", 0.0),
        ("cap1:in-signal=on,in-ground=off", 0.0),
        ("cap1:out-signal=on,out-ground=off", 0.0),
        ("cap2:in-signal=on,out-ground=off", -0.1),
        ("cap2:in-ground=on", -0.2),
        ("cap2:out-ground=on", -0.2),
        ("cap3:in-signal=on,out-signal=on,out-ground=on", -0.1),
        ("opamp1:feedback=on", 0.0),
        ("opamp1:feedback=off", -0.1),
    ] {
        let mut chip = chip(Profile::IDEAL, 1.0, &[&branches]);
        chip.damage(format!("cab1.{fault}").parse().unwrap());
        let before = output(&mut chip, 0, 3);
        let moved = output(&mut chip, 0, 4) - before;
        assert!((moved - step).abs() < 1e-9, "{fault}: {moved}");
    }
}

#[test]
fn switches_that_stick_one_after_the_other_add_up() {
    // Held on its source and on the summing node, the input resistor is a plain capacitor.
    let branches = [resistor(10, Net::Pin(PIN)), Branch::capacitor("", 100, Net::OpAmp(0))];
    let mut chip = chip(Profile::IDEAL, 1.0, &[&branches]);
    for fault in ["in-signal=on", "in-ground=off", "out-signal=on", "out-ground=off"] {
        chip.damage(format!("cab1.cap1:{fault}").parse().unwrap());
    }
    assert_near(output(&mut chip, 0, 9), -0.1);
}

#[test]
fn a_summing_node_that_is_tied_to_ground_integrates_the_offset() {
    let mut chip = chip(Profile::IDEAL, 0.0, &[&[Branch::capacitor("", 100, Net::OpAmp(0))]]);
    for fault in ["cab1.opamp1:offset=1mV", "cab1.cap1:out-ground=on"] {
        chip.damage(fault.parse().unwrap());
    }
    let before = output(&mut chip, 0, 3);
    // Two phases of 2,550 units at 1 mV, onto the half of the capacitor that still counts.
    assert_near(output(&mut chip, 0, 4) - before, 2.0 * 2.55 / 50.0);
}

#[test]
fn noise_is_amplified_by_the_noise_gain() {
    let mut chip = gain_of_two(Profile { noise: 100e-6, ..Profile::IDEAL }, 0.0);
    let power: f64 = (0..10_000).map(|period| output(&mut chip, 0, period).powi(2)).sum();
    assert!(((power / 10_000.0).sqrt() / 300e-6 - 1.0).abs() < 0.03);
}

#[test]
fn a_loop_is_solved_around_the_op_amp_that_clips() {
    // a = −(u + b/10) and b = −4a, so b = 4u/0.6 until it clips.
    let a = [resistor(10, Net::Pin(PIN)), resistor(1, Net::OpAmp(1)), resistor(10, Net::OpAmp(0))];
    let b = [resistor(40, Net::OpAmp(0)), resistor(10, Net::OpAmp(1))];
    let mut chip = chip(Profile::IDEAL, 1.0, &[&a, &b]);
    assert_near(output(&mut chip, 1, 2), RAIL);
    assert_near(output(&mut chip, 0, 2), -1.3);
    chip.drive(PIN, Signal::Dc(0.3));
    assert_near(output(&mut chip, 1, 4), 2.0);
}

/// A lossy integrator, and a delayed copy of it in a loop with it.
fn filter() -> Simulator {
    let delayed = Branch::negative_resistor("", 30, Net::OpAmp(0), Clock(0), Phase::One);
    let first = [
        resistor(20, Net::Pin(PIN)),
        resistor(10, Net::OpAmp(1)),
        Branch::capacitor("", 100, Net::OpAmp(0)),
    ];
    let second = [delayed, resistor(9, Net::OpAmp(0)), resistor(20, Net::OpAmp(1))];
    let mut chip = chip(Profile::TYPICAL, 0.0, &[&first, &second]);
    chip.drive(PIN, Signal::Sine(10e3, 2.5));
    chip
}

#[test]
fn loading_the_same_circuit_at_any_moment_changes_no_bit() {
    let (mut calm, mut reloaded) = (filter(), filter());
    let mut spare = reloaded.prepare(reloaded.circuit().clone());
    for tick in (0..400 * PERIOD).step_by(23) {
        calm.run_until(tick);
        reloaded.run_until(tick);
        spare = reloaded.exchange(spare);
        for node in [0, 1].map(|index| Node::OpAmp(CAB.opamp(index))) {
            assert_eq!(calm.voltage(node), reloaded.voltage(node), "at tick {tick}");
        }
    }
}

#[test]
fn a_program_from_before_a_defect_shows_the_defect() {
    let mut chip = gain_of_two(Profile::IDEAL, 0.5);
    assert_near(output(&mut chip, 0, 3), -1.0);
    let healthy = chip.exchange(chip.prepare(Circuit::blank(Device::An231e04)));
    chip.damage(Defect::Capacitor(CAB.capacitor(0), CapacitorDefect::Drift(0.2)));
    chip.exchange(healthy);
    assert_near(output(&mut chip, 0, 6), -1.2);
}

#[test]
fn a_trace_holds_what_the_pin_showed_at_each_of_its_ticks() {
    let (mut watched, mut recorded) = (filter(), filter());
    let mut traces = [Trace::new(PIN, 5, 24)];
    [0, 100, 101, 2405].into_iter().for_each(|tick| recorded.record_until(tick, &mut traces));
    let look = |tick| {
        watched.run_until(tick);
        watched.pin(PIN)
    };
    assert_eq!(traces[0].samples, (5..=2405).step_by(24).map(look).collect::<Vec<_>>());
}
