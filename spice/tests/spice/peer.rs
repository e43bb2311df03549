//! Checks that need ngspice. It reads each file itself, so our reader is checked too.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use fpaad_spice::{
    Analysis, Complex64, Draw, Engine, Netlist, Sweep, Tolerances, Transient, Waveform,
};

use crate::{assert_near, circuit, example, examples, frequency, grid};

/// The rows of `v(out)` from the netlist's own analysis. A transient is given a fine step, because
/// at its own ngspice switches `comparator.cir` 2 µs early.
fn ngspice(path: &Path, analysis: &Analysis) -> Vec<Vec<f64>> {
    let folder = tempfile::tempdir().unwrap();
    let run = match analysis {
        Analysis::Transient { stop, .. } => format!("tran {:e} {stop:e}", stop / 1e5),
        _ => "run".to_owned(),
    };
    let script =
        format!("\n.control\nset numdgt=12\n{run}\nwrdata out.txt v(out)\nquit\n.endc\n.end\n");
    let text = fs::read_to_string(path).unwrap().replace("\n.end\n", &script);
    fs::write(folder.path().join("in.cir"), text).unwrap();
    fs::copy(examples().join("opamp.lib"), folder.path().join("opamp.lib")).unwrap();
    let mut command = Command::new("ngspice");
    command.args(["-b", "-n", "in.cir"]).env("OMP_THREAD_LIMIT", "1").current_dir(&folder);
    let output = command.output().unwrap();
    let rows = fs::read_to_string(folder.path().join("out.txt"));
    let rows = rows.unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    rows.lines().map(|row| row.split_whitespace().map(|x| x.parse().unwrap()).collect()).collect()
}

/// How far we are from ngspice, and whether that is near enough.
fn compare(path: &Path) -> (String, bool) {
    let Netlist { circuit, analyses, .. } = Netlist::read(path).unwrap();
    let out = [circuit.node("out").unwrap()];
    let rows = ngspice(path, &analyses[0]);
    let column = |index: usize| rows.iter().map(|row| row[index]).collect::<Vec<f64>>();
    let worst = |errors: &mut dyn Iterator<Item = f64>| {
        errors.map(f64::abs).max_by(f64::total_cmp).unwrap()
    };
    match &analyses[0] {
        Analysis::Ac(sweep) => {
            let ours = Engine::BuiltIn.ac(&circuit, sweep, &out).unwrap().remove(0);
            assert_eq!(ours.len(), rows.len());
            let ratios =
                || ours.iter().zip(&rows).map(|(z, row)| z / Complex64::new(row[1], row[2]));
            let db = worst(&mut ratios().map(|ratio| 20.0 * ratio.norm().log10()));
            let degrees = worst(&mut ratios().map(|ratio| ratio.arg().to_degrees()));
            (format!("{db:.5} dB, {degrees:.5}°"), db <= 0.05 && degrees <= 0.5)
        }
        Analysis::Transient { settings, .. } => {
            let (times, theirs) = (column(0), column(1));
            let ours =
                Engine::BuiltIn.transient(&circuit, settings, &times, &out).unwrap().remove(0);
            if path.to_string_lossy().contains("-osc") {
                let percent = 100.0 * (frequency(&times, &ours) / frequency(&times, &theirs) - 1.0);
                return (format!("{percent:+.3} % in frequency"), percent.abs() <= 0.5);
            }
            let swing = theirs.iter().fold(f64::MIN, |a, &b| a.max(b))
                - theirs.iter().fold(f64::MAX, |a, &b| a.min(b));
            let percent = 100.0 * worst(&mut ours.iter().zip(&theirs).map(|(a, b)| a - b)) / swing;
            (format!("{percent:.3} % of the swing"), percent <= 1.0)
        }
        Analysis::OperatingPoint => unreachable!("no sample asks for one"),
    }
}

fn netlists(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().unwrap() == "cir");
    paths.sort();
    assert!(!paths.is_empty());
    paths
}

fn device_samples() -> Vec<PathBuf> {
    netlists(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/netlists"))
}

fn assert_all_agree(paths: &[PathBuf]) {
    let agrees = |path: &&PathBuf| {
        let (distance, near) = compare(path);
        println!("{}: {distance}", path.file_name().unwrap().display());
        near
    };
    assert_eq!(paths.iter().filter(agrees).count(), paths.len());
}

#[test]
#[ignore = "needs ngspice"]
fn every_example_agrees_with_ngspice() {
    assert_all_agree(&netlists(&examples()));
}

#[test]
#[ignore = "needs ngspice"]
fn every_device_agrees_with_ngspice() {
    assert_all_agree(&device_samples());
}

#[test]
#[ignore = "needs ngspice"]
fn both_engines_find_the_same_operating_points() {
    for path in device_samples() {
        let board =
            Netlist::read(&path).unwrap().circuit.drawn(&Tolerances::default(), Draw::new(1, 1));
        let [ours, theirs] = [Engine::BuiltIn, Engine::Ngspice]
            .map(|engine| engine.operating_point(&board, &board.nodes()).unwrap());
        let near = ours.iter().zip(&theirs).all(|(ours, theirs)| (ours - theirs).abs() < 2e-3);
        assert!(near, "{path:?}: {ours:?} and {theirs:?}");
    }
}

#[test]
#[ignore = "needs ngspice"]
fn both_engines_run_the_same_campaign() {
    let mut board = example("tow-thomas.cir").drawn(&Tolerances::default(), Draw::new(3, 0));
    board.inject(board.fault("R3:open").unwrap());
    board.drive(board.supply("Vin").unwrap(), Waveform::steps(0.0, [(0.0, 1.0), (3e-4, -1.0)]));
    let probes = ["n1", "out", "0"].map(|name| board.node(name).unwrap());
    let [ours, theirs] = [Engine::BuiltIn, Engine::Ngspice].map(|engine| {
        let volts = engine.transient(&board, &Transient::default(), &grid(1e-3, 20), &probes);
        let phasors = engine.ac(&board, &Sweep::decades(5, 1e3, 1e4), &probes).unwrap().concat();
        [volts.unwrap().concat(), phasors.iter().map(|phasor| phasor.im).collect()].concat()
    });
    assert_eq!(ours.len(), theirs.len());
    ours.into_iter().zip(theirs).for_each(|(ours, theirs)| assert_near(ours, theirs, 0.01));
}

#[test]
#[ignore = "needs ngspice"]
fn ngspice_takes_the_devices_that_we_lack() {
    let line =
        circuit("Vin in 0 PWL(0 0 1n 2) | R1 in a 50 | T1 a 0 /out 0 Z0=50 TD=1u | R2 /out 0 50");
    let out = [line.node("out").unwrap()];
    let volts =
        Engine::Ngspice.transient(&line, &Transient::default(), &[0.9e-6, 1.1e-6], &out).unwrap();
    assert_near(volts[0][0], 0.0, 1e-3);
    assert_near(volts[0][1], 1.0, 1e-3);
    let level3 =
        circuit("I1 0 out 1m | M1 out out 0 0 n W=20u L=1u | .model n NMOS(LEVEL=3 VTO=1 KP=100u)");
    let volts = Engine::Ngspice.operating_point(&level3, &[level3.node("out").unwrap()]).unwrap();
    assert_near(volts[0], 2.0, 0.01);
}

#[test]
#[ignore = "needs ngspice"]
fn an_odd_power_keeps_its_sign_in_both_engines() {
    let cube = circuit("V1 a 0 -2 | B1 out 0 V=v(a)**3");
    for engine in [Engine::BuiltIn, Engine::Ngspice] {
        let volts = engine.operating_point(&cube, &[cube.node("out").unwrap()]).unwrap();
        assert_near(volts[0], -8.0, 1e-2);
    }
}
