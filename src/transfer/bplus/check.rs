//! The four check methods.

use crc::{CRC_16_IBM_3740, CRC_16_IBM_SDLC, CRC_32_ISO_HDLC, Crc};

static CRC_16: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
static CCITT_16: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_SDLC);
static CRC_32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// A check method, by its number in the `+` packet. To offer one is to offer all lower ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    Checksum = 0,
    /// XMODEM's polynomial, but started from all ones.
    Crc16 = 1,
    /// The frame check of X.25.
    Ccitt16 = 2,
    Crc32 = 3,
}

impl Check {
    /// The best method that this number claims.
    pub(super) fn up_to(number: u8) -> Self {
        match number {
            0 => Self::Checksum,
            1 => Self::Crc16,
            2 => Self::Ccitt16,
            3.. => Self::Crc32,
        }
    }

    /// How many bytes it takes, before quoting.
    pub(super) fn width(self) -> usize {
        match self {
            Self::Checksum => 1,
            Self::Crc16 | Self::Ccitt16 => 2,
            Self::Crc32 => 4,
        }
    }

    /// The check of `bytes`, in the order of the wire.
    pub(super) fn of(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Checksum => vec![bytes.iter().copied().fold(0, add_to_checksum)],
            Self::Crc16 => CRC_16.checksum(bytes).to_be_bytes().into(),
            Self::Ccitt16 => CCITT_16.checksum(bytes).to_le_bytes().into(),
            Self::Crc32 => CRC_32.checksum(bytes).to_le_bytes().into(),
        }
    }

    /// Whether packets with this check are followed by RS.
    pub(super) fn has_trailer(self) -> bool {
        self >= Self::Ccitt16
    }
}

fn add_to_checksum(sum: u8, byte: u8) -> u8 {
    let (sum, carry) = sum.rotate_left(1).overflowing_add(byte);
    sum + u8::from(carry)
}

/// The check over the start of a file, by which both sides tell whether it can be resumed.
pub enum ResumeCheck {
    Narrow(crc::Digest<'static, u16>),
    Wide(crc::Digest<'static, u32>),
}

impl ResumeCheck {
    pub fn new(check: Check) -> Self {
        match check {
            Check::Checksum | Check::Crc16 => Self::Narrow(CRC_16.digest()),
            Check::Ccitt16 => Self::Narrow(CCITT_16.digest()),
            Check::Crc32 => Self::Wide(CRC_32.digest()),
        }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Narrow(digest) => digest.update(bytes),
            Self::Wide(digest) => digest.update(bytes),
        }
    }

    pub fn value(self) -> u64 {
        match self {
            Self::Narrow(digest) => digest.finalize().into(),
            Self::Wide(digest) => digest.finalize().into(),
        }
    }
}
