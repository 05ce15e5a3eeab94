//! What the text so far says about the next byte, as hashes.

/// How many contexts have a history.
pub const HISTORIES: usize = 14;
/// How many of those, from the first, take no notice of capitals.
pub const CASELESS: usize = 4;
/// How many contexts have counters.
pub const COUNTERS: usize = 7;
/// How many sorts of place in a text are told apart.
pub const SITUATIONS: usize = 9;

/// What is kept of a line.
const LONGEST_LINE: usize = 1024;

pub fn hash(a: u32, b: u32) -> u32 {
    let product = (a.wrapping_mul(0x2F0B_4C47) ^ b).wrapping_add(1).wrapping_mul(0x9E37_79B1);
    product ^ product >> 15
}

/// The state of one document. In a number that holds several bytes, the newest is the lowest.
#[derive(Clone, Default)]
pub struct Contexts {
    after_cr: bool,
    recent: u32,
    /// The same, with a line end as a space.
    flowing: u64,
    /// The same, with every digit as `0`.
    masked: u64,
    /// The classes of the recent bytes, without repeats.
    shape: u32,
    /// The brackets and quotes that are open.
    open: u32,
    words: Words,
    lines: Lines,
}

impl Contexts {
    pub fn push(&mut self, byte: u8) {
        // CR, LF and CR LF are all one line end, so that what is learnt of one serves the others.
        let after_cr = std::mem::replace(&mut self.after_cr, byte == b'\r');
        let byte = match byte {
            b'\n' if after_cr => return,
            b'\r' => b'\n',
            _ => byte,
        };
        let class = match byte {
            b'a'..=b'z' | 128.. => b'a',
            b'A'..=b'Z' => b'A',
            b'0'..=b'9' => b'0',
            _ => byte,
        };
        let masked = if class == b'0' { class } else { byte };
        match byte {
            b'"' if self.open as u8 == b'"' => self.open >>= 8,
            b'(' | b'[' | b'{' | b'<' | b'"' => self.open = self.open << 8 | u32::from(byte),
            b')' | b']' | b'}' | b'>' => self.open >>= 8,
            b'\n' if self.last_byte() == b'\n' => self.open = 0,
            _ => {}
        }
        self.recent = self.recent << 8 | u32::from(byte);
        self.flowing = self.flowing << 8 | u64::from(if byte == b'\n' { b' ' } else { byte });
        self.masked = self.masked << 8 | u64::from(masked);
        push_unless_repeated(&mut self.shape, class);
        self.words.push(byte, class);
        self.lines.push(byte, masked, class);
    }

    pub fn last_byte(&self) -> u8 {
        self.recent as u8
    }

    /// What sort of place this is, as a number below `SITUATIONS`.
    pub fn situation(&self) -> usize {
        match self.shape as u8 {
            _ if self.after_cr => 7,
            b'a' => self.words.length.min(3) as usize - 1,
            b'A' => 3,
            b'0' => 4,
            b' ' => 5,
            b'\n' => 6,
            _ => 8,
        }
    }

    /// How near the line is to being wrapped, as a number below 24.
    pub fn fullness(&self) -> usize {
        (self.lines.line.len() + 16).saturating_sub(self.lines.width).min(23)
    }

    pub fn for_histories(&self) -> [u32; HISTORIES] {
        let Self { words, lines, .. } = self;
        let (flowing, column) = (self.flowing as u32, lines.line.len());
        self.seal([
            words.word_or_gap(),
            hash(hash(words.word, words.gap), words.before[0]),
            hash(words.word_or_gap(), words.before[1]),
            hash(self.open & 0xFFFF, words.word),
            flowing & 0xFFFF,
            flowing & 0xFF_FFFF,
            flowing,
            hash(flowing, (self.flowing >> 32) as u32 & 0xFFFF),
            hash(self.masked as u32, (self.masked >> 32) as u32),
            hash(self.shape, words.length),
            lines.pattern,
            lines.above(column) | (flowing & 0xFF) << 8 | lines.above(column + 1) << 16,
            hash(lines.field, lines.field_text),
            hash(lines.field, lines.field_shape),
        ])
    }

    /// Two of these hold the number of the document, and so start afresh in each.
    pub fn for_counters(&self, document: u8) -> [u32; COUNTERS] {
        let Self { words, lines, .. } = self;
        self.seal([
            words.word_or_gap(),
            self.recent & 0xFF,
            self.recent & 0xFFFF,
            self.shape,
            hash(lines.field, lines.above(lines.over) | (lines.agreement & 7) << 8),
            hash(document.into(), self.open & 0xFF | (self.shape & 0xFF) << 8),
            hash(document.into(), self.fullness() as u32 * 2 + u32::from(words.length == 0)),
        ])
    }

    /// Keeps contexts apart that share a table, and the place between CR and LF from all others.
    fn seal<const N: usize>(&self, values: [u32; N]) -> [u32; N] {
        std::array::from_fn(|at| hash(values[at], at as u32 * 2 + u32::from(self.after_cr)))
    }
}

fn push_unless_repeated(bytes: &mut u32, byte: u8) {
    if byte != *bytes as u8 {
        *bytes = *bytes << 8 | u32::from(byte);
    }
}

#[derive(Clone, Default)]
struct Words {
    /// The letters of the word so far, without their case.
    word: u32,
    length: u32,
    before: [u32; 2],
    /// The classes of what followed the word before, with a line end as a space.
    gap: u32,
}

impl Words {
    fn push(&mut self, byte: u8, class: u8) {
        if class.is_ascii_alphabetic() {
            self.word = hash(self.word, byte.to_ascii_lowercase().into());
            self.length += 1;
            return;
        }
        if self.length > 0 {
            *self = Self { before: [self.word, self.before[0]], ..Self::default() };
        }
        push_unless_repeated(&mut self.gap, if class == b'\n' { b' ' } else { class });
    }

    fn word_or_gap(&self) -> u32 {
        hash(self.word, if self.length == 0 { self.gap & 0xFFFF } else { 0 })
    }
}

/// This line and the one above, seen as wrapped prose, as a log and as a table.
#[derive(Clone, Default)]
struct Lines {
    line: Vec<u8>,
    previous: Vec<u8>,
    /// Where lines seem to be wrapped.
    width: usize,
    /// The line so far, with every digit as `0`.
    pattern: u32,
    field: u32,
    field_text: u32,
    field_shape: u32,
    /// The same place in the same field of the previous line.
    over: usize,
    /// A bit for each recent byte: whether it equalled the one there.
    agreement: u32,
}

impl Lines {
    fn push(&mut self, byte: u8, masked: u8, class: u8) {
        if byte == b'\n' {
            let width = self.line.len().max(self.width.saturating_sub(1)).min(100);
            *self = Self { previous: std::mem::take(&mut self.line), width, ..Self::default() };
            return;
        }
        if self.line.len() < LONGEST_LINE {
            self.line.push(byte);
        }
        self.pattern = hash(self.pattern, masked.into());
        let is_separator = |byte: &u8| b",;\t|".contains(byte);
        let rest = &self.previous[self.over..];
        self.agreement = self.agreement << 1 | u32::from(rest.first() == Some(&byte));
        if is_separator(&byte) {
            self.over += rest.iter().position(is_separator).map_or(rest.len(), |at| at + 1);
            (self.field, self.field_text, self.field_shape) = (self.field + 1, 0, 0);
        } else {
            self.over += usize::from(rest.first().is_some_and(|over| !is_separator(over)));
            self.field_text = hash(self.field_text, byte.into());
            self.field_shape = hash(self.field_shape, class.into());
        }
    }

    fn above(&self, column: usize) -> u32 {
        self.previous.get(column).map_or(0, |&byte| byte.into())
    }
}
