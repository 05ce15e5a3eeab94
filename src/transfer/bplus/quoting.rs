//! Which bytes travel as a DLE pair, and how.

use std::ops::BitOr;

pub const DLE: u8 = 0x10;

/// A subset of 00-1F and 80-9F. The bits are in the order of the masks in a `+` packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct QuoteSet(u64);

impl QuoteSet {
    /// ETX, ENQ, DLE, XON, XOFF and NAK, which are quoted whatever was agreed.
    pub const BASIC: Self = Self(0x1400_D400_0000_0000);
    /// What CompuServe's hosts ask for: also RS, and XON and XOFF with bit 7 set.
    pub const COMPUSERVE: Self = Self(0x1400_D402_0000_5000);
    /// 00-1F, which every version of the protocol can decode.
    pub const LOW: Self = Self(0xFFFF_FFFF_0000_0000);
    pub const ALL: Self = Self(u64::MAX);

    pub fn from_masks(masks: [u8; 8]) -> Self {
        Self(u64::from_be_bytes(masks))
    }

    /// The set that a peer without masks means by its quote level.
    pub fn from_level(level: u8) -> Self {
        match level {
            0 => Self(0x9400_D400_0000_0000),
            2 => Self(0x1400_D400_0000_5000),
            3 => Self::ALL,
            _ => Self::BASIC,
        }
    }

    pub fn masks(self) -> [u8; 8] {
        self.0.to_be_bytes()
    }

    pub fn low_half(self) -> Self {
        Self(self.0 & Self::LOW.0)
    }

    /// Appends `bytes` to `wire`, quoting those in the set.
    pub fn quote(self, bytes: &[u8], wire: &mut Vec<u8>) {
        let has = |index: u8| self.0 >> (63 - index) & 1 == 1;
        for &byte in bytes {
            match byte {
                0x00..=0x1F if has(byte) => wire.extend([DLE, byte + 0x40]),
                0x80..=0x9F if has(byte - 0x60) => wire.extend([DLE, byte - 0x20]),
                _ => wire.push(byte),
            }
        }
    }
}

impl BitOr for QuoteSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What the byte after a DLE stands for.
pub fn unquote(byte: u8) -> u8 {
    byte & 0x1F | if byte >= 0x60 { 0x80 } else { 0 }
}
