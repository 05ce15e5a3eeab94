//! What a station does by the clock: its beacon, its identification, and tidying up.

use std::time::{Duration, Instant};

use crate::{callsign::Callsign, config::StationSettings, link::LinkLayer, wire::frame};

/// How often abandoned uploads are looked for.
const TIDY_EVERY: Duration = Duration::from_secs(3600);

/// The times at which each of them is next due.
pub struct Timers {
    last_beacon: Option<Instant>,
    sends_beacon: bool,
    /// The TNC can send frames outside a link.
    can_announce: bool,
    /// The first transmission since we last identified.
    on_air_since: Option<Instant>,
    /// The next transmission is our identification, which calls for no further one.
    is_identifying: bool,
    /// When the last link ended, if we have not identified since.
    signed_off: Option<Instant>,
    tidy_at: Instant,
}

impl Timers {
    pub fn new(now: Instant, sends_beacon: bool, settings: &StationSettings) -> Self {
        Self {
            can_announce: settings.tnc.carriage().keeps_frames(),
            last_beacon: None,
            sends_beacon,
            on_air_since: None,
            is_identifying: false,
            signed_off: None,
            tidy_at: now,
        }
    }

    /// What the operator must be told of announcements that are set and cannot be made.
    pub fn objections(&self, settings: &StationSettings) -> impl Iterator<Item = String> {
        let wishes = [
            settings.beacon.as_ref().filter(|_| self.sends_beacon).map(|_| "the beacon"),
            settings.identify.map(|_| "the identification"),
        ];
        wishes.into_iter().flatten().filter_map(|what| settings.tnc.check_unconnected(what).err())
    }

    pub fn note_transmission(&mut self, now: Instant) {
        if self.can_announce && !std::mem::take(&mut self.is_identifying) {
            self.on_air_since.get_or_insert(now);
        }
    }

    /// Brings the identification forward, since the last link or the broadcast has ended.
    pub fn identify_now(&mut self, now: Instant) {
        self.signed_off = self.on_air_since.and(Some(now));
    }

    /// Whether the identification is due, or has yet to go to the TNC.
    pub fn owes_identification(&self, now: Instant, settings: &StationSettings) -> bool {
        self.is_identifying || self.identify_at(settings).is_some_and(|at| at <= now)
    }

    /// Queues the beacon and the identification, if they are due.
    pub fn announce(
        &mut self,
        now: Instant,
        settings: &StationSettings,
        links: &mut dyn LinkLayer,
    ) {
        if let Some(beacon) = settings.beacon.as_ref().filter(|_| self.sends_beacon)
            && self.can_announce
            && self.last_beacon.is_none_or(|last| last + beacon.every <= now)
        {
            self.last_beacon = Some(now);
            links.send_unproto(beacon.to, &beacon.via, format!("{}\r", beacon.text).into());
        }
        if self.identify_at(settings).is_some_and(|at| at <= now)
            && let Some((own, to)) = settings.call.zip(Callsign::from_parts("ID", 0))
        {
            (self.on_air_since, self.signed_off, self.is_identifying) = (None, None, true);
            let text = format!("{}\r", settings.identify_as.unwrap_or(own));
            links.send_frames(vec![frame::unproto(own, to, &[], text.as_bytes())]);
        }
    }

    /// When [`announce`](Self::announce) next has something to do.
    pub fn next_announcement(&self, settings: &StationSettings) -> Option<Instant> {
        let beacon = self.last_beacon.zip(settings.beacon.as_ref());
        let beacon_at = beacon.map(|(last, beacon)| last + beacon.every);
        beacon_at.into_iter().chain(self.identify_at(settings)).min()
    }

    /// Whether it is time to tidy up. The station wakes at least this often.
    pub fn take_tidying(&mut self, now: Instant) -> bool {
        let is_due = self.tidy_at <= now;
        if is_due {
            self.tidy_at = now + TIDY_EVERY;
        }
        is_due
    }

    fn identify_at(&self, settings: &StationSettings) -> Option<Instant> {
        let due = self.on_air_since? + settings.identify.filter(|_| settings.call.is_some())?;
        Some(self.signed_off.map_or(due, |at| at.min(due)))
    }
}
