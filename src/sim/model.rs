//! The habits of real TNCs and of the places where they stand.

use crate::wire::kiss;

/// One station's TNC. The default is a perfect one that everybody hears.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Model {
    /// It holds this many frames, and this many bytes of KISS behind those. The rest is dropped.
    pub buffer: Option<(usize, usize)>,
    /// A frame that comes while it transmits joins that transmission.
    pub streams: bool,
    /// It drops the frames of one transmission beyond this many, as a watchdog would.
    pub longest_burst: Option<usize>,
    /// It drops a frame that is longer than this between its KISS delimiters.
    pub longest_frame: Option<usize>,
    /// It takes the second control octet of an I frame for a PID, as QtSoundModem's IL2P does.
    pub damages_modulo_128: bool,
    /// It passes on each frame that it hears twice, as a modem with two decoders can.
    pub doubles: bool,
    /// Its receiver misses this share of the frames, whatever the others hear.
    pub loss: f64,
    /// Stations in different valleys cannot hear each other.
    pub valley: Option<u8>,
}

impl Model {
    /// Whether `frame` is taken behind those that the TNC holds.
    pub(super) fn takes<'a>(&self, held: impl Iterator<Item = &'a [u8]>, frame: &'a [u8]) -> bool {
        let fits = |(frames, bytes)| {
            held.chain([frame]).skip(frames).map(kiss::encoded_len).sum::<usize>() <= bytes
        };
        self.buffer.is_none_or(fits)
            && self.longest_frame.is_none_or(|most| kiss::encoded_len(frame) - 2 <= most)
    }

    /// What it puts on the air for a frame.
    pub(super) fn modulate(&self, mut frame: Vec<u8>) -> Vec<u8> {
        // Only a frame without digipeaters gets the header that does the damage.
        if let Some([last, control, pid, ..]) = frame.get_mut(13..)
            && self.damages_modulo_128
            && (*last & 1, *control & 1) == (1, 0)
            && matches!(*pid & 0x30, 0x10 | 0x20)
        {
            *pid = 0x20;
        }
        frame
    }

    pub(super) fn hears(&self, other: &Self) -> bool {
        self.valley.zip(other.valley).is_none_or(|(here, there)| here == there)
    }
}
