//! What the two ends say about the files.

use std::time::{Duration, SystemTime};

use super::delta::Sums;
use crate::{
    config::Protocol,
    store::Offered,
    text::printable,
    transfer::{
        digest::Digest,
        fields::{Fields, Garbled, put_number, put_string},
    },
};

/// The most files in one bundle.
pub const MOST_FILES: usize = 10_000;
/// The most entries in an offer, and the most names in a request.
pub const MOST_ENTRIES: usize = 256;
pub const LONGEST_NAME: usize = 1500;
/// The reason in an entry for a pattern whose files are all in the bundle already.
pub const NOTHING_NEW: &str = "";
/// The most that the files of an eager offer hold.
pub const MOST_EAGER: u64 = 64 * 1024;
const LONGEST_REASON: usize = 200;
/// In seconds since 1970. Every system can hold dates up to here.
const LATEST: u64 = 1 << 35;

/// The names of files or folders, or patterns.
#[derive(Debug, PartialEq, Eq)]
pub struct Request {
    pub names: Vec<String>,
    /// Nothing of them is here, so no reply could spare a byte.
    pub lacks_all: bool,
}

impl Request {
    pub fn encode(&self) -> Vec<u8> {
        let (mut bytes, mut last) = (vec![flags([self.lacks_all])], Name::default());
        self.names.iter().for_each(|name| last.put_next(&mut bytes, name));
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Garbled> {
        let (mut fields, mut last) = (Fields(bytes), Name::default());
        let [lacks_all] = read_flags(&mut fields)?;
        Ok(Self { names: list(fields, |fields| last.read_next(fields))?, lacks_all })
    }
}

/// The names in a folder are much alike, so each is told by the one before.
#[derive(Default)]
struct Name(Vec<u8>);

impl Name {
    fn put_next(&mut self, bytes: &mut Vec<u8>, name: &str) {
        let name = &name.as_bytes()[..name.floor_char_boundary(LONGEST_NAME)];
        let shared = name.iter().zip(&self.0).take_while(|(new, old)| new == old).count();
        put_number(bytes, shared as u64);
        put_string(bytes, &name[shared..]);
        self.0 = name.into();
    }

    fn read_next(&mut self, fields: &mut Fields) -> Result<String, Garbled> {
        self.0.truncate(fields.count(self.0.len())?);
        self.0.extend(fields.string(LONGEST_NAME - self.0.len())?);
        Ok(printable(&self.0))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    /// Another follows when this one is settled.
    pub has_sequel: bool,
    /// The stream of all its files follows unasked.
    pub is_eager: bool,
    pub takes_sums: bool,
    pub entries: Vec<Entry>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    /// With `/` after each folder. It cannot be trusted.
    pub name: String,
    /// The next entry is for the same name of the request.
    pub has_sequel: bool,
    /// Or else why the file cannot be had.
    pub file: Result<File, String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct File {
    pub size: u64,
    /// Seconds since 1970.
    pub modified: Option<u64>,
    pub digest: Digest,
}

impl File {
    pub fn seconds(time: SystemTime) -> Option<u64> {
        let seconds = time.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
        (seconds < LATEST).then_some(seconds)
    }

    pub fn offered_as(&self, name: &str) -> Offered {
        let date = |seconds| SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds));
        let (name, modified) = (name.into(), self.modified.and_then(date));
        Offered { protocol: Protocol::Bin, name, size: Some(self.size), modified }
    }
}

impl Offer {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![flags([self.has_sequel, self.is_eager, self.takes_sums])];
        let (mut last_name, mut last_date) = (Name::default(), 0);
        for Entry { name, has_sequel, file } in &self.entries {
            let date = file.as_ref().ok().and_then(|file| file.modified);
            bytes.push(flags([*has_sequel, file.is_ok(), date.is_some()]));
            last_name.put_next(&mut bytes, name);
            if let Some(date) = date {
                put_number(&mut bytes, date.abs_diff(last_date) << 1 | u64::from(date < last_date));
                last_date = date;
            }
            match file {
                Ok(file) => {
                    put_number(&mut bytes, file.size);
                    bytes.extend(file.digest);
                }
                Err(reason) => put_text(&mut bytes, reason, LONGEST_REASON),
            }
        }
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Garbled> {
        let mut fields = Fields(bytes);
        let [has_sequel, is_eager, takes_sums] = read_flags(&mut fields)?;
        let (mut last_name, mut date) = (Name::default(), 0_u64);
        let entries = list(fields, |fields| {
            let [has_sequel, is_file, has_date] = read_flags(fields)?;
            let name = last_name.read_next(fields)?;
            if has_date {
                let change = fields.number()?;
                let step = if change & 1 == 1 { u64::checked_sub } else { u64::checked_add };
                date = step(date, change >> 1).filter(|&date| date < LATEST).ok_or(Garbled)?;
            }
            let modified = has_date.then_some(date);
            let file = match is_file {
                true => Ok(File { size: fields.number()?, modified, digest: fields.array()? }),
                false => Err(text(fields, LONGEST_REASON)?),
            };
            Ok(Entry { name, has_sequel, file })
        })?;
        Ok(Self { has_sequel, is_eager, takes_sums, entries })
    }
}

/// An answer for each file of the offer that is not settled yet.
#[derive(Debug, PartialEq, Eq)]
pub struct Reply {
    /// The receiver is back in text.
    pub is_final: bool,
    pub answers: Vec<Answer>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    Want(Want),
    /// It is on the disk, under this name if that is another.
    Stored {
        was_there: bool,
        name: Option<String>,
    },
    Refused(String),
    Damaged,
}

/// What the receiver has of a file that it wants.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Want {
    /// The length of its fragment, and the start of that fragment's digest.
    pub fragment: Option<(u64, [u8; 4])>,
    pub sums: Option<Sums>,
}

impl Reply {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![self.is_final.into()];
        for answer in &self.answers {
            match answer {
                Answer::Want(Want { fragment, sums }) => {
                    bytes.push(flags([fragment.is_some(), sums.is_some()]));
                    if let Some((len, check)) = fragment {
                        put_number(&mut bytes, *len);
                        bytes.extend(check);
                    }
                    sums.iter().for_each(|sums| sums.encode(&mut bytes));
                }
                Answer::Stored { was_there, name } => {
                    bytes.push(4 | flags([*was_there, name.is_some()]));
                    name.iter().for_each(|name| put_text(&mut bytes, name, LONGEST_NAME));
                }
                Answer::Refused(reason) => {
                    bytes.push(8);
                    put_text(&mut bytes, reason, LONGEST_REASON);
                }
                Answer::Damaged => bytes.push(9),
            }
        }
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Garbled> {
        let mut fields = Fields(bytes);
        let [is_final] = read_flags(&mut fields)?;
        let mut answers = Vec::new();
        while !fields.is_empty() && answers.len() <= MOST_ENTRIES {
            answers.push(Answer::decode(&mut fields)?);
        }
        Ok(Self { is_final, answers })
    }
}

impl Answer {
    fn decode(fields: &mut Fields) -> Result<Self, Garbled> {
        let code = fields.byte()?;
        let (first, second) = (code & 1 != 0, code & 2 != 0);
        Ok(match code {
            0..4 => Self::Want(Want {
                fragment: if first { Some((fields.number()?, fields.array()?)) } else { None },
                sums: second.then(|| Sums::decode(fields)).transpose()?,
            }),
            4..8 => Self::Stored {
                was_there: first,
                name: second.then(|| text(fields, LONGEST_NAME)).transpose()?,
            },
            8 => Self::Refused(text(fields, LONGEST_REASON)?),
            9 => Self::Damaged,
            _ => return Err(Garbled),
        })
    }
}

/// At least one item, up to the end of the message.
fn list<T>(
    mut fields: Fields,
    mut item: impl FnMut(&mut Fields) -> Result<T, Garbled>,
) -> Result<Vec<T>, Garbled> {
    let mut items = Vec::new();
    while items.len() < MOST_ENTRIES {
        items.push(item(&mut fields)?);
        if fields.is_empty() {
            return Ok(items);
        }
    }
    Err(Garbled)
}

fn flags<const N: usize>(bits: [bool; N]) -> u8 {
    bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit))
}

fn read_flags<const N: usize>(fields: &mut Fields) -> Result<[bool; N], Garbled> {
    let byte = fields.byte()?;
    Ok(std::array::from_fn(|bit| byte >> bit & 1 == 1))
}

fn put_text(bytes: &mut Vec<u8>, text: &str, longest: usize) {
    put_string(bytes, &text.as_bytes()[..text.floor_char_boundary(longest)]);
}

fn text(fields: &mut Fields, longest: usize) -> Result<String, Garbled> {
    Ok(printable(fields.string(longest)?))
}
