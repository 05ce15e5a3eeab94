//! KISS framing, as far as the `kiss-tnc` crate lacks it.
//!
//! The crate's reader has no size limit, loses a frame when it is cancelled, and loses every
//! second one when frames share a delimiter. Its writer has only data, TXDELAY and exit, and
//! escapes nothing but the data.

use super::frame::MAX_INFO;

/// The delimiter of frames.
pub const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const TFEND: u8 = 0xDC;
const TFESC: u8 = 0xDD;

/// The longest information field, with room for the longest header.
const MAX_FRAME: usize = MAX_INFO + 80;

/// The radio port whose data frames begin with a byte that needs escaping.
pub const ESCAPED_PORT: u8 = FEND >> 4;

/// What a KISS frame is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Data = 0x0,
    TxDelay = 0x1,
    Persistence = 0x2,
    SlotTime = 0x3,
    TxTail = 0x4,
    FullDuplex = 0x5,
    /// Two tag bytes, then a frame. The TNC returns the tag once it has sent the frame.
    AckMode = 0xC,
}

/// A KISS frame of a kind that TNCs send.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Frame {
    pub port: u8,
    pub command: Command,
    pub data: Vec<u8>,
}

/// One frame with both its delimiters: Dire Wolf loses frames that share one.
pub fn encode(port: u8, command: Command, data: &[u8]) -> Vec<u8> {
    let mut bytes = vec![FEND];
    for &byte in [port << 4 | command as u8].iter().chain(data) {
        match byte {
            FEND => bytes.extend([FESC, TFEND]),
            FESC => bytes.extend([FESC, TFESC]),
            _ => bytes.push(byte),
        }
    }
    bytes.push(FEND);
    bytes
}

/// How long [`encode`] makes a frame.
pub fn encoded_len(frame: &[u8]) -> usize {
    3 + frame.len() + frame.iter().filter(|&&byte| is_escaped(byte)).count()
}

/// Where to cut `data` if it is more than `most` bytes after escaping.
///
/// The rest starts with one of the escaped bytes. No protocol gives a frame that starts so a
/// meaning of its own, as #BIN# does to some text.
pub fn cut(data: &[u8], most: usize) -> Option<usize> {
    let mut len = 0;
    let too_far = data.iter().position(|&byte| {
        len += 1 + usize::from(is_escaped(byte));
        len > most
    })?;
    let escape = data[..=too_far].iter().rposition(|&byte| is_escaped(byte));
    Some(escape.filter(|&at| at > 0).unwrap_or(too_far.max(1)))
}

/// Puts FESC before each `C` of a stream, so that a TM-D710 never finds its command `TC 0` there.
/// It drops a needless FESC, where other TNCs drop the frame.
pub fn escape_c(stream: &[u8]) -> Vec<u8> {
    let escaped =
        |&byte: &u8| matches!(byte, b'C' | b'c').then_some(FESC).into_iter().chain([byte]);
    stream.iter().flat_map(escaped).collect()
}

pub fn is_escaped(byte: u8) -> bool {
    matches!(byte, FEND | FESC)
}

/// Finds the frames in a byte stream, however it is cut. Noise and damaged frames are skipped.
#[derive(Debug, Default)]
pub struct Decoder {
    state: State,
    content: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
enum State {
    /// Before the first delimiter, or in a frame that has been given up.
    #[default]
    Skipping,
    InFrame,
    Escaped,
}

impl Decoder {
    /// Takes more of the stream and gives the frames that it completes.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Frame> {
        bytes.iter().filter_map(|&byte| self.push_byte(byte)).collect()
    }

    fn push_byte(&mut self, byte: u8) -> Option<Frame> {
        self.state = match (self.state, byte) {
            (_, FEND) => return self.end_frame(),
            (State::InFrame, FESC) => State::Escaped,
            (State::InFrame, _) => self.keep(byte),
            (State::Escaped, TFEND) => self.keep(FEND),
            (State::Escaped, TFESC) => self.keep(FESC),
            // KISS has no checksum, so a bad escape is the only sign of a damaged frame.
            (State::Escaped | State::Skipping, _) => State::Skipping,
        };
        None
    }

    fn keep(&mut self, byte: u8) -> State {
        self.content.push(byte);
        if self.content.len() > MAX_FRAME { State::Skipping } else { State::InFrame }
    }

    fn end_frame(&mut self) -> Option<Frame> {
        let content = std::mem::take(&mut self.content);
        let intact = std::mem::replace(&mut self.state, State::InFrame) == State::InFrame;
        let (kind, data) = content.split_first().filter(|_| intact)?;
        let command =
            [Command::Data, Command::AckMode].into_iter().find(|&c| c as u8 == kind & 0x0F)?;
        Some(Frame { port: kind >> 4, command, data: data.to_vec() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn data_in(stream: &[u8]) -> Vec<Vec<u8>> {
        Decoder::default().push(stream).into_iter().map(|frame| frame.data).collect()
    }

    #[test]
    fn every_byte_survives_on_every_port_wherever_the_stream_is_cut() {
        let data: Vec<u8> = (0..=255).collect();
        for port in 0..16 {
            let mut decoder = Decoder::default();
            let stream = encode(port, Command::Data, &data);
            let frames: Vec<_> =
                stream.chunks(usize::from(port) + 1).flat_map(|part| decoder.push(part)).collect();
            assert_eq!(frames, [Frame { port, command: Command::Data, data: data.clone() }]);
        }
    }

    #[test]
    fn the_type_and_parameters_are_escaped_too() {
        assert_eq!(encode(0, Command::TxDelay, &[192]), b"\xC0\x01\xDB\xDC\xC0");
        assert_eq!(encode(ESCAPED_PORT, Command::Data, b"x"), b"\xC0\xDB\xDCx\xC0");
    }

    #[test]
    fn data_is_cut_before_an_escaped_byte_and_only_if_it_must_be() {
        assert_eq!(cut(b"ab\xC0\xDBcd", 8), None);
        assert_eq!(cut(b"ab\xC0\xDBcd", 7), Some(3));
        assert_eq!(cut(&[FEND; 10], 7), Some(3));
        assert_eq!(cut(b"\xC0abcdef", 4), Some(3));
    }

    #[test]
    fn frames_may_share_a_delimiter() {
        assert_eq!(data_in(b"\xC0\x00a\xC0\x00b\xC0\xC0\xC0\x00c\xC0"), [b"a", b"b", b"c"]);
    }

    #[test]
    fn text_partial_frames_and_bad_escapes_are_skipped() {
        let stream = b"\x00tail\xC0\r\ncmd:\xC0\x00ba\xDBd\xC0\x00cut\xDB\xC0\x00good\xC0";
        assert_eq!(data_in(stream), [b"good"]);
    }

    #[test]
    fn a_frame_without_end_is_given_up() {
        let mut decoder = Decoder::default();
        decoder.push(b"\xC0");
        decoder.push(&[0; 10 * MAX_FRAME]);
        assert_eq!(decoder.content.len(), MAX_FRAME + 1);
        assert_eq!(decoder.push(b"\xC0\x00next\xC0").len(), 1);
    }
}
