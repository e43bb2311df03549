//! The service's configuration file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bitstreams::{Application, CheckerKind, Plan};
use cab_models::Device;
use hil::Setup;
use intake::{Problem, Source};
use scheduler::Schedule;
use serde::Deserialize;
use serde_json::{Map, Value};
use toml::Spanned;

use crate::blocks::{BlockTable, Blocks};
use crate::board::{BoardSettings, BoardTable};
use crate::protocol::DEFAULT_SOCKET;
use crate::{PlanOptions, Tuning};

const FORMAT_VERSION: u32 = 1;
const LARGEST_FILE: u64 = 256 << 10;
const DEFAULT_STATE: &str = "/var/lib/fpaad";

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    version: Option<Spanned<u32>>,
    design: PathBuf,
    socket: Option<PathBuf>,
    state: Option<PathBuf>,
    device: Option<Device>,
    checker: Option<CheckerKind>,
    board: Spanned<BoardTable>,
    schedule: Option<Spanned<Tuning>>,
    #[serde(default)]
    block: BTreeMap<String, BlockTable>,
}

/// A configuration whose paths all start at the working folder.
#[derive(Debug)]
pub(crate) struct Config {
    pub(crate) design: PathBuf,
    pub(crate) socket: PathBuf,
    pub(crate) state: PathBuf,
    pub(crate) plan: PlanOptions,
    board: Spanned<BoardSettings>,
    tuning: Spanned<Tuning>,
    blocks: BTreeMap<String, BlockTable>,
    folder: PathBuf,
    source: Source,
}

impl Config {
    pub(crate) fn read(path: &Path) -> Result<Self, Problem> {
        let source = Source::read(path, LARGEST_FILE)?;
        let file: File = source.toml()?;
        if let Some(version) = file.version.filter(|version| *version.get_ref() != FORMAT_VERSION) {
            let message = format!("this release reads version {FORMAT_VERSION}, not {version}");
            return Err(source.problem(version.span(), message).cure("upgrade fpaad"));
        }
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        let span = file.board.span();
        let board = file.board.into_inner().settle(&folder);
        let board = board.map_err(|problem| locate(&source, span.clone(), problem))?;
        Ok(Self {
            design: folder.join(file.design),
            socket: folder.join(file.socket.unwrap_or_else(|| DEFAULT_SOCKET.into())),
            state: folder.join(file.state.unwrap_or_else(|| DEFAULT_STATE.into())),
            plan: PlanOptions {
                device: file.device,
                checker: file.checker,
                probe: board.probe,
                readout: board.readout,
            },
            board: Spanned::new(span, board),
            tuning: file.schedule.unwrap_or_else(|| Spanned::new(0..0, Tuning::default())),
            blocks: file.block,
            folder,
            source,
        })
    }

    pub(crate) fn board(&self) -> &BoardSettings {
        self.board.get_ref()
    }

    /// The `[board]` table, without its layout and its comments.
    pub(crate) fn board_table(&self) -> Value {
        let file: Map<String, Value> = self.source.toml().unwrap_or_default();
        file.into_iter().find(|(key, _)| key.eq_ignore_ascii_case("board")).unwrap_or_default().1
    }

    /// What the `[board]` table says of a board for `application`.
    pub(crate) fn setup(&self, application: &Application) -> Result<Setup, Problem> {
        let setup = self.board.get_ref().setup(application, &self.folder);
        setup.map_err(|problem| locate(&self.source, self.board.span(), problem))
    }

    /// What the `[schedule]` table says, for the stages of `plan`.
    pub(crate) fn schedule(&self, plan: &Plan) -> Result<Schedule, Problem> {
        let schedule = self.tuning.get_ref().apply(Schedule::default(), plan);
        schedule.map_err(|problem| locate(&self.source, self.tuning.span(), problem))
    }

    /// What the `[block.NAME]` tables say.
    pub(crate) fn blocks<W>(&self) -> Result<Blocks<W>, Problem> {
        let emulated = self.blocks.iter().find(|(_, table)| table.is_emulated());
        if let Some((name, _)) = emulated.filter(|_| self.board().wiring.is_some()) {
            let message = format!("`block.{name}` is emulated, so it would prove nothing here");
            let problem =
                Problem::new(message).cure("on a real board give it `wiring`, not `netlist`");
            return Err(locate(&self.source, 0..0, problem));
        }
        Blocks::open(&self.blocks, &self.folder, &self.state)
    }
}

/// Points a problem with a `table` at the word that it quotes, or else at the table.
fn locate(source: &Source, table: std::ops::Range<usize>, problem: Problem) -> Problem {
    let word = problem.message().split('`').nth(1).unwrap_or_default();
    let rest = source.text().get(table.start..).unwrap_or_default();
    let span = rest.find(word).map(|at| table.start + at..table.start + at + word.len());
    source.locate(span.unwrap_or(table), problem)
}
