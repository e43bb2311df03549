//! The state folder, on disks and clocks that cannot be trusted.

use std::fs;
use std::process::Stdio;

use crate::support::bench::{Bench, KERNELS_ADC, SERIAL};
use crate::*;

/// Makes the wall clock read as many seconds later as the file `jump` says.
const JUMPING_CLOCK: &str = r#"
#define _GNU_SOURCE
#include <stdio.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t clock, struct timespec *time) {
    long status = syscall(SYS_clock_gettime, clock, time), seconds = 0;
    FILE *file = clock == CLOCK_REALTIME ? fopen("jump", "r") : NULL;
    if (file && fscanf(file, "%ld", &seconds) == 1) time->tv_sec += seconds;
    if (file) fclose(file);
    return status;
}
"#;

fn rounds(here: &Workspace) -> u64 {
    here.json("status")["rounds"].as_u64().unwrap()
}

fn with_stored(files: &[(&str, &[u8])]) -> (Workspace, Process) {
    let here = Workspace::new();
    here.write("fpaad.toml", CONFIG);
    fs::create_dir(here.path("state")).unwrap();
    files.iter().for_each(|(name, contents)| here.write(&format!("state/{name}"), contents));
    let daemon = here.serve(START);
    (here, daemon)
}

#[test]
fn a_state_of_format_1_opens_whole() {
    let (here, _daemon) = with_stored(&[
        ("fpaad.db", include_bytes!("format-1/fpaad.db")),
        ("emulated-board.json", include_bytes!("format-1/emulated-board.json")),
    ]);
    here.json("wait repaired");
    let status = here.json("test");
    assert_eq!((&status["retired"], &status["notes"]), (&json!(["cab1.cap5"]), &json!([])));
    assert!(status["stages"][1]["baseline_percent"].is_f64());
    let story =
        "loaded injected alarm moving retired relocated repaired calibrated stopped attached";
    assert_eq!(kinds(&here).join(" "), story);
}

#[test]
fn a_damaged_store_is_set_aside_and_reported_and_its_plan_keeps_the_repair() {
    let (here, _daemon) = with_stored(&[
        ("fpaad.db", &[0xA5; 9000]),
        ("plan.bin", include_bytes!("format-1/plan.bin")),
        ("emulated-board.json", b"{\"vers"),
    ]);
    let status = here.json("wait healthy");
    assert_eq!(status["retired"], json!(["cab1.cap5"]));
    assert_eq!(status["stages"][1]["site"]["opamp"], "cab2.opamp1");
    let aside = status["set_aside"][0].as_str().unwrap();
    assert_eq!(here.read(&format!("{aside}/fpaad.db")), [0xA5; 9000]);
    assert!(here.fpaactl("status").stdout.contains(aside));
    assert_eq!(here.fpaactl("status --nagios").status, 1);
    assert_eq!(kinds(&here).iter().filter(|kind| *kind == "store-damaged").count(), 3);
}

#[test]
fn two_daemons_cannot_take_one_board_even_from_two_state_folders() {
    let bare_chip = Bench::new("", "kind = 'spi'");
    let serial = Bench::new("--unpaced", &format!("{SERIAL}{KERNELS_ADC}"));
    for bench in [bare_chip, serial, Bench::pika()] {
        let _daemon = bench.serve();
        bench.until(|| !bench.events("loaded").is_empty());
        let config = String::from_utf8(bench.here.read("fpaad.toml")).unwrap();
        bench.here.write(
            "other.toml",
            config.replace("'state'", "'other'").replace("fpaad.sock", "other.sock"),
        );
        let resets = bench.count("resets");
        let second = Run::of(bench.command(FPAAD, "--config other.toml"));
        assert!(second.status == 3 && second.stderr.contains("stop the program"), "{second:?}");
        assert_eq!((bench.count("resets"), bench.events("link-lost")), (resets, vec![]));
    }
}

#[test]
fn chips_that_lost_power_while_it_was_stopped_are_loaded_with_the_repair_in_place() {
    let bench = Bench::serial();
    let daemon = bench.serve();
    bench.until_state("healthy");
    bench.here.json("repair cab1.cap5");
    daemon.terminate();
    bench.inject("power-cycle");
    bench.ask_emulator("used");
    let _daemon = bench.serve();
    bench.until(|| bench.status()["stages"][1]["verdict"] == "passed");
    let used = bench.ask_emulator("used").to_string();
    assert!(used.contains("cab1.cap4") && !used.contains("cab1.cap5"), "{used}");
    assert_eq!(bench.events("loaded").len(), 2);
}

#[test]
fn a_jump_of_the_wall_clock_neither_stops_rounds_nor_brings_one_on() {
    let here = Workspace::new();
    here.write("fpaad.toml", format!("{CONFIG}[schedule]\nevery = '20ms'"));
    here.write("clock.c", JUMPING_CLOCK);
    assert!(here.command("cc", "-shared -fPIC -o clock.so clock.c").status().unwrap().success());
    let mut command = here.command(FPAAD, START);
    let _daemon = Process(
        command.env("LD_PRELOAD", here.path("clock.so")).stderr(Stdio::null()).spawn().unwrap(),
    );
    here.json("wait healthy");

    here.write("jump", "-9999999999");
    let before = rounds(&here);
    here.until(|| rounds(&here) > before + 5);
    let before = here.json("set --every 3600s")["rounds"].take();
    here.write("jump", "999999999999");
    // The loop has turned between any two of its answers.
    here.json("ack");
    assert_eq!(here.json("ack")["rounds"], before);
    let history = here.json("history");
    let year = |event: usize| history["events"][event]["time"].as_str().unwrap()[..4].to_owned();
    assert_eq!([year(1), year(2)], ["1970", "9999"]);
}

/// Repairs a fault, and checks that this is told of though it cannot be stored.
#[track_caller]
fn repairs_unstored(here: &Workspace, fault: &str, reason: &str) -> Value {
    let repairs = || kinds(here).iter().filter(|kind| *kind == "repaired").count();
    let before = repairs();
    here.json(&format!("inject {fault}"));
    here.until(|| repairs() > before);
    let status = here.fpaactl("status");
    assert_eq!(status.status, 0);
    for words in ["retired parts", "events", "could not be stored", reason] {
        assert!(status.stdout.contains(words), "{words}: {}", status.stdout);
    }
    here.json("status")["retired"].take()
}

#[test]
fn it_repairs_though_it_may_not_write_one_byte() {
    let here = Workspace::new();
    here.write("fpaad.toml", CONFIG);
    let mut command = here.command("sh", "-c");
    command.args(["ulimit -f 0; exec \"$0\" --config fpaad.toml", FPAAD]);
    let _daemon = Process(command.stderr(Stdio::null()).spawn().unwrap());
    here.json("wait healthy");
    assert_eq!(repairs_unstored(&here, "out.C5:+20%", "disk I/O error"), json!(["cab1.cap5"]));
}

/// A small disk of its own under the state folder.
struct Disk<'a>(&'a Workspace);

impl<'a> Disk<'a> {
    fn mount(here: &'a Workspace) -> Self {
        here.write("fpaad.toml", CONFIG);
        fs::create_dir(here.path("state")).unwrap();
        assert!(
            here.command("mount", "-t tmpfs -o size=2m disk state").status().unwrap().success()
        );
        Self(here)
    }

    fn fill(&self) {
        assert!(fs::write(self.0.path("state/ballast"), vec![1; 3 << 20]).is_err());
    }

    fn remount(&self, mode: &str) {
        assert!(
            self.0
                .command("mount", &format!("-o remount,{mode} state"))
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Drop for Disk<'_> {
    fn drop(&mut self) {
        let _ = self.0.command("umount", "--lazy state").status();
    }
}

/// Waits until all is stored, and checks that a kill then loses nothing.
fn catches_up(here: &Workspace, daemon: Process, retired: &Value) {
    here.until(|| here.json("status")["unstored"].is_null());
    let story = kinds(here);
    drop(daemon);
    let _daemon = here.serve(START);
    assert_eq!(&here.json("wait repaired")["retired"], retired);
    assert_eq!(kinds(here)[..story.len()], story);
}

#[test]
#[ignore = "needs root, to mount a disk"]
fn with_the_disk_full_it_repairs_and_stores_it_all_later() {
    for restarts_while_full in [false, true] {
        let here = Workspace::new();
        let (disk, mut daemon) = (Disk::mount(&here), here.serve(START));
        here.json("wait healthy");
        here.json("repair cab4");
        if restarts_while_full {
            daemon.terminate();
            disk.fill();
            daemon = here.serve(START);
        } else {
            disk.fill();
        }
        here.until(|| here.fpaactl("status --json").json()["rounds"].as_u64() > Some(0));
        let retired = repairs_unstored(&here, "out.C5:+20%", "disk");
        assert_eq!(retired, json!(["cab4", "cab1.cap5"]));
        fs::remove_file(here.path("state/ballast")).unwrap();
        catches_up(&here, daemon, &retired);
    }
}

#[test]
#[ignore = "needs root, to mount a disk"]
fn with_the_disk_read_only_it_knows_its_past_and_repairs() {
    // A kill leaves the last events in SQLite's log, and a stop does not.
    for is_killed in [false, true] {
        let here = Workspace::new();
        let (disk, daemon) = (Disk::mount(&here), here.serve(START));
        here.json("wait healthy");
        here.json("repair cab4");
        if is_killed {
            drop(daemon)
        } else {
            assert_eq!(daemon.terminate(), Some(0))
        }
        disk.remount("ro");
        let daemon = here.serve(START);
        here.until(|| here.fpaactl("status --json").json()["rounds"].as_u64() > Some(0));
        assert!(kinds(&here).contains(&"repair-done".to_owned()));
        let retired = repairs_unstored(&here, "out.C5:+20%", "");
        assert_eq!(retired, json!(["cab4", "cab1.cap5"]));
        disk.remount("rw");
        catches_up(&here, daemon, &retired);
    }
}
