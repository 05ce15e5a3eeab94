//! What stands in for frames between two hashbins on a stream: data in runs that carry their
//! length, with lines between them. `docs/implementers/extension.md` specifies it.

/// Starts a line of chat. The peer may be back in text when that arrives: there this code is not
/// shown, and keeps the line from being a command.
pub const CHAT: u8 = 0x1F;
pub const HEADER: usize = 2;
pub const LONGEST_RUN: usize = 0x7FFF;
/// The rest of a longer line is dropped.
const LONGEST_LINE: usize = 512;

pub fn run(data: &[u8]) -> Vec<u8> {
    [&(0x8000 | data.len() as u16).to_be_bytes(), data].concat()
}

#[derive(Debug, PartialEq, Eq)]
pub enum Part<'a> {
    /// A run, or as much of it as has come.
    Data(&'a [u8]),
    /// With its end.
    Line(Vec<u8>),
}

/// Takes the sender's bytes apart.
#[derive(Debug, Clone, Default)]
pub struct Reader {
    first_byte: Option<u8>,
    /// Of the run that has begun.
    missing: usize,
    line: Vec<u8>,
}

impl Reader {
    /// Takes bytes off `input`, up to the next part.
    pub fn next<'a>(&mut self, input: &mut &'a [u8]) -> Option<Part<'a>> {
        while self.missing == 0 {
            let &byte = input.split_off_first()?;
            match self.first_byte.take() {
                Some(first) => self.missing = u16::from_be_bytes([first & 0x7F, byte]).into(),
                None if self.line.is_empty() && !byte.is_ascii() => self.first_byte = Some(byte),
                None if byte == b'\r' => {
                    self.line.push(byte);
                    return Some(Part::Line(std::mem::take(&mut self.line)));
                }
                None => self.line.extend((self.line.len() < LONGEST_LINE).then_some(byte)),
            }
        }
        let data = input.split_off(..self.missing.min(input.len())).filter(|it| !it.is_empty())?;
        self.missing -= data.len();
        Some(Part::Data(data))
    }

    /// The data that these bytes would bring.
    pub fn data_in(&self, mut input: &[u8]) -> Vec<u8> {
        let (mut trial, mut data) = (self.clone(), Vec::new());
        while let Some(part) = trial.next(&mut input) {
            if let Part::Data(bytes) = part {
                data.extend(bytes);
            }
        }
        data
    }
}
