//! The names of the file transfer protocols.

use serde::{Deserialize, Serialize};

/// A file transfer protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Protocol {
    /// #BIN#, also called AutoBIN
    #[default]
    Bin,
    /// CompuServe B Plus
    #[value(name = "bplus")]
    BPlus,
    /// XMODEM with blocks of 128 bytes
    Xmodem,
    /// XMODEM with blocks of 1024 bytes
    #[value(name = "xmodem-1k")]
    Xmodem1k,
    /// YAPP and YappC
    Yapp,
    /// uuencoded text, for fetching from JNOS
    Uuencode,
    /// Only reports name it: 7PLUS is caught in text, and cannot be chosen.
    #[doc(hidden)]
    #[value(skip)]
    SevenPlus,
    /// Only reports and notes name it: it runs on no link.
    #[doc(hidden)]
    #[value(skip)]
    Broadcast,
}

impl std::fmt::Display for Protocol {
    /// The name that `--protocol` takes.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self);
        let unchosen = if *self == Self::Broadcast { "broadcast" } else { "7plus" };
        f.pad(value.as_ref().map_or(unchosen, |value| value.get_name()))
    }
}
