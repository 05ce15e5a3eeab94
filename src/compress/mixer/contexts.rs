//! What the text so far says about the next byte, as hashes.

use crate::compress::t;

pub const HISTORIES: usize = 20;
pub const COUNTERS: usize = 7;

#[inline(always)]
pub fn hash(a: u32, b: u32) -> u32 {
    let product = (a.wrapping_mul(0x2F0B_4C47) ^ b).wrapping_add(1).wrapping_mul(0x9E37_79B1);
    product ^ product >> 15
}

#[derive(Clone, Default)]
pub struct Contexts {
    /// The last eight bytes, the newest lowest.
    pub recent: u64,
    masked: u64,
    word: u32,
    pub word_len: u32,
    words: [u32; 2],
    gap: u32,
    pub shape: u32,
    line: Vec<u8>,
    above: Vec<u8>,
    field: u32,
    field_text: u32,
    over: usize,
    agree: u32,
    open: u32,
    tags: [u32; 4],
    in_tag: bool,
    after_cr: bool,
    pub width: usize,
}

fn is_separator(byte: u8) -> bool {
    matches!(byte, b',' | b';' | b'\t' | b'|')
}

impl Contexts {
    pub fn push(&mut self, byte: u8) {
        let after_cr = std::mem::replace(&mut self.after_cr, byte == b'\r');
        if after_cr && byte == b'\n' {
            return;
        }
        let byte = if byte == b'\r' { b'\n' } else { byte };
        let last = self.recent as u8;
        self.recent = self.recent << 8 | u64::from(byte);
        let class = match byte {
            b'a'..=b'z' | 128.. => b'a',
            b'A'..=b'Z' => b'A',
            b'0'..=b'9' => b'0',
            _ => byte,
        };
        if class != b'0' || self.masked as u8 != b'0' || t(0, 1) == 1 {
            self.masked = self.masked << 8 | u64::from(if class == b'0' { class } else { byte });
        }
        if class != self.shape as u8 {
            self.shape = self.shape << 8 | u32::from(class);
        }
        if class == b'a' || class == b'A' {
            self.word = hash(self.word, byte.to_ascii_lowercase().into());
            self.word_len += 1;
        } else {
            if self.word_len > 0 {
                self.words = [self.word, self.words[0]];
                (self.word, self.word_len, self.gap) = (0, 0, 0);
            }
            let mark = if byte == b'\n' { b' ' } else { class };
            if mark != self.gap as u8 {
                self.gap = self.gap << 8 | u32::from(mark);
            }
        }
        match byte {
            b'(' | b'[' | b'{' | b'<' => self.open = self.open << 8 | u32::from(byte),
            b')' | b']' | b'}' | b'>' => self.open >>= 8,
            b'"' if self.open as u8 == b'"' => self.open >>= 8,
            b'"' => self.open = self.open << 8 | u32::from(byte),
            b'\n' if last == b'\n' => self.open = 0,
            _ => {}
        }
        if byte == b'\n' {
            self.above = std::mem::take(&mut self.line);
            (self.field, self.field_text, self.over, self.agree) = (0, 0, 0, 0);
            return;
        }
        if self.line.len() < 1024 {
            self.line.push(byte);
        }
        let over = self.above.get(self.over).copied();
        if is_separator(byte) {
            let rest = &self.above[self.over..];
            self.over += rest.iter().position(|&b| is_separator(b)).map_or(rest.len(), |at| at + 1);
            (self.field, self.field_text) = (self.field + 1, 0);
        } else {
            self.over += usize::from(over.is_some_and(|over| !is_separator(over)));
            self.field_text = hash(self.field_text, byte.into());
        }
        self.agree = self.agree << 1 | u32::from(over == Some(byte));
    }

    pub fn kind(&self) -> usize {
        if self.after_cr {
            return 7;
        }
        match self.shape as u8 {
            b'a' => self.word_len.min(3) as usize - 1,
            b'A' => 3,
            b'0' => 4,
            b' ' => 5,
            b'\n' => 6,
            _ => 8,
        }
    }

    pub fn hashes(&self, expected: u32) -> ([u32; HISTORIES], [u32; COUNTERS]) {
        let (low, high) = (self.recent as u32, (self.recent >> 32) as u32);
        let c1 = low & 0xFF;
        let column = self.line.len();
        let at = |at: usize| u32::from(self.above.get(at).copied().unwrap_or(0));
        let word = hash(self.word, if self.word_len == 0 { self.gap & 0xFFFF } else { 0 });
        let pair = hash(hash(self.word, self.gap), self.words[0]);
        let over = at(self.over) | (self.agree & 7) << 8;
        let mut h = [
            word,
            pair,
            hash(pair, self.words[1]),
            hash(word, self.words[1]),
            0,
            c1,
            low & 0xFFFF,
            low & 0xFF_FFFF,
            low,
            hash(low, high & 0xFFFF),
            at(column) | c1 << 8 | at(column + 1) << 16,
            hash(self.field, self.field_text),
            hash(self.field, over),
            hash(self.shape, self.word_len),
            hash(self.masked as u32, (self.masked >> 32) as u32),
            expected | c1 << 16,
            hash(self.open & 0xFF, self.shape & 0xFFFF),
            hash(column as u32, self.shape & 0xFF),
            self.masked as u32,
            low & 0xFFFF00,
        ];
        let mut c = [
            self.open & 0xFF | (self.shape & 0xFF) << 8,
            c1,
            low & 0xFFFF,
            low & 0xFF_FFFF,
            word,
            over,
            hash(
                (column.min(99) / 2) as u32,
                (self.above.len().min(99) / 4 * 2) as u32 + (self.word_len == 0) as u32,
            ),
        ];
        for (i, v) in h.iter_mut().chain(&mut c).enumerate() {
            if t(100 + i, 1) == 0 {
                *v = 0
            }
            *v = hash(*v, i as u32 * 2 + u32::from(self.after_cr));
        }
        (h, c)
    }
}
