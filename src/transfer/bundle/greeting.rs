//! The line with which each end leaves text for a bundle.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Greeting {
    /// It has files. `overwrite`: they are to replace its earlier uploads.
    Put { overwrite: bool },
    /// It wants files.
    Get,
    /// It answers a `Put` that it has not asked for.
    Take,
}

impl Greeting {
    const ALL: [Self; 4] =
        [Self::Put { overwrite: false }, Self::Put { overwrite: true }, Self::Get, Self::Take];

    /// Without the line end.
    pub fn line(self) -> &'static [u8] {
        match self {
            Self::Put { overwrite: false } => b"#HB1#PUT",
            Self::Put { overwrite: true } => b"#HB1#PUT#o",
            Self::Get => b"#HB1#GET",
            Self::Take => b"#HB1#TAKE",
        }
    }

    /// The greeting at the end of a line, which may have begun as a prompt.
    pub fn ending(line: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|it| line.ends_with(it.line()))
    }

    /// The greeting that is this whole line and starts a bundle.
    pub fn opening(line: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|it| *it != Self::Take && it.line() == line)
    }
}
