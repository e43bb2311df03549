//! The whole flow: survey the block, choose the sequences, set their ranges, measure the coverage.

use intake::Problem;
use rayon::prelude::*;
use spice::{Circuit, Fault, Node};

use super::search::Search;
use super::sequence::MOST_CLOCKS;
use super::{
    Check, Faint, LoopbackTest, MOST_SECTIONS, Rig, Section, Sequence, Signatures, Waveform,
    candidates, sections,
};
use crate::statistics::{extremes, rounded};
use crate::survey::{Pace, Survey};
use crate::{Campaign, Converter, Instruments, Spread, Tally, TestFile};

const MOST_PARTS: usize = 200;
/// The share of healthy boards that all ranges together are meant to turn away.
const YIELD_LOSS: f64 = 0.002;

/// What to plan for.
#[derive(Debug, Clone)]
pub struct Request {
    /// The boards.
    pub campaign: Campaign,
    /// The converters and the host.
    pub instruments: Instruments,
    /// The source that stands for the block's input.
    pub input: String,
    /// The node at the far end of the block.
    pub output: String,
    /// Nodes before it that have a multiplexer too, from the DAC outward.
    pub taps: Vec<String>,
    /// The waveforms to choose from.
    pub waveforms: Vec<Waveform>,
    /// The generator's width.
    pub generator_bits: u32,
    /// The initialization cycles of every sequence, if they are not to be chosen.
    pub init_cycles: Option<u32>,
    /// The same for the test cycles.
    pub test_cycles: Option<u32>,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            campaign: Campaign::default(),
            instruments: Instruments::default(),
            input: "Vin".to_owned(),
            output: "out".to_owned(),
            taps: Vec::new(),
            waveforms: Waveform::all().collect(),
            generator_bits: 4,
            init_cycles: None,
            test_cycles: None,
        }
    }
}

/// A test, and the evidence for it.
#[derive(Debug, Clone)]
pub struct Plan {
    /// The test and its coverage.
    pub file: TestFile<LoopbackTest>,
    /// One for each of the test's [checks](LoopbackTest::checks).
    pub evidence: Vec<Evidence>,
    /// The escapes that hardly show at the ADC.
    pub faint: Vec<Faint>,
    /// What the user should know before they trust the test.
    pub warnings: Vec<String>,
}

/// How boards with nominal values answer one sequence.
#[derive(Debug, Clone)]
pub struct Evidence {
    /// The DAC's volts in each clock that is summed.
    pub played: Vec<f64>,
    /// The ADC's volts at the end of each.
    pub read: Vec<f64>,
    /// The two analog signatures for each fault of the coverage, where its simulation gave any.
    pub faulty: Vec<Option<[f64; 2]>>,
}

impl Plan {
    /// The coverage of the hard faults that are not [invisible](Faint::is_invisible).
    pub fn visible_hard(&self) -> Tally {
        let is_invisible =
            |name: &str| self.faint.iter().any(|faint| faint.fault == name && faint.is_invisible());
        Tally::of(self.file.coverage.faults.iter().filter(|f| f.hard && !is_invisible(&f.fault)))
    }
}

/// Plans a loopback test for a circuit.
///
/// # Errors
/// If the request does not fit the circuit, or the circuit does not come to rest.
pub fn plan(circuit: &Circuit, request: &Request) -> Result<Plan, Problem> {
    let Request { campaign, instruments, .. } = request;
    let taps = request.check(circuit)?;
    (campaign.progress)("surveying the block");
    let survey = Survey::new(circuit, &request.input, campaign.engine)?;
    let (rig, paces) = rig(request, &survey, &taps)?;
    let search = |tap| Search { circuit, request, rig: &rig, node: circuit.node_name(tap) };
    let faults = circuit.faults();

    (campaign.progress)("choosing the sequences");
    let parts = sections::divide(circuit, &survey, rig.dac.range(), &taps)?;
    let choose = |((&tap, &pace), parts): ((&Node, &Pace), &Vec<_>)| {
        if parts.is_empty() {
            return candidates::for_converters(request, &rig, paces[paces.len() - 1]);
        }
        let own: Vec<Fault> = faults.iter().copied().filter(|f| parts.contains(&f.part)).collect();
        search(tap).choose(&candidates::for_circuit(request, &rig, pace), &own)
    };
    let chosen: Vec<Vec<Sequence>> = taps.iter().zip(&paces).zip(&parts).map(choose).collect();

    (campaign.progress)("setting the ranges");
    let loss = YIELD_LOSS / chosen.iter().map(Vec::len).sum::<usize>() as f64;
    let (mut sections, mut evidence) = (Vec::new(), Vec::new());
    for ((&tap, parts), sequences) in taps.iter().zip(&parts).zip(&chosen) {
        let (search, node) = (search(tap), circuit.node_name(tap).to_owned());
        evidence.extend(sequences.iter().map(|sequence| search.evidence(sequence, &faults)));
        sections.push(Section {
            name: if parts.is_empty() { "converters".to_owned() } else { node.clone() },
            node,
            parts: parts.iter().map(|&part| circuit.part_name(part).to_owned()).collect(),
            checks: sequences
                .iter()
                .map(|s| search.calibrate(s, loss))
                .collect::<Result<_, _>>()?,
        });
    }
    let test = LoopbackTest { rig: rig.clone(), sections };
    let coverage = campaign.assess(circuit, &faults, |board| {
        test.run(&mut instruments.around(board)).map(|outcome| outcome.verdict)
    })?;

    (campaign.progress)("looking into the escapes");
    let (output, pace) = (taps[taps.len() - 1], paces[paces.len() - 1]);
    let faint = search(output).faint(pace, &faults, &coverage)?;
    let warnings = instruments.too_slow(pace, 2.0).into_iter().collect();
    let file = TestFile { circuit: circuit.title().to_owned(), test, coverage };
    Ok(Plan { file, evidence, faint, warnings })
}

/// The converters that suit the block, and its pace at each tap.
fn rig(request: &Request, survey: &Survey, taps: &[Node]) -> Result<(Rig, Vec<Pace>), Problem> {
    let instruments = &request.instruments;
    let drive = instruments.dac_range.map_or_else(|| survey.drive(taps[taps.len() - 1]), Ok)?;
    let dac = Converter::new(instruments.dac_bits, drive.0, drive.1)?;
    let paces: Vec<Pace> =
        taps.iter().map(|&tap| survey.pace(tap, drive)).collect::<Result<_, _>>()?;
    let swings: Vec<_> =
        taps.iter().map(|&tap| survey.swing(tap, drive)).collect::<Result<_, _>>()?;
    let rig = Rig {
        input: request.input.clone(),
        dac,
        adc: instruments.adc(extremes(swings.into_iter().flat_map(<[f64; 2]>::from)))?,
        rest: dac.code(survey.rest()),
        settle_s: rounded(paces.iter().map(|pace| pace.settles).fold(0.0, f64::max)),
        jitter_s: instruments.jitter_s,
    };
    Ok((rig, paces))
}

impl Request {
    /// Gives the node of each multiplexer, if the request makes sense.
    fn check(&self, circuit: &Circuit) -> Result<Vec<Node>, Problem> {
        self.campaign.check(circuit)?;
        self.instruments.check()?;
        let refuse = |what: &str, cure: String| Err(Problem::new(what).cure(cure));
        let clocks = |&waveform| self.sequence(waveform, [0, 1], 1.0, (1, 1)).clocks();
        let output = circuit.node(&self.output)?;
        let mut taps =
            self.taps.iter().map(|name| circuit.node(name)).collect::<Result<Vec<_>, _>>()?;
        taps.retain(|&tap| tap != output);
        taps.push(output);
        if circuit.parts().count() > MOST_PARTS {
            refuse("the block has too many parts", format!("test at most {MOST_PARTS} at a time"))
        } else if taps.len() > MOST_SECTIONS {
            refuse("there are too many taps", format!("give fewer than {MOST_SECTIONS}"))
        } else if taps[1..].iter().any(|&tap| circuit.is_held(tap)) {
            refuse(
                "only the first tap may be the input itself",
                "give the taps from the DAC outward".into(),
            )
        } else if !(4..=self.instruments.dac_bits).contains(&self.generator_bits) {
            refuse(
                "the generator's width is out of range",
                "give it from 4 bits to the DAC's".into(),
            )
        } else if self.waveforms.is_empty() || self.test_cycles == Some(0) {
            refuse("there is nothing to sum", "allow a waveform and one test cycle or more".into())
        } else if self.waveforms.iter().map(clocks).any(|clocks| clocks > MOST_CLOCKS) {
            let cure =
                format!("keep it to {MOST_CLOCKS} clocks: fewer bits or cycles, or no sweeps");
            refuse("a sequence would be too long", cure)
        } else {
            Ok(taps)
        }
    }
}

impl Search<'_> {
    /// Sets ranges that turn away about `loss` of the healthy boards.
    fn calibrate(&self, sequence: &Sequence, loss: f64) -> Result<Check, Problem> {
        let campaign = &self.request.campaign;
        let sums = campaign.calibrate_on(self.circuit, |board| self.sums(board, sequence))?;
        // Two modes have two ends each.
        let reach = Spread::reach_for(loss / 4.0, sums.len());
        let offsets = self.offsets(sequence);
        let [response, difference] = [0, 1].map(|mode| {
            let sums: Vec<f64> = sums.iter().map(|sums| sums[mode]).collect();
            let (Spread { mean, deviation }, (least, most)) = (Spread::of(&sums), extremes(sums));
            // Clipping and the absolute value give tails that are longer than a normal one.
            let least = (mean - reach * deviation).min(least - deviation / 2.0) - offsets[mode];
            let most = (mean + reach * deviation).max(most + deviation / 2.0) + offsets[mode];
            [least.floor() as u64, most.ceil() as u64]
        });
        let good = Signatures { generator: sequence.generator_signature(), response, difference };
        Ok(Check { sequence: *sequence, good })
    }

    fn evidence(&self, sequence: &Sequence, faults: &[Fault]) -> Evidence {
        let played = sequence.codes().into_iter().skip(sequence.init_clocks());
        let read = self.response(self.board(None), sequence).unwrap_or_default();
        Evidence {
            played: played.map(|code| self.rig.dac.volts(code)).collect(),
            read: read.into_iter().map(|code| self.rig.adc.volts(code)).collect(),
            faulty: faults.par_iter().map(|&f| self.sums(self.board(Some(f)), sequence)).collect(),
        }
    }
}
