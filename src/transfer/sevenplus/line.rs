//! The line of 69 bytes: its digits, its two checks, and the repair of one wrong byte.

use crate::transfer::bin::crc;

pub const LEN: usize = 69;
/// How many bytes of the file a line carries, and how much text any other line does.
pub const DATA_LEN: usize = 62;
/// What follows the text. A path that strips bit 7 turns it into `012`.
pub const HIGH_BITS: [u8; 3] = [0xB0, 0xB1, 0xB2];

const BASE: u32 = 216;
const NUMBER_AT: usize = 64;
const TEXT_CHECK_AT: usize = 66;
const SEAL_AT: usize = 67;
const WORD_BITS: u32 = 31;
const CHECK_BITS: u32 = 14;

pub type Line = [u8; LEN];
pub type Data = [u8; DATA_LEN];

fn digit(value: u32) -> u8 {
    let value = (value % BASE) as u8;
    match value {
        0..=8 => 0x21 + value,
        9..=92 => 0x22 + value,
        93..=109 => 0x23 + value,
        110 => 0x92,
        _ => 0x25 + value,
    }
}

fn value(digit: u8) -> Option<u32> {
    Some(u32::from(match digit {
        0x21..=0x29 => digit - 0x21,
        0x2B..=0x7E => digit - 0x22,
        0x80..=0x90 => digit - 0x23,
        0x92 => 110,
        0x94..=0xFC => digit - 0x25,
        _ => return None,
    }))
}

/// The lowest digit comes first.
fn put_number(digits: &mut [u8], mut number: u32) {
    for place in digits {
        *place = digit(number);
        number /= BASE;
    }
}

/// Of four digits at most.
fn number(digits: &[u8]) -> Option<u32> {
    digits.iter().rev().try_fold(0, |number, &digit| Some(number * BASE + value(digit)?))
}

fn seal_of(line: &Line) -> u32 {
    u32::from(line[..SEAL_AT].iter().rev().fold(0, |sum, &byte| crc::update(sum, &[byte])) & 0x7FFF)
}

fn sealed(mut line: Line) -> Line {
    let seal = seal_of(&line);
    put_number(&mut line[SEAL_AT..], seal);
    line
}

fn is_sealed(line: &Line) -> bool {
    number(&line[SEAL_AT..]) == Some(seal_of(line))
}

fn check_of(line: &Line) -> u32 {
    u32::from(crc::update(0, &line[..NUMBER_AT])) % (1 << CHECK_BITS)
}

/// Whether a code line might hold these bytes.
pub fn could_be_code(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| value(byte).is_some())
}

/// The code line with this number within its part.
pub fn code(line_number: u32, data: &Data) -> Line {
    let (mut line, mut bytes) = ([0; LEN], data.iter());
    let (mut bits, mut count) = (0u64, 0);
    for digits in line[..NUMBER_AT].chunks_mut(4) {
        while count < WORD_BITS
            && let Some(&byte) = bytes.next()
        {
            (bits, count) = (bits << 8 | u64::from(byte), count + 8);
        }
        count -= WORD_BITS;
        put_number(digits, (bits >> count) as u32);
        bits %= 1 << count;
    }
    let tail = line_number << CHECK_BITS | check_of(&line);
    put_number(&mut line[NUMBER_AT..SEAL_AT], tail);
    sealed(line)
}

/// The number and the data of a code line that passes both checks.
pub fn read_code(line: &Line) -> Option<(u32, Data)> {
    let tail = number(&line[NUMBER_AT..SEAL_AT])?;
    if tail % (1 << CHECK_BITS) != check_of(line) || !is_sealed(line) {
        return None;
    }
    let (mut data, mut bits, mut count) = (Vec::new(), 0u64, 0);
    for digits in line[..NUMBER_AT].chunks(4) {
        let word = number(digits).filter(|word| word >> WORD_BITS == 0)?;
        (bits, count) = (bits << WORD_BITS | u64::from(word), count + WORD_BITS);
        while count >= 8 {
            count -= 8;
            data.push((bits >> count) as u8);
        }
    }
    Some((tail >> CHECK_BITS, data.try_into().ok()?))
}

/// A start, name or stop line.
pub fn text(text: &[u8], padding: u8, kind: u8) -> Line {
    let mut line = [padding; LEN];
    line.iter_mut().zip(text).for_each(|(place, &byte)| *place = byte);
    line[DATA_LEN..TEXT_CHECK_AT - 1].copy_from_slice(&HIGH_BITS);
    line[TEXT_CHECK_AT - 1] = kind;
    line[TEXT_CHECK_AT] = digit(crc::update(0, &line[..TEXT_CHECK_AT]).into());
    sealed(line)
}

/// The padded text of such a line, if it passes both checks.
pub fn read_text(line: &Line) -> Option<&[u8]> {
    let is_good = line[DATA_LEN..].starts_with(&HIGH_BITS)
        && line[TEXT_CHECK_AT] == digit(crc::update(0, &line[..TEXT_CHECK_AT]).into())
        && is_sealed(line);
    is_good.then_some(&line[..DATA_LEN])
}

/// What `read` makes of the line with one byte changed, added or removed, if that has one answer.
pub fn repair<T: PartialEq>(damaged: &[u8], read: impl Fn(&Line) -> Option<T>) -> Option<T> {
    let mut answers = Vec::new();
    for at in 0..damaged.len().max(LEN) {
        let (before, after) = damaged.split_at_checked(at)?;
        let mut line: Line = match damaged.len().checked_sub(LEN - 1)? {
            0 => [before, &[0], after].concat().try_into().ok()?,
            1 => damaged.try_into().ok()?,
            2 => {
                let shortened = [before, after.get(1..)?].concat();
                answers.extend(read(&shortened.try_into().ok()?));
                continue;
            }
            _ => return None,
        };
        for byte in (0..BASE).map(digit).chain(*b" *") {
            line[at] = byte;
            answers.extend(read(&line));
        }
    }
    answers.dedup();
    answers.pop().filter(|_| answers.is_empty())
}
