//! Finds where the latest bytes stood before, and expects what followed there.

use super::{
    contexts::hash,
    logistic::{Estimate, stretch},
    network::Inputs,
};
use crate::compress::memory::Table;

/// How far back a new match is compared.
const LONGEST_CHECK: usize = 32;

#[derive(Clone)]
pub struct Matcher {
    /// How many bytes make a match.
    order: usize,
    /// For each hash of so many, where the text went on after them.
    latest: Table<u32>,
    current: Option<Match>,
    estimates: [Estimate; 96],
    /// The estimate that was used for this bit.
    state: Option<usize>,
}

#[derive(Clone, Copy)]
struct Match {
    /// Where the expected byte is.
    at: usize,
    length: usize,
    /// A bit for each of the last eight bytes. A match outlives some, as when a number has changed.
    misses: u8,
}

impl Matcher {
    pub fn new(order: usize) -> Self {
        let (latest, estimates) = (Table::new(0, 1 << 16), [Estimate::EVEN; 96]);
        Self { order, latest, current: None, estimates, state: None }
    }

    /// Takes note of the last byte of `text`.
    pub fn follow(&mut self, text: &[u8]) {
        let end = text.len();
        self.current = self.current.and_then(|Match { at, length, misses }| {
            let is_hit = text[at] == text[end - 1];
            let (length, misses) = (if is_hit { length + 1 } else { 0 }, misses << 1);
            let misses = misses | u8::from(!is_hit);
            (misses.count_ones() <= 6).then_some(Match { at: at + 1, length, misses })
        });
        let Some(start) = end.checked_sub(self.order) else { return };
        let key = text[start..].iter().fold(0, |key, &byte| hash(key, byte.into())) >> 16;
        let at = std::mem::replace(&mut self.latest.0[key as usize], end as u32) as usize;
        let mut length = 0;
        while length < at
            && length < LONGEST_CHECK
            && text[at - 1 - length] == text[end - 1 - length]
        {
            length += 1;
        }
        if length >= self.order && self.current.is_none_or(|current| length > current.length) {
            self.current = Some(Match { at, length, misses: 0 });
        }
    }

    /// Gives one input, if the expected byte agrees with the bits so far.
    pub fn predict(&mut self, text: &[u8], place: usize, partial: usize, inputs: &mut Inputs) {
        self.state = None;
        let Some(Match { at, length, misses }) = self.current else { return inputs.skip(1) };
        let expected = (256 | text[at] as usize) >> (7 - place);
        if expected >> 1 != partial {
            return inputs.skip(1);
        }
        let grade = match length {
            0..8 => length,
            8..32 => 6 + length / 4,
            32..128 => 14,
            _ => 15,
        };
        let trust = grade + 16 * misses.count_ones().min(2) as usize;
        let state = trust * 2 + (expected & 1);
        inputs.push(stretch(self.estimates[state].chance as i32), trust);
        self.state = Some(state);
    }

    pub fn update(&mut self, bit: bool) {
        if let Some(state) = self.state {
            self.estimates[state].update(bit, 255);
        }
    }
}
