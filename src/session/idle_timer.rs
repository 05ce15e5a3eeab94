//! How long the peer has kept us waiting.

use std::time::{Duration, Instant};

use super::context::Context;
use crate::wire::airtime::Airtime;

/// A stopwatch that stands still while the channel is in use, since the peer may be queuing.
pub struct IdleTimer {
    since: Instant,
    busy_then: Duration,
    /// A frame is heard only when it has ended, which is this long after the peer sent it.
    one_frame: Duration,
    /// On a stream, what the peer's own bytes may have taken since the start.
    credit: Duration,
}

impl IdleTimer {
    /// However busy the channel is, it stops the watch for no longer than this.
    const LONGEST_STOP: Duration = Duration::from_secs(15 * 60);
    /// What a byte takes through a modem in its slowest mode, with most blocks sent again.
    const SLOWEST_BYTE: Duration = Duration::from_secs(1);

    pub fn new(cx: &Context) -> Self {
        let airtime = Airtime::new(&cx.config.station.radio);
        let one_frame = airtime.key_up() + airtime.of_info(256);
        Self { since: cx.now, busy_then: cx.channel_busy, one_frame, credit: Duration::ZERO }
    }

    pub fn restart(&mut self, cx: &Context) {
        (self.since, self.busy_then, self.credit) = (cx.now, cx.channel_busy, Duration::ZERO);
    }

    /// Lets it run on through a frame of the peer's own, and through our acknowledgement. A modem
    /// may be so slow that a greeting lasts for minutes, so there it stands still instead.
    pub fn run_through(&mut self, frame_len: usize, cx: &Context) {
        if !cx.carriage().keeps_frames() {
            let slowest = Self::SLOWEST_BYTE * frame_len.try_into().unwrap_or(u32::MAX);
            return self.credit = (self.credit + slowest).min(cx.now - self.since);
        }
        let airtime = Airtime::new(&cx.config.station.radio);
        let exchange = 2 * airtime.key_up() + airtime.of_info(frame_len) + airtime.of_info(0);
        self.busy_then += exchange;
    }

    pub fn pause_ends(&self, pause: Duration) -> Instant {
        self.since + pause
    }

    /// When the silence will have lasted for `timeout`, if the channel stays free from now on.
    pub fn ends(&self, timeout: Duration, cx: &Context) -> Instant {
        let stopped = cx.channel_busy.saturating_sub(self.busy_then) + self.credit;
        self.since + timeout + self.one_frame + stopped.min(Self::LONGEST_STOP)
    }
}
