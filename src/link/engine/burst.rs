//! The frames of one transmission, as they are collected.

use std::{ops::Range, time::Duration};

use crate::{link::estimate::ChannelEstimate, wire::airtime::Airtime};

/// Frames for the TNC, and the air time that is left for more.
pub struct Burst {
    pub frames: Vec<Vec<u8>>,
    pub air: Duration,
    limit: Duration,
    most_frames: Option<usize>,
    /// The TNC holds nothing that this burst would lengthen.
    is_alone: bool,
    airtime: Airtime,
}

impl Burst {
    pub fn new(channel: &ChannelEstimate, most_frames: Option<usize>) -> Self {
        let (airtime, limit) = (channel.airtime, channel.room());
        let is_alone = limit == channel.burst_limit;
        Self { frames: Vec::new(), air: Duration::ZERO, limit, most_frames, is_alone, airtime }
    }

    /// Whether the next frame would be the whole transmission so far.
    pub fn is_fresh(&self) -> bool {
        self.is_alone && self.frames.is_empty()
    }

    /// Whether a frame and a poll more would be cut off by the TNC.
    pub fn is_full(&self) -> bool {
        self.most_frames.is_some_and(|most| self.frames.len() + 2 > most)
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

    /// Takes back frames that have turned out to be needless.
    pub fn remove(&mut self, frames: Range<usize>) {
        self.frames.drain(frames).for_each(|frame| self.air -= self.airtime.of_frame(&frame));
    }

    /// Takes back the last frame.
    pub fn pop(&mut self) {
        if let Some(frame) = self.frames.pop() {
            self.air -= self.airtime.of_frame(&frame);
        }
    }
}
