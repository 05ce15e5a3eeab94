//! Picks parts, reports and corrections out of any text.

use std::collections::VecDeque;

use super::{
    assembly::Assembly,
    correction::OpenCorrection,
    line::{self, DATA_LEN, Data, HIGH_BITS, LEN, Line},
    loss::Loss,
    message, part,
    repair_budget::RepairBudget,
    report::{OpenReport, Report},
};

/// How many other lines, such as a pager's, may come in a row before a message counts as cut off.
const MOST_STRAYS: usize = 600;

/// What has been read to its end.
#[derive(Debug, PartialEq, Eq)]
pub enum Found {
    /// A part or a correction.
    Lines {
        /// Such as `part 2 of 3`.
        what: String,
        assembly: Assembly,
        repaired: usize,
    },
    Report(Report),
    /// A part or a correction that is of no use.
    Lost(Loss),
    /// A sentence about an error report that is of no use.
    SpoiltReport(String),
}

enum Open {
    Part { assembly: Assembly, part: u32, is_mixed: bool },
    Correction(OpenCorrection),
    Report(OpenReport),
}

#[derive(Default)]
pub struct Reader {
    open: Option<Open>,
    /// A part has been lost at its first line, and its last is still to come.
    is_amid_lost: bool,
    strays: usize,
    budget: RepairBudget,
    repaired: usize,
    found: VecDeque<Found>,
}

impl Reader {
    /// All that is in a text, however its lines end.
    pub fn read_all(text: &[u8]) -> Vec<Found> {
        let mut reader = Self::default();
        text.split(|byte| b"\r\n".contains(byte)).for_each(|line| _ = reader.push_line(line));
        reader.close();
        reader.found.into()
    }

    /// Takes a line without its end. Returns whether it is 7PLUS, damaged or not.
    pub fn push_line(&mut self, line: &[u8]) -> bool {
        let line = line.trim_ascii_end();
        if line.is_empty() {
            return false;
        }
        self.budget.earn(line.len());
        let is_ours = self.begin(line) || self.continue_message(line);
        self.strays = if is_ours { 0 } else { self.strays + 1 };
        if self.strays > MOST_STRAYS {
            self.close();
        }
        is_ours
    }

    pub fn poll(&mut self) -> Option<Found> {
        self.found.pop_front()
    }

    pub fn is_amid_message(&self) -> bool {
        self.open.is_some()
    }

    /// Ends a message whose last line has not come.
    pub fn close(&mut self) {
        self.finish(None, None);
    }

    fn begin(&mut self, line: &[u8]) -> bool {
        let is_like_start = holds(line, b"go_7+.") || holds(line, b" (7PLUS v");
        let start = is_like_start.then(|| self.read_or_repair(line, part::read_start)).flatten();
        let title = position(line, b"7PLUS ").map_or(&[][..], |at| &line[at..]);
        let open = if let Some((version, part)) = start {
            Some(Open::Part { assembly: Assembly::empty(version), part, is_mixed: false })
        } else if line.starts_with(part::START) {
            None
        } else if let Some(correction) = OpenCorrection::begin(title) {
            Some(Open::Correction(correction))
        } else if let Some(report) = OpenReport::begin(title) {
            Some(Open::Report(report))
        } else {
            return false;
        };
        self.close();
        self.is_amid_lost = open.is_none();
        if self.is_amid_lost {
            let (name, size) = part::guess_file(line);
            let sentence = format!("a part is lost: {}", why_lost(line));
            self.found.push_back(Found::Lost(Loss { name, size, sentence }));
        }
        self.open = open;
        true
    }

    fn continue_message(&mut self, line: &[u8]) -> bool {
        let is_like_stop = holds(line, b"stop_7+.") || holds(line, b" \xB0\xB1\xB2\xDB");
        let Some(open) = &mut self.open else { return is_like_stop && self.take_lone_stop(line) };
        let check = message::announced_check(line);
        let is_taken = match open {
            _ if is_like_stop || line.starts_with(b" stop_") => {
                let stop = self.read_or_repair(line, part::read_stop);
                self.finish(stop, None);
                true
            }
            Open::Part { assembly, part: 1, .. }
                if line.len() >= LEN && assembly.lines.is_empty() =>
            {
                let name = line.last_chunk().and_then(part::read_name);
                name.map(|name| assembly.long_name = Some(name)).is_some()
            }
            Open::Part { .. } => false,
            _ if check.is_some() => {
                self.finish(None, check);
                true
            }
            Open::Correction(correction) => correction.take_heading(line).is_some(),
            Open::Report(report) => return report.take(line).is_some(),
        };
        is_taken || self.take_code(line)
    }

    /// Takes the last line of a part that was never opened.
    fn take_lone_stop(&mut self, line: &[u8]) -> bool {
        let is_told = std::mem::take(&mut self.is_amid_lost);
        let Some((label, _)) = line.last_chunk().and_then(part::read_stop) else { return false };
        if !is_told {
            let name = label.split('.').next().unwrap_or_default().into();
            let sentence = format!("part {label} is lost: its first line is missing; get it again");
            self.found.push_back(Found::Lost(Loss { name, size: None, sentence }));
        }
        true
    }

    fn take_code(&mut self, line: &[u8]) -> bool {
        let is_like_code = line.len() > LEN / 2
            && line.chunks(1).filter(|byte| !line::could_be_code(byte)).count() <= 2;
        let code = line.last_chunk().and_then(line::read_code);
        let code = code.or_else(|| is_like_code.then(|| self.repair(line))?);
        match (code, &mut self.open) {
            (Some((number, data)), Some(Open::Part { assembly, part, is_mixed })) => {
                let index = assembly.version.index(*part, number);
                *is_mixed |=
                    index.is_none_or(|at| *assembly.lines.entry(at).or_insert(data) != data);
            }
            (Some((number, data)), Some(Open::Correction(open))) => open.take_code(number, data),
            _ => return is_like_code,
        }
        true
    }

    fn repair(&mut self, line: &[u8]) -> Option<(u32, Data)> {
        let code = self.budget.repair_code(line)?;
        self.repaired += 1;
        Some(code)
    }

    /// A pager's prompt has no line end, so a line counts from its own.
    fn read_or_repair<T: PartialEq>(
        &mut self,
        line: &[u8],
        read: fn(&Line) -> Option<T>,
    ) -> Option<T> {
        line.last_chunk().and_then(read).or_else(|| self.budget.repair_heading(line, read))
    }

    /// Ends the open message, by its stop line or by its check if it has come to one.
    fn finish(&mut self, stop: Option<(String, u32)>, check: Option<u32>) {
        let repaired = std::mem::take(&mut self.repaired);
        let tell = |what: &str, name: &str, why: &str| {
            format!("{what} {name} is lost: {why}; get it again")
        };
        let loss = |what: &str, name: &str, size, why: &str| {
            Found::Lost(Loss { name: name.into(), size, sentence: tell(what, name, why) })
        };
        let damaged = "it is damaged or cut short";
        let Some(open) = self.open.take() else { return };
        self.found.push_back(match open {
            Open::Part { mut assembly, part, is_mixed } => {
                let version = &mut assembly.version;
                let what = format!("part {part} of {}", version.parts());
                let lost =
                    |why| loss(&format!("{what} of"), &version.name, Some(version.size), why);
                match stop {
                    // Without the date, there is no telling which version it belongs to.
                    None => lost("its last line is missing or damaged"),
                    Some((label, _))
                        if is_mixed || !label.eq_ignore_ascii_case(&part::label(version, part)) =>
                    {
                        lost("it runs into another part")
                    }
                    Some((_, stamp)) => {
                        version.stamp = stamp;
                        Found::Lines { what, assembly, repaired }
                    }
                }
            }
            Open::Correction(open) => {
                let lost = loss("a correction of", open.name(), None, damaged);
                let what = "a correction".into();
                open.finish(check).map_or(lost, |assembly| Found::Lines {
                    what,
                    assembly,
                    repaired,
                })
            }
            Open::Report(open) => {
                let lost = Found::SpoiltReport(tell("an error report on", open.name(), damaged));
                open.finish(check).map_or(lost, Found::Report)
            }
        });
    }
}

fn why_lost(start: &[u8]) -> &'static str {
    match start.get(DATA_LEN..DATA_LEN + HIGH_BITS.len()) {
        Some(b"012") => "bit 7 was stripped on its way; get it by a path that carries 8 bits",
        Some(bits) if bits != HIGH_BITS && start.len() >= LEN => {
            "it has been through another character set; get it again, as raw bytes"
        }
        _ => "its first line is damaged; get it again",
    }
}

fn position(line: &[u8], word: &[u8]) -> Option<usize> {
    line.windows(word.len()).position(|bytes| bytes == word)
}

fn holds(line: &[u8], word: &[u8]) -> bool {
    position(line, word).is_some()
}
