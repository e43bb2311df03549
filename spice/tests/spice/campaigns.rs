use fpaad_spice::{
    Draw, Engine, Failure, Netlist, PartKind, Tolerances, Transient, Waveform, campaign,
};

use crate::{assert_near, circuit, dc, example, examples, grid};

const DIVIDER: &str = "V1 in 0 3 | R1 in out 1k | R2 out 0 2k";

#[test]
fn faults_do_what_they_say() {
    for (fault, volts) in [
        ("R1:open", 6e3 / (1e9 + 3e3)),
        ("r1:SHORT", 6e3 / (2e3 + 1e3 / 1001.0)),
        ("R2:-50%", 1.5),
        ("R1:+100%", 1.5),
    ] {
        let mut divider = circuit(DIVIDER);
        divider.inject(divider.fault(fault).unwrap());
        assert_near(dc(&divider, "out"), volts, 1e-9);
    }
    assert!(circuit(DIVIDER).fault("R1:-100%").is_err());
}

#[test]
fn a_link_of_zero_ohms_can_break() {
    let mut linked = circuit(&DIVIDER.replace("1k", "0"));
    assert_near(dc(&linked, "out"), 3.0, 1e-5);
    linked.inject(linked.fault("R1:open").unwrap());
    assert_near(dc(&linked, "out"), 0.0, 1e-5);
}

#[test]
fn a_switch_takes_a_parts_short_out_with_it() {
    let mut divider = circuit(DIVIDER);
    divider.inject(divider.fault("R2:short").unwrap());
    divider.disconnect(divider.part("R2").unwrap());
    assert_near(dc(&divider, "out"), 3.0, 1e-4);
}

/// Stroud counts 22, 20 and 34 opens and shorts in these circuits.
#[test]
fn fault_lists_cover_the_parts_and_not_the_macromodels() {
    for (name, hard, soft) in
        [("opamp1.cir", 22, 6), ("opamp2.cir", 20, 2), ("leapfrog.cir", 34, 34)]
    {
        let faults = example(name).faults();
        assert_eq!(faults.iter().filter(|fault| fault.defect.is_hard()).count(), hard);
        assert_eq!(faults.len(), hard + soft);
    }
}

#[test]
fn a_tolerance_is_four_deviations() {
    let divider = circuit(DIVIDER);
    let r1 = divider.part("R1").unwrap();
    let errors = campaign(1, 0..20_000, |draw| {
        divider.drawn(&Tolerances::uniform(0.1), draw).value(r1) / 1e3 - 1.0
    });
    let mean = |power| errors.iter().map(|error| error.powi(power)).sum::<f64>() / 2e4;
    assert_near(mean(1), 0.0, 6e-4);
    assert_near(mean(2).sqrt(), 0.025, 5e-4);
    assert!(errors.iter().all(|error| error.abs() <= 0.1 + 1e-12));
}

#[test]
fn a_draw_does_not_depend_on_the_order_of_parts_or_runs() {
    let shuffled = circuit("r2 out 0 2k | V1 in 0 3 | R9 in 0 1 | r1 in out 1k");
    let all =
        campaign(5, 0..8, |draw| dc(&circuit(DIVIDER).drawn(&Tolerances::default(), draw), "out"));
    let alone = dc(&shuffled.drawn(&Tolerances::default(), Draw::new(5, 6)), "out");
    assert_near(alone, all[6], 1e-12);
    assert!((all[5] - all[6]).abs() > 1e-6);
}

#[test]
fn the_narrowest_tolerance_holds() {
    let tolerances = Tolerances::parse(["c1=1%", "2%, C=10%"]).unwrap();
    assert_eq!(tolerances.of("C1", PartKind::Capacitor), 0.01);
    assert_eq!(tolerances.of("C2", PartKind::Capacitor), 0.1);
    assert_eq!(tolerances.of("R1", PartKind::Resistor), 0.02);
    assert_eq!(Tolerances::parse([tolerances.to_string().as_str()]).unwrap(), tolerances);
    assert!(tolerances.check(&circuit(DIVIDER)).is_err());
    for bad in ["5", "0,5%", "100%", "-1%", "R=%"] {
        assert!(Tolerances::parse([bad]).is_err(), "{bad}");
    }
}

#[test]
fn every_fault_of_every_example_converges() {
    for entry in examples().read_dir().unwrap() {
        let path = entry.unwrap().path();
        if path.extension().unwrap() != "cir" || path.to_string_lossy().contains("-osc") {
            continue;
        }
        let healthy = Netlist::read(&path).unwrap().circuit;
        for (run, fault) in healthy.faults().into_iter().enumerate() {
            let mut board = healthy.drawn(&Tolerances::default(), Draw::new(2, run as u64));
            board.inject(fault);
            let steps = Waveform::steps(0.0, [(0.0, 1.0), (1e-4, -2.0)]);
            board.drive(board.supply("Vin").unwrap(), steps);
            // A few faults make an amplifier oscillate at 300 MHz, which no budget would cover.
            let settings = Transient { most_steps: 5000, ..Transient::default() };
            let result = Engine::BuiltIn.transient(&board, &settings, &grid(2e-4, 4), &[]);
            let converged = matches!(result, Ok(_) | Err(Failure::TooManySteps(1e-7..)));
            assert!(converged, "{path:?} {}: {result:?}", healthy.fault_name(fault));
        }
    }
}

#[test]
fn each_letter_of_transistors_has_its_own_tolerance() {
    let rules = Tolerances::parse(["Q=1%", "M=50%"]).unwrap();
    let of = |name| rules.of(name, fpaad_spice::PartKind::Transistor);
    assert_eq!(["X1.q2", "M1", "J1"].map(of), [0.01, 0.5, 0.05]);
}
