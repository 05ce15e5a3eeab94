//! What a link does to the data that it is given.

use std::time::Duration;

/// How data travels on a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Carriage {
    /// Each piece arrives as the frame that it left in.
    #[default]
    Frames,
    /// Bytes, cut and joined anywhere, by a modem that takes turns with the far one.
    Stream,
}

impl Carriage {
    pub fn keeps_frames(self) -> bool {
        self == Self::Frames
    }

    /// How long what the peer has said may wait for its turn, with nothing to show for it here.
    /// Every silence has to last this much longer before it means anything.
    pub fn turn(self) -> Duration {
        match self {
            Self::Frames => Duration::ZERO,
            // Mercury takes up to 20 s on a clean channel.
            Self::Stream => Duration::from_secs(25),
        }
    }
}
