//! The other stations that use the channel, and taking turns with those that we cannot hear.
//!
//! The TNC keeps off the channel while it hears a station. A hidden one shows only in what our
//! peer sends to it. But all its callers hear that peer, so they agree on who was served longest
//! ago, and the turn is that station's.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use crate::callsign::Callsign;

/// A station that has been quiet for this long no longer counts as using the channel.
pub const RIVAL_MEMORY: Duration = Duration::from_secs(90);
const MOST_RIVALS: usize = 32;
/// A station that lets this many turns pass has nothing to send.
const MOST_MISSED: u8 = 2;

/// What our peer has sent to another station.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Service {
    /// A UA, which starts a link or ends one.
    Acceptance,
    Farewell,
    Traffic,
}

#[derive(Debug)]
struct Hidden {
    call: Callsign,
    served: Instant,
    has_link: bool,
    /// Our peer has served it since it served us, or since we last tried.
    is_behind_us: bool,
    missed: u8,
}

/// Who competes with us.
#[derive(Debug)]
pub struct Rivals {
    /// Stations with links of their own, the latest heard first.
    heard: VecDeque<(Callsign, Instant)>,
    hidden: Vec<Hidden>,
    /// When the next turn starts, whoever has it.
    turn_starts: Option<Instant>,
    /// How much longer than a turn we wait, so that two who have collided do not do so again.
    stretch: f64,
    random: fastrand::Rng,
}

impl Rivals {
    pub fn new(seed: u64) -> Self {
        let (heard, hidden, random) = (VecDeque::new(), Vec::new(), fastrand::Rng::with_seed(seed));
        Self { heard, hidden, turn_starts: None, stretch: 0.0, random }
    }

    pub fn count(&self) -> usize {
        self.heard.len() + self.hidden.len()
    }

    pub fn has_hidden(&self) -> bool {
        !self.hidden.is_empty()
    }

    pub fn forget_the_quiet(&mut self, now: Instant) {
        self.heard.retain(|&(_, heard)| now < heard + RIVAL_MEMORY);
        self.hidden.retain(|it| now < it.served + RIVAL_MEMORY);
    }

    /// Records a station that we have heard ourselves.
    pub fn hear(&mut self, now: Instant, station: Callsign) {
        self.hidden.retain(|it| it.call != station);
        self.heard.retain(|&(rival, _)| rival != station);
        self.heard.truncate(MOST_RIVALS - 1);
        self.heard.push_front((station, now));
    }

    /// Records a frame from our peer to `station`, whose reply will be over at `reply_ends`.
    /// Returns whether that station is hidden.
    pub fn hear_of(
        &mut self,
        now: Instant,
        station: Callsign,
        service: Service,
        reply_ends: Instant,
    ) -> bool {
        if self.heard.iter().any(|&(rival, _)| rival == station) {
            return false;
        }
        let index = self.hidden.iter().position(|it| it.call == station);
        let had_link = index.is_some_and(|index| self.hidden.remove(index).has_link);
        let has_left = service == Service::Farewell || service == Service::Acceptance && had_link;
        if !has_left && self.hidden.len() < MOST_RIVALS {
            let has_link = service == Service::Traffic;
            let (call, served) = (station, now);
            self.hidden.push(Hidden { call, served, has_link, is_behind_us: true, missed: 0 });
        }
        self.turn_starts = Some(reply_ends);
        true
    }

    /// Records that we have given the TNC commands that will have gone at `ends`.
    pub fn take_turn(&mut self, ends: Instant) {
        for hidden in &mut self.hidden {
            hidden.missed = hidden.missed.saturating_add(u8::from(!hidden.is_behind_us));
            hidden.is_behind_us = false;
        }
        (self.turn_starts, self.stretch) = (Some(ends), self.random.f64() / 2.0);
    }

    /// Records a frame from a peer to us.
    pub fn be_served(&mut self, now: Instant) {
        self.hidden.retain(|it| it.missed < MOST_MISSED);
        self.hidden.iter_mut().for_each(|it| it.is_behind_us = false);
        self.turn_starts = Some(now);
    }

    /// When the turn is ours at the latest, if each station before us may take `turn`.
    pub fn our_turn_at(&self, turn: Duration) -> Option<Instant> {
        let before_us = self.hidden.iter().filter(|it| !it.is_behind_us).count();
        let turns = if before_us == 0 { 0.0 } else { before_us as f64 + self.stretch };
        self.turn_starts.filter(|_| self.has_hidden()).map(|start| start + turn.mul_f64(turns))
    }
}
