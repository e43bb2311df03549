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
