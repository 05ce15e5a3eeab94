//! The names of the file transfer protocols.

use serde::{Deserialize, Serialize};

/// A file transfer protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Protocol {
    /// #BIN#, also called AutoBIN
    #[default]
    Bin,
    /// CompuServe B Plus
    #[cfg_attr(feature = "cli", value(name = "bplus"))]
    BPlus,
    /// XMODEM with blocks of 128 bytes
    Xmodem,
    /// XMODEM with blocks of 1024 bytes
    #[cfg_attr(feature = "cli", value(name = "xmodem-1k"))]
    Xmodem1k,
    /// YAPP and YappC
    Yapp,
    /// uuencoded text, for fetching from JNOS
    Uuencode,
    /// Only reports name it: 7PLUS is caught in text, and cannot be chosen.
    #[doc(hidden)]
    #[cfg_attr(feature = "cli", value(skip))]
    SevenPlus,
    /// Only reports and notes name it: it runs on no link.
    #[doc(hidden)]
    #[cfg_attr(feature = "cli", value(skip))]
    Broadcast,
}

impl Protocol {
    /// Those that can be chosen for a transfer.
    pub(crate) const CHOICES: &[Self] =
        &[Self::Bin, Self::BPlus, Self::Xmodem, Self::Xmodem1k, Self::Yapp, Self::Uuencode];
}

impl std::fmt::Display for Protocol {
    /// The name that `--protocol` takes.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Bin => "bin",
            Self::BPlus => "bplus",
            Self::Xmodem => "xmodem",
            Self::Xmodem1k => "xmodem-1k",
            Self::Yapp => "yapp",
            Self::Uuencode => "uuencode",
            Self::SevenPlus => "7plus",
            Self::Broadcast => "broadcast",
        })
    }
}

#[cfg(test)]
#[cfg(feature = "cli")]
mod tests {
    use clap::ValueEnum;

    use super::Protocol;

    #[test]
    fn the_command_line_has_the_same_choices_by_the_same_names() {
        assert_eq!(Protocol::value_variants(), Protocol::CHOICES);
        for protocol in Protocol::CHOICES {
            assert_eq!(protocol.to_possible_value().unwrap().get_name(), protocol.to_string());
        }
    }
}
