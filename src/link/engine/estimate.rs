//! What we can tell about the radio channel from behind a KISS port.
//!
//! A write to the TNC returns at once and the frames leave later. We see neither the carrier
//! nor the transmitter, only the frames that were received well. From those and from what we
//! wrote, this estimates when the TNC will be empty.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use crate::{
    callsign::Callsign,
    wire::{airtime::Airtime, radio::Radio},
};

/// A TNC that has found no clear channel for this long has dropped our frames or will send them.
const LONGEST_WAIT_FOR_CHANNEL: Duration = Duration::from_secs(60);
/// The TNC's choice of slot is random, so a burst may end this much later than estimated.
const SLOT_LUCK: Duration = Duration::from_millis(1500);
/// With ACKMODE the TNC tells us; the estimate only has to catch an echo that was lost.
const LOST_ECHO_WAIT: Duration = Duration::from_secs(20);

/// A gap this long before a frame is still use of the channel: slots, key-up and collisions.
const LONGEST_GAP: Duration = Duration::from_secs(10);
/// A station that has been quiet for this long no longer counts as using the channel.
const RIVAL_MEMORY: Duration = Duration::from_secs(90);
const MOST_RIVALS: usize = 32;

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
    ackmode: bool,
    queued: Option<Queued>,
    busy: Duration,
    last_heard: Option<Instant>,
    /// Stations with links of their own on this channel, the latest heard first.
    rivals: VecDeque<(Callsign, Instant)>,
}

impl ChannelEstimate {
    pub fn new(radio: &Radio, ackmode: bool) -> Self {
        let airtime = Airtime::new(radio);
        let burst_limit = radio.max_burst.saturating_sub(airtime.txdelay + airtime.txtail);
        // However short `max_burst` is, a link must be able to move.
        let burst_limit = burst_limit.max(2 * airtime.of_info(100));
        Self {
            airtime,
            burst_limit,
            ackmode,
            queued: None,
            busy: Duration::ZERO,
            last_heard: None,
            rivals: VecDeque::new(),
        }
    }

    /// When the last frame given to the TNC will have been sent.
    pub fn empty_at(&self) -> Option<Instant> {
        let slack = if self.ackmode { LOST_ECHO_WAIT } else { Duration::ZERO };
        self.queued.map(|queued| queued.free_since + self.airtime.key_up() + queued.air + slack)
    }

    /// When frames given to the TNC can no longer join the burst that it holds.
    pub fn surely_empty_at(&self) -> Option<Instant> {
        self.empty_at().map(|at| at + SLOT_LUCK)
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.rivals.retain(|&(_, heard)| now < heard + RIVAL_MEMORY);
        if self.surely_empty_at().is_some_and(|at| at <= now) {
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

    /// Records a frame that has just ended. Returns whether ours must still be waiting behind it.
    pub fn hear(&mut self, now: Instant, air: Duration) -> bool {
        let since_last = self.last_heard.replace(now).map_or(air, |last| now - last);
        self.busy += since_last.min(air + LONGEST_GAP);
        let Some(queued) = &mut self.queued else { return false };
        let had_time_to_go = now >= queued.free_since + self.airtime.txdelay + queued.air + air;
        if had_time_to_go && !self.ackmode || now > queued.last_added + LONGEST_WAIT_FOR_CHANNEL {
            self.queued = None;
            return false;
        }
        queued.free_since = now;
        true
    }

    /// Records a station that competes with us for the channel.
    pub fn note_rival(&mut self, now: Instant, station: Callsign) {
        self.rivals.retain(|&(rival, _)| rival != station);
        self.rivals.truncate(MOST_RIVALS - 1);
        self.rivals.push_front((station, now));
    }

    pub fn rivals(&self) -> usize {
        self.rivals.len()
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
