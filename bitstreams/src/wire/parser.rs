//! Reads frames a byte at a time, as the chip does.

use cab_models::Device;

use super::frame::{HEAD, ID_MARK, MORE_BLOCKS, SYNC, TERMINATOR, device_id};
use super::{Address, Block, Frame, FrameKind};

/// Follows the counts in a stream, since `D5` and `2A` also occur in data.
#[derive(Debug, Clone, Default)]
pub struct Parser {
    state: State,
    frame: Option<Frame>,
}

#[derive(Debug, Clone, Default)]
enum State {
    #[default]
    Idle,
    /// After the sync byte, with the header so far.
    Header(Vec<u8>),
    Head,
    Bank {
        head: u8,
    },
    Count {
        head: u8,
        bank: u8,
    },
    Data {
        left: usize,
        more: bool,
    },
}

/// What a byte turned out to be.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Token {
    /// A dummy byte between frames.
    Padding,
    /// Part of the framing.
    Framing,
    /// A byte for this address.
    Data(Address, u8),
    /// The last byte of this frame.
    End(Frame),
}

/// Why a stream is not made of frames.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// Something other than padding lies between frames.
    #[error("found {0:02X} where a frame must start with D5")]
    Stray(u8),
    /// The primary is for the AN221E04's family, whose bit map is not known.
    #[error("the frame is for the older AN221E04 family, whose bit map is not known")]
    OlderFamily,
    /// The primary is for an unknown chip.
    #[error("the device id {0:02X?} is not an AN231E04's")]
    UnknownDevice([u8; 4]),
    /// A block starts with a byte that is not a head.
    #[error("found {0:02X} where a block must start")]
    BadHead(u8),
    /// A block does not end where its count says.
    #[error("found {0:02X} where a block must end with 2A")]
    BadTerminator(u8),
}

impl Parser {
    /// The frame that is being read, once its header is complete.
    pub fn current(&self) -> Option<&Frame> {
        self.frame.as_ref()
    }

    /// Whether the stream may end here.
    pub fn is_idle(&self) -> bool {
        matches!(self.state, State::Idle)
    }

    /// Takes the next byte. After an error the parser looks for a new frame.
    pub fn push(&mut self, byte: u8) -> Result<Token, FrameError> {
        self.advance(byte).inspect_err(|_| self.frame = None)
    }

    fn advance(&mut self, byte: u8) -> Result<Token, FrameError> {
        self.state = match std::mem::take(&mut self.state) {
            State::Idle if byte == 0 => return Ok(Token::Padding),
            State::Idle if byte == SYNC => State::Header(Vec::new()),
            State::Idle => return Err(FrameError::Stray(byte)),
            State::Header(mut bytes) => {
                bytes.push(byte);
                self.frame = header(&bytes)?;
                match &self.frame {
                    Some(frame) if frame.resets() => return Ok(self.finish()),
                    Some(_) => State::Head,
                    None => State::Header(bytes),
                }
            }
            State::Head if byte & 0xA0 == HEAD => State::Bank { head: byte },
            State::Head => return Err(FrameError::BadHead(byte)),
            State::Bank { head } => State::Count { head, bank: byte },
            State::Count { head, bank } => {
                let block = Block { start: Address::new(bank, head & 0x1F), data: Vec::new() };
                self.frame.iter_mut().for_each(|frame| frame.blocks.push(block.clone()));
                let left = if byte == 0 { 256 } else { byte.into() };
                State::Data { left, more: head & MORE_BLOCKS != 0 }
            }
            State::Data { left: 0, .. } if byte != TERMINATOR => {
                return Err(FrameError::BadTerminator(byte));
            }
            State::Data { left: 0, more: true } => State::Head,
            State::Data { left: 0, more: false } => return Ok(self.finish()),
            State::Data { left, more } => {
                self.state = State::Data { left: left - 1, more };
                let block = self.frame.as_mut().and_then(|frame| frame.blocks.last_mut());
                return Ok(block.map_or(Token::Framing, |block| {
                    block.data.push(byte);
                    Token::Data(block.start + (block.data.len() - 1), byte)
                }));
            }
        };
        Ok(Token::Framing)
    }

    fn finish(&mut self) -> Token {
        self.frame.take().map_or(Token::Framing, Token::End)
    }
}

/// The frame that the bytes after the sync byte start, once there are enough of them.
fn header(bytes: &[u8]) -> Result<Option<Frame>, FrameError> {
    let (kind, address, control) = match *bytes {
        [ID_MARK, a, b, c, address, control] => {
            (FrameKind::Primary(device([ID_MARK, a, b, c])?), address, control)
        }
        [address, control] if address != ID_MARK => (FrameKind::Update, address, control),
        _ => return Ok(None),
    };
    Ok(Some(Frame { kind, address, control, blocks: Vec::new() }))
}

fn device(id: [u8; 4]) -> Result<Device, FrameError> {
    let [_, family, rows, columns] = id;
    [Some(Device::An231e04), Device::array(rows, columns)]
        .into_iter()
        .flatten()
        .find(|&device| device_id(device) == id)
        .ok_or(match family {
            0x12 | 0x22 => FrameError::OlderFamily,
            _ => FrameError::UnknownDevice(id),
        })
}
