//! Files, read within a size limit and decoded however they were saved.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Problem;

/// Reads a whole file, and refuses one of more than `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let unreadable = |error: std::io::Error| {
        let cure = match error.kind() {
            ErrorKind::PermissionDenied => "give this user the right to read it",
            ErrorKind::IsADirectory => "name a file, not a folder",
            _ => "check the path",
        };
        Problem::new(format!("cannot be read: {error}")).cure(cure).in_file(path.display())
    };
    let file = File::open(path).map_err(unreadable)?;
    // A pipe or a device has no length, so the read is bounded as well.
    let mut size = file.metadata().map_err(unreadable)?.len();
    let mut bytes = Vec::new();
    if size <= limit {
        size = file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64;
    }
    if size > limit {
        let (limit, unit) =
            if limit >> 20 > 0 { (limit >> 20, "MiB") } else { (limit >> 10, "KiB") };
        return Err(Problem::new(format!("is larger than the limit of {limit} {unit}"))
            .cure("check that it is the right file, or make it smaller")
            .in_file(path.display()));
    }
    Ok(bytes)
}

/// The text of a named file, as UTF-8 with `\n` line ends.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source {
    name: String,
    text: String,
}

impl Source {
    /// Wraps text that is decoded already.
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        Self { name: name.into(), text: tidied(text.to_owned()) }
    }

    /// Reads and decodes a text file of at most `limit` bytes.
    pub fn read(path: &Path, limit: u64) -> Result<Self, Problem> {
        Self::decode(path.display().to_string(), &read_bytes(path, limit)?)
    }

    /// Decodes UTF-8, or UTF-16 with or without a byte-order mark. Other text is taken as
    /// Windows-1252, which is how older tools save `µ` and `°`.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Result<Self, Problem> {
        let name = name.into();
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (sniff(bytes), 0));
        match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
            Some(text) if !text.contains('\0') => {
                Ok(Self { name, text: tidied(text.into_owned()) })
            }
            _ => Err(not_text(bytes).in_file(name)),
        }
    }

    /// The file's name, as the user gave it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text. Spans are byte offsets into it.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// A problem that points at `span`.
    pub fn problem(&self, span: Range<usize>, message: impl Into<String>) -> Problem {
        self.locate(span, Problem::new(message))
    }

    /// Makes `problem` point at `span`.
    pub fn locate(&self, span: Range<usize>, problem: Problem) -> Problem {
        problem.in_file(&self.name).at(&self.text, span)
    }
}

/// DOS editors end a file with Ctrl-Z, and word processors paste no-break spaces.
fn tidied(mut text: String) -> String {
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if !text.contains('\r') && !text.contains('\u{a0}') {
        return text;
    }
    // In place, since the text may be most of the memory in use.
    let (mut bytes, mut read, mut written) = (text.into_bytes(), 0, 0);
    while let [first, rest @ ..] = &bytes[read..] {
        let (plain, length) = match (first, rest.first()) {
            (b'\r', Some(b'\n')) => (b'\n', 2),
            (b'\r', _) => (b'\n', 1),
            (0xC2, Some(0xA0)) => (b' ', 2),
            _ => (*first, 1),
        };
        bytes[written] = plain;
        (read, written) = (read + length, written + 1);
    }
    bytes.truncate(written);
    String::from_utf8(bytes).expect("only whole characters were replaced")
}

/// Says what a file is instead, where its first bytes tell.
fn not_text(bytes: &[u8]) -> Problem {
    let (what, cure) = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            ("a workbook, a document or a ZIP archive", "save it as CSV or text, or unpack it")
        }
        [0x1F, 0x8B, ..] => ("compressed with gzip", "unpack it"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => ("in UTF-32", "save it as UTF-8"),
        _ if bytes.contains(&0) => ("not a text file: it holds NUL bytes", "save it as UTF-8"),
        _ => ("not in the encoding that its byte-order mark states", "save it as UTF-8"),
    };
    Problem::new(format!("is {what}")).cure(cure)
}

/// Guesses the encoding of a file with no byte-order mark.
fn sniff(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let most = head.len() / 4;
    match (zeros(0), zeros(1)) {
        (0, odd) if odd > most => UTF_16LE,
        (even, 0) if even > most => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_encoding_reads_like_utf8() {
        let dos = "C1 = 2µF\r\nend\r\n";
        let little: Vec<u8> = dos.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = dos.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let saved = [
            [b"\xEF\xBB\xBF", dos.as_bytes()].concat(),
            [b"\xFF\xFE", &little[..]].concat(),
            [b"\xFE\xFF", &big[..]].concat(),
            little,
            big,
            b"C1\xA0= 2\xB5F\rend\r\x1A".to_vec(),
        ];
        for bytes in saved {
            assert_eq!(Source::decode("f", &bytes).unwrap().text(), "C1 = 2µF\nend\n");
        }
    }

    #[test]
    fn binary_is_not_text() {
        assert!(Source::decode("f", &[0, 0, 0, 0, 0, 0xD5, 0xB7]).is_err());
        let workbook = Source::decode("f", b"PK\x03\x04\x14\0\0\0").unwrap_err();
        assert!(workbook.message().contains("workbook"));
    }

    #[test]
    fn a_file_past_the_limit_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, [b'x'; 2049]).unwrap();
        assert!(read_bytes(file.path(), 2048).unwrap_err().message().contains("2 KiB"));
        assert_eq!(read_bytes(file.path(), 2049).unwrap().len(), 2049);
    }
}
