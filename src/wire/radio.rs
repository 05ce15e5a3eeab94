//! The figures of a radio port.

use std::time::Duration;

/// Above this bit rate the channel is a cable, on which a turn-round costs nothing.
pub const FASTEST_RADIO: u32 = 38_400;

/// What the air-time estimate needs to know about the channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Radio {
    /// Bits per second on the air.
    pub baud: u32,
    /// The longest that we keep the transmitter keyed.
    pub max_burst: Duration,
    /// The longest information field that the TNC can take.
    pub max_frame: usize,
    /// The most bytes that the TNC is given at once, if the operator has said.
    pub tnc_buffer: Option<usize>,
    pub timing: ChannelTiming,
}

impl Default for Radio {
    fn default() -> Self {
        Self {
            baud: 1200,
            max_burst: Duration::from_secs(30),
            max_frame: 256,
            tnc_buffer: None,
            timing: ChannelTiming::default(),
        }
    }
}

/// The TNC's channel access. A value that is not set is left as the TNC has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct ChannelTiming {
    pub txdelay: Option<Duration>,
    pub persistence: Option<u8>,
    pub slot_time: Option<Duration>,
    pub txtail: Option<Duration>,
    pub full_duplex: Option<bool>,
}
