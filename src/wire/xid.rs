//! The information field of an XID frame, with which AX.25 2.2 stations agree on parameters.

use std::time::Duration;

const PREFIX: [u8; 2] = [0x82, 0x80];

const CLASSES: u8 = 2;
const OPTIONS: u8 = 3;
const MAX_INFO_BITS: u8 = 6;
const WINDOW: u8 = 8;
const ACK_TIME: u8 = 9;
const RETRIES: u8 = 10;
/// These two are our own, and have no value. The standard has an unknown parameter ignored.
const IMPLIED_FINAL_OFFERED: u8 = 0xE8;
const IMPLIED_FINAL_ACCEPTED: u8 = 0xE9;

const HALF_DUPLEX: u32 = 0x2100;
const REJ: u32 = 0x02_0000;
const SREJ: u32 = 0x04_0000;
const MULTI_SREJ: u32 = 0x00_0020;
const MODULO_8: u32 = 0x00_0400;
const MODULO_128: u32 = 0x00_0800;
/// Extended addresses, TEST, a 16-bit FCS and synchronous transmission.
const ALWAYS: u32 = 0x80_A002;

/// How lost frames are asked for again, from worst to best.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recovery {
    /// REJ: everything from the gap on is sent again.
    GoBack,
    /// One SREJ for each missing frame.
    Selective,
    /// One SREJ lists them all.
    MultiSelective,
}

/// The optional procedures that a station offers or has chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Options {
    pub recovery: Recovery,
    pub modulo_128: bool,
}

/// A station's word on letting an I frame stand for the RR that answers a poll. The acceptance
/// differs from the offer because LinBPQ sends back whatever it does not know.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ImpliedFinal {
    Offered,
    Accepted,
}

/// A station's parameters. What is left out keeps its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Xid {
    pub options: Option<Options>,
    /// The longest information field that the station can receive, in bytes.
    pub max_info: Option<usize>,
    /// How many frames it can receive ahead.
    pub window: Option<u8>,
    pub ack_time: Option<Duration>,
    pub retries: Option<u8>,
    pub implied_final: Option<ImpliedFinal>,
    /// LinBPQ sends the bit fields last octet first, and wants them back that way.
    pub reversed: bool,
}

impl Xid {
    /// Reads the field, or gives `None` if it is malformed.
    pub fn decode(info: &[u8]) -> Option<Self> {
        let mut xid = Self::default();
        if info.is_empty() {
            return Some(xid);
        }
        let (len, rest) = info.strip_prefix(&PREFIX)?.split_first_chunk()?;
        let mut items = rest.get(..usize::from(u16::from_be_bytes(*len)))?;
        while let Some((&[id, len], rest)) = items.split_first_chunk() {
            let value;
            (value, items) = rest.split_at_checked(len.into())?;
            let number =
                value.iter().fold(0u32, |n, &byte| n.saturating_mul(256) | u32::from(byte));
            let small = u8::try_from(number).unwrap_or(u8::MAX);
            match id {
                OPTIONS if len == 3 => {
                    xid.reversed = value[0] & 0x80 == 0 && value[2] & 0x80 != 0;
                    let bits = if xid.reversed { number.swap_bytes() >> 8 } else { number };
                    xid.options = Some(Options::from_bits(bits));
                }
                MAX_INFO_BITS => xid.max_info = Some(number as usize / 8),
                WINDOW => xid.window = Some(small),
                ACK_TIME => xid.ack_time = Some(Duration::from_millis(number.into())),
                RETRIES => xid.retries = Some(small),
                IMPLIED_FINAL_OFFERED if len == 0 => {
                    xid.implied_final = Some(ImpliedFinal::Offered)
                }
                IMPLIED_FINAL_ACCEPTED if len == 0 => {
                    xid.implied_final = Some(ImpliedFinal::Accepted)
                }
                _ => {}
            }
        }
        Some(xid)
    }

    /// Writes the field. A command offers every recovery up to its best; a response names one.
    pub fn encode(&self, is_command: bool) -> Vec<u8> {
        let two_bytes = |number: u128| number.min(0xFFFF) as u32;
        let flag = |word| (self.implied_final == Some(word)).then_some(0);
        let items = [
            (CLASSES, 2, Some(HALF_DUPLEX)),
            (OPTIONS, 3, self.options.map(|options| options.bits(is_command))),
            (MAX_INFO_BITS, 2, self.max_info.map(|bytes| two_bytes(bytes as u128 * 8))),
            (WINDOW, 1, self.window.map(u32::from)),
            (ACK_TIME, 2, self.ack_time.map(|time| two_bytes(time.as_millis()))),
            (RETRIES, 1, self.retries.map(u32::from)),
            (IMPLIED_FINAL_OFFERED, 0, flag(ImpliedFinal::Offered)),
            (IMPLIED_FINAL_ACCEPTED, 0, flag(ImpliedFinal::Accepted)),
        ];
        let mut group = Vec::new();
        for (id, len, number) in items {
            let Some(number) = number else { continue };
            let mut value = number.to_be_bytes()[4 - usize::from(len)..].to_vec();
            if self.reversed && matches!(id, CLASSES | OPTIONS) {
                value.reverse();
            }
            group.extend([id, len]);
            group.extend(value);
        }
        [&PREFIX[..], &(group.len() as u16).to_be_bytes(), &group].concat()
    }
}

impl Options {
    fn from_bits(bits: u32) -> Self {
        let recovery = if bits & MULTI_SREJ != 0 {
            Recovery::MultiSelective
        } else if bits & SREJ != 0 {
            Recovery::Selective
        } else {
            Recovery::GoBack
        };
        Self { recovery, modulo_128: bits & MODULO_128 != 0 }
    }

    fn bits(self, with_lesser: bool) -> u32 {
        let (best, lesser) = match self.recovery {
            Recovery::GoBack => (REJ, 0),
            Recovery::Selective => (SREJ, REJ),
            Recovery::MultiSelective => (MULTI_SREJ, SREJ | REJ),
        };
        let modulus = if self.modulo_128 { MODULO_128 } else { MODULO_8 };
        ALWAYS | modulus | best | if with_lesser { lesser } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DIRE_WOLF: &[u8] = b"\x82\x80\x00\x17\x02\x02\x21\x00\x03\x03\x86\xA8\x22\
        \x06\x02\x08\x00\x08\x01\x20\x09\x02\x0B\xB8\x0A\x01\x0A";

    #[test]
    fn dire_wolfs_offer_is_read_and_reproduced() {
        let xid = Xid::decode(DIRE_WOLF).unwrap();
        let options = Options { recovery: Recovery::MultiSelective, modulo_128: true };
        assert_eq!(xid.options, Some(options));
        assert_eq!((xid.max_info, xid.window, xid.retries), (Some(256), Some(32), Some(10)));
        assert_eq!(xid.ack_time, Some(Duration::from_secs(3)));
        assert_eq!(xid.encode(true), DIRE_WOLF);
        assert_eq!(xid.encode(false)[10..13], [0x80, 0xA8, 0x22]);
    }

    #[test]
    fn linbpq_is_answered_in_its_own_octet_order() {
        let known = b"\x02\x02\x00\x21\x03\x03\x22\xA4\x86";
        let xid = Xid::decode(&[b"\x82\x80\x00\x0B", &known[..], b"\x10\x00"].concat()).unwrap();
        let options = Options { recovery: Recovery::MultiSelective, modulo_128: false };
        assert_eq!(xid.options, Some(options));
        assert_eq!(xid.encode(true)[4..], known[..]);
    }

    #[test]
    fn a_field_cut_short_is_malformed_but_an_empty_one_is_not() {
        assert!((1..DIRE_WOLF.len()).all(|len| Xid::decode(&DIRE_WOLF[..len]).is_none()));
        assert_eq!(Xid::decode(&[]), Some(Xid::default()));
    }
}
