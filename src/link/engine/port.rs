//! What the engine is told about the TNC behind it.

/// The limits and abilities of a TNC that carries frames. The default has no limits.
#[derive(Debug, Clone, Default)]
pub struct Port {
    /// It says when frames have been on the air.
    pub ackmode: bool,
    /// The most bytes of KISS that it may hold at once.
    pub buffer: Option<usize>,
    /// The longest frame that it takes, in bytes after KISS escaping.
    pub longest_frame: Option<usize>,
    /// Frames come and go as they do on the air, so their timing tells of the channel.
    pub is_radio: bool,
    /// What to check if a call fails and the TNC has never passed on a frame.
    pub if_silent: Option<String>,
}
