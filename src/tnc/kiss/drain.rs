//! When the TNC will have sent what we wrote, so that leaving KISS mode does not cut it off.

use std::time::Duration;

use tokio::time::Instant;

use crate::wire::{airtime::Airtime, radio::Radio};

/// Allows for an unlucky choice of slots.
const MARGIN: Duration = Duration::from_millis(1500);
/// More than that is only left when the operator has asked us to stop at once.
const LONGEST_WAIT: Duration = Duration::from_secs(8);

/// The frames written since the TNC last showed that it had sent some.
pub struct Drain {
    airtime: Airtime,
    /// When the last of them ends, and how long that one is.
    last: Option<(Instant, Duration)>,
}

impl Drain {
    pub fn new(radio: &Radio) -> Self {
        Self { airtime: Airtime::new(radio), last: None }
    }

    pub fn write(&mut self, frame: &[u8]) {
        let (air, start) = (self.airtime.of_frame(frame), Instant::now() + self.airtime.key_up());
        let behind = self.last.map_or(start, |(end, _)| end.clamp(start, start + LONGEST_WAIT));
        self.last = Some((behind + air, air));
    }

    /// A frame heard may be the answer to ours, or may have kept the last of them waiting.
    pub fn hear(&mut self) {
        let now = Instant::now();
        let unsent = self.last.filter(|&(end, _)| now < end);
        self.last = unsent.map(|(_, air)| (now + self.airtime.key_up() + air, air));
    }

    pub fn confirm(&mut self) {
        self.last = None;
    }

    /// When to stop waiting.
    pub fn empty_at(&self) -> Option<Instant> {
        let latest = Instant::now() + LONGEST_WAIT;
        self.last.map(|(end, _)| latest.min(end + self.airtime.txtail + MARGIN))
    }
}
