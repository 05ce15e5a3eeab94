//! Blocks and control bytes.

use crc::{CRC_16_XMODEM, Crc};

pub const SOH: u8 = 0x01;
pub const STX: u8 = 0x02;
pub const EOT: u8 = 0x04;
pub const ACK: u8 = 0x06;
pub const BACKSPACE: u8 = 0x08;
pub const NAK: u8 = 0x15;
pub const CAN: u8 = 0x18;
pub const PAD: u8 = 0x1A;
pub const WANT_CRC: u8 = b'C';

/// The backspaces erase the CANs if the peer is already back at a prompt.
pub const CANCEL: &[u8] = [[CAN; 8], [BACKSPACE; 8]].as_flattened();
/// So many CANs in a row are taken for a cancel even where data might stand.
pub const UNMISTAKABLE_CANS: usize = 5;

/// SOH or STX, the block number and its complement.
pub const HEADER: usize = 3;
pub const SHORT: usize = 128;
pub const LONG: usize = 1024;

/// What follows the data of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Check {
    Sum,
    Crc,
}

impl Check {
    fn of(self, data: &[u8]) -> Vec<u8> {
        const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
        match self {
            Self::Sum => vec![sum(data)],
            Self::Crc => CRC.checksum(data).to_be_bytes().into(),
        }
    }

    /// The whole length of a block that starts with `lead`.
    pub fn block_len(self, lead: u8) -> usize {
        HEADER + data_len(lead) + if self == Self::Crc { 2 } else { 1 }
    }

    /// The data of `block`, if it is complete and passes this check.
    pub fn verify(self, block: &[u8]) -> Option<&[u8]> {
        let (data, check) = block.get(HEADER..)?.split_at_checked(data_len(block[0]))?;
        (check == self.of(data)).then_some(data)
    }

    /// The shortest block that holds `data`.
    pub fn encode(self, number: u8, data: &[u8]) -> Vec<u8> {
        let lead = if data.len() > SHORT { STX } else { SOH };
        let mut block = [&[lead, number, !number], data].concat();
        block.resize(HEADER + data_len(lead), PAD);
        block.extend(self.of(&block[HEADER..]));
        block
    }
}

fn data_len(lead: u8) -> usize {
    if lead == STX { LONG } else { SHORT }
}

fn sum(data: &[u8]) -> u8 {
    data.iter().copied().fold(0, u8::wrapping_add)
}

/// Whether this byte belongs to the protocol, and so never to the text around it.
pub fn is_control(byte: u8) -> bool {
    matches!(byte, SOH | STX | EOT | ACK | BACKSPACE | NAK | CAN)
}
