//! Numbers and strings of any length, in few bytes, as bundles and broadcasts write them.

/// The peer's bytes make no sense.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Garbled;

/// Seven bits a byte, the lowest first. The top bit says that more follow.
pub fn put_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

pub fn put_string(bytes: &mut Vec<u8>, string: &[u8]) {
    put_number(bytes, string.len() as u64);
    bytes.extend(string);
}

/// What is left to be read of a message.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self, len: usize) -> Result<&'a [u8], Garbled> {
        self.0.split_off(..len).ok_or(Garbled)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Garbled> {
        self.take(N)?.try_into().map_err(|_| Garbled)
    }

    pub fn byte(&mut self) -> Result<u8, Garbled> {
        self.array().map(|[byte]| byte)
    }

    /// Below 2^63, so that two can be added.
    pub fn number(&mut self) -> Result<u64, Garbled> {
        let mut number = 0;
        for shift in (0..63).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(Garbled)
    }

    pub fn count(&mut self, most: usize) -> Result<usize, Garbled> {
        usize::try_from(self.number()?).ok().filter(|&count| count <= most).ok_or(Garbled)
    }

    pub fn string(&mut self, longest: usize) -> Result<&'a [u8], Garbled> {
        let len = self.count(longest)?;
        self.take(len)
    }
}
