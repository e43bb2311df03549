//! The real daemon, driven through its socket.

mod support;

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};
use support::*;

const CONFIG: &str = r#"
design = "biquad.toml"
socket = "fpaad.sock"
state = "state"

[board]
kind = "emulated"
input = "sine:10kHz:1.5V"
"#;
const START: &str = "--config fpaad.toml";

fn healthy_daemon(extra: &str) -> (Workspace, Process) {
    let here = Workspace::new();
    here.write("fpaad.toml", format!("{CONFIG}{extra}"));
    let daemon = here.serve(START);
    here.json("wait healthy");
    (here, daemon)
}

fn kinds(here: &Workspace) -> Vec<String> {
    let history = here.json("history");
    history["events"]
        .as_array()
        .unwrap()
        .iter()
        .map(|e| e["kind"].as_str().unwrap().to_owned())
        .collect()
}

fn opamp_of_out(status: &Value) -> &Value {
    &status["stages"][1]["site"]["opamp"]
}

#[test]
fn a_repair_outlives_a_stop_and_a_kill() {
    let (here, daemon) = healthy_daemon("");
    here.json("inject out.C5:+20%");
    let repaired = here.json("wait repaired");
    assert_eq!(repaired["retired"], json!(["cab1.cap5"]));
    assert!(here.fpaactl("status").stdout.contains("RETIRED"));
    assert_eq!(daemon.terminate(), Some(0));
    assert_eq!(here.fpaactl("status").status, 3);

    for _ in 0..2 {
        // It is killed as it goes out of scope.
        let _daemon = here.serve(START);
        here.json("wait repaired");
        let status = here.json("test");
        assert_eq!(
            (&status["retired"], opamp_of_out(&status)),
            (&repaired["retired"], opamp_of_out(&repaired))
        );
    }
    let _daemon = here.serve(START);
    here.json("wait repaired");
    here.json("ack");
    here.json("wait healthy");
    let story = "loaded injected alarm moving retired relocated repaired stopped attached attached attached acknowledged";
    assert_eq!(kinds(&here).join(" "), story);
}

#[test]
fn a_fault_stands_until_the_operator_moves_its_stage() {
    let (here, daemon) = healthy_daemon("[schedule]\nauto-repair = false\n");
    here.json("inject cab1.cap5:-20%");
    here.json("wait degraded");
    drop(daemon);
    let _daemon = here.serve(START);
    here.json("wait degraded");

    assert_eq!(here.json("repair out --dry-run")["moves"][0]["to"]["opamp"], "cab2.opamp1");
    let status = here.fpaactl("status --json");
    assert_eq!((status.status, opamp_of_out(&status.json())), (1, &json!("cab1.opamp2")));
    let repair = here.json("repair out");
    assert_eq!((&repair["state"], &repair["retired"]), (&json!("repaired"), &json!(["cab1.cap5"])));
}

#[test]
fn an_operator_can_clear_a_whole_cab() {
    let (here, _daemon) = healthy_daemon("");
    let repair = here.json("repair cab1");
    assert_eq!(
        (repair["moves"].as_array().unwrap().len(), &repair["retired"]),
        (2, &json!(["cab1"]))
    );
    assert_eq!(here.fpaactl("repair nothing").status, 2);
}

#[test]
fn the_schedule_changes_while_it_runs() {
    let (here, _daemon) = healthy_daemon("");
    let paused = here.json("pause");
    here.json("inject out.C5:+20%");
    let waited = here.fpaactl("wait repaired --timeout 100ms --json");
    assert_eq!((waited.status, &waited.json()["rounds"]), (1, &paused["rounds"]));

    let status = here.json("set --every 20ms --weight out=2 --slot 500us");
    assert_eq!(
        (&status["mode"], &status["stages"][1]["slot_ms"]),
        (&json!("every 20 ms"), &json!(1.0))
    );
    assert_eq!(here.fpaactl("set --mode periodic").status, 2);
    here.json("resume");
    here.json("wait repaired");
}

#[test]
fn a_changed_design_is_loaded_only_when_asked() {
    let (here, daemon) = healthy_daemon("");
    here.json("repair cab1.cap1");
    drop(daemon);
    here.write("biquad.toml", LEAPFROG);
    let daemon = here.serve(START);
    let status = here.json("wait repaired");
    assert!(
        status["design"] == "biquad"
            && status["notes"][0].as_str().unwrap().contains("--load-design")
    );
    drop(daemon);
    let _daemon = here.serve(&format!("{START} --load-design"));
    let status = here.json("wait repaired");
    assert_eq!(
        (&status["design"], &status["cabs"][0]["capacitors"][0]["use"]),
        (&json!("leapfrog"), &json!("retired"))
    );
}

#[test]
fn nonsense_and_a_second_daemon_disturb_nothing() {
    let (here, _daemon) = healthy_daemon("");
    let mut stream = UnixStream::connect(here.path("fpaad.sock")).unwrap();
    stream.write_all(b"\xFF{]\n").unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("bad-request"), "{reply}");
    let second = here.fpaad(START);
    assert!(second.status == 3 && second.stderr.contains("another fpaad"), "{second:?}");
    assert_eq!(here.json("status")["state"], "healthy");
}

#[test]
fn a_bad_configuration_is_refused_by_line() {
    let here = Workspace::new();
    for (old, new, words) in [
        ("socket", "sokcet", ["fpaad.toml:3:", "did you mean `socket`?"]),
        ("emulated", "emulted", ["fpaad.toml:7:", "did you mean `emulated`?"]),
        ("10kHz", "fast", ["fpaad.toml:8:", "not a frequency"]),
        ("[board]", "[schedule]\nslot = '1 parsec'\n[board]", ["fpaad.toml:7:", "not a time"]),
    ] {
        here.write("fpaad.toml", CONFIG.replacen(old, new, 1));
        let run = here.fpaad(START);
        assert!(run.status == 2 && words.iter().all(|words| run.stderr.contains(words)), "{run:?}");
    }
}
