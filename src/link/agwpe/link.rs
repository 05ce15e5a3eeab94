//! One link that the server runs for us.

use std::time::{Duration, Instant};

use super::backlog::Backlog;
use crate::{
    link::{CloseReason, FrameSize, LinkSettings, LinkState, LinkStatus},
    wire::{airtime::Airtime, frame::ADDRESS_LEN, radio::Radio},
};

/// LinBPQ drops longer data, and Dire Wolf cuts or segments it.
pub const MAX_PACLEN: usize = 256;
/// One of Dire Wolf's windows. More would only delay an abort, and its next key-up.
const MAX_BACKLOG: usize = 32;
/// Far longer than any server tries before it gives a link up by itself.
const STALL_LIMIT: Duration = Duration::from_secs(300);
/// The time for the server to acknowledge data, which it would not do after `d`.
const ACK_TIME: Duration = Duration::from_secs(2);
const RELEASE_LIMIT: Duration = Duration::from_secs(20);

pub struct Link {
    pub stage: Stage,
    pub backlog: Backlog,
    /// The server's radio port. LinBPQ passes on the callers from all of its ports.
    pub port: u8,
    /// When the peer's latest data will have been acknowledged.
    quiet_at: Instant,
    settings: LinkSettings,
    digipeaters: usize,
    radio: Radio,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Calling {
        deadline: Instant,
    },
    Connected,
    /// To be disconnected once the host has been asked for its last frames.
    Leaving,
    /// `d` discards what the server holds, so it waits for the backlog.
    Draining {
        deadline: Instant,
    },
    /// `d` has been written.
    Released {
        deadline: Instant,
    },
}

impl Link {
    pub fn new(
        now: Instant,
        port: u8,
        stage: Stage,
        settings: LinkSettings,
        digipeaters: usize,
        radio: Radio,
    ) -> Self {
        let backlog = Backlog::new(now, digipeaters);
        Self { stage, backlog, port, quiet_at: now, settings, digipeaters, radio }
    }

    pub fn frame_size(&self) -> FrameSize {
        let limit = MAX_PACLEN.min(self.radio.max_frame);
        let limit = self.settings.paclen.map_or(limit, |paclen| paclen.min(limit));
        FrameSize { preferred: limit, limit }
    }

    /// For how long a frame with `len` bytes of data fills the channel, over all its hops.
    pub fn air_time(&self, len: usize) -> Duration {
        let once = Airtime::new(&self.radio).of_info(len + ADDRESS_LEN * self.digipeaters);
        once * (1 + self.digipeaters as u32)
    }

    /// Whether the link takes another full frame, if its own may last for `share`.
    pub fn has_room(&self, share: Duration) -> bool {
        let window = self.settings.window.map_or(MAX_BACKLOG, usize::from);
        let buffered = self.radio.tnc_buffer.map(|bytes| bytes / self.frame_size().limit);
        let window = buffered.map_or(window, |frames| frames.min(window));
        let fits = self.backlog.air_time() + self.air_time(self.frame_size().limit) <= share;
        self.stage == Stage::Connected
            && (self.backlog.is_empty() || fits && self.backlog.len() < window)
    }

    pub fn received_data(&mut self, now: Instant) {
        self.quiet_at = now + ACK_TIME;
        self.backlog.heard_peer();
    }

    /// `d` makes the server discard the backlog, so a count that falls now acknowledges nothing.
    pub fn release(&mut self, now: Instant) {
        self.stage = Stage::Released { deadline: now + RELEASE_LIMIT };
        self.backlog = Backlog::new(now, self.digipeaters);
    }

    /// When the present stage ends, if the server says nothing new.
    pub fn deadline(&self) -> Option<Instant> {
        match self.stage {
            Stage::Connected => self.backlog.held_since().map(|since| since + STALL_LIMIT),
            Stage::Leaving => None,
            Stage::Draining { deadline } if self.backlog.is_confirmed() => {
                Some(deadline.min(self.quiet_at))
            }
            Stage::Calling { deadline }
            | Stage::Draining { deadline }
            | Stage::Released { deadline } => Some(deadline),
        }
    }

    /// Why the link has ended, given whether the server ran out of retries.
    pub fn close_reason(&self, gave_up: bool) -> CloseReason {
        match (self.stage, gave_up) {
            (Stage::Calling { .. }, true) => CloseReason::NoAnswer,
            (Stage::Calling { .. }, false) => CloseReason::Busy,
            (Stage::Connected, true) => CloseReason::Lost,
            (Stage::Connected, false) => CloseReason::Remote,
            // LinBPQ answers every `d` as if it had run out of retries.
            _ => CloseReason::Local,
        }
    }

    pub fn status(&self) -> LinkStatus {
        let state = match self.stage {
            Stage::Calling { .. } => LinkState::Calling,
            Stage::Connected => LinkState::Connected,
            _ => LinkState::Disconnecting,
        };
        LinkStatus {
            state,
            unacknowledged: self.backlog.len(),
            retries: 0,
            round_trip: None,
            digipeaters: self.digipeaters,
        }
    }
}
