//! One address of a frame, whatever its six characters are.

use std::fmt::{self, Write};

use crate::callsign::Callsign;

/// The characters of an address, before the octet with its SSID.
pub const NAME_LEN: usize = 6;

/// An address as it was on the air. It can be shown, but only a [`Callsign`] can be answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    /// Upper case, padded with spaces.
    name: [u8; NAME_LEN],
    ssid: u8,
}

impl Address {
    pub(super) fn new(text: &str, ssid: u8) -> Self {
        let mut name = [b' '; NAME_LEN];
        name.iter_mut().zip(text.bytes()).for_each(|(to, byte)| *to = byte.to_ascii_uppercase());
        Self { name, ssid }
    }

    pub fn callsign(self) -> Option<Callsign> {
        Callsign::from_parts(str::from_utf8(self.name()).ok()?, self.ssid)
    }

    /// Without the SSID.
    pub fn name(&self) -> &[u8] {
        let padding = self.name.iter().rev().take_while(|&&byte| byte == b' ').count();
        &self.name[..NAME_LEN - padding]
    }

    /// The characters as a frame holds them.
    pub(super) fn shifted_name(self) -> [u8; NAME_LEN] {
        self.name.map(|byte| byte << 1)
    }
}

impl From<Callsign> for Address {
    fn from(call: Callsign) -> Self {
        Self::new(call.base(), call.ssid())
    }
}

/// Whatever is not printable, or is punctuation in a monitor line, shows as `<2a>`.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for &byte in self.name() {
            match byte.is_ascii_graphic() && !b"<>,*-".contains(&byte) {
                true => f.write_char(byte.into())?,
                false => write!(f, "<{byte:02x}>")?,
            }
        }
        if self.ssid == 0 { Ok(()) } else { write!(f, "-{}", self.ssid) }
    }
}
