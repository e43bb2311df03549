//! A stream of frames, kept exactly as it was found.

use std::path::Path;

use intake::Problem;

use super::format::{self, Format};
use super::{Frame, FrameError, FrameKind, Parser, Token};

/// Dummy bytes before a primary or a reset, which clock the chip out of its reset.
const LEAD_IN: usize = 5;

const MOST_FRAMES: usize = 200_000;
const MOST_BLOCKS: usize = 1_000_000;

/// Frames, and the padding around them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Image {
    /// Each frame, after so many dummy bytes.
    frames: Vec<(usize, Frame)>,
    trailing: usize,
}

impl Image {
    /// The size of the largest image file.
    pub const LARGEST_FILE: u64 = 16 << 20;

    /// The frames, with the dummy bytes that the chip needs and no more.
    pub fn new(frames: impl IntoIterator<Item = Frame>) -> Self {
        Self { frames: frames.into_iter().map(|frame| (0, frame)).collect(), trailing: 0 }.padded()
    }

    /// Reads an image file of any format.
    pub fn read(path: &Path) -> Result<Self, Problem> {
        Self::parse(&path.display().to_string(), &intake::read_bytes(path, Self::LARGEST_FILE)?)
    }

    /// Reads the contents of an image file of any format.
    pub fn parse(name: &str, contents: &[u8]) -> Result<Self, Problem> {
        let stream = format::unwrap(name, contents)?;
        let mut image = Self::default();
        let (mut parser, mut blocks) = (Parser::default(), 0);
        for (at, &byte) in stream.bytes().iter().enumerate() {
            match parser.push(byte) {
                Ok(Token::Padding) => image.trailing += 1,
                Ok(Token::End(frame)) => {
                    blocks += frame.blocks.len();
                    image.frames.push((std::mem::take(&mut image.trailing), frame));
                }
                Ok(_) => {}
                Err(error) => {
                    let cure = match error {
                        FrameError::OlderFamily | FrameError::UnknownDevice(_) => {
                            "use an image that was made for the AN231E04"
                        }
                        _ => "the file is damaged: export it again",
                    };
                    return Err(stream.problem(at, &error.to_string()).cure(cure));
                }
            }
            let blocks = blocks + parser.current().map_or(0, |frame| frame.blocks.len());
            if image.frames.len() > MOST_FRAMES || blocks > MOST_BLOCKS {
                let limits =
                    format!("an image may have {MOST_FRAMES} frames and {MOST_BLOCKS} blocks");
                return Err(stream.problem(at, &limits).cure("split it between two frames"));
            }
        }
        if !parser.is_idle() {
            let end = stream.problem(stream.bytes().len() - 1, "the last frame is cut short");
            return Err(end.cure("copy or export the whole file again"));
        }
        if image.frames.is_empty() {
            return Err(Problem::new("holds no frame").cure("export it again").in_file(name));
        }
        Ok(image)
    }

    /// Its frames, in order.
    pub fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.frames.iter().map(|(_, frame)| frame)
    }

    /// The same image, with any dummy bytes that the chip needs and that it lacks.
    #[must_use]
    pub fn padded(mut self) -> Self {
        let mut after_reset = true;
        for (index, (padding, frame)) in self.frames.iter_mut().enumerate() {
            let leads = frame.resets() || (after_reset && frame.kind != FrameKind::Update);
            *padding = (*padding).max(if leads { LEAD_IN } else { index.min(1) });
            after_reset = frame.resets();
        }
        self.trailing = self.trailing.max(self.frames.len().min(1));
        self
    }

    /// Its bytes.
    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (padding, frame) in &self.frames {
            bytes.resize(bytes.len() + padding, 0);
            bytes.extend(frame.bytes());
        }
        bytes.resize(bytes.len() + self.trailing, 0);
        bytes
    }

    /// The contents of a file that holds it. An `.ahf` file always has its padding.
    pub fn to_file(&self, format: Format) -> Vec<u8> {
        match format {
            Format::Ahf => format.wrap(&self.clone().padded().bytes()),
            _ => format.wrap(&self.bytes()),
        }
    }
}
