//! Finding the parts of a file that the receiver holds in an older form, from short sums of them.
//!
//! A sum may match by chance. The file's digest then fails, and it is sent again whole.

use std::collections::HashMap;

use crate::{
    store::{Source, StoreError},
    transfer::fields::{Fields, Garbled, put_number},
};

const SHORTEST_CHUNK_BITS: u32 = 7;
const LONGEST_CHUNK_BITS: u32 = 20;
const MOST_CHUNKS: usize = 8192;
/// Sums are to match by chance in fewer than one file of 2^8.
const SAFETY_BITS: u32 = 8;
/// The sums may cost this share of the file at most, in case nothing matches.
const DEAREST_SHARE: u64 = 24;
const FACTOR: u64 = 0x9E37_79B9_7F4A_7C15;
/// How much of a file is searched at a time.
const WINDOW: usize = 64 * 1024;

/// A sum for each whole chunk of the older form.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sums {
    chunk_bits: u32,
    /// In bytes.
    width: u32,
    sums: Vec<u64>,
}

impl Sums {
    /// The sums of `old`, if they are worth sending to save on `missing` bytes.
    pub fn of(old: &mut dyn Source, missing: u64) -> Result<Option<Self>, StoreError> {
        // Near the square root, the sums cost about as much as the chunks that a few edits spoil.
        let chunk_bits = (old.size().max(1).ilog2() / 2 + 1).max(SHORTEST_CHUNK_BITS);
        let count = old.size() >> chunk_bits;
        let bits = missing.max(1).ilog2() + count.max(1).ilog2() + 2 + SAFETY_BITS;
        let width = bits.div_ceil(8).min(8);
        let is_worth_it = count > 1 && count * u64::from(width) <= missing / DEAREST_SHARE;
        if !is_worth_it || count > MOST_CHUNKS as u64 {
            return Ok(None);
        }
        let sum = |index| Ok(cut(hash(&old.read(index << chunk_bits, 1 << chunk_bits)?), width));
        let sums = (0..count).map(sum).collect::<Result<_, StoreError>>()?;
        Ok(Some(Self { chunk_bits, width, sums }))
    }

    pub fn chunk_len(&self) -> usize {
        1 << self.chunk_bits
    }

    pub fn wire_len(&self) -> usize {
        self.sums.len() * self.width as usize
    }

    pub fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.push((self.chunk_bits << 3 | (self.width - 1)) as u8);
        put_number(bytes, self.sums.len() as u64);
        for sum in &self.sums {
            bytes.extend(&sum.to_be_bytes()[8 - self.width as usize..]);
        }
    }

    pub fn decode(fields: &mut Fields) -> Result<Self, Garbled> {
        let shape = u32::from(fields.byte()?);
        let (chunk_bits, width) = (shape >> 3, (shape & 7) + 1);
        if !(SHORTEST_CHUNK_BITS..=LONGEST_CHUNK_BITS).contains(&chunk_bits) {
            return Err(Garbled);
        }
        let count = fields.count(MOST_CHUNKS)?;
        let sum = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        let sums = fields.take(count * width as usize)?.chunks(width as usize).map(sum).collect();
        Ok(Self { chunk_bits, width, sums })
    }
}

fn hash(chunk: &[u8]) -> u64 {
    chunk.iter().fold(0, |hash, &byte| roll_in(hash, byte))
}

fn roll_in(hash: u64, byte: u8) -> u64 {
    hash.wrapping_add(u64::from(byte) + 1).wrapping_mul(FACTOR)
}

fn cut(hash: u64, width: u32) -> u64 {
    hash >> (64 - 8 * width)
}

/// What comes next in the new file.
#[derive(Debug, PartialEq, Eq)]
pub enum Stretch {
    /// So many bytes that the receiver lacks.
    New(usize),
    Old {
        first: u64,
        count: u64,
    },
}

pub struct Matcher {
    sums: Sums,
    /// The first chunk with each sum.
    chunks: HashMap<u64, usize>,
    /// What a byte has become in the hash when it leaves the chunk.
    oldest_factor: u64,
}

impl Matcher {
    pub fn new(sums: Sums) -> Self {
        let chunks = sums.sums.iter().enumerate().rev().map(|(index, &sum)| (sum, index)).collect();
        Self { oldest_factor: FACTOR.wrapping_pow(sums.chunk_len() as u32), chunks, sums }
    }

    pub fn chunk_len(&self) -> u64 {
        self.sums.chunk_len() as u64
    }

    /// The stretch of `file` that starts at `offset`, before its end.
    pub fn next(&self, file: &mut dyn Source, offset: u64) -> Result<Stretch, StoreError> {
        let len = self.sums.chunk_len();
        let bytes = file.read(offset, WINDOW + len)?;
        let Some(start) = bytes.get(..len) else { return Ok(Stretch::New(bytes.len())) };
        let mut rolling = hash(start);
        if let Some(first) = self.find(rolling) {
            return self.run_from(first, file, offset);
        }
        for (skipped, (&leaving, &entering)) in bytes.iter().zip(&bytes[len..]).enumerate() {
            let oldest = (u64::from(leaving) + 1).wrapping_mul(self.oldest_factor);
            rolling = roll_in(rolling.wrapping_sub(oldest), entering);
            if self.find(rolling).is_some() {
                return Ok(Stretch::New(skipped + 1));
            }
        }
        Ok(Stretch::New(bytes.len().min(WINDOW)))
    }

    fn find(&self, hash: u64) -> Option<usize> {
        self.chunks.get(&cut(hash, self.sums.width)).copied()
    }

    fn run_from(
        &self,
        first: usize,
        file: &mut dyn Source,
        offset: u64,
    ) -> Result<Stretch, StoreError> {
        let mut count = 1;
        for &sum in &self.sums.sums[first + 1..] {
            let chunk = file.read(offset + count * self.chunk_len(), self.sums.chunk_len())?;
            if chunk.len() < self.sums.chunk_len() || cut(hash(&chunk), self.sums.width) != sum {
                break;
            }
            count += 1;
        }
        Ok(Stretch::Old { first: first as u64, count })
    }
}
