//! The configured board: its table in the configuration, and what is remembered about it.

mod logbook;
mod table;

pub(crate) use self::logbook::{Emulation, Logbook};
pub(crate) use self::table::{BoardSettings, BoardTable};
