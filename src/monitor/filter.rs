//! Picks the frames of certain stations.

use std::str::FromStr;

use crate::{
    callsign::{Callsign, CallsignError},
    wire::{address::Address, frame::Header},
};

/// A station to watch. `N0CALL` stands for every SSID; `N0CALL-0` for that one alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Filter {
    call: Callsign,
    any_ssid: bool,
}

impl FromStr for Filter {
    type Err = CallsignError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self { call: text.parse()?, any_ssid: !text.contains('-') })
    }
}

impl Filter {
    /// Whether the station is the frame's sender, its destination or one of its digipeaters.
    pub fn matches(self, frame: &[u8]) -> bool {
        let wanted = Address::from(self.call);
        let is_it = |it: Address| it == wanted || self.any_ssid && it.name() == wanted.name();
        Header::decode_any(frame).is_ok_and(|(header, _)| header.addresses().any(is_it))
    }
}

#[cfg(test)]
mod tests {
    use super::{super::frame, *};

    #[test]
    fn any_address_counts_and_an_ssid_narrows() {
        let frame = frame("N0CALL-1", "N0BBS", &["RELAY-2"], b"\x3F");
        let matches = |text: &str| text.parse::<Filter>().unwrap().matches(&frame);
        assert_eq!(["n0call", "N0CALL-1", "N0BBS-0", "RELAY"].map(matches), [true; 4]);
        assert_eq!(["N0CALL-0", "N0CALL-2", "N0BBS-1", "N0CAL"].map(matches), [false; 4]);
    }
}
