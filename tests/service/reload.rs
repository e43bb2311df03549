//! Reading the configuration again.

use nix::sys::signal::Signal::SIGHUP;

use crate::support::bench::{self, Bench};
use crate::*;

#[test]
fn a_good_file_is_taken_and_a_bad_one_leaves_the_old_in_force() {
    let (here, daemon) = healthy_daemon("");
    here.write("fpaad.toml", format!("{CONFIG}[schedule]\nevery = '20ms'"));
    daemon.signal(SIGHUP);
    here.until(|| here.json("status")["mode"] == "every 20 ms");

    for (schedule, complaint) in [
        ("evrey = '1s'", "did you mean `every`?"),
        ("every = '1s'\nweights = { y = 2 }", "not a stage"),
    ] {
        here.write("fpaad.toml", format!("{CONFIG}[schedule]\n{schedule}"));
        let run = here.fpaactl("reload");
        assert!(run.status == 2 && run.stderr.contains(complaint), "{run:?}");
    }
    daemon.signal(SIGHUP);
    here.until(|| kinds(&here).len() == 5);
    assert_eq!(kinds(&here).join(" "), "loaded reloaded reload-failed reload-failed reload-failed");
    assert_eq!(here.json("history")["events"][1]["by"], "SIGHUP");
    assert_eq!(here.json("status")["mode"], "every 20 ms");

    here.write("fpaad.toml", CONFIG.replace("fpaad.sock", "other.sock"));
    assert!(here.fpaactl("reload").stdout.contains("`socket` takes effect when fpaad restarts"));
}

#[test]
fn a_changed_design_is_loaded_only_by_the_flag() {
    let (here, _daemon) = repaired_daemon("");
    here.write("biquad.toml", LEAPFROG);
    let status = here.json("reload");
    assert!(status["design"] == "biquad" && status["notes"].to_string().contains("--load-design"));
    let status = here.json("reload --load-design");
    assert_eq!((&status["design"], &status["notes"]), (&json!("leapfrog"), &json!([])));
    assert_eq!(here.json("test")["retired"], json!(["cab1.cap5"]));
    here.json("reload --load-design");
    assert_eq!(kinds(&here).iter().filter(|kind| *kind == "loaded").count(), 2);
}

#[test]
fn a_design_file_that_is_gone_does_not_keep_the_loaded_one_from_being_tested() {
    let (here, daemon) = healthy_daemon("");
    drop(daemon);
    std::fs::remove_file(here.path("biquad.toml")).unwrap();
    assert_eq!(here.fpaad(&format!("{START} --load-design")).status, 2);
    let _daemon = here.serve(START);
    assert!(here.json("wait healthy")["notes"].to_string().contains("cannot be used"));
}

#[test]
fn new_wiring_is_taken_without_a_reset_and_wiring_that_does_not_open_is_not() {
    let bench = Bench::pika();
    let _daemon = bench.serve();
    bench.until_state("healthy");
    bench.here.json("pause");
    bench.configure(&format!("{}\nspi-clock = '1MHz'", bench::PIKA));
    assert_eq!(bench.here.json("reload")["paused"], true);

    bench.configure(&format!("{}\nspi = '/dev/spidev0.1'", bench::PIKA));
    assert_eq!(bench.here.fpaactl("reload").status, 3);
    bench.here.json("resume");
    bench.until_state("healthy");
    assert_eq!((bench.count("resets"), bench.count("clock_stops")), (1, 0));
}

#[test]
fn a_notify_program_that_is_not_there_is_refused() {
    let (here, _daemon) = healthy_daemon("[notify]\ncommand = 'true'");
    here.write("fpaad.toml", format!("{CONFIG}[notify]\ncommand = './typo'"));
    assert_eq!(here.fpaactl("reload").status, 2);
    here.json("notify --test");
}

#[test]
fn a_schedule_for_the_new_design_does_not_keep_the_old_one_from_starting() {
    let (here, daemon) = healthy_daemon("");
    drop(daemon);
    here.write("biquad.toml", LEAPFROG);
    here.write("fpaad.toml", format!("{CONFIG}[schedule]\nweights = {{ c = 2, out = 3 }}"));
    let _daemon = here.serve(START);
    assert_eq!(here.json("wait healthy")["stages"][1]["slot_ms"], 3.0);
}

#[test]
fn a_fault_still_stands_when_the_devices_are_opened_again_in_a_pause() {
    let schedule = "[schedule]\nauto-repair = false";
    let (here, _daemon) = healthy_daemon(schedule);
    here.json("inject out.C5:+20%");
    here.json("wait degraded");
    here.fpaactl("pause");
    here.write("fpaad.toml", format!("checker = 'balance'{CONFIG}{schedule}"));
    let status = here.fpaactl("reload --json").json();
    assert_eq!((&status["state"], &status["paused"]), (&json!("degraded"), &json!(true)));
}

#[test]
fn another_kind_of_emulated_chip_does_not_get_the_old_ones_memory() {
    let (here, _daemon) = healthy_daemon("");
    here.write("fpaad.toml", format!("device = 'array:2x2'{CONFIG}"));
    assert_eq!(here.json("reload --load-design")["notes"], json!([]));
}

#[test]
fn a_bad_port_is_refused_while_the_board_is_unplugged_and_the_daemon_lives() {
    let bench = Bench::serial();
    let _daemon = bench.serve();
    bench.until_state("healthy");
    bench.inject("link:cut");
    bench.until(|| bench.status()["link_error"].is_string());
    assert_eq!(bench.here.fpaactl("wait healthy --timeout 50ms").status, 3);
    let typo = bench::SERIAL.replace("board/tty", "board/typo");
    bench.configure(&format!("{typo}{}", bench::KERNELS_ADC));
    assert!(bench.here.fpaactl("reload").stderr.contains("board/typo"));
    bench.inject("link:sound");
    bench.here.json("wait healthy");
}
