//! The control socket's protocol: one line of JSON in, one line of JSON back.

use scheduler::{Move, State};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Tuning;
pub use crate::blocks::{BlockResult, BlockStatus, BlockVerdict};

/// Where the socket is, unless the configuration says otherwise.
pub const DEFAULT_SOCKET: &str = "/run/fpaad/fpaad.sock";

/// The size of the longest request.
pub const LONGEST_REQUEST: u64 = 64 << 10;

/// What a client asks. Unless it says otherwise, the answer is a [`Report`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "request", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Request {
    /// How are things?
    Status,
    /// Answer once this state is reached.
    Wait {
        /// The state.
        state: State,
    },
    /// Damage the emulated board. The answer is the [`Entry`] that records it.
    Inject {
        /// The fault, as in a drill.
        fault: String,
    },
    /// Run a thorough round now.
    Test,
    /// Test an analog block now. The answer is a [`BlockStatus`].
    TestBlock {
        /// Its name in the configuration.
        block: String,
    },
    /// Move a stage, or clear and retire a part. The answer is a [`Repair`].
    Repair {
        /// A stage, a branch, a part or a CAB.
        target: String,
        /// Only say what would move.
        #[serde(default)]
        dry_run: bool,
    },
    /// Learn this chip's baseline.
    Calibrate,
    /// Stop the circuit, test every part, and load it again. The answer is a [`Commissioning`].
    Commission,
    /// Take the circuit out of service for an oscillation test. The answer is its
    /// [`Outcome`](crate::oscillation::Outcome).
    Oscillate,
    /// Stop testing.
    Pause,
    /// Go on testing.
    Resume,
    /// Acknowledge the repairs so far.
    Ack,
    /// Change the schedule until the next restart.
    Set {
        /// The changes.
        schedule: Box<Tuning>,
    },
    /// The latest events, oldest first. The answer is a [`History`].
    History {
        /// How many.
        limit: u32,
    },
}

/// What the service answers: `{"ok": ...}` or `{"error": ...}`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply<T> {
    /// It was done.
    Ok(T),
    /// It was not.
    Error(Rejection),
}

/// Why a request was not carried out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Rejection {
    /// What kind of reason it is.
    pub kind: RejectionKind,
    /// The reason and its cure, for people.
    pub message: String,
}

/// What kind of reason a request was rejected for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RejectionKind {
    /// The request makes no sense.
    BadRequest,
    /// A fault stands in the way, or there are not enough spares.
    NoRoom,
    /// The board or the store cannot be reached.
    Unreachable,
}

impl RejectionKind {
    pub(crate) fn because(self, reason: impl ToString) -> Rejection {
        Rejection { kind: self, message: reason.to_string() }
    }
}

/// The board, its health, and that of the service.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The board and its health.
    #[serde(flatten)]
    pub status: scheduler::Status,
    /// The other analog blocks.
    pub blocks: Vec<BlockStatus>,
    /// Why the board cannot be reached, if it cannot.
    pub link_error: Option<String>,
    /// Whatever else an operator should know.
    pub notes: Vec<String>,
}

/// The moves of a repair.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Repair {
    /// Whether nothing was really moved.
    pub dry_run: bool,
    /// The moves.
    pub moves: Vec<Move>,
    /// How things are afterwards.
    #[serde(flatten)]
    pub report: Report,
}

/// How a bring-up went.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Commissioning {
    /// Whether every step passed.
    pub passed: bool,
    /// Whether the board could be reached throughout.
    pub reachable: bool,
    /// The steps, in order.
    pub steps: Vec<scheduler::Step>,
}

/// Events, oldest first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct History {
    /// The events.
    pub events: Vec<Entry>,
}

/// One line of the history.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// When it happened, in UTC, as RFC 3339.
    pub time: String,
    /// What kind of event it is, such as `alarm` or `retired`.
    pub kind: String,
    /// What happened, for people.
    pub text: String,
    /// What happened, for scripts.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}
