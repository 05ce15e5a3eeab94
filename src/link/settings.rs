//! What the operator may choose about a link.

use std::time::Duration;

/// The parameters of a link. What is not set is negotiated or measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LinkSettings {
    pub version: Ax25Version,
    /// The longest information field that we send.
    pub paclen: Option<usize>,
    /// The most frames that we leave unacknowledged.
    pub window: Option<u8>,
    /// The least that we wait for an answer once our frames have left the TNC.
    pub frack: Option<Duration>,
    /// How often we ask again before giving the link up.
    pub retries: u8,
}

impl Default for LinkSettings {
    fn default() -> Self {
        Self { version: Ax25Version::Auto, paclen: None, window: None, frack: None, retries: 10 }
    }
}

/// Which AX.25 we ask for when calling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ax25Version {
    /// 2.2, falling back to 2.0.
    Auto,
    V20,
    V22,
}
