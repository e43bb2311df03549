//! One chip's configuration memory.

use std::fmt;
use std::ops::Add;

use serde::{Deserialize, Serialize};

/// The place of a byte in configuration memory. It prints as bank and byte in hex: `2:07`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address(pub(crate) usize);

impl Address {
    /// Bytes in a bank.
    pub const BANK: usize = 32;

    /// A byte of a bank.
    pub const fn new(bank: u8, byte: u8) -> Self {
        Self(bank as usize * Self::BANK + byte as usize)
    }

    /// The number of bytes before it.
    pub fn offset(self) -> usize {
        self.0
    }
}

impl Add<usize> for Address {
    type Output = Self;

    fn add(self, bytes: usize) -> Self {
        Self(self.0 + bytes)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:X}:{:02X}", self.0 / Self::BANK, self.0 % Self::BANK)
    }
}

/// The bytes of one chip. Those that were never written are zero, as after a reset.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Memory(Vec<u8>);

impl Memory {
    /// Reads a byte.
    pub fn get(&self, at: Address) -> u8 {
        self.0.get(at.0).copied().unwrap_or(0)
    }

    /// Writes a byte.
    pub fn set(&mut self, at: Address, byte: u8) {
        self.write(at, &[byte]);
    }

    /// Writes bytes from `start` on.
    pub fn write(&mut self, start: Address, bytes: &[u8]) {
        let end = start.0 + bytes.len();
        self.0.resize(self.0.len().max(end), 0);
        self.0[start.0..end].copy_from_slice(bytes);
    }

    pub(crate) fn read<const N: usize>(&self, start: Address) -> [u8; N] {
        std::array::from_fn(|offset| self.get(start + offset))
    }

    /// Sets the bits of `mask` and leaves the rest.
    pub(crate) fn set_bits(&mut self, at: Address, mask: u8) {
        self.set(at, self.get(at) | mask);
    }

    /// The bytes that are not zero, in order.
    pub(crate) fn in_use(&self) -> impl Iterator<Item = Address> {
        self.0.iter().enumerate().filter(|(_, byte)| **byte != 0).map(|(at, _)| Address(at))
    }

    /// The places at which `other` differs, in order.
    pub fn differences(&self, other: &Self) -> impl Iterator<Item = Address> {
        /// Most of two memories is the same, and is skipped so many bytes at a time.
        const STRIDE: usize = 16;
        let chunks = self.0.as_chunks::<STRIDE>().0.iter().zip(other.0.as_chunks::<STRIDE>().0);
        let tail = STRIDE * chunks.len()..self.0.len().max(other.0.len());
        let unlike = chunks.enumerate().filter(|(_, (own, other))| own != other);
        let places = unlike.flat_map(|(chunk, _)| STRIDE * chunk..STRIDE * (chunk + 1)).chain(tail);
        places.map(Address).filter(|&at| self.get(at) != other.get(at))
    }
}

impl PartialEq for Memory {
    fn eq(&self, other: &Self) -> bool {
        let shared = self.0.len().min(other.0.len());
        let [(own, own_rest), (other, other_rest)] = [self, other].map(|m| m.0.split_at(shared));
        own == other && own_rest.iter().chain(other_rest).all(|&byte| byte == 0)
    }
}
