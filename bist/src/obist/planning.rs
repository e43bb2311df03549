//! The whole flow: search, set the limits, and measure the coverage.

use intake::Problem;
use serde::Serialize;
use spice::{Circuit, Netlist};

use super::limits::cautious;
use super::search::{Chosen, as_it_is, search};
use super::trial::budgeted;
use super::{
    Configuration, Limits, MOST_CONFIGURATIONS, OscillationTest, Reading, Reconfiguration,
    Stability, Tried,
};
use crate::emulated::disturb;
use crate::{Campaign, Converter, TestFile};

/// The search takes time as the fourth power of a block's size.
const MOST_PARTS: usize = 100;
/// A healthy oscillator needs a few hundred. A board that needs more is counted as unknown.
pub(super) const STEPS_A_PERIOD: usize = 20_000;

/// What to plan for.
#[derive(Debug, Clone)]
pub struct Request {
    /// The boards.
    pub campaign: Campaign,
    /// The source that stands for the block's input.
    pub input: String,
    /// The node that the ADC reads.
    pub output: String,
    /// The netlist already oscillates, so no switches are looked for.
    pub as_is: bool,
    /// γ: the share of healthy boards that the limits are to pass.
    pub reliability: f64,
    /// Judge the frequency alone, as Mosin does, and not amplitude and DC level too.
    pub frequency_only: bool,
    /// The most configurations that the test may have.
    pub configurations: usize,
    /// The ADC's resolution.
    pub adc_bits: u32,
    /// Its range in volts, if it is not to be fitted to the swing.
    pub adc_range: Option<(f64, f64)>,
    /// The most samples that it can take in a second, if there is a limit.
    pub adc_rate: Option<f64>,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            campaign: Campaign::default(),
            input: "Vin".to_owned(),
            output: "out".to_owned(),
            as_is: false,
            reliability: 0.997,
            frequency_only: false,
            configurations: 4,
            adc_bits: 12,
            adc_range: None,
            adc_rate: None,
        }
    }
}

/// A test, and the evidence for it.
#[derive(Debug, Clone)]
pub struct Plan {
    /// The test and its coverage.
    pub file: TestFile<OscillationTest>,
    /// One for each of the test's configurations.
    pub oscillators: Vec<Oscillator>,
    /// What the search went through, if there was one.
    pub tried: Option<Tried>,
}

/// How the block behaves in one configuration.
#[derive(Debug, Clone, Serialize)]
pub struct Oscillator {
    /// The kind of change.
    pub reconfiguration: Reconfiguration,
    /// The small-signal view, unless the netlist was taken as it is.
    pub stability: Option<Stability>,
    /// The frequency with nominal parts.
    pub frequency_hz: f64,
    /// The time from the switch to a steady state, with nominal parts.
    pub settling_s: f64,
    /// The peak current in the added resistor, if there is one.
    pub switch_current_a: Option<f64>,
    /// The reconfigured circuit, as a netlist that starts by itself.
    #[serde(skip)]
    pub netlist: String,
    /// The start of the oscillation, as seconds and volts.
    #[serde(skip)]
    pub waveform: Vec<(f64, f64)>,
    /// The loop gain's Nyquist locus, for positive frequencies.
    #[serde(skip)]
    pub locus: Vec<(f64, f64)>,
    /// The readings of the healthy boards that set the limits.
    #[serde(skip)]
    pub healthy: Vec<Reading>,
}

/// Plans an oscillation test for a netlist.
///
/// # Errors
/// If the request does not fit the netlist, or nothing makes it oscillate.
pub fn plan(netlist: &Netlist, request: &Request) -> Result<Plan, Problem> {
    let (circuit, campaign) = (&netlist.circuit, &request.campaign);
    request.check(circuit)?;
    let (chosen, tried) = match request.as_is {
        true => (vec![as_it_is(netlist, request)?], None),
        false => search(circuit, request).map(|(chosen, tried)| (chosen, Some(tried)))?,
    };
    (campaign.progress)("setting the limits");
    let boards = read_healthy_boards(circuit, campaign, &chosen)?;
    let loss = cautious((1.0 - request.reliability) / chosen.len() as f64, boards.len());
    let (mut configurations, mut oscillators) = (Vec::new(), Vec::new());
    for (index, chosen) in chosen.into_iter().enumerate() {
        let healthy: Vec<Reading> = boards.iter().map(|board| board[index]).collect();
        let ratios = boards.iter().map(|board| board[index].frequency_hz / board[0].frequency_hz);
        let ratios = (index > 0).then(|| ratios.collect());
        let limits = Limits::fit(&healthy, ratios, loss, request.frequency_only);
        oscillators.push(Oscillator::new(circuit, &chosen, healthy)?);
        configurations.push(Configuration { mode: chosen.mode, meter: chosen.meter, limits });
    }
    let test = OscillationTest { configurations };
    let meters = test.configurations.iter().map(|configuration| &configuration.meter);
    let longest = meters.max_by_key(|meter| meter.settling_periods + meter.periods);
    let longest = longest.expect("a test has a configuration");
    let coverage = campaign.assess(circuit, &circuit.faults(), |block| {
        test.run(&mut budgeted(block, longest, STEPS_A_PERIOD)).map(|outcome| outcome.verdict)
    })?;
    Ok(Plan {
        file: TestFile { circuit: circuit.title().to_owned(), test, coverage },
        oscillators,
        tried,
    })
}

impl Request {
    fn check(&self, circuit: &Circuit) -> Result<(), Problem> {
        if !(0.5..1.0).contains(&self.reliability) {
            return Err(Problem::new("the reliability is out of range")
                .cure("give one from 0.5 to below 1"));
        }
        if !(1..=MOST_CONFIGURATIONS).contains(&self.configurations) {
            return Err(Problem::new("the number of configurations is out of range")
                .cure(format!("allow 1 to {MOST_CONFIGURATIONS}")));
        }
        if circuit.parts().count() > MOST_PARTS && !self.as_is {
            return Err(Problem::new(format!("the block has more than {MOST_PARTS} parts"))
                .cure("test it one stage at a time"));
        }
        let (low, high) = self.adc_range.unwrap_or((0.0, 1.0));
        Converter::new(self.adc_bits, low, high)?;
        circuit.node(&self.output)?;
        self.campaign.check(circuit)
    }
}

/// The reading in each configuration, for each board that oscillates in them all.
fn read_healthy_boards(
    circuit: &Circuit,
    campaign: &Campaign,
    chosen: &[Chosen],
) -> Result<Vec<Vec<Reading>>, Problem> {
    let boards = campaign.calibrate(circuit, |block| {
        let read = |Chosen { mode, meter, .. }: &Chosen| {
            meter.measure(&mut budgeted(block.clone(), meter, STEPS_A_PERIOD), mode).ok().flatten()
        };
        chosen.iter().map(read).collect::<Option<Vec<Reading>>>()
    });
    let boards: Vec<_> = boards.into_iter().flatten().collect();
    if (boards.len() as u64) < campaign.runs / 2 {
        return Err(Problem::new(format!(
            "only {} of {} healthy boards oscillate",
            boards.len(),
            campaign.runs
        ))
        .cure("give the oscillator more loop gain, or its parts a tighter `--tolerance`"));
    }
    Ok(boards)
}

impl Oscillator {
    fn new(circuit: &Circuit, chosen: &Chosen, healthy: Vec<Reading>) -> Result<Self, Problem> {
        let Chosen { candidate, peak_amps, mode, steady, meter } = chosen;
        let mut switched = mode.apply(circuit, None)?;
        disturb(&mut switched, 8.0 / meter.rate_hz);
        let directives = [
            ".options reltol=1e-5".to_owned(),
            format!(".tran {:.2e} {:.2e}", meter.rate_hz.recip(), meter.timeout_s),
        ];
        Ok(Self {
            reconfiguration: candidate
                .as_ref()
                .map_or(Reconfiguration::AsIs, |candidate| candidate.kind),
            stability: candidate.as_ref().map(|candidate| candidate.stability),
            frequency_hz: steady.hertz,
            settling_s: steady.settled,
            switch_current_a: *peak_amps,
            netlist: switched.to_netlist(&directives, &[switched.node(&meter.channel.node)?]),
            waveform: steady.waveform.clone(),
            locus: candidate.iter().flat_map(|candidate| candidate.difference.locus()).collect(),
            healthy,
        })
    }
}
