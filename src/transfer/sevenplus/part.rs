//! A part: a start line, in the first a name line, the code lines and a stop line.

use std::time::SystemTime;

use super::{
    assembly::Assembly,
    line::{self, DATA_LEN, Line},
    message::{self, Message},
    name,
    version::{MOST_BYTES, MOST_PARTS, Version},
};
use crate::transfer::dos_time;

pub const START: &[u8] = b" go_7+. ";
const STOP: &[u8] = b" stop_7+.";
const OPENS: u8 = b'*';
const CLOSES: u8 = 0xDB;

/// Why a file cannot be encoded.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unfit {
    #[error("7PLUS cannot carry an empty file")]
    Empty,
    #[error("7PLUS carries {MOST_BYTES} bytes at most; split the file")]
    TooLarge,
    #[error("it would take over {MOST_PARTS} parts; give --lines {0} or more")]
    TooManyParts(u32),
}

/// The parts of a file, each of `part_lines` lines at most.
pub fn encode(
    file_name: &str,
    modified: Option<SystemTime>,
    file: &[u8],
    part_lines: u32,
) -> Result<Vec<Message>, Unfit> {
    let size = u32::try_from(file.len()).ok().filter(|&size| size <= MOST_BYTES);
    let size = size.ok_or(Unfit::TooLarge)?;
    let version = Version::new(name::short(file_name), size, part_lines, dos_time::pack(modified));
    let version = version.ok_or(match size {
        0 => Unfit::Empty,
        _ => Unfit::TooManyParts(size.div_ceil(MOST_PARTS * DATA_LEN as u32)),
    })?;
    let long_name = Some(name::long(file_name));
    Ok(write(&Assembly { long_name, ..Assembly::whole(version, file) }))
}

/// The parts of which `assembly` has anything, without the lines that it lacks.
pub fn write(assembly: &Assembly) -> Vec<Message> {
    let Assembly { version, long_name, lines } = assembly;
    let Version { name, size, part_lines, stamp } = version;
    let long_name = |part| long_name.as_ref().filter(|_| part == 1);
    let message = |part| {
        let (parts, indices) = (version.parts(), version.lines_of(part));
        let start = format!(
            " go_7+. {part:03} of {parts:03} {name:12} {size:07} {:04X} {part_lines:03X} (7PLUS v2.2)",
            64 * indices.len()
        );
        let label = label(version, part);
        let mut all = vec![line::text(start.as_bytes(), b' ', OPENS)];
        all.extend(long_name(part).map(|it| line::text(&[b"/", &it[..]].concat(), b'/', OPENS)));
        all.extend(lines.range(indices).map(|(&at, data)| line::code(version.place(at).1, data)));
        all.push(line::text(format!(" stop_7+. ({label}) [{stamp:X}]").as_bytes(), b' ', CLOSES));
        let name = label.rsplit_once('/').filter(|_| parts > 1).map_or(&*label, |(name, _)| name);
        Message { name: name.to_lowercase(), text: [all.join(&b'\n'), vec![b'\n']].concat() }
    };
    let parts = 1..=version.parts();
    parts
        .filter(|&part| assembly.has_any_of(part) || long_name(part).is_some())
        .map(message)
        .collect()
}

/// What the stop line calls a part.
pub fn label(version: &Version, part: u32) -> String {
    match version.parts() {
        1 => format!("{}.7PL", version.stem()),
        parts => format!("{}.P{part:02X}/{parts:02X}", version.stem()),
    }
}

/// The file, as yet without its date, and the number of the part.
pub fn read_start(line: &Line) -> Option<(Version, u32)> {
    let text = line::read_text(line).filter(|text| text.starts_with(START))?;
    let field = |at: usize, len: usize, radix| {
        u32::from_str_radix(str::from_utf8(&text[at..at + len]).ok()?, radix).ok()
    };
    let name = name::word(text[19..31].trim_ascii());
    let version = Version::new(name, field(32, 7, 10)?, field(45, 3, 16)?, 0)?;
    let part = field(8, 3, 10).filter(|part| (1..=version.parts()).contains(part))?;
    let adds_up = field(15, 3, 10)? == version.parts()
        && field(40, 4, 16)? as usize == 64 * version.lines_of(part).len();
    adds_up.then_some((version, part))
}

/// The name and the size that a start line seems to give, though it has failed its checks.
pub fn guess_file(line: &[u8]) -> (String, Option<u32>) {
    let name = name::word(line.get(19..31).unwrap_or_default().trim_ascii());
    (name, line.get(32..39).and_then(|size| str::from_utf8(size).ok()?.parse().ok()))
}

pub fn read_name(line: &Line) -> Option<Vec<u8>> {
    let name = line::read_text(line)?.strip_prefix(b"/")?.split(|&byte| byte == b'/').next()?;
    Some(name.to_vec()).filter(|name| !name.is_empty())
}

/// The label and the date.
pub fn read_stop(line: &Line) -> Option<(String, u32)> {
    let text = line::read_text(line)?.strip_prefix(STOP)?.trim_ascii().strip_prefix(b"(")?;
    let end = text.iter().rposition(|&byte| byte == b')')?;
    let stamp = match str::from_utf8(&text[end + 1..]).ok()?.trim() {
        "" => 0,
        word => message::stamp(word)?,
    };
    Some((name::word(&text[..end]), stamp))
}
