//! One configured block.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use bist::{AnyTest, EmulatedBlock};
use intake::{Problem, did_you_mean};
use serde::Deserialize;
use spice::{Circuit, Engine, Netlist, Tolerances};

use super::BlockStatus;
use super::memory::Kept;
use super::run::Run;
use super::window::Window;

const MOST_FAULTS: usize = 100;

/// A `[block.NAME]` table of the configuration.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct BlockTable {
    test: PathBuf,
    window: Option<Window>,
    /// The GPIO line that selects each of the test's modes.
    pins: Option<BTreeMap<String, u32>>,
    /// What the block is on an emulated board.
    netlist: PathBuf,
    /// Draws that netlist's tolerances.
    seed: Option<u64>,
}

pub(super) struct Unit {
    pub(super) name: String,
    pub(super) kept: Kept,
    test: Arc<AnyTest>,
    window: Option<Window>,
    circuit: Circuit,
    block: EmulatedBlock,
}

impl Unit {
    /// Refuses now whatever would otherwise fail in the middle of the night.
    pub(super) fn open(
        name: &str,
        table: &BlockTable,
        folder: &Path,
        mut kept: Kept,
    ) -> Result<Self, Problem> {
        let (test_path, netlist) = (folder.join(&table.test), folder.join(&table.netlist));
        let test = AnyTest::read(&test_path)?;
        if let Some(pins) = &table.pins {
            check_pins(name, &test, pins)
                .map_err(|problem| problem.in_file(test_path.display()))?;
        }
        let circuit = Netlist::read(&netlist)?.circuit;
        let fits = test.modes().iter().try_for_each(|mode| mode.apply(&circuit, None).map(drop));
        let solves = fits.and_then(|()| Ok(Engine::BuiltIn.operating_point(&circuit, &[])?));
        solves.map_err(|problem| problem.in_file(netlist.display()))?;
        let mut block = match table.seed {
            Some(seed) => {
                EmulatedBlock::seeded(&circuit, &Tolerances::parse([test.tolerances()])?, seed)
            }
            None => EmulatedBlock::new(circuit.clone()),
        };
        // A fault goes with its part, if the netlist has lost that.
        kept.faults.retain(|fault| circuit.fault(fault).map(|fault| block.inject(fault)).is_ok());
        Ok(Self {
            name: name.to_owned(),
            kept,
            test: Arc::new(test),
            window: table.window,
            circuit,
            block,
        })
    }

    pub(super) fn status(&self, testing: bool) -> BlockStatus {
        let (name, method) = (self.name.clone(), self.test.method().to_owned());
        BlockStatus { name, method, testing, last: self.kept.last.clone() }
    }

    pub(super) fn inject(&mut self, text: &str) -> Result<(), Problem> {
        let fault = self.circuit.fault(text)?;
        if self.kept.faults.len() >= MOST_FAULTS {
            return Err(Problem::new(format!("the block has {MOST_FAULTS} faults already"))
                .cure("remove blocks.json from the state folder, and restart"));
        }
        self.block.inject(fault);
        self.kept.faults.push(self.circuit.fault_name(fault));
        Ok(())
    }

    pub(super) fn is_due(&self, now: SystemTime) -> bool {
        let attempted =
            self.kept.attempted.as_deref().and_then(|time| humantime::parse_rfc3339(time).ok());
        self.window.is_some_and(|window| window.calls_for_a_test(now, attempted))
    }

    pub(super) fn start(&self, now: SystemTime) -> Run {
        let test = self.test.clone();
        Run::start(now, self.block.clone(), move |block| test.run(block))
    }
}

/// Each mode that moves a switch needs a line of its own.
fn check_pins(block: &str, test: &AnyTest, pins: &BTreeMap<String, u32>) -> Result<(), Problem> {
    let modes = test.modes();
    let names = || modes.iter().map(|mode| mode.name.as_str());
    if let Some(stray) = pins.keys().find(|key| names().all(|name| name != *key)) {
        let message = format!("has no mode `{stray}`, which block `{block}` gives a pin");
        return Err(Problem::new(message).cure(did_you_mean(stray, names())));
    }
    let has_its_own =
        |name| pins.get(name).is_some_and(|pin| pins.values().filter(|p| *p == pin).count() == 1);
    match modes.iter().find(|mode| !mode.switches.is_empty() && !has_its_own(&mode.name)) {
        Some(mode) => Err(Problem::new(format!("its mode `{}` has no pin of its own", mode.name))
            .cure(format!("add one to `pins` of block `{block}`"))),
        None => Ok(()),
    }
}
