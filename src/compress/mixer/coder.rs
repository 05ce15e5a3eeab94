//! The binary arithmetic coder.

use super::model::Model;

/// The numbers, both ends included, that the bits so far leave possible.
struct Range {
    low: u32,
    high: u32,
}

impl Range {
    const FULL: Self = Self { low: 0, high: u32::MAX };

    /// The highest number that stands for a 1, whose chance is `p` in 65536.
    fn split(&self, p: i32) -> u32 {
        self.low + ((u64::from(self.high - self.low) * p as u64) >> 16) as u32
    }

    fn narrow(&mut self, split: u32, bit: bool) {
        if bit { self.high = split } else { self.low = split + 1 }
    }

    /// Takes off the top byte, if it is settled.
    fn shift(&mut self) -> Option<u8> {
        let top = self.low >> 24;
        (top == self.high >> 24).then(|| {
            (self.low, self.high) = (self.low << 8, self.high << 8 | 0xFF);
            top as u8
        })
    }

    /// The one byte that, with zeros behind it, lies in the range.
    fn last_byte(&self) -> u8 {
        (self.low >> 24) as u8 + 1
    }
}

pub fn encode(mut model: Model, data: &[u8]) -> Vec<u8> {
    let (mut range, mut packed) = (Range::FULL, Vec::new());
    for byte in data {
        for place in (0..8).rev() {
            let bit = byte >> place & 1 == 1;
            range.narrow(range.split(model.predict()), bit);
            model.update(bit);
            packed.extend(std::iter::from_fn(|| range.shift()));
        }
    }
    packed.push(range.last_byte());
    packed
}

/// `None` unless `packed` is exactly what `encode` makes of `length` bytes.
pub fn decode(mut model: Model, packed: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut decoder = Decoder::new(packed, 0);
    let data: Vec<_> = (0..length).map_while(|_| decoder.byte(&mut model)).collect();
    (data.len() == length && decoder.rest == [decoder.range.last_byte()]).then_some(data)
}

/// The bytes that come out whatever follows `prefix`.
pub fn salvage(mut model: Model, prefix: &[u8], length: usize) -> Vec<u8> {
    let mut decoder = Decoder::new(prefix, 0xFF);
    (0..length).map_while(|_| decoder.byte(&mut model)).collect()
}

struct Decoder<'a> {
    range: Range,
    /// The packed bytes, from the first that is not settled.
    rest: &'a [u8],
    /// The most that a byte beyond them can be.
    beyond: u8,
}

impl<'a> Decoder<'a> {
    fn new(rest: &'a [u8], beyond: u8) -> Self {
        Self { range: Range::FULL, rest, beyond }
    }

    fn number(&self, padding: u8) -> u32 {
        let (mut bytes, len) = ([padding; 4], self.rest.len().min(4));
        bytes[..len].copy_from_slice(&self.rest[..len]);
        u32::from_be_bytes(bytes)
    }

    /// `None` once the packed bytes do not decide it.
    fn byte(&mut self, model: &mut Model) -> Option<u8> {
        let mut byte = 0;
        for _ in 0..8 {
            let split = self.range.split(model.predict());
            let bit = self.number(0) <= split;
            if bit && self.number(self.beyond) > split {
                return None;
            }
            self.range.narrow(split, bit);
            model.update(bit);
            while self.range.shift().is_some() {
                self.rest = self.rest.get(1..)?;
            }
            byte = byte << 1 | u8::from(bit);
        }
        Some(byte)
    }
}
