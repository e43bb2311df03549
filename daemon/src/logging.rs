//! Where the log goes.

use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;

use tracing::Level;
use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::prelude::*;

/// Logs to the journal, with fields, if that is where standard error goes. Otherwise it logs there.
pub(crate) fn start(level: Level) {
    let journal = is_under_journald().then(tracing_journald::layer).and_then(Result::ok);
    let journal = journal.map(|layer| {
        let priorities = PriorityMappings {
            info: Priority::Informational,
            debug: Priority::Debug,
            ..PriorityMappings::new()
        };
        layer.with_field_prefix(Some("FPAAD".to_owned())).with_priority_mappings(priorities)
    });
    let text = journal.is_none().then(|| {
        let layer = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
        layer.log_internal_errors(false).with_target(false)
    });
    tracing_subscriber::registry().with(LevelFilter::from(level)).with(journal).with(text).init();
}

/// Children inherit the variable, so it counts only if it names our own standard error.
fn is_under_journald() -> bool {
    let stream = std::io::stderr().as_fd().try_clone_to_owned();
    let name =
        stream.and_then(|fd| File::from(fd).metadata()).map(|m| format!("{}:{}", m.dev(), m.ino()));
    name.is_ok_and(|name| std::env::var("JOURNAL_STREAM") == Ok(name))
}
