//! The error report, which asks the sender for the lines that are missing.

use std::{collections::BTreeSet, fmt::Write};

use super::{
    assembly::Assembly,
    message::{self, Message, hex},
    name,
    version::Version,
};

pub const TITLE: &[u8] = b"7PLUS error report: ";
const NUMBERS_PER_LINE: usize = 18;
const END_OF_LIST: u32 = 0xFFF;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Report {
    pub version: Version,
    /// By their place in the file.
    pub(super) missing: BTreeSet<u32>,
}

impl Assembly {
    /// The report on the missing lines. While a whole part is missing, there is none.
    pub fn report(&self) -> Option<Message> {
        if self.is_complete() || !self.missing_parts().is_empty() {
            return None;
        }
        let Version { name, size, part_lines, stamp } = &self.version;
        let mut head = [TITLE, format!("{name} {part_lines:03X} ").as_bytes()].concat();
        if let Some(long) =
            self.long_name.as_ref().filter(|it| **it != name.to_lowercase().as_bytes())
        {
            head.extend([b"/", &long[..], b"/ "].concat());
        }
        let mut body = format!("{size}\n");
        let places: Vec<_> = self.missing_lines().map(|index| self.version.place(index)).collect();
        for gaps in places.chunk_by(|a, b| a.0 == b.0) {
            let numbers = gaps.iter().map(|&(_, number)| number).chain([END_OF_LIST]);
            let words: Vec<_> = numbers.map(|number| format!("{number:03X}")).collect();
            let rows: Vec<_> = words.chunks(NUMBERS_PER_LINE).map(|row| row.join(" ")).collect();
            let _ = writeln!(body, "{:02X}\n{}", gaps[0].0, rows.join("\n"));
        }
        let _ = writeln!(body, "[{stamp:X}]\n00");
        Some(Message::wrapping(&self.version, "err", &[head, body.into()].concat()))
    }
}

/// A report that is being read.
pub struct OpenReport {
    report: Report,
    /// Whose list this is.
    part: Option<u32>,
    check: u16,
}

impl OpenReport {
    pub fn begin(title: &[u8]) -> Option<Self> {
        let mut words = title.strip_prefix(TITLE)?.split(|&byte| byte == b' ').map(name::word);
        let (name, part_lines) = (words.next()?, hex(&words.next()?)?);
        let version = Version::new(name, words.next_back()?.parse().ok()?, part_lines, 0)?;
        let report = Report { version, missing: BTreeSet::new() };
        Some(Self { report, part: None, check: message::check_line(0, title) })
    }

    /// Takes a line, unless it is none of a report's.
    pub fn take(&mut self, line: &[u8]) -> Option<()> {
        let (text, Report { version, missing }) = (str::from_utf8(line).ok()?, &mut self.report);
        if let Some(stamp) = message::stamp(text) {
            version.stamp = stamp;
        } else {
            for number in text.split_whitespace().map(hex).collect::<Option<Vec<_>>>()? {
                match (self.part, number) {
                    (None, part) => self.part = Some(part),
                    (Some(_), END_OF_LIST) => self.part = None,
                    (Some(part), _) => missing.extend(version.index(part, number)),
                }
            }
        }
        self.check = message::check_line(self.check, line);
        Some(())
    }

    pub fn name(&self) -> &str {
        &self.report.version.name
    }

    /// Old versions of 7PLUS announce no check, and a wrong report does no harm.
    pub fn finish(self, check: Option<u32>) -> Option<Report> {
        let is_whole = self.part == Some(0) && !self.report.missing.is_empty();
        (is_whole && check.is_none_or(|check| check == u32::from(self.check)))
            .then_some(self.report)
    }
}
