//! The frames of one transmission, as they are collected.

use std::{ops::Range, time::Duration};

use crate::wire::airtime::Airtime;

/// Frames for the TNC, and the air time that is left for more.
pub struct Burst {
    pub frames: Vec<Vec<u8>>,
    pub air: Duration,
    limit: Duration,
    airtime: Airtime,
}

impl Burst {
    pub fn new(airtime: Airtime, limit: Duration) -> Self {
        Self { frames: Vec::new(), air: Duration::ZERO, limit, airtime }
    }

    /// Leaves room for no more than `air` from here on.
    pub fn restrict(&mut self, air: Duration) {
        self.limit = self.limit.min(self.air + air);
    }

    /// Whether this many more bytes will fit, whatever they are.
    pub fn has_room_for(&self, bytes: usize) -> bool {
        bytes <= self.airtime.bytes_sure_to_fit(self.limit.saturating_sub(self.air))
    }

    pub fn push(&mut self, frame: Vec<u8>) {
        self.air += self.airtime.of_frame(&frame);
        self.frames.push(frame);
    }

    /// Moves frames behind all the others.
    pub fn postpone(&mut self, frames: Range<usize>) {
        self.frames[frames.start..].rotate_left(frames.len());
    }

    /// Takes back the last frame.
    pub fn pop(&mut self) {
        if let Some(frame) = self.frames.pop() {
            self.air -= self.airtime.of_frame(&frame);
        }
    }
}
