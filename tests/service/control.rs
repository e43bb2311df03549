//! What an operator asks of the daemon.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use crate::*;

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
        ("[board]", "group = 'no such group'\n[board]", ["fpaad.toml:6:", "has no group"]),
        ("[board]", "[http]\nlisten = 9480\n[board]", ["fpaad.toml:7:", "127.0.0.1:9480"]),
        (
            "[board]",
            "[notify]\ncomand = 'x'\n[board]",
            ["fpaad.toml:7:", "did you mean `command`?"],
        ),
        ("[board]", "[notify]\ncommand = []\n[board]", ["fpaad.toml:7:", "names no program"]),
    ] {
        here.write("fpaad.toml", CONFIG.replacen(old, new, 1));
        for run in [here.fpaad(START), here.fpaactl("validate fpaad.toml")] {
            assert!(
                run.status == 2 && words.iter().all(|words| run.stderr.contains(words)),
                "{run:?}"
            );
        }
    }
}

#[test]
fn validating_opens_neither_the_board_nor_the_state() {
    let here = Workspace::new();
    let board = "[board]\nkind = 'serial'\nport = 'no-such-port'\nadc = { kind = 'kernel' }\n";
    here.write("fpaad.toml", format!("design = 'biquad.toml'\nstate = 'state'\n{board}"));
    let found = here.json("validate --config fpaad.toml");
    assert_eq!((&found["board"], &found["watched"]), (&json!("serial"), &json!(2)));
    assert!(!here.path("state").exists());

    here.write("fpaad.toml", format!("{CONFIG}[notify]\ncommand = 'mail -s fpaad root'"));
    assert!(here.fpaactl("validate fpaad.toml").stderr.contains("there is no shell"));
}

#[test]
fn a_part_that_is_put_back_stays_only_if_it_is_sound() {
    let (here, daemon) = repaired_daemon("");
    here.json("repair cab4");
    assert!(here.fpaactl("reinstate cab4.cap1").stderr.contains("reinstate cab4"));
    assert!(here.fpaactl("reinstate cab3").stderr.contains("is not retired"));
    assert_eq!(here.json("reinstate cab4")["cabs"][3]["opamps"][0]["use"], "spare");
    assert_eq!(here.fpaactl("reinstate cab1.cap5").status, 1);
    drop(daemon);
    let _daemon = here.serve(START);
    assert_eq!(here.json("wait repaired")["retired"], json!(["cab1.cap5"]));
}

#[test]
fn the_history_is_filtered_by_part_and_by_time_and_says_who_asked() {
    let (here, _daemon) = repaired_daemon("");
    let kinds = |filter: &str| kinds_of(&here.json(&format!("history {filter}"))).join(" ");
    assert_eq!(kinds("--part cab1.cap5"), "injected alarm retired");
    assert_eq!(kinds("--part CAB2"), "moving relocated repaired");
    assert_eq!(kinds("--stage out -n 1"), "repaired");
    assert_eq!(kinds("--part cab3") + &kinds("--until 1h") + &kinds("--since 2999-01-01"), "");

    here.json("ack");
    let ack = here.json("history --since 1h --kind acknowledged")["events"][0].take();
    let user = Run::of(here.command("id", "-un")).stdout;
    assert_eq!(
        (&ack["by"], &ack["uid"]),
        (&json!(user.trim()), &json!(nix::unistd::geteuid().as_raw()))
    );
    assert_eq!(kinds(&format!("--since {}", ack["time"].as_str().unwrap())), "acknowledged");
    assert_eq!(here.json("history --kind alarm")["events"][0].get("by"), None);
}

#[test]
fn watching_misses_no_event_even_across_a_restart() {
    let (here, daemon) = healthy_daemon("");
    let mut command = here.command(FPAACTL, "watch --json --until repaired");
    let mut watcher =
        Process(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    let mut lines = BufReader::new(watcher.0.stdout.take().unwrap()).lines();
    let first = lines.next().unwrap();
    daemon.terminate();
    let _daemon = here.serve(START);
    here.json("wait healthy");
    here.json("inject out.C5:+20%");
    let seen: Vec<Value> =
        [first].into_iter().chain(lines).map(|l| l.unwrap().parse().unwrap()).collect();
    assert_eq!(json!(seen), here.json("history")["events"]);
    assert!(watcher.0.wait().unwrap().success());
}

#[test]
fn the_status_serves_as_a_monitoring_plugin() {
    let (here, daemon) = healthy_daemon("[schedule]\nauto-repair = false\n");
    let check = |status, start: &str| {
        let run = here.fpaactl("status --nagios");
        assert!(run.status == status && run.stdout.starts_with(start), "{run:?}");
        assert_eq!(run.stdout.lines().count(), 1);
    };
    check(0, "FPAAD OK - biquad is healthy | rounds=");
    here.json("inject out.C5:+20%");
    here.json("wait degraded");
    check(2, "FPAAD CRITICAL - biquad is degraded |");
    here.json("repair out");
    check(1, "FPAAD WARNING - biquad is repaired |");
    drop(daemon);
    check(3, "FPAAD UNKNOWN - cannot reach fpaad");
}

#[test]
fn hundreds_of_idle_and_stalled_clients_hold_up_no_repair() {
    let (here, _daemon, site) = web::serving(BIQUAD, "");
    let openings = [
        "",
        "{\"request\":",
        "{\"request\":\"watch\"}\n",
        "{\"request\":\"history\",\"limit\":99}\n",
    ];
    let stall = |number: usize| {
        let mut socket = UnixStream::connect(here.path("fpaad.sock")).unwrap();
        socket.write_all(openings[number % openings.len()].as_bytes()).unwrap();
        let mut http = std::net::TcpStream::connect(&site).unwrap();
        http.write_all(b"GET / HT").unwrap();
        (socket, http)
    };
    let _stalled: Vec<_> = (0..150).map(stall).collect();
    here.json("inject out.C5:+20%");
    assert_eq!(here.json("wait repaired")["retired"], json!(["cab1.cap5"]));
    assert!(web::get(&site, "/metrics").contains("fpaad_retired_parts 1"));
}

#[test]
fn a_request_past_the_limit_is_refused() {
    let (here, _daemon) = healthy_daemon("");
    let (mut socket, mut reply) =
        (UnixStream::connect(here.path("fpaad.sock")).unwrap(), String::new());
    socket.write_all(&[b'['; 64 << 10]).unwrap();
    socket.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("at most 65536 bytes"), "{reply}");
}

#[test]
#[ignore = "needs root, and setpriv"]
fn an_unprivileged_user_may_read_and_only_the_group_may_change() {
    use std::os::unix::fs::PermissionsExt;
    let here = Workspace::new();
    here.write("fpaad.toml", format!("group = 7000\n{CONFIG}"));
    std::fs::set_permissions(here.path(""), PermissionsExt::from_mode(0o755)).unwrap();
    std::fs::copy(FPAACTL, here.path("fpaactl")).unwrap();
    let _daemon = here.serve(START);
    here.json("wait healthy");
    let run = |groups: &str, request: &str| {
        Run::of(here.command("setpriv", &format!("--reuid 65534 {groups} ./fpaactl {request}")))
    };
    let stranger = "--regid 65534 --groups 7001";
    for request in ["status", "history", "wait healthy"] {
        assert_eq!(run(stranger, request).status, 0, "{request}");
    }
    let changes = [
        "repair out",
        "reinstate cab1",
        "inject upset",
        "test",
        "calibrate",
        "pause",
        "resume",
        "ack",
        "reload",
        "set --every 1s",
        "notify --test",
        "commission --maintenance",
    ];
    for request in changes {
        let run = run(stranger, request);
        assert!(
            run.status == 2 && run.stderr.contains("join the group `7000`"),
            "{request}: {run:?}"
        );
    }
    assert_eq!(kinds(&here), ["loaded"]);

    assert_eq!(run("--regid 65534 --groups 1,7000", "repair out").status, 0);
    assert_eq!(run("--regid 7000 --clear-groups", "ack").status, 0);
    assert_eq!(here.json("history --kind relocated")["events"][0]["uid"], 65534);
}
