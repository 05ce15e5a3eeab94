//! Text files as people save them: UTF-8 or UTF-16, with a byte-order mark or without, or in the
//! code page of Windows or DOS.

use std::borrow::Cow;

use super::charset::Charset;

/// How a file is encoded, as far as it has been read.
#[derive(Debug, Clone, Copy)]
pub struct SavedText {
    /// Set for UTF-16: which byte of a pair is the high one.
    high_byte: Option<usize>,
    /// For the lines that are not UTF-8. Each is judged alone, since an old editor may have added it.
    code_page: Charset,
    /// The code page that a file from DOS is taken to have.
    dos: Charset,
    is_from_dos: bool,
    /// The length of the byte-order mark.
    pub start: usize,
}

impl SavedText {
    /// How much of a file's start is enough to judge it by.
    pub const SAMPLE: usize = 8 * 1024;

    /// `reader` is the set of the station that the text is for. What is kept for a station with
    /// a DOS code page is likely to be in that one, and then goes out unchanged.
    pub fn of(sample: &[u8], reader: Charset) -> Self {
        let pairs = sample.as_chunks::<2>().0;
        let zeros = |at: usize| pairs.iter().filter(|pair| pair[at] == 0).count();
        let is_high = |at: usize| zeros(at) > pairs.len() / 10 + 4 * zeros(1 - at);
        let (high_byte, start) = match sample {
            [0xEF, 0xBB, 0xBF, ..] => (None, 3),
            [0xFE, 0xFF, ..] => (Some(0), 2),
            [0xFF, 0xFE, ..] => (Some(1), 2),
            // Spaces and line ends give it away in any script.
            _ => ((0..2).find(|&at| is_high(at)), 0),
        };
        let (code_page, dos) = match reader {
            Charset::Cp437 | Charset::Cp850 => (reader, reader),
            _ => (Charset::Windows1252, Charset::Cp437),
        };
        Self { high_byte, code_page, dos, is_from_dos: false, start }
    }

    /// Whether a file that starts like this is no text.
    pub fn is_binary(sample: &[u8]) -> bool {
        let saved = Self::of(sample, Charset::Auto);
        let (_, text) = saved.take(&sample[saved.start..], false);
        // Besides white space, old text files hold bells, backspaces, Ctrl-Z and colour codes.
        text.iter().any(|byte| matches!(byte, 0..=6 | 0x0e..=0x19))
            || saved.high_byte.is_some()
                && String::from_utf8_lossy(&text).matches('\u{FFFD}').count() > 2
    }

    /// Takes whole lines off `piece`, or failing that whole characters. Returns how many bytes that
    /// was, and lines for [`decode`](Self::decode).
    pub fn take<'a>(&self, piece: &'a [u8], is_last: bool) -> (usize, Cow<'a, [u8]>) {
        let Some(high) = self.high_byte else {
            let piece = if is_last { piece } else { &piece[..whole_len(piece)] };
            return (piece.len(), piece.into());
        };
        let (pairs, odd) = piece.as_chunks::<2>();
        let unit = |pair: &[u8; 2]| u16::from_be_bytes([pair[high], pair[1 - high]]);
        let mut units: Vec<_> = pairs.iter().map(unit).collect();
        units.pop_if(|unit| !is_last && (0xD800..0xDC00).contains(unit));
        let mut text = String::from_utf16_lossy(&units);
        text.extend((is_last && !odd.is_empty()).then_some(char::REPLACEMENT_CHARACTER));
        (if is_last { piece.len() } else { 2 * units.len() }, text.into_bytes().into())
    }

    /// Takes from a line of text what it tells of the file's code page.
    pub fn learn_from(&mut self, line: &[u8]) {
        if self.is_from_dos || is_mostly_utf8(line) {
            return;
        }
        if is_from_dos(line) {
            (self.code_page, self.is_from_dos) = (self.dos, true);
        } else if is_from_windows(line, self.dos) {
            self.code_page = Charset::Windows1252;
        }
    }

    pub fn decode(&self, line: &[u8]) -> String {
        if !is_mostly_utf8(line) {
            return self.code_page.decode(line);
        }
        let chunks = line.utf8_chunks();
        chunks.map(|it| [it.valid(), &self.code_page.decode(it.invalid())].concat()).collect()
    }
}

/// One stray byte must not garble the rest of its line.
fn is_mostly_utf8(line: &[u8]) -> bool {
    let wide = line.utf8_chunks().flat_map(|it| it.valid().chars()).filter(|it| !it.is_ascii());
    match line.utf8_chunks().map(|it| it.invalid().len()).sum() {
        0 => true,
        strays => wide.count() > strays,
    }
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

fn whole_len(piece: &[u8]) -> usize {
    let unfinished = piece.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
    piece.iter().rposition(is_line_end).map_or(piece.len() - unfinished, |end| end + 1)
}

/// Whether a line makes no sense in Windows-1252: it has codes that are not in use there, what
/// would be quotation marks inside a word, or a rule of box-drawing characters.
fn is_from_dos(line: &[u8]) -> bool {
    let is_telling = |bytes: &[u8]| match *bytes {
        [a, 0x82 | 0x84 | 0x94, b] => a.is_ascii_lowercase() && b.is_ascii_lowercase(),
        [a @ (0xB0..=0xB2 | 0xC4 | 0xCD | 0xDB | 0xDC | 0xDF), b, c] => a == b && b == c,
        _ => false,
    };
    let is_unused = |byte| matches!(byte, &(0x81 | 0x8D | 0x8F | 0x90 | 0x9D));
    line.iter().any(is_unused) || line.windows(3).any(is_telling)
}

/// Whether a line has, inside a word, a small letter of Windows-1252 that in the code page `dos`
/// would be a symbol, a capital or Greek.
fn is_from_windows(line: &[u8], dos: Charset) -> bool {
    let is_telling = |byte: u8| match byte {
        0xDF | 0xE0 | 0xE8 | 0xE9 | 0xF1 | 0xF3 | 0xF6 | 0xFC => true,
        0xE4 | 0xE5 | 0xE7 => dos == Charset::Cp437,
        _ => false,
    };
    line.array_windows().any(|&[before, byte, after]| {
        let goes_on = after.is_ascii_lowercase() || after != byte && is_telling(after);
        before.is_ascii_alphabetic() && is_telling(byte) && goes_on
    })
}
