//! A coverage campaign, split into shards and merged.

mod support;

use support::*;

const CAMPAIGN: &str = "coverage biquad.toml --input sine:10kHz:1.5V --chips 5 --chips-per-fault 1";

/// Runs one of very many shards, which is quick.
fn sliver(here: &Workspace, flags: &str, file: &str) {
    let run = here.fpaactl(&format!("{CAMPAIGN} {flags} -o {file}"));
    assert_eq!(run.status, 0, "{run:?}");
}

#[track_caller]
fn assert_refused(here: &Workspace, arguments: &str, words: &str) {
    let run = here.fpaactl(arguments);
    assert!(run.status == 2 && run.stderr.contains(words), "{arguments}: {run:?}");
}

#[test]
fn merged_shards_give_the_very_report_of_the_whole_campaign() {
    let here = Workspace::new();
    let reports = |name: &str| ["json", "csv", "html"].map(|kind| format!("{name}.{kind}"));
    let flags = |name: &str| format!("--min-coverage 100% -o {}", reports(name).join(" -o "));
    let whole = here.fpaactl(&format!("{CAMPAIGN} {}", flags("whole")));
    // With more shards than searches, some build only the chips that they watch.
    for number in 1..=14 {
        let shard = format!("{CAMPAIGN} --shard {number}/14 -o {number}.json");
        let mut command = here.command(env!("CARGO_BIN_EXE_fpaactl"), &shard);
        command.env("RAYON_NUM_THREADS", (1 + number % 3).to_string());
        assert_eq!(Run::of(command).status, 0);
    }
    let files: Vec<String> = (1..=14).rev().map(|number| format!("{number}.json")).collect();
    let merged = here.fpaactl(&format!("coverage {} --merge {}", flags("merged"), files.join(" ")));

    assert!(whole.stdout.contains("x.C1"), "{whole:?}");
    assert_eq!((merged.status, merged.stdout), (whole.status, whole.stdout));
    for (merged, whole) in reports("merged").iter().zip(&reports("whole")) {
        assert!(here.read(merged) == here.read(whole), "{merged} differs");
    }
}

#[test]
fn shards_that_do_not_make_one_campaign_are_refused() {
    let here = Workspace::new();
    sliver(&here, "--shard 20/900", "a.json");
    sliver(&here, "--shard 21/900", "b.json");
    sliver(&here, "--shard 21/901", "split.json");
    let merge =
        |files: &str, words| assert_refused(&here, &format!("coverage --merge {files}"), words);
    merge("a.json b.json", "shards 1/900, 2/900,");
    merge("a.json b.json a.json", "is shard 20/900, and so is a.json");
    merge("a.json split.json", "but a.json is shard 20/900");
    for flag in ["--seed 2", "--slot 2ms", "--checker replica2", "--noise 1uV", "--calibrate"] {
        sliver(&here, &format!("--shard 899/900 {flag}"), "other.json");
        merge("a.json other.json", "another campaign");
    }
    here.write("biquad.toml", BIQUAD.replace("159", "158"));
    sliver(&here, "--shard 899/900", "other.json");
    merge("a.json other.json", "another campaign");

    let text = String::from_utf8(here.read("a.json")).unwrap();
    for (contents, words) in [
        (&text[..text.len() / 2], "cut short"),
        (&text.replace("\"version\": 1", "\"version\": 2"), "has version 2"),
        (&text.replace("20/900", "1/1"), "its share of the tasks"),
        (&text.replace("\"runs\": 1", "\"runs\": 0"), "no campaign gives"),
        (BIQUAD, "is not a shard"),
    ] {
        here.write("bad.json", contents);
        merge("bad.json", words);
    }
}

#[test]
fn flags_that_make_no_shard_are_refused() {
    let here = Workspace::new();
    for share in ["0/4", "5/4", "3", "1/0", "a/b"] {
        assert_refused(&here, &format!("{CAMPAIGN} --shard {share} -o a.json"), "like `3/16`");
    }
    assert_refused(&here, &format!("{CAMPAIGN} --shard 1/4"), "-o shard-3.json");
    assert_refused(&here, &format!("{CAMPAIGN} --shard 1/4 -o a.csv"), "-o shard-3.json");
    assert_refused(&here, "coverage --seed 2 --merge a.json", "cannot be used with");
}
