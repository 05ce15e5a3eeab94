//! Recognises frames that we have seen before: our own, and those that a TNC passes on twice.

use std::{
    collections::VecDeque,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash},
    time::{Duration, Instant},
};

use crate::{callsign::Callsign, wire::frame::Header};

/// Several full bursts.
const REMEMBERED: usize = 256;

/// The latest frames in each direction.
#[derive(Debug, Default)]
pub struct Echoes {
    /// Some TNCs and nodes hand these back to us.
    sent: VecDeque<(Callsign, u64)>,
    heard: Option<(Instant, u64)>,
}

impl Echoes {
    pub fn record(&mut self, frame: &[u8]) {
        if let Ok((header, body)) = Header::decode(frame) {
            self.sent.truncate(REMEMBERED - 1);
            self.sent.push_front((header.to, fingerprint(body)));
        }
    }

    /// Whether a frame that lasts `air` repeats the last one sooner than a transmitter could.
    pub fn is_double(&mut self, now: Instant, frame: &[u8], air: Duration) -> bool {
        let this = fingerprint(frame);
        self.heard.replace((now, this)).is_some_and(|(at, last)| last == this && now < at + air / 2)
    }

    pub fn has_sent(&self, to: Callsign, body: &[u8]) -> bool {
        self.sent.contains(&(to, fingerprint(body)))
    }

    pub fn has_addressed(&self, station: Callsign) -> bool {
        self.sent.iter().any(|&(to, _)| to == station)
    }
}

/// The same for equal values, in every run.
pub fn fingerprint(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}
