//! The lines of one file that are known so far.

use std::collections::BTreeMap;

use super::{
    line::{DATA_LEN, Data},
    version::Version,
};
use crate::{
    config::Protocol,
    store::{Offered, safe_name},
    transfer::dos_time,
};

/// A part, a correction, or any number of them put together.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Assembly {
    pub version: Version,
    pub(super) long_name: Option<Vec<u8>>,
    /// By their place in the file.
    pub(super) lines: BTreeMap<u32, Data>,
}

/// Lines that claim the same place in the same file differ.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("two different files have this name, size and date")]
pub struct Conflict;

impl Assembly {
    pub(super) fn empty(version: Version) -> Self {
        Self { version, long_name: None, lines: BTreeMap::new() }
    }

    /// Every line of `file`.
    pub(super) fn whole(version: Version, file: &[u8]) -> Self {
        let padded = |bytes: &[u8]| std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0));
        Self {
            lines: (0..).zip(file.chunks(DATA_LEN).map(padded)).collect(),
            ..Self::empty(version)
        }
    }

    /// Takes in `other` and returns what was new in it. A conflict changes nothing.
    pub fn merge(&mut self, mut other: Self) -> Result<Self, Conflict> {
        let differs = |(index, data)| self.lines.get(index).is_some_and(|ours| ours != data);
        let names = self.long_name.as_ref().zip(other.long_name.as_ref());
        if self.version != other.version
            || names.is_some_and(|(ours, theirs)| ours != theirs)
            || other.lines.iter().any(differs)
        {
            return Err(Conflict);
        }
        other.lines.retain(|index, _| !self.lines.contains_key(index));
        other.long_name.take_if(|_| self.long_name.is_some());
        self.lines.extend(&other.lines);
        self.long_name = self.long_name.take().or(other.long_name.clone());
        Ok(other)
    }

    pub fn is_complete(&self) -> bool {
        self.lines.len() == self.version.lines() as usize
    }

    /// The file, once no line is missing.
    pub fn file(&self) -> Option<Vec<u8>> {
        let bytes = self.lines.values().flatten().copied();
        self.is_complete().then(|| bytes.take(self.version.size as usize).collect())
    }

    pub fn offered(&self) -> Offered {
        Offered {
            protocol: Protocol::SevenPlus,
            name: self.name().into(),
            size: Some(self.version.size.into()),
            modified: dos_time::unpack(self.version.stamp),
        }
    }

    /// The best name known, made safe.
    pub fn name(&self) -> String {
        let short = safe_name(self.version.name.to_lowercase().as_bytes(), "7plus.bin");
        safe_name(self.long_name.as_deref().unwrap_or_default(), &short)
    }

    pub(super) fn has_any_of(&self, part: u32) -> bool {
        self.lines.range(self.version.lines_of(part)).next().is_some()
    }

    /// The parts of which nothing has come.
    pub(super) fn missing_parts(&self) -> Vec<u32> {
        (1..=self.version.parts()).filter(|&part| !self.has_any_of(part)).collect()
    }

    /// The gaps in the other parts.
    pub(super) fn missing_lines(&self) -> impl Iterator<Item = u32> {
        let begun = (1..=self.version.parts()).filter(|&part| self.has_any_of(part));
        let lines = begun.flat_map(|part| self.version.lines_of(part));
        lines.filter(|index| !self.lines.contains_key(index))
    }

    /// Such as `parts 1, 4-6 of 9 and 2 lines`.
    pub fn lack(&self) -> String {
        let run = |run: &[u32]| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run.iter().map(u32::to_string).collect(),
        };
        let (parts, lines) = (self.missing_parts(), self.missing_lines().count());
        let runs: Vec<_> = parts.chunk_by(|a, b| a + 1 == *b).map(run).collect();
        let plural = |count| if count == 1 { "" } else { "s" };
        let (list, all) = (runs.join(", "), self.version.parts());
        let lacks = [
            (!parts.is_empty()).then(|| format!("part{} {list} of {all}", plural(parts.len()))),
            (lines > 0).then(|| format!("{lines} line{}", plural(lines))),
        ];
        lacks.into_iter().flatten().collect::<Vec<_>>().join(" and ")
    }
}
