//! Follows a burst of data until the peer has said what became of it.

use std::time::{Duration, Instant};

use crate::link::engine::{capacity::Fate, outbound::Outbound};

/// How far an acknowledgement reaches into the burst.
#[derive(Debug, Clone, Copy)]
pub struct Progress {
    /// The air time of the frames that it has just covered.
    pub air: Duration,
    /// That of all which must have been sent by now: the peer may have had a resent frame before.
    pub proven: Duration,
    /// Since the burst was given to the TNC.
    pub elapsed: Duration,
    /// The frames of the burst behind those, if any of them holds data.
    pub frames_left: usize,
    /// Several frames went in one transmission, and these are the first.
    pub is_first_run: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct DataFrame {
    pub number: u8,
    pub air: Duration,
    pub is_new: bool,
}

#[derive(Debug, Clone, Copy)]
struct Handover {
    at: Instant,
    frames: usize,
    at_once: usize,
}

/// The I frames of one burst.
#[derive(Debug)]
pub struct Trail {
    /// Where in the burst the first of them is.
    first: usize,
    data: Vec<DataFrame>,
    acknowledged: usize,
    loss: f64,
    handover: Option<Handover>,
}

impl Trail {
    pub fn new(first: usize, data: Vec<DataFrame>, loss: f64) -> Self {
        Self { first, data, acknowledged: 0, loss, handover: None }
    }

    /// Records the size of the whole burst, and how much of it the TNC was given at once.
    pub fn note_handover(&mut self, at: Instant, frames: usize, at_once: usize) {
        self.handover.get_or_insert(Handover { at, frames, at_once });
    }

    /// What has been acknowledged since the last call, if anything.
    pub fn progress(&mut self, now: Instant, outbound: &Outbound) -> Option<Progress> {
        let handover = self.handover?;
        let done = self.data.iter().take_while(|it| outbound.is_lost(it.number).is_none()).count();
        let fresh = self.data.get(self.acknowledged..done).filter(|fresh| !fresh.is_empty())?;
        let air = |frames: &[DataFrame]| frames.iter().map(|frame| frame.air).sum();
        let proven = self.data[..done].iter().rposition(|frame| frame.is_new).map_or(0, |n| n + 1);
        let frames_left = handover.frames.saturating_sub(self.first + done);
        let is_first_run = std::mem::replace(&mut self.acknowledged, done) == 0 && done > 1;
        Some(Progress {
            air: air(fresh),
            proven: air(&self.data[..proven]),
            is_first_run,
            elapsed: now - handover.at,
            frames_left: if done < self.data.len() { frames_left } else { 0 },
        })
    }

    /// What became of the burst, now that the peer's answer has marked the lost frames.
    pub fn fate(self, outbound: &Outbound) -> Option<Fate> {
        let Handover { frames, at_once, .. } = self.handover?;
        let (mut longest, mut start) = (0..0, 0);
        for (index, frame) in self.data.iter().enumerate() {
            if outbound.is_lost(frame.number) != Some(true) {
                start = index + 1;
            } else if index + 1 - start >= longest.len() {
                longest = start..index + 1;
            }
        }
        // Nothing tells of the frames before and behind the data, so they share its lot.
        let place = |index: usize| match index {
            0 => 0,
            _ if index == self.data.len() => frames,
            _ => self.first + index,
        };
        let lost = place(longest.start)..place(longest.end);
        Some(Fate { frames, at_once, lost, loss: self.loss })
    }
}
