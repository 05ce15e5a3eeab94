//! The address of what keys the radio, as the `ptt` key takes it.

use std::{fmt, str::FromStr};

use super::spelling;

const USUAL_PORT: u16 = 4532;

/// `rigctld://HOST:PORT`
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PttAddress(String);

impl PttAddress {
    pub(super) fn server(&self) -> &str {
        &self.0
    }
}

impl FromStr for PttAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (_, target) = (text.split_once("://"))
            .filter(|(scheme, _)| scheme.trim().eq_ignore_ascii_case("rigctld"))
            .ok_or("write \"rigctld://HOST:4532\", or leave ptt out if the modem keys the radio")?;
        Ok(Self(spelling::server("rigctld", target.trim(), USUAL_PORT)?.0))
    }
}

impl fmt::Display for PttAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rigctld://{}", self.0)
    }
}
