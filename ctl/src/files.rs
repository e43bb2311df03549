//! Writes output files, each whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use intake::Problem;
use tempfile::TempPath;

use crate::interrupt;

/// Writes a whole file, or leaves what was there.
pub(crate) fn write(path: &Path, contents: &[u8]) -> Result<(), Problem> {
    write_with(path, |file| file.write_all(contents))
}

/// Like [`write`], for contents that are made as they are written.
pub(crate) fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Problem> {
    let mut batch = Batch::default();
    batch.write_with(path, fill)?;
    batch.commit()
}

/// Files that belong together. None takes its place until all have been written.
#[derive(Default)]
pub(crate) struct Batch {
    drafts: Vec<(TempPath, PathBuf)>,
    stale: Vec<PathBuf>,
}

impl Batch {
    pub(crate) fn write(&mut self, path: &Path, contents: &[u8]) -> Result<(), Problem> {
        self.write_with(path, |file| file.write_all(contents))
    }

    /// Has a file removed when the others take their places.
    pub(crate) fn remove(&mut self, path: PathBuf) {
        self.stale.push(path);
    }

    pub(crate) fn commit(self) -> Result<(), Problem> {
        let _held_off = interrupt::hold_off();
        for (draft, path) in self.drafts {
            draft.persist(&path).map_err(|failure| unwritable(&path, &failure.error))?;
        }
        let remove =
            |path: &PathBuf| fs::remove_file(path).map_err(|error| unwritable(path, &error));
        self.stale.iter().try_for_each(remove)
    }

    fn write_with(
        &mut self,
        path: &Path,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Problem> {
        // A pipe or a device cannot be replaced.
        let written = match fs::metadata(path) {
            Ok(old) if !old.is_file() => File::create(path).and_then(|file| fill(&mut Pipe(file))),
            old => draft(path, old.ok().map(|old| old.permissions()), fill)
                .map(|draft| self.drafts.push(draft)),
        };
        written.map_err(|error| unwritable(path, &error))
    }
}

/// Fills a temporary file beside `path`. Gives it, and the file that it is to replace.
fn draft(
    path: &Path,
    permissions: Option<Permissions>,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<(TempPath, PathBuf)> {
    // A link is written through.
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let (file, draft) = {
        let mut litter = interrupt::hold_off();
        let mut builder = tempfile::Builder::new();
        builder.permissions(permissions.clone().unwrap_or(Permissions::from_mode(0o666)));
        let file = builder.tempfile_in(path.parent().unwrap_or(Path::new("/")))?;
        litter.push(file.path().to_owned());
        file.into_parts()
    };
    // The umask has narrowed them. A file system such as FAT has none to restore.
    let _ = permissions.map(|permissions| file.set_permissions(permissions));
    let mut file = BufWriter::new(file);
    fill(&mut file)?;
    // Otherwise a power cut could leave the new name on an empty file.
    file.into_inner()?.sync_all()?;
    Ok((draft, path))
}

fn unwritable(path: &Path, error: &io::Error) -> Problem {
    Problem::new(format!("cannot be written: {}", error.kind()))
        .cure("check that its folder exists, has room, and may be written to")
        .in_file(path.display())
}

/// A file whose reader may leave early, as `head` does.
struct Pipe(File);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.write(bytes) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(bytes.len()),
            written => written,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// A file's extension, in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whichever of `formats` goes with a file's extension.
pub(crate) fn format_of<T: Copy>(path: &Path, formats: &[(&str, T)]) -> Result<T, Problem> {
    let found = formats.iter().find(|(name, _)| *name == extension(path));
    found.map(|&(_, format)| format).ok_or_else(|| {
        let names: Vec<String> = formats.iter().map(|(name, _)| format!(".{name}")).collect();
        Problem::new("its extension names no format")
            .cure(format!("end the name in {}", names.join(" or ")))
            .in_file(path.display())
    })
}

/// A user's text as a CSV cell. A spreadsheet would run one that starts like a formula.
pub(crate) fn csv_text(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}
