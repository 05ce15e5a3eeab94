//! What we can tell about the radio channel from behind a KISS port.
//!
//! A write to the TNC returns at once and the frames leave later. We see neither the carrier
//! nor the transmitter, only the frames that were received well. From those and from what we
//! wrote, this estimates when the TNC will be empty.

use std::time::{Duration, Instant};

use crate::wire::{airtime::Airtime, radio::Radio};

/// A TNC that has found no clear channel for this long has dropped our frames or will send them.
const LONGEST_WAIT_FOR_CHANNEL: Duration = Duration::from_secs(60);
/// The TNC's choice of slot is random, so a burst may end this much later than estimated.
pub const SLOT_LUCK: Duration = Duration::from_millis(1500);
/// A gap this long before a frame is still use of the channel: slots, key-up and collisions.
const LONGEST_GAP: Duration = Duration::from_secs(10);

/// Whether the TNC says when frames have left it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Echo {
    Off,
    /// The operator says so, but none has come yet.
    Promised,
    Seen,
}

/// Frames given to the TNC that may not have left it yet.
#[derive(Debug, Clone, Copy)]
struct Queued {
    air: Duration,
    last_added: Instant,
    /// The earliest that the transmitter can have been keyed.
    free_since: Instant,
}

/// The air time of one radio port, shared by all links.
#[derive(Debug)]
pub struct ChannelEstimate {
    pub airtime: Airtime,
    /// The frames of one burst may take this long.
    pub burst_limit: Duration,
    max_burst: Duration,
    echo: Echo,
    queued: Option<Queued>,
    busy: Duration,
    last_heard: Option<Instant>,
}

impl ChannelEstimate {
    pub fn new(radio: &Radio, ackmode: bool) -> Self {
        let mut channel = Self {
            airtime: Airtime::new(radio),
            burst_limit: Duration::ZERO,
            max_burst: radio.max_burst,
            echo: if ackmode { Echo::Promised } else { Echo::Off },
            queued: None,
            busy: Duration::ZERO,
            last_heard: None,
        };
        channel.set_baud(radio.baud);
        channel
    }

    pub fn set_baud(&mut self, baud: u32) {
        if let Some(queued) = &mut self.queued {
            queued.air = queued.air * self.airtime.baud / baud;
        }
        self.airtime.baud = baud;
        let limit = self.airtime.for_frames(self.max_burst);
        // However short `max_burst` is, a link must be able to move.
        self.burst_limit = limit.max(2 * self.airtime.of_info(100));
    }

    /// When the last frame given to the TNC will have been sent. A TNC that is to say so itself
    /// is believed to hold it until then, unless the echo must have been lost.
    pub fn empty_at(&self) -> Option<Instant> {
        let slack = if self.awaits_echo() { LONGEST_WAIT_FOR_CHANNEL } else { Duration::ZERO };
        self.queued.map(|queued| queued.free_since + self.airtime.key_up() + queued.air + slack)
    }

    /// How much later than `empty_at` once said the TNC will be empty.
    pub fn delay_from(&self, earlier: Option<Instant>) -> Duration {
        self.empty_at().zip(earlier).map_or(Duration::ZERO, |(new, old)| new - old)
    }

    pub fn awaits_echo(&self) -> bool {
        self.echo != Echo::Off && self.queued.is_some()
    }

    pub fn note_echo(&mut self) {
        self.echo = Echo::Seen;
    }

    /// A peer has answered. If no echo came before that, the TNC transmits without giving one.
    pub fn note_answer(&mut self) {
        if self.echo == Echo::Promised {
            self.echo = Echo::Off;
        }
    }

    /// Whether the very first echo is overdue.
    pub fn lacks_ackmode(&self, now: Instant) -> bool {
        self.echo == Echo::Promised && self.poll_timeout().is_some_and(|at| at <= now)
    }

    /// When frames given to the TNC can no longer join the burst that it holds.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.empty_at().map(|at| at + SLOT_LUCK)
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        if self.poll_timeout().is_some_and(|at| at <= now) {
            self.queued = None;
        }
    }

    /// How much air time may still be given to the TNC without making too long a burst.
    pub fn room(&self) -> Duration {
        self.burst_limit.saturating_sub(self.queued.map_or(Duration::ZERO, |queued| queued.air))
    }

    /// Records frames given to the TNC.
    pub fn queue(&mut self, now: Instant, air: Duration) {
        self.busy += air;
        let mut queued =
            self.queued.unwrap_or(Queued { air: Duration::ZERO, last_added: now, free_since: now });
        // What has probably gone already still counts against the burst, but delays nothing.
        let gone_since = now.checked_sub(queued.air).unwrap_or(now);
        queued.free_since = queued.free_since.max(gone_since);
        queued.air += air;
        queued.last_added = now;
        self.queued = Some(queued);
    }

    /// Records that the TNC is being fed until `end`. Returns how much later that is than thought.
    pub fn expect_until(&mut self, now: Instant, end: Instant) -> Duration {
        let rest = Queued { air: end - now, last_added: now, free_since: now };
        let Some(queued) = &mut self.queued else {
            self.queued = Some(rest);
            return rest.air;
        };
        let delay = end - (queued.free_since + self.airtime.key_up() + queued.air);
        queued.free_since += delay;
        delay
    }

    /// Records a frame that has just ended, and that may answer a burst which we could not hear.
    /// Returns whether ours must still be waiting behind it.
    pub fn hear(&mut self, now: Instant, air: Duration, follows_unheard: bool) -> bool {
        let since_last = self.last_heard.replace(now).map_or(air, |last| now - last);
        let unheard = if follows_unheard { self.max_burst } else { Duration::ZERO };
        self.busy += since_last.min(air + LONGEST_GAP + unheard);
        let Some(queued) = &mut self.queued else { return false };
        let had_time_to_go = now >= queued.free_since + self.airtime.txdelay + queued.air + air;
        let has_waited = |limit: Duration| now > queued.last_added + limit;
        match self.echo {
            Echo::Off if had_time_to_go || has_waited(LONGEST_WAIT_FOR_CHANNEL) => {
                self.queued = None;
                return false;
            }
            // The wait for an echo has to end, however busy the channel is.
            Echo::Promised | Echo::Seen if has_waited(LONGEST_WAIT_FOR_CHANNEL) => {}
            _ => queued.free_since = now,
        }
        true
    }

    /// Records proof that the TNC has sent the first `air` of what it was given.
    pub fn confirm(&mut self, air: Duration) {
        if let Some(queued) = &mut self.queued {
            queued.air = queued.air.saturating_sub(air);
        }
    }

    /// Records proof that the TNC has sent everything but, perhaps, the last `rest` of it.
    pub fn confirm_all_but(&mut self, rest: Duration) {
        let shortened = |queued: Queued| Queued { air: queued.air.min(rest), ..queued };
        self.queued = self.queued.filter(|_| !rest.is_zero()).map(shortened);
    }

    pub fn busy_time(&self) -> Duration {
        self.busy
    }
}
