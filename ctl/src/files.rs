//! Writes output files.

use std::fs::{self, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use intake::Problem;

/// Writes a whole file, or leaves what was there.
pub(crate) fn write(path: &Path, contents: &[u8]) -> Result<(), Problem> {
    write_with(path, |file| file.write_all(contents))
}

/// Like [`write`], for contents that are made as they are written.
pub(crate) fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Problem> {
    replace(path, fill).map_err(|error| {
        Problem::new(format!("cannot be written: {}", error.kind()))
            .cure("check that its folder exists, has room, and may be written to")
            .in_file(path.display())
    })
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    // A pipe or a device cannot be replaced, and a link should be written through.
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fill(&mut fs::File::create(path)?);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let permissions = old.map_or(Permissions::from_mode(0o666), |old| old.permissions());
    let folder = path.parent().unwrap_or(Path::new("/"));
    let mut file =
        BufWriter::new(tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?);
    fill(&mut file)?;
    file.into_inner()?.persist(path)?;
    Ok(())
}

/// A file's extension, in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A user's text as a CSV cell. A spreadsheet would run one that starts like a formula.
pub(crate) fn csv_text(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}
