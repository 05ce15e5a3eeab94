//! The correction, which answers an error report with the lines that it asks for.

use std::time::SystemTime;

use super::{
    assembly::Assembly,
    line::{self, Data},
    message::{self, Message, hex},
    name,
    report::Report,
    version::Version,
};
use crate::transfer::dos_time;

pub const TITLE: &[u8] = b"7PLUS correction: ";
/// With the lines around them, this many keep a message under 10 kB.
const LINES_PER_MESSAGE: usize = 118;

/// The file at hand is not the one that the report is about.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "its {0} is not the one in the report; give the very file that was encoded, or encode it anew"
)]
pub struct OtherFile(&'static str);

/// The answer to `report`, made from the original file.
pub fn correct(
    report: &Report,
    file_name: &str,
    modified: Option<SystemTime>,
    file: &[u8],
) -> Result<Vec<Message>, OtherFile> {
    let version = &report.version;
    let Version { name, size, part_lines, stamp } = version;
    if name::short(file_name) != *name {
        return Err(OtherFile("name"));
    } else if file.len() != *size as usize {
        return Err(OtherFile("size"));
    } else if dos_time::pack(modified) != *stamp {
        return Err(OtherFile("date"));
    }
    let mut lines = Assembly::whole(version.clone(), file).lines;
    lines.retain(|index, _| report.missing.contains(index));
    let lines: Vec<_> = lines.into_iter().collect();
    let message = |(count, lines): (usize, &[(u32, Data)])| {
        let title = format!("{name} {size} {part_lines:03X} [{stamp:X}]\n");
        let (mut body, mut current) = ([TITLE, title.as_bytes()].concat(), 0);
        for &(index, data) in lines {
            let (part, number) = version.place(index);
            if std::mem::replace(&mut current, part) != part {
                body.extend(format!(" P{part:02X}:\n").bytes());
            }
            body.extend(format!(" L{number:03X}:\n").bytes());
            body.extend(line::code(number, &data).into_iter().chain([b'\n']));
        }
        body.extend(b" P00:\n");
        let extension = if count == 0 { "cor".into() } else { format!("c{count:02x}") };
        Message::wrapping(version, &extension, &body)
    };
    Ok(lines.chunks(LINES_PER_MESSAGE).enumerate().map(message).collect())
}

/// A correction that is being read.
pub struct OpenCorrection {
    assembly: Assembly,
    part: u32,
    check: u16,
}

impl OpenCorrection {
    pub fn begin(title: &[u8]) -> Option<Self> {
        let mut words = title.strip_prefix(TITLE)?.split(|&byte| byte == b' ').map(name::word);
        let (name, size) = (words.next()?, words.next()?.parse().ok()?);
        let part_lines = hex(&words.next()?)?;
        let stamp = words.next().map_or(Some(0), |word| message::stamp(&word))?;
        let assembly = Assembly::empty(Version::new(name, size, part_lines, stamp)?);
        Some(Self { assembly, part: 0, check: message::check_line(0, title) })
    }

    /// Takes a line such as ` P02:` or ` L001:`, which a pager's prompt may precede.
    pub fn take_heading(&mut self, line: &[u8]) -> Option<()> {
        let heading = line.rsplit(|&byte| byte == b' ').next()?;
        let (kind, number) =
            str::from_utf8(heading).ok()?.strip_suffix(':')?.split_at_checked(1)?;
        match (kind, hex(number)?) {
            ("P", part) => self.part = part,
            ("L", _) => {}
            _ => return None,
        }
        self.check = message::check_line(self.check, &[b" ", heading].concat());
        Some(())
    }

    pub fn take_code(&mut self, number: u32, data: Data) {
        self.check = message::check_line(self.check, &line::code(number, &data));
        let index = self.assembly.version.index(self.part, number);
        self.assembly.lines.extend(index.map(|index| (index, data)));
    }

    pub fn name(&self) -> &str {
        &self.assembly.version.name
    }

    /// Only the check vouches for the numbers of the parts, so it cannot be left out.
    pub fn finish(self, check: Option<u32>) -> Option<Assembly> {
        (check == Some(self.check.into())).then_some(self.assembly)
    }
}
