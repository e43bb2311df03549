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
    text: Option<(Source, Vec<u32>)>,
}

impl Stream {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// A problem with the byte at `index`.
    pub(super) fn problem(&self, index: usize, message: &str) -> Problem {
        match &self.text {
            Some((source, places)) => {
                let start = places[index] as usize;
                source.problem(start..start + 2, message)
            }
            None => Problem::new(format!("at byte {index}: {message}")).in_file(&self.name),
        }
    }
}

/// The bytes of a text file, and the offset of each in the text.
type Found = (Vec<u8>, Vec<u32>);

/// Takes the stream out of a file, whose format is told by its content.
pub(super) fn unwrap(name: &str, contents: &[u8]) -> Result<Stream, Problem> {
    let first = |bytes: &[u8]| bytes.iter().copied().find(|&byte| byte != 0);
    let mirrored = SYNC.reverse_bits();
    let is_raw = first(contents).is_none_or(|byte| byte == SYNC || byte == mirrored);
    let mut stream = match (!is_raw).then(|| Source::decode(name, contents)) {
        Some(Ok(source)) => {
            let code = without_comments(source.text());
            let (bytes, places) = match code.trim_start() {
                _ if code.contains('{') => arrays(&source, &code)?,
                start if start.starts_with(['S', 's']) => records(&source)?,
                _ => hex(&source, &code)?,
            };
            Stream { bytes, name: name.to_owned(), text: Some((source, places)) }
        }
        // Dummy bytes come first in a raw image, and never in text.
        Some(Err(problem)) if contents[0] != 0 => {
            return Err(problem.cure("an image is .ahf or C in UTF-8, or raw bytes from a D5 on"));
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
    while let Some(start) = rest.find(['/', '#', '"', '\'']) {
        let (plain, marked) = rest.split_at(start);
        let through = |close: &str, from: usize| {
            marked[from..].find(close).map_or(marked.len(), |end| from + end + close.len())
        };
        let length = match marked.as_bytes() {
            [b'/', b'*', ..] => Some(through("*/", 2)),
            [b'/', b'/', ..] | [b'#', ..] => Some(through("\n", 1)),
            [b'/', ..] => None,
            bytes => Some(quoted_length(bytes)),
        };
        code.push_str(plain);
        code.extend(std::iter::repeat_n(length.map_or('/', |_| ' '), length.unwrap_or(1)));
        rest = &marked[length.unwrap_or(1)..];
    }
    code + rest
}

/// The length of the string or character that `bytes` start with. It ends with its line at most.
fn quoted_length(bytes: &[u8]) -> usize {
    let mut is_escaped = false;
    let end = bytes[1..].iter().position(|&byte| {
        let ends = !is_escaped && (byte == bytes[0] || byte == b'\n');
        is_escaped = !is_escaped && byte == b'\\';
        ends
    });
    end.map_or(bytes.len(), |end| end + 2)
}

/// The words of `code[range]`, with their spans.
fn words(code: &str, range: Range<usize>) -> impl Iterator<Item = (&str, Range<usize>)> {
    let pieces = code[range].split(|c: char| c.is_whitespace() || ",;".contains(c));
    pieces.filter(|word| !word.is_empty()).map(|word| {
        let start = word.as_ptr().addr() - code.as_ptr().addr();
        (word, start..start + word.len())
    })
}

/// The bytes of a run of hex digits, with `None` for each pair that is not one.
fn hex_pairs(digits: &str) -> impl Iterator<Item = Option<u8>> {
    let value = |digit: u8| char::from(digit).to_digit(16);
    let pair = move |pair: &[u8]| Some((value(pair[0])? << 4 | value(*pair.get(1)?)?) as u8);
    digits.as_bytes().chunks(2).map(pair)
}

fn hex(source: &Source, code: &str) -> Result<Found, Problem> {
    let mut found = Found::default();
    for (word, span) in words(code, 0..code.len()) {
        let refusal = || {
            source.problem(span.clone(), "this is not a byte in hex").cure(
                "an image is .ahf (two hex digits a line), raw .bin or a C array; \
                 export .ahf from the vendor's tool, whose own design files cannot be read",
            )
        };
        if word.starts_with("0x") || word.starts_with("0X") {
            found.extend([(literal(word).ok_or_else(refusal)?, span.start as u32)]);
            continue;
        }
        for (byte, at) in hex_pairs(word).zip(span.clone().step_by(2)) {
            found.extend([(byte.ok_or_else(refusal)?, at as u32)]);
        }
    }
    Ok(found)
}

/// A C integer literal that fits in a byte, perhaps after a cast.
fn literal(word: &str) -> Option<u8> {
    let word = word.strip_prefix('(').map_or(Some(word), |cast| Some(cast.split_once(')')?.1))?;
    let word = word.trim_end_matches(['u', 'l', 'U', 'L']);
    let (digits, radix) = match word.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&word[2..], 16),
        [b'0', b'b' | b'B', ..] => (&word[2..], 2),
        [b'0', ..] => (word, 8),
        _ => (word, 10),
    };
    u8::from_str_radix(digits, radix).ok()
}

/// Every array that starts like a frame. The vendor's sources hold other tables and code as well.
fn arrays(source: &Source, code: &str) -> Result<Found, Problem> {
    let (mut found, mut open) = (Found::default(), None);
    for (at, brace) in code.bytes().enumerate().filter(|(_, byte)| b"{}".contains(byte)) {
        let before = std::mem::replace(&mut open, (brace == b'{').then_some(at));
        let Some(inside) = before.filter(|_| brace == b'}').map(|open| open + 1..at) else {
            continue;
        };
        let mut values = words(code, inside.clone()).map(|(word, _)| literal(word));
        let first = values.find(|&value| value != Some(0)).flatten();
        if first != Some(SYNC) && first != Some(SYNC.reverse_bits()) {
            continue;
        }
        for (word, span) in words(code, inside) {
            let refusal = || source.problem(span.clone(), "this is not a byte");
            let byte = literal(word).ok_or_else(|| refusal().cure("write it like 0xD5"))?;
            found.extend([(byte, span.start as u32)]);
        }
    }
    match open {
        Some(open) => Err(source
            .problem(open..open + 1, "this array never ends")
            .cure("copy the whole file again")),
        None if found.0.is_empty() => Err(Problem::new("has no array that starts like a frame")
            .cure("its first element, after any zeros, must be the number 0xD5")
            .in_file(source.name())),
        None => Ok(found),
    }
}

/// The data of Motorola S-records, in the order of their addresses.
fn records(source: &Source) -> Result<Found, Problem> {
    let mut records = Vec::new();
    for (line, span) in words(source.text(), 0..source.text().len()) {
        let sum = |bytes: &[u8]| bytes.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte));
        let bytes = line.get(2..).and_then(|digits| hex_pairs(digits).collect::<Option<Vec<u8>>>());
        let bytes = bytes.filter(|bytes| {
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
            records.push((address, span.start as u32, data.to_vec()));
        }
    }
    records.sort_by_key(|&(address, ..)| address);
    Ok(records.iter().flat_map(|(_, at, data)| data.iter().map(|&byte| (byte, *at))).collect())
}
