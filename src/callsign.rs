//! Station addresses.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A callsign of one to six letters and digits, with an SSID from 0 to 15. A node's alias, which
/// may also start with `#` and hold `_`, is one too.
///
/// Every value has been validated, so it is safe on a screen and in a file name.
///
/// ```
/// # use hashbin::Callsign;
/// let call: Callsign = " n0call-0".parse()?;
/// assert_eq!(call.to_string(), "N0CALL");
/// # Ok::<(), hashbin::CallsignError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Callsign {
    /// Upper case, padded with spaces.
    base: [u8; 6],
    ssid: u8,
}

/// A text that is not a callsign.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a callsign: write 1 to 6 letters and digits, then optionally -0 to -15, as in N0CALL-1"
)]
pub struct CallsignError(String);

impl Serialize for Callsign {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Callsign {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

impl Callsign {
    pub(crate) fn from_parts(base: &str, ssid: u8) -> Option<Self> {
        // With `#` anywhere else, a list of stations could spell `#BIN#`.
        let name = base.strip_prefix('#').unwrap_or(base);
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
        if name.is_empty() || !name.bytes().all(is_allowed) || ssid > 15 {
            return None;
        }
        let mut padded = [b' '; 6];
        padded.get_mut(..base.len())?.copy_from_slice(base.as_bytes());
        padded.make_ascii_uppercase();
        Some(Self { base: padded, ssid })
    }

    /// The callsign without its SSID.
    pub fn base(&self) -> &str {
        str::from_utf8(self.base.trim_ascii_end()).unwrap_or_default()
    }

    /// The number after the hyphen, or 0.
    pub fn ssid(&self) -> u8 {
        self.ssid
    }
}

impl FromStr for Callsign {
    type Err = CallsignError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (base, ssid) = text.split_once('-').unwrap_or((text, "0"));
        Some(ssid.trim())
            .filter(|ssid| ssid.bytes().all(|b| b.is_ascii_digit()))
            .and_then(|ssid| Self::from_parts(base.trim(), ssid.parse().ok()?))
            .ok_or_else(|| CallsignError(text.to_owned()))
    }
}

impl fmt::Display for Callsign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.ssid {
            0 => f.pad(self.base()),
            ssid => f.pad(&format!("{}-{ssid}", self.base())),
        }
    }
}

impl fmt::Debug for Callsign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Reads the callsign that we transmit under, which a node's alias cannot be.
pub fn parse_own(text: &str) -> Result<Callsign, String> {
    let call: Callsign = text.parse().map_err(|error: CallsignError| error.to_string())?;
    if !call.base().bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return Err(format!("{call} is a node's alias: give your own callsign, as in N0CALL-1"));
    }
    Ok(call)
}

/// The most digipeaters that a frame can name.
pub const MAX_DIGIPEATERS: usize = 8;

/// Reads a list of digipeaters, separated by commas or spaces.
pub fn parse_path(text: &str) -> Result<Vec<Callsign>, String> {
    let path = text
        .split([',', ' '])
        .filter(|word| !word.is_empty())
        .map(|word| word.parse().map_err(|error: CallsignError| error.to_string()))
        .collect::<Result<Vec<_>, _>>()?;
    check_path(&path)?;
    Ok(path)
}

/// Makes sure that a frame can name all of these digipeaters.
pub fn check_path(path: &[Callsign]) -> Result<(), String> {
    if path.len() > MAX_DIGIPEATERS {
        return Err(format!(
            "{} digipeaters are too many: AX.25 allows {MAX_DIGIPEATERS}",
            path.len()
        ));
    }
    Ok(())
}

/// Such as ` via A,B`, or nothing for an empty path.
pub fn show_path(path: &[impl ToString]) -> String {
    let calls: Vec<_> = path.iter().map(ToString::to_string).collect();
    if calls.is_empty() { String::new() } else { format!(" via {}", calls.join(",")) }
}

/// Shorthand for tests.
#[cfg(test)]
pub fn call(text: &str) -> Callsign {
    text.parse().unwrap()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_spaces_and_a_zero_ssid_do_not_matter() {
        assert_eq!(call(" n0call - 0 "), call("N0CALL"));
        assert_eq!(call("n0bbs-15").to_string(), "N0BBS-15");
    }

    #[test]
    fn anything_else_is_refused() {
        for text in ["", "-1", "N0CALLS", "N0CALL-16", "N0CALL-", "N0CALL-+1", "DÄ1A", "../x"] {
            assert!(text.parse::<Callsign>().is_err(), "{text}");
        }
    }

    #[test]
    fn an_alias_can_be_called_but_is_not_ours() {
        for (text, shown) in [("#node", "#NODE"), ("#1-2", "#1-2"), ("my_bbs", "MY_BBS")] {
            assert_eq!(call(text).to_string(), shown);
            assert!(parse_own(text).unwrap_err().contains("alias"));
        }
        for text in ["#", "##A", "#BIN#", "A#", "#LONGER", "#A/B"] {
            assert!(text.parse::<Callsign>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_path_has_at_most_eight_hops() {
        assert_eq!(parse_path("a, b-1"), Ok(vec![call("A"), call("B-1")]));
        assert!(parse_path("A,B,C,D,E,F,G,H,I").unwrap_err().contains("allows 8"));
    }
}
