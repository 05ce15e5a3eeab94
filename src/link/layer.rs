//! The seam between a station and whatever runs its links.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::{packet::Packet, settings::LinkSettings};
use crate::callsign::Callsign;

/// All the links of one radio port, run by our own engine or by the TNC's.
///
/// After any input, the caller drains [`poll_event`](Self::poll_event), then
/// [`poll_transmit`](Self::poll_transmit), then sleeps until [`poll_timeout`](Self::poll_timeout).
pub trait LinkLayer: Send {
    /// Whether the TNC has accepted us. Until then, calls and unproto text wait.
    fn is_ready(&self) -> bool {
        true
    }

    /// Calls a station that we have no link with. `Connected` or `Closed` follows.
    fn call(&mut self, now: Instant, peer: Callsign, via: &[Callsign], settings: LinkSettings);

    /// Ends a link or a call. Whatever the host still has to say gets one chance on the air,
    /// and nothing is sent again. `Closed` follows.
    fn disconnect(&mut self, now: Instant, peer: Callsign);

    /// Says that only parting words are left, so that their delivery need not be proven.
    fn waive_proof(&mut self, _now: Instant, _peer: Callsign) {}

    /// The station is stopping, so each link is about to be hung up with little time to spare.
    fn hurry(&mut self, _now: Instant) {}

    /// Asks the peer to hold its data, or to go on.
    fn set_busy(&mut self, peer: Callsign, busy: bool);

    /// Sends text in UI frames, as many as it takes.
    fn send_unproto(&mut self, to: Callsign, via: &[Callsign], text: Vec<u8>);

    /// Sends whole frames that belong to no link, even if the link layer has no callsign.
    fn send_frames(&mut self, _frames: Vec<Vec<u8>>) {}

    /// Takes back the frames for `to` that the TNC has not been given yet.
    fn withdraw_frames(&mut self, _to: Callsign) {}

    /// Whether the TNC may still hold frames of ours, or the channel is left to an answer.
    fn is_sending(&self) -> bool {
        false
    }

    fn handle_packet(&mut self, now: Instant, packet: Packet, host: &mut dyn Host);

    /// The TNC says that everything given to it has been on the air.
    fn handle_transmitted(&mut self, _now: Instant) {}

    /// Runs the timers that are due. Calling it early does no harm.
    fn handle_timeout(&mut self, now: Instant);

    fn poll_event(&mut self) -> Option<LinkEvent>;

    /// The packets to give to the TNC now. Data is pulled from `host` at this moment and no
    /// sooner, which is the back-pressure: no queue forms below the seam.
    fn poll_transmit(&mut self, now: Instant, host: &mut dyn Host) -> Vec<Packet>;

    /// When to call [`handle_timeout`](Self::handle_timeout) next.
    fn poll_timeout(&self) -> Option<Instant>;

    fn status(&self, peer: Callsign) -> Option<LinkStatus>;

    /// For how long in all the channel has been seen in use.
    fn channel_busy_time(&self) -> Duration;
}

/// The layer above the links.
pub trait Host {
    /// The settings for a call from `peer`, or `None` to turn it away.
    fn admit(&mut self, peer: Callsign) -> Option<LinkSettings>;

    /// Whether any caller might be admitted, for a TNC that answers calls without asking.
    fn takes_calls(&self) -> bool {
        true
    }

    /// The next information field for `peer`. It travels as exactly one frame, if the link's
    /// [`Carriage`](super::Carriage) keeps them.
    fn next_frame(&mut self, peer: Callsign, size: FrameSize) -> Option<Vec<u8>>;
}

/// How long the next frame's information field may be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameSize {
    /// Best for bulk data, given the loss on the channel.
    pub preferred: usize,
    /// The most that the link carries, for what must not be cut.
    pub limit: usize,
}

/// What the links report.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LinkEvent {
    Connected {
        peer: Callsign,
        incoming: bool,
    },
    /// One information field or a piece of the stream, in order and exactly once.
    Data {
        peer: Callsign,
        bytes: Vec<u8>,
    },
    /// The peer has acknowledged this many more of our frames.
    Acknowledged {
        peer: Callsign,
        frames: usize,
    },
    Closed {
        peer: Callsign,
        reason: CloseReason,
    },
    /// A frame on the channel, to or from anyone, without its FCS.
    Monitored {
        frame: Vec<u8>,
        ours: bool,
    },
    /// A command to a modem that shows no frames, or a report from it. It is printable.
    ModemLine {
        line: String,
        ours: bool,
    },
    /// Something that the operator should mend. One sentence with the cause and the remedy.
    Notice(String),
    /// The TNC does not work as it must. One sentence with the cause and the remedy.
    TncFailed(String),
}

/// Why a link or a call ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum CloseReason {
    /// We disconnected.
    Local,
    /// The peer disconnected.
    Remote,
    /// The peer says that it has no such link: it has given it up, or we have missed its DISC.
    Disowned,
    /// Our call was turned away.
    Busy,
    /// Our call was not answered.
    NoAnswer,
    /// Our call was not made, since the TNC cannot name so many digipeaters.
    PathTooLong,
    /// Our call was not made, since the TNC would take the path of an earlier one.
    PathInUse,
    /// Our call was not made, since the channel stayed busy.
    ChannelBusy,
    /// Our call was not made, since the modem's one link is taken.
    ModemInUse,
    /// The modem would not make our call.
    ModemRefused,
    /// The peer stopped answering.
    Lost,
    /// The peer answers, but takes none of our data.
    Stalled,
    /// One side found an error in the link's own protocol, so data may be missing.
    Reset,
    /// Something on the path damages frames at modulo 128. A link at modulo 8 should work.
    Misnumbered,
    /// The peer has set the link up afresh. `Connected` follows if we take calls.
    Restarted,
    TncLost,
}

impl CloseReason {
    /// Whether one side has ended the link, as opposed to its having failed.
    pub fn is_orderly(self) -> bool {
        matches!(self, Self::Local | Self::Remote | Self::Disowned)
    }

    /// One sentence for the operator.
    pub fn describe(self, peer: Callsign) -> String {
        match self {
            Self::Local => format!("disconnected from {peer}"),
            Self::Remote | Self::Disowned => format!("{peer} disconnected"),
            Self::Busy => format!("{peer} is busy or refuses our call; try again later"),
            Self::NoAnswer => {
                format!("no answer from {peer}; check the callsign, the frequency and the path")
            }
            Self::PathTooLong => format!(
                "cannot call {peer}: AGWPE takes at most seven digipeaters; shorten the path, or \
                 use the TNC's KISS port"
            ),
            Self::PathInUse => format!(
                "cannot call {peer} by another path while other links are up: Dire Wolf would take \
                 the old one; close them first, or use its KISS port"
            ),
            Self::ChannelBusy => format!(
                "cannot call {peer}: the channel stays busy; try again later or on another \
                 frequency"
            ),
            Self::ModemInUse => format!(
                "cannot call {peer}: the modem holds one link at a time; try again when the \
                 other has ended"
            ),
            Self::ModemRefused => format!(
                "the modem will not call {peer}: it takes callsigns of 3 or more letters and \
                 digits, and at most two digipeaters, on FM only"
            ),
            Self::Stalled => format!(
                "the link failed: {peer} answers polls but takes no data; unless it is busy, long \
                 frames do not reach it: lower paclen or max_frame, or check txdelay and the audio \
                 level"
            ),
            Self::Lost => format!("the link failed: {peer} stopped answering"),
            Self::Reset | Self::Restarted => format!("the link to {peer} was reset"),
            Self::Misnumbered => format!("the link to {peer} failed at modulo 128"),
            Self::TncLost => format!("the link to {peer} was lost with the TNC"),
        }
    }
}

/// A link as the status bar shows it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkStatus {
    pub state: LinkState,
    /// Frames sent and not yet acknowledged.
    pub unacknowledged: usize,
    /// How often we have asked again since the peer last answered.
    pub retries: u8,
    /// From the end of our transmission to the answer, smoothed.
    pub round_trip: Option<Duration>,
    pub digipeaters: usize,
}

/// The stages of a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum LinkState {
    Calling,
    Connected,
    Disconnecting,
}
