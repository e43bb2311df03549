//! The program that is run on each event.

use std::fs;

use crate::*;

const HOOK: &str = "[notify]\ncommand = ['sh', 'hook.sh', '$HOME; x']\ntimeout = '20s'\n";
const WRITES_DOWN: &str = "cat > last.json; echo \"$FPAAD_KIND\" >> told";

fn notifying(script: &str, table: &str) -> (Workspace, Process) {
    let here = Workspace::new();
    here.write("hook.sh", script);
    here.write("fpaad.toml", format!("{CONFIG}{table}"));
    let daemon = here.serve(START);
    here.json("wait healthy");
    (here, daemon)
}

fn told(here: &Workspace) -> String {
    fs::read_to_string(here.path("told")).unwrap_or_default().trim().replace('\n', " ")
}

#[test]
fn repeats_are_held_back_until_an_ack_even_across_a_restart() {
    let (here, daemon) = notifying(WRITES_DOWN, HOOK);
    for fault in ["out.C5:+20%", "out.C4:+20%"] {
        let repairs = || here.json("history --kind repaired")["events"].as_array().unwrap().len();
        let before = repairs();
        here.json(&format!("inject {fault}"));
        here.until(|| repairs() > before);
    }
    daemon.terminate();
    let story = "loaded injected alarm moving retired relocated repaired injected retired stopped";
    assert_eq!(told(&here), story);

    fs::remove_file(here.path("told")).unwrap();
    for _ in 0..2 {
        let daemon = here.serve(START);
        here.json("wait repaired");
        daemon.terminate();
    }
    assert_eq!(told(&here), "attached");
    let daemon = here.serve(START);
    here.json("wait repaired");
    here.json("ack");
    daemon.terminate();
    assert_eq!(told(&here), "attached acknowledged stopped");
}

#[test]
fn it_gets_the_facts_and_its_arguments_meet_no_shell() {
    let script = "cat > last.json; echo \"$1/$FPAAD_KIND/$FPAAD_SEVERITY/$FPAAD_STAGE/$FPAAD_PART/$FPAAD_DESIGN\" >> told";
    let (here, _daemon) = notifying(script, &format!("{HOOK}warnings-only = true\n"));
    here.json("inject out.C5:+20%");
    here.until(|| told(&here).contains("retired"));
    assert_eq!(
        told(&here),
        "$HOME; x/alarm/warning/out//biquad $HOME; x/retired/warning//cab1.cap5/biquad"
    );
    let last: Value = serde_json::from_slice(&here.read("last.json")).unwrap();
    assert_eq!(last, here.json("history --kind retired")["events"][0]);
}

#[test]
fn what_a_failing_program_has_missed_is_told_once_it_works() {
    let (here, daemon) = notifying("exit 7", HOOK);
    here.json("inject out.C5:+20%");
    here.json("wait repaired");
    let run = here.fpaactl("notify --test");
    assert!(run.status == 3 && run.stderr.contains("exit status: 7"), "{run:?}");
    assert!(here.fpaactl("status").stdout.contains("Notifying failed"));

    drop(daemon);
    here.write("hook.sh", WRITES_DOWN);
    let _daemon = here.serve(START);
    here.until(|| told(&here).contains("attached"));
    here.json("notify --test");
    let mut told: Vec<String> = told(&here).split(' ').map(str::to_owned).collect();
    let mut all = [kinds(&here), vec!["test".to_owned()]].concat();
    told.sort();
    all.sort();
    assert_eq!((told, &here.json("status")["notify_error"]), (all, &Value::Null));
}

#[test]
fn a_program_that_hangs_is_killed_with_its_children_and_holds_up_no_repair() {
    let script = "sleep 1000 & echo $! >> children; wait";
    let (here, _daemon) = notifying(script, &HOOK.replace("20s", "1s"));
    here.json("inject out.C5:+20%");
    here.json("wait repaired");
    assert!(here.fpaactl("notify --test").stderr.contains("was killed after 1 s"));
    // An orphan that nobody has reaped has no command line.
    let is_gone =
        |pid: &str| fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default().is_empty();
    here.until(|| String::from_utf8(here.read("children")).unwrap().lines().all(is_gone));
}

#[test]
fn what_happened_while_there_was_no_program_is_not_told_later() {
    let (here, daemon) = notifying(WRITES_DOWN, HOOK);
    daemon.terminate();
    for (table, command) in [("", "inject out.C5:+20%"), (HOOK, "ack")] {
        here.write("fpaad.toml", format!("{CONFIG}{table}"));
        let daemon = here.serve(START);
        here.until(|| here.fpaactl("status").status == 0);
        here.json(command);
        daemon.terminate();
    }
    assert!(told(&here).contains("acknowledged") && !told(&here).contains("injected"));
}
