//! What tells one file from another, and how it is cut into lines and parts.

use std::ops::Range;

use super::line::DATA_LEN;

pub const MOST_PARTS: u32 = 255;
pub const MOST_PART_LINES: u32 = 512;
/// This makes a message of just under 10 kB.
pub const USUAL_PART_LINES: u32 = 138;
pub const MOST_BYTES: u32 = MOST_PARTS * MOST_PART_LINES * DATA_LEN as u32;
const LONGEST_NAME: usize = 12;

/// One version of a file, cut in one way. Only lines that agree in all of this belong together.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// The short name: one word of ASCII.
    pub name: String,
    pub size: u32,
    /// The lines in a full part.
    pub(super) part_lines: u32,
    /// The packed date, or 0.
    pub(super) stamp: u32,
}

impl Version {
    /// `None` unless 7PLUS can carry such a file.
    pub(super) fn new(name: String, size: u32, part_lines: u32, stamp: u32) -> Option<Self> {
        let lines = size.div_ceil(DATA_LEN as u32);
        let is_possible = (1..=LONGEST_NAME).contains(&name.len())
            && (1..=MOST_PART_LINES).contains(&part_lines)
            && (1..=MOST_PARTS * part_lines).contains(&lines);
        is_possible.then(|| Self { name, size, part_lines: part_lines.min(lines), stamp })
    }

    pub(super) fn lines(&self) -> u32 {
        self.size.div_ceil(DATA_LEN as u32)
    }

    pub fn parts(&self) -> u32 {
        self.lines().div_ceil(self.part_lines)
    }

    /// Parts count from 1, and the lines of the file from 0. One that does not exist has none.
    pub(super) fn lines_of(&self, part: u32) -> Range<u32> {
        let end_of = |part: u32| part.saturating_mul(self.part_lines).min(self.lines());
        end_of(part.saturating_sub(1))..end_of(part)
    }

    /// Which line of the file has this number in this part.
    pub(super) fn index(&self, part: u32, number: u32) -> Option<u32> {
        self.lines_of(part).nth(number as usize)
    }

    /// The part that a line of the file is in, and its number there.
    pub(super) fn place(&self, index: u32) -> (u32, u32) {
        (index / self.part_lines + 1, index % self.part_lines)
    }

    /// What its parts, reports and corrections are named after.
    pub(super) fn stem(&self) -> &str {
        let stem = self.name.split('.').next().unwrap_or_default();
        &stem[..stem.len().min(8)]
    }
}
