//! The files that hold a stream of frames: hex text, raw bytes, C arrays and S-records.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use intake::{Problem, Source};

use super::frame::SYNC;

/// A way to write an image.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The vendor's hex text: one byte a line.
    Ahf,
    /// Raw bytes.
    Binary,
    /// A C array.
    C,
}

impl Format {
    /// The format that a file's extension asks for.
    pub fn of_path(path: &Path) -> Result<Self, Problem> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "ahf" => Ok(Self::Ahf),
            "bin" => Ok(Self::Binary),
            "c" | "h" => Ok(Self::C),
            _ => Err(Problem::new("its extension names no image format")
                .cure("end the name in .ahf, .bin, .c or .h")
                .in_file(path.display())),
        }
    }

    /// The contents of a file that holds `stream`.
    pub fn wrap(self, stream: &[u8]) -> Vec<u8> {
        let mut text = String::new();
        // Writing to a `String` cannot fail.
        let _ = match self {
            Self::Binary => return stream.to_vec(),
            Self::Ahf => stream.iter().try_for_each(|byte| write!(text, "{byte:02X}\r\n")),
            Self::C => {
                let line = |bytes: &[u8]| -> String {
                    bytes.iter().map(|byte| format!(" 0x{byte:02X},")).collect()
                };
                let lines: String =
                    stream.chunks(12).map(|b| format!("   {}\n", line(b))).collect();
                write!(text, "const unsigned char fpaa_configuration[] = {{\n{lines}}};\n")
            }
        };
        text.into_bytes()
    }
}

/// The bytes in a file, and where each came from.
pub(super) struct Stream {
    bytes: Vec<u8>,
    name: String,
    /// For a text file, its text and the offset of each byte in it.
    text: Option<(Source, Vec<usize>)>,
}

impl Stream {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// A problem with the byte at `index`.
    pub(super) fn problem(&self, index: usize, message: &str) -> Problem {
        match &self.text {
            Some((source, places)) => source.problem(places[index]..places[index] + 2, message),
            None => Problem::new(format!("at byte {index}: {message}")).in_file(&self.name),
        }
    }
}

/// Each byte of a text file, and its offset in the text.
type Found = Vec<(u8, usize)>;

/// Takes the stream out of a file, whose format is told by its content.
pub(super) fn unwrap(name: &str, contents: &[u8]) -> Result<Stream, Problem> {
    let first = |bytes: &[u8]| bytes.iter().copied().find(|&byte| byte != 0);
    let mirrored = SYNC.reverse_bits();
    let mut stream = match Source::decode(name, contents) {
        Ok(source) if first(contents).is_some_and(|byte| byte != SYNC && byte != mirrored) => {
            let code = without_comments(source.text());
            let (bytes, places) = match code.trim_start() {
                start if start.starts_with(['S', 's']) && !code.contains('{') => records(&source)?,
                _ if code.contains('{') => arrays(&source, &code)?,
                _ => hex(&source, &code)?,
            }
            .into_iter()
            .unzip();
            Stream { bytes, name: name.to_owned(), text: Some((source, places)) }
        }
        _ => Stream { bytes: contents.to_vec(), name: name.to_owned(), text: None },
    };
    // The vendor's tool can mirror each byte, for ports that send the low bit first.
    if first(&stream.bytes) == Some(mirrored) {
        stream.bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
    }
    Ok(stream)
}

/// The text with its C comments, strings and `#` lines blanked, so that offsets stay true.
fn without_comments(text: &str) -> String {
    let mut code = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(next) = rest.chars().next() {
        let marks = [("/*", "*/"), ("//", "\n"), ("#", "\n"), ("\"", "\"")];
        let blanked = marks.iter().find_map(|(open, close)| {
            let inside = rest.strip_prefix(open)?;
            Some(inside.find(close).map_or(rest.len(), |end| open.len() + end + close.len()))
        });
        match blanked {
            Some(length) => code.extend(std::iter::repeat_n(' ', length)),
            None => code.push(next),
        }
        rest = &rest[blanked.unwrap_or(next.len_utf8())..];
    }
    code
}

/// The words of `code[range]`, with their spans.
fn words(code: &str, range: Range<usize>) -> impl Iterator<Item = (&str, Range<usize>)> {
    let pieces = code[range].split(|c: char| c.is_whitespace() || ",;".contains(c));
    pieces.filter(|word| !word.is_empty()).map(|word| {
        let start = word.as_ptr().addr() - code.as_ptr().addr();
        (word, start..start + word.len())
    })
}

/// The bytes of an even run of hex digits.
fn hex_pairs(digits: &str) -> Option<Vec<u8>> {
    let value = |digit: u8| char::from(digit).to_digit(16);
    let pair = |pair: &[u8]| Some((value(pair[0])? << 4 | value(*pair.get(1)?)?) as u8);
    digits.as_bytes().chunks(2).map(pair).collect()
}

fn hex(source: &Source, code: &str) -> Result<Found, Problem> {
    let mut found = Vec::new();
    for (word, span) in words(code, 0..code.len()) {
        let bytes = match word.starts_with("0x") || word.starts_with("0X") {
            true => literal(word).map(|byte| vec![byte]),
            false => hex_pairs(word),
        };
        let bytes = bytes.ok_or_else(|| {
            source.problem(span.clone(), "this is not a byte in hex").cure(
                "an image is .ahf (two hex digits a line), raw .bin or a C array; \
                 export .ahf from the vendor's tool, whose own design files cannot be read",
            )
        })?;
        found.extend(bytes.into_iter().zip(span.step_by(2)));
    }
    Ok(found)
}

/// A C integer literal that fits in a byte.
fn literal(word: &str) -> Option<u8> {
    let word = word.to_lowercase();
    let word = word.trim_end_matches(['u', 'l']);
    let (digits, radix) = match (word.strip_prefix("0x"), word.strip_prefix("0b")) {
        (Some(digits), _) => (digits, 16),
        (_, Some(digits)) => (digits, 2),
        _ => (word, if word.starts_with('0') { 8 } else { 10 }),
    };
    u8::from_str_radix(digits, radix).ok()
}

/// Every array that starts like a frame. The vendor's sources hold other tables and code as well.
fn arrays(source: &Source, code: &str) -> Result<Found, Problem> {
    let mut found = Vec::new();
    let braces: Vec<(usize, &str)> = code.match_indices(['{', '}']).collect();
    for pair in braces.windows(2) {
        let [(open, "{"), (close, "}")] = *pair else { continue };
        let mut values = words(code, open + 1..close).map(|(word, _)| literal(word));
        let first = values.find(|&value| value != Some(0)).flatten();
        if first != Some(SYNC) && first != Some(SYNC.reverse_bits()) {
            continue;
        }
        for (word, span) in words(code, open + 1..close) {
            let refusal = || source.problem(span.clone(), "this is not a byte");
            let byte = literal(word).ok_or_else(|| refusal().cure("write it like 0xD5"))?;
            found.push((byte, span.start));
        }
    }
    match braces.last() {
        Some(&(open, "{")) => Err(source
            .problem(open..open + 1, "this array never ends")
            .cure("copy the whole file again")),
        _ => Ok(found),
    }
}

/// The data of Motorola S-records, in the order of their addresses.
fn records(source: &Source) -> Result<Found, Problem> {
    let mut records = Vec::new();
    for (line, span) in words(source.text(), 0..source.text().len()) {
        let sum = |bytes: &[u8]| bytes.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte));
        let bytes = line.get(2..).and_then(hex_pairs).filter(|bytes| {
            bytes.len() >= 4 && usize::from(bytes[0]) + 1 == bytes.len() && sum(bytes) == 0xFF
        });
        let bytes = bytes.ok_or_else(|| {
            let problem = source.problem(span.clone(), "this is not a whole, correct S-record");
            problem.cure("export the image again, best as .ahf")
        })?;
        if let kind @ b'1'..=b'3' = line.as_bytes()[1]
            && let Some((address, data)) =
                bytes[1..bytes.len() - 1].split_at_checked(usize::from(kind - b'0') + 1)
        {
            let address = address.iter().fold(0u64, |high, &low| high << 8 | u64::from(low));
            records.push((address, data.iter().map(|&byte| (byte, span.start)).collect::<Found>()));
        }
    }
    records.sort_by_key(|&(address, _)| address);
    Ok(records.into_iter().flat_map(|(_, found)| found).collect())
}
