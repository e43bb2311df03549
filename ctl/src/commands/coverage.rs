//! `fpaactl coverage`

use std::path::{Path, PathBuf};

use bist::{
    Coverage, FaultResult, Tally,
    Verdict::{Fail, Pass},
};
use daemon::campaign::{Campaign, Class, Conditions, Findings, Shard, Share, Verdict};
use daemon::{BoardOptions, Drill, PlanOptions, Tuning};
use indicatif::ProgressBar;
use intake::{Percent, Problem};
use scheduler::Schedule;
use serde_json::{Value, json};

use crate::answer::{Exit, Outcome};
use crate::plot::{self, Curve};
use crate::report::{Destination, Report, Table};

const CLASSES: [(Class, &str); 4] = [
    (Class::Hard, "hard"),
    (Class::Soft, "soft"),
    (Class::Routing, "routing"),
    (Class::Upset, "upset"),
];

/// A fault that changes the outputs by more than this matters to `--min-coverage`.
const HARMFUL_PERCENT: f64 = 1.0;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A design file, or an image
    #[arg(required_unless_present = "merge")]
    design: Option<PathBuf>,
    /// The seeded chips for false alarms and for the smallest detectable faults
    #[arg(long, visible_alias = "seeds", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    chips: u32,
    /// The seeded chips on which each listed fault is tried
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    chips_per_fault: u32,
    /// Learn a baseline on each chip first
    #[arg(long, visible_alias = "baseline")]
    calibrate: bool,
    /// Exit with 1 on a false alarm, or if less than this share is detected of the faults in CABs
    /// that change an output by more than 1 %
    #[arg(long, value_name = "PERCENT", value_parser = share)]
    min_coverage: Option<f64>,
    /// Also write the report: .html, .csv, .json or .txt
    #[arg(short, long, visible_alias = "report", value_name = "FILE")]
    output: Vec<Destination>,
    /// Run only this share of the campaign, such as 3/16, and write it to the .json file of -o
    #[arg(long, value_name = "N/OF", conflicts_with = "min_coverage")]
    shard: Option<Share>,
    /// Run nothing, and report on the files of every shard of one campaign
    #[arg(long, value_name = "SHARD", num_args = 1.., conflicts_with_all = [
        "design", "chips", "chips_per_fault", "calibrate", "shard", "PlanOptions", "BoardOptions", "Tuning"
    ])]
    merge: Vec<PathBuf>,
    #[command(flatten)]
    plan: PlanOptions,
    #[command(flatten)]
    board: BoardOptions,
    #[command(flatten)]
    tuning: Tuning,
}

/// Reads `95%` or `95`.
fn share(text: &str) -> Result<f64, Problem> {
    format!("{}%", text.trim_end_matches('%')).parse().map(|Percent(share)| share)
}

pub(crate) fn run(arguments: &Arguments) -> Outcome {
    let input = arguments.board.input.clone();
    let (conditions, findings) = match (&arguments.design, arguments.shard) {
        (None, _) => Shard::merge(&arguments.merge)?,
        (Some(design), Some(share)) => return run_share(arguments, design, share),
        (Some(design), None) => {
            let campaign = prepare(arguments, design)?;
            (campaign.conditions(input), with_progress(|progress| campaign.run(progress))?)
        }
    };
    let harmful = tally(&findings, is_harmful).share().unwrap_or(1.0);
    let fails = |least| harmful < least || findings.false_alarms > 0;
    let answer = report(&conditions, &findings).publish(&arguments.output)?;
    Ok(answer.exit_if(arguments.min_coverage.is_some_and(fails), Exit::FaultStands))
}

fn run_share(arguments: &Arguments, design: &Path, share: Share) -> Outcome {
    if arguments.output.is_empty() || !arguments.output.iter().all(Destination::is_json) {
        let problem = Problem::new("a shard is kept as JSON, to be merged later");
        return Err(problem.cure("name its file, as in `-o shard-3.json`").into());
    }
    let (campaign, input) = (prepare(arguments, design)?, arguments.board.input.clone());
    let shard = with_progress(|progress| campaign.run_share(share, input, progress))?;
    let (done, total) = shard.tasks();
    let mut report = Report::new(format!("Shard {share} holds {done} of {total} tasks."), shard);
    report.paragraph("`fpaactl coverage --merge` makes the report from the files of all shards.");
    Ok(report.publish(&arguments.output)?)
}

fn prepare(arguments: &Arguments, design: &Path) -> Result<Campaign, Problem> {
    let plan = arguments.plan.read(design)?;
    let setup = arguments.board.setup(plan.application(), Path::new(""))?;
    super::drill::check_input(&plan, &arguments.board);
    let mut campaign = Campaign::new(Drill::new(plan, setup));
    campaign.drill.schedule = arguments.tuning.apply(Schedule::default(), &campaign.drill.plan)?;
    campaign.drill.calibrate = arguments.calibrate;
    (campaign.chips, campaign.chips_per_fault) = (arguments.chips, arguments.chips_per_fault);
    Ok(campaign)
}

fn with_progress<T>(work: impl FnOnce(&(dyn Fn(u64) + Sync)) -> T) -> T {
    let bar = ProgressBar::no_length();
    let result = work(&|total| {
        bar.set_length(total);
        bar.inc(1);
    });
    bar.finish_and_clear();
    result
}

fn is_harmful(verdict: &Verdict) -> bool {
    let is_large = verdict.output_error_percent.is_none_or(|error| error > HARMFUL_PERCENT);
    is_large && matches!(verdict.class, Class::Hard | Class::Soft)
}

fn tally(findings: &Findings, is_counted: impl Fn(&Verdict) -> bool) -> Tally {
    let result = |verdict: &Verdict| FaultResult {
        fault: verdict.fault.clone(),
        hard: verdict.class == Class::Hard,
        runs: verdict.runs,
        detected: verdict.detected,
        unknown: 0,
    };
    Tally::of(&findings.faults.iter().filter(|v| is_counted(v)).map(result).collect::<Vec<_>>())
}

fn percent(value: Option<f64>) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.2}"))
}

fn interval([low, high]: [f64; 2]) -> String {
    format!("{:.1} to {:.1} %", 100.0 * low, 100.0 * high)
}

fn report(conditions: &Conditions, findings: &Findings) -> Report {
    let chips = (0..findings.chips)
        .map(|chip| Some(if chip < findings.false_alarms { Fail } else { Pass }));
    let false_alarms =
        Coverage::new(&chips.collect::<Vec<_>>(), Vec::new(), String::new()).yield_loss_interval;
    let mut tallies: Vec<(&str, Tally)> = CLASSES
        .iter()
        .map(|&(class, name)| (name, tally(findings, |v| v.class == class)))
        .collect();
    tallies.push(("harmful", tally(findings, is_harmful)));
    let in_cabs =
        || findings.faults.iter().filter(|v| matches!(v.class, Class::Hard | Class::Soft));
    let (located, diagnosed) =
        in_cabs().fold((0, 0), |sums, v| (sums.0 + v.located, sums.1 + v.detected));
    let mut latencies: Vec<f64> = findings.faults.iter().filter_map(|v| v.latency_ms).collect();
    latencies.sort_by(f64::total_cmp);
    let (median, worst) = (latencies.get(latencies.len() / 2).copied(), latencies.last().copied());

    let mdpf: Value = findings.thresholds.iter().map(|t| (&t.branch, t.mdpf_percent())).collect();
    let mut json = json!({
        "mdpf_percent": mdpf,
        "false_alarms": findings.false_alarms,
        "chips": findings.chips,
        "false_alarm_interval": false_alarms,
        "latency_ms": { "median": median, "worst": worst },
        "diagnoses": { "located": located, "total": diagnosed },
    });
    tallies.iter().for_each(|(name, tally)| json[name] = json!(tally));
    json["thresholds"] = json!(findings.thresholds);
    json["escapes"] =
        findings.faults.iter().filter(|v| v.escape.is_some()).map(|v| json!(v)).collect();
    json["faults"] = json!(findings.faults);

    let Conditions { design, device, input, seed, mismatch, offset_v, calibrated, .. } = conditions;
    let mut report = Report::new(format!("Coverage of {design}, on the emulated {device}"), json);
    report.table(Table::facts([
        ("input", input.clone().unwrap_or_else(|| "none".to_owned())),
        (
            "chips",
            format!(
                "{} from seed {seed}, with {} % of mismatch and {} mV of offset",
                findings.chips,
                100.0 * mismatch,
                1e3 * offset_v
            ),
        ),
        ("baseline", if *calibrated { "learned on each chip" } else { "none" }.to_owned()),
        (
            "false alarms",
            format!(
                "{} chips ({} at 95 % confidence)",
                findings.false_alarms,
                interval(false_alarms)
            ),
        ),
        ("time to alarm", format!("{} ms median, {} ms worst", percent(median), percent(worst))),
        ("diagnosis", format!("{located} of {diagnosed} name the very part")),
    ]));
    report.heading("Coverage");
    report.table(Table::new(
        &["faults", "detected", "of", "95 % confidence"],
        tallies.iter().map(|(name, t)| {
            vec![
                (*name).to_owned(),
                format!("{:.1}", t.detected),
                t.total.to_string(),
                interval(t.interval),
            ]
        }),
    ));
    report.paragraph(
        "Harmful faults are the hard and soft ones that change an output by more than 1 %.",
    );
    add_thresholds(&mut report, findings);
    add_escapes(&mut report, findings);
    report.figure(plot::lines(
        "Time to alarm",
        ["ms", "share of detected faults (%)"],
        &[cumulative("alarm raised", &latencies)],
    ));
    report
}

/// The share of the sorted `values` that lies at or below each.
fn cumulative(name: &str, values: &[f64]) -> Curve {
    let point =
        |(at, &value): (usize, &f64)| (value, 100.0 * (at + 1) as f64 / values.len() as f64);
    Curve { name: name.to_owned(), points: values.iter().enumerate().map(point).collect() }
}

fn add_thresholds(report: &mut Report, findings: &Findings) {
    report.heading("The smallest capacitor fault that 99 % of the chips detect");
    let rows = findings.thresholds.iter().map(|t| {
        [t.branch.clone()]
            .into_iter()
            .chain([t.increase_percent, t.decrease_percent, t.mdpf_percent()].map(percent))
            .collect()
    });
    report.table(Table::new(&["branch", "increase %", "decrease %", "MDPF %"], rows));
    let mut sizes: Vec<f64> = findings.thresholds.iter().filter_map(|t| t.mdpf_percent()).collect();
    sizes.sort_by(f64::total_cmp);
    report.figure(plot::lines(
        "Sensitivity",
        ["size of the fault (%)", "share of capacitors (%)"],
        &[cumulative("detected", &sizes)],
    ));
}

fn add_escapes(report: &mut Report, findings: &Findings) {
    report.heading("Escapes that change an output");
    let escapes = || findings.faults.iter().filter(|verdict| verdict.escape.is_some());
    let is_idle = |verdict: &&Verdict| verdict.output_error_percent == Some(0.0);
    let is_listed = |verdict: &&Verdict| verdict.class != Class::Upset && !is_idle(verdict);
    let row = |v: &Verdict| {
        vec![
            v.fault.clone(),
            format!("{} of {}", v.detected, v.runs),
            percent(v.output_error_percent),
            v.escape.clone().unwrap_or_default(),
        ]
    };
    report.table(Table::new(
        &["fault", "detected", "output error %", "reason"],
        escapes().filter(is_listed).map(row),
    ));
    report.paragraph(format!(
        "{} more change nothing, and {} are upsets that last until the next scrub. \
         The page, the CSV and the JSON list them all.",
        escapes().filter(is_idle).count(),
        escapes().filter(|verdict| !is_listed(verdict) && !is_idle(verdict)).count(),
    ));
    let heading = [
        "fault",
        "class",
        "runs",
        "detected",
        "located",
        "latency_ms",
        "output_error_percent",
        "escape",
    ];
    let row = |verdict: &Verdict| {
        let cell = |key: &&str| match &json!(verdict)[key] {
            Value::String(text) => text.clone(),
            Value::Null => String::new(),
            number => number.to_string(),
        };
        heading.iter().map(cell).collect()
    };
    report.data("Every fault", Table::new(&heading, findings.faults.iter().map(row)));
}
