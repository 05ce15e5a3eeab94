//! The names of the file transfer protocols.

/// A file transfer protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum)]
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
}

impl std::fmt::Display for Protocol {
    /// The name that `--protocol` takes.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        clap::ValueEnum::to_possible_value(self).map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}
