//! The exported C, compiled and held against the Rust.

use std::fs::{self, File};
use std::process::Command;

use fpaad_bist::Verdict;
use fpaad_bist::dictionary::{DictionaryTest, Judge, Request, plan};
use rand::RngExt;
use spice::Draw;

use super::dictionary::{HIS, OURS, request};
use super::*;

/// Takes in the whole file, to measure its tables. Then it diagnoses what it reads.
const DRIVER: &str = r#"
#include <stdio.h>
#include "dictionary.c"

int main(void)
{
    size_t bytes = sizeof nominal + sizeof points + sizeof reach;
    bytes += sizeof d_moment_ns + sizeof d_group + sizeof d_name;
#ifdef RADIUS
    printf("%zu\n", bytes + sizeof weights);
#else
    printf("%zu\n", bytes + sizeof foci + sizeof lengths);
#endif
    for (;;) {
        d_code codes[D_SAMPLES];
        for (int i = 0; i < D_SAMPLES; i++) {
            unsigned long code;
            if (scanf("%lu", &code) != 1)
                return 0;
            codes[i] = (d_code)code;
        }
        struct d_diagnosis found = d_diagnose(codes);
        printf("%d %u", (int)found.verdict, (unsigned)found.permille);
        for (int part = 0; found.verdict == D_LOCATED && part < D_PARTS; part++)
            if (d_group[part] == d_group[found.part])
                printf(" %s", d_name[part]);
        printf("\n");
    }
}
"#;

/// Points about the nominal one and about the curves, from very near to anywhere at all.
fn cases(test: &DictionaryTest) -> Vec<Vec<u32>> {
    let top = i64::from(test.setup.probes[0].channel.adc.top());
    let case = |number: u64| {
        let mut rng = Draw::new(1, number).rng("case");
        let points = &test.curves[rng.random_range(0..test.curves.len())].points;
        let near = if number.is_multiple_of(4) {
            &test.nominal
        } else {
            &points[rng.random_range(0..points.len())]
        };
        let reach = top >> rng.random_range(0..14);
        let moved =
            |&code: &u32| (i64::from(code) + rng.random_range(-reach..=reach)).clamp(0, top) as u32;
        near.iter().map(moved).collect()
    };
    (0..1000).map(case).collect()
}

/// What the driver prints for `cases`.
fn run_in_c(name: &str, source: &str, cases: &[Vec<u32>]) -> String {
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    let codes: Vec<String> = cases.concat().iter().map(u32::to_string).collect();
    for (file, text) in
        [("dictionary.c", source), ("driver.c", DRIVER), ("cases", &codes.join(" "))]
    {
        fs::write(folder.join(file), text).unwrap();
    }
    let flags = "-std=c99 -O2 -Wall -Wextra -Wpedantic -Werror driver.c -o driver".split(' ');
    let built = Command::new("cc").args(flags).current_dir(&folder).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let cases = File::open(folder.join("cases")).unwrap();
    let printed = Command::new(folder.join("driver")).stdin(cases).output().unwrap().stdout;
    fs::remove_dir_all(folder).unwrap();
    String::from_utf8(printed).unwrap()
}

/// Gives the size of the tables, as the compiler has it.
fn agrees(name: &str, test: &DictionaryTest) -> usize {
    let (export, cases) = (test.to_c("d").unwrap(), cases(test));
    assert!(["float", "double"].iter().all(|word| !export.source.contains(word)));
    let printed = run_in_c(name, &export.source, &cases);
    let lines: Vec<Vec<&str>> = printed.lines().map(|line| line.split(' ').collect()).collect();
    assert_eq!((lines.len(), lines[0][0].parse()), (1001, Ok(export.data_bytes)));
    let mut seen = [0; 3];
    for (codes, words) in cases.iter().zip(&lines[1..]) {
        let rust = test.diagnose(codes).unwrap();
        let verdict = if rust.verdict == Verdict::Pass {
            0
        } else {
            1 + usize::from(rust.suspects.is_empty())
        };
        assert_eq!(
            (words[0].parse(), &words[2..]),
            (Ok(verdict), &*rust.suspects.iter().map(String::as_str).collect::<Vec<_>>()),
            "{codes:?}"
        );
        let factor = words[1].parse::<f64>().unwrap() / 1000.0;
        assert!(
            verdict != 1 || rust.estimates.iter().any(|e| (e.factor / factor - 1.0).abs() < 0.01),
            "{factor} for {rust:?}"
        );
        seen[verdict] += 1;
    }
    assert!(seen.iter().all(|&count| count > 50), "{seen:?}");
    export.data_bytes
}

#[test]
fn the_default_judge_agrees_with_the_rust() {
    agrees("ours", &OURS.file.test);
}

#[test]
fn czajas_judge_agrees_with_the_rust_and_fits_his_memory() {
    assert!(agrees("his", &HIS.file.test) <= 1744);
}

#[test]
fn the_widest_codes_and_the_oddest_names_agree_too() {
    let circuit =
        parsed("*/ $p\nVin in 0 0\nR1 in a*/b 1k\nC1 a*/b 0 1u\nR2 a*/b out 9k\nC2 out 0 1u");
    for judge in [Judge::Whitened, Judge::Ellipses] {
        let mut request = Request { judge, probes: vec!["a*/b".parse().unwrap()], ..request() };
        request.instruments.adc_bits = 24;
        let mut test = plan(&circuit, &request).unwrap().file.test;
        test.curves[0].part = "Rµ\"??/$p%s\\".to_owned();
        agrees("odd", &test);
    }
}
