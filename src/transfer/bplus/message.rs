//! The bodies of `T` packets, which frame a file.

use std::time::SystemTime;

use chrono::{DateTime, NaiveDate, NaiveTime, TimeDelta, Timelike};

use super::failure::{Fault, code};

/// The longest name in a `TI`, so that the packet fits the smallest block.
const MAX_INFO_NAME: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Message {
    /// `TD`: the host has a file for the terminal.
    Download(Request),
    /// `TU`: the host wants a file from the terminal.
    Upload(Request),
    /// `Tr`: the terminal already holds this much.
    Resume { held: u64, check: u64 },
    /// `Tf`: what it holds is no use, and the whole file follows.
    Restart,
    /// `TI`
    Info(Info),
    /// `TC`: the file is complete.
    Close,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    pub text: bool,
    pub name: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Info {
    pub text: bool,
    pub size: Option<u64>,
    pub modified: Option<SystemTime>,
    pub name: Vec<u8>,
}

impl Message {
    /// Reads a body loosely: RLogin and QUICKB put a stray byte behind the last field.
    pub fn parse(body: &[u8]) -> Result<Self, Fault> {
        let unsupported = |what| Err(Fault::protocol(code::UNSUPPORTED, what));
        let request = |data_type: u8, name: &[u8]| Request {
            text: data_type == b'A',
            name: name.split(|byte| *byte == 0).next().unwrap_or_default().into(),
        };
        match body {
            // An image, `I`, is a binary file that suits one kind of machine.
            [b'D', data_type @ (b'A' | b'B' | b'I'), name @ ..] => {
                Ok(Self::Download(request(*data_type, name)))
            }
            [b'U', data_type @ (b'A' | b'B' | b'I'), name @ ..] => {
                Ok(Self::Upload(request(*data_type, name)))
            }
            [b'D' | b'U', ..] => {
                unsupported("it asked for a type other than ASCII, binary or image")
            }
            [b'r', fields @ ..] => {
                let mut numbers = fields.split(|byte| *byte == b' ').map(number);
                match (numbers.next().flatten(), numbers.next().flatten()) {
                    (Some(held), Some(check)) => Ok(Self::Resume { held, check }),
                    _ => unsupported("its request to resume is unreadable"),
                }
            }
            [b'f', ..] => Ok(Self::Restart),
            [b'I', _, 1..=u8::MAX, ..] => unsupported("it announced a compressed file"),
            [b'I', fields @ ..] => Ok(Self::Info(Info::parse(fields))),
            [b'C', ..] => Ok(Self::Close),
            _ => unsupported("it sent an unknown kind of `T` packet"),
        }
    }

    pub fn body(&self) -> Vec<u8> {
        match self {
            Self::Download(file) => [&[b'D', data_type(file.text)], &file.name[..]].concat(),
            Self::Upload(file) => [&[b'U', data_type(file.text)], &file.name[..]].concat(),
            Self::Resume { held, check } => format!("r{held} {check} ").into(),
            Self::Restart => b"f".into(),
            Self::Info(info) => info.body(),
            Self::Close => b"C".into(),
        }
    }
}

impl Info {
    /// Any number of trailing fields may be missing.
    fn parse(body: &[u8]) -> Self {
        let fields: Vec<_> = body.get(2..).unwrap_or_default().splitn(7, |b| *b == b' ').collect();
        let field = |index: usize| fields.get(index).copied().unwrap_or_default();
        let time = |date, seconds| parse_time(field(date), field(seconds), field(1));
        let name = field(6).split_first().and_then(|(len, name)| name.get(..usize::from(*len)));
        Self {
            text: body.first() == Some(&b'A'),
            size: number(field(0)),
            modified: time(4, 5).or_else(|| time(2, 3)),
            name: name.unwrap_or_default().into(),
        }
    }

    /// We know one date, in UTC, and give it as both creation and modification.
    fn body(&self) -> Vec<u8> {
        let time = format_time(self.modified).unwrap_or_else(|| "0 0".into());
        let fields = format!("{} 0 {time} {time} ", self.size.unwrap_or(0));
        let name = &self.name[..self.name.len().min(MAX_INFO_NAME)];
        [&[b'I', data_type(self.text), 0], fields.as_bytes(), &[name.len() as u8], name].concat()
    }
}

fn data_type(text: bool) -> u8 {
    if text { b'A' } else { b'B' }
}

/// The number at the start of a field.
fn number<T: std::str::FromStr>(field: &[u8]) -> Option<T> {
    let len = field.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b'-')).count();
    std::str::from_utf8(&field[..len]).ok()?.parse().ok()
}

fn parse_time(date: &[u8], seconds: &[u8], minutes_west: &[u8]) -> Option<SystemTime> {
    let date: u32 = number(date).filter(|date| (19_700_101..=99_991_231).contains(date))?;
    let date = NaiveDate::from_ymd_opt((date / 10_000) as i32, date / 100 % 100, date % 100)?;
    let time = NaiveTime::from_num_seconds_from_midnight_opt(number(seconds).unwrap_or(0), 0)?;
    let zone = TimeDelta::minutes(number::<i16>(minutes_west).unwrap_or(0).into());
    Some(date.and_time(time).checked_add_signed(zone)?.and_utc().into())
}

fn format_time(time: Option<SystemTime>) -> Option<String> {
    let seconds = time?.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
    let time = DateTime::from_timestamp(seconds.try_into().ok()?, 0)?;
    Some(format!("{} {}", time.format("%Y%m%d"), time.num_seconds_from_midnight()))
}
