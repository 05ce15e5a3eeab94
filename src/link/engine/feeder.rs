//! Gives a burst to the TNC no faster than it has room.
//!
//! The TNC gets what it can hold, and then a frame for each that has left by the clock. It never
//! runs empty on the way, so the transmission does not break.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::capacity::Capacity;
use crate::{
    callsign::Callsign,
    link::estimate::SLOT_LUCK,
    wire::{airtime::Airtime, frame::Header, kiss},
};

/// A frame that the TNC may still have.
#[derive(Debug)]
struct Held {
    bytes: usize,
    air: Duration,
    ends_at: Instant,
}

/// The frames on their way through the TNC.
#[derive(Debug)]
pub struct Feeder {
    pub capacity: Capacity,
    buffer: Option<usize>,
    waiting: VecDeque<Vec<u8>>,
    held: VecDeque<Held>,
}

impl Feeder {
    pub fn new(buffer: Option<usize>) -> Self {
        let (waiting, held) = Default::default();
        Self { capacity: Capacity::default(), buffer, waiting, held }
    }

    pub fn extend(&mut self, frames: Vec<Vec<u8>>) {
        self.waiting.extend(frames);
    }

    /// How many frames have not been given to the TNC yet.
    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    /// The frames that the TNC has room for now.
    pub fn feed(&mut self, now: Instant, airtime: &Airtime) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        loop {
            if self.oldest_gone_at().is_some_and(|at| at <= now) {
                self.held.pop_front();
            } else if self.waiting.front().is_some_and(|frame| self.has_room_for(frame))
                && let Some(frame) = self.waiting.pop_front()
            {
                let (bytes, air) = (kiss::encoded_len(&frame), airtime.of_frame(&frame));
                let behind = self.held.back().map(|held| held.ends_at).filter(|&end| end > now);
                let ends_at = behind.unwrap_or(now + airtime.key_up()) + air;
                self.held.push_back(Held { bytes, air, ends_at });
                frames.push(frame);
            } else {
                return frames;
            }
        }
    }

    /// When to feed the TNC next.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.oldest_gone_at().filter(|_| !self.waiting.is_empty())
    }

    /// When the last frame will have been sent.
    pub fn ends_at(&self, airtime: &Airtime) -> Option<Instant> {
        let waiting: Duration = self.waiting.iter().map(|frame| airtime.of_frame(frame)).sum();
        self.held.back().map(|held| held.ends_at + waiting)
    }

    /// The channel has been busy until `now`, so what the TNC holds has yet to start.
    pub fn restart(&mut self, now: Instant, airtime: &Airtime) {
        let mut end = now + airtime.key_up();
        for held in &mut self.held {
            end += held.air;
            held.ends_at = end;
        }
    }

    /// Follows a change of the bit rate.
    pub fn rescale(&mut self, old: u32, new: u32) {
        self.held.iter_mut().for_each(|held| held.air = held.air * old / new);
    }

    /// Records proof that all has been sent but the last `frames`, the waiting ones included.
    pub fn confirm_all_but(&mut self, frames: usize) {
        let gone = (self.held.len() + self.waiting.len()).saturating_sub(frames);
        self.held.drain(..gone.min(self.held.len()));
    }

    /// Records proof that all which the TNC was given has been sent, but for the last `air` of it.
    pub fn confirm_within(&mut self, mut air: Duration) {
        let is_within = |held: &&Held| air.checked_sub(held.air).map(|rest| air = rest).is_some();
        let kept = self.held.iter().rev().take_while(is_within).count();
        self.confirm_all_but(kept + self.waiting.len());
    }

    /// Takes back what is left for a link that has ended.
    pub fn withdraw(&mut self, peer: Callsign) {
        self.waiting.retain(|frame| !Header::decode(frame).is_ok_and(|(it, _)| it.to == peer));
    }

    fn has_room_for(&self, frame: &[u8]) -> bool {
        let bytes = || self.held.iter().map(|held| held.bytes).sum::<usize>();
        self.held.is_empty()
            || self.capacity.queue().is_none_or(|most| self.held.len() < most)
                && self.buffer.is_none_or(|most| bytes() + kiss::encoded_len(frame) <= most)
    }

    /// The TNC may have keyed up late, or early. Half of what it holds allows for each.
    fn oldest_gone_at(&self) -> Option<Instant> {
        let (oldest, newest) = (self.held.front()?.ends_at, self.held.back()?.ends_at);
        let reserve = if self.held.len() > 1 { (newest - oldest) / 2 } else { SLOT_LUCK };
        Some(oldest + reserve.min(SLOT_LUCK))
    }
}
