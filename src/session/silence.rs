//! How long the peer has kept us waiting.

use std::time::{Duration, Instant};

use super::Surroundings;

/// A stopwatch that stands still while the channel is in use, since the peer may be queuing.
pub struct Silence {
    since: Instant,
    busy_then: Duration,
    /// A frame is heard only when it has ended, which is this long after the peer sent it.
    one_frame: Duration,
}

impl Silence {
    /// However busy the channel is, it stops the watch for no longer than this.
    const LONGEST_STOP: Duration = Duration::from_secs(15 * 60);

    pub fn new(around: &Surroundings, one_frame: Duration) -> Self {
        Self { since: around.now, busy_then: around.channel_busy, one_frame }
    }

    pub fn restart(&mut self, around: &Surroundings) {
        *self = Self::new(around, self.one_frame);
    }

    pub fn pause_ends(&self, pause: Duration) -> Instant {
        self.since + pause
    }

    /// When the silence will have lasted for `timeout`, if the channel stays free from now on.
    pub fn ends(&self, timeout: Duration, around: &Surroundings) -> Instant {
        let stopped = around.channel_busy.saturating_sub(self.busy_then);
        self.since + timeout + self.one_frame + stopped.min(Self::LONGEST_STOP)
    }
}
