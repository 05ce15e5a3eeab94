//! Drives transfers against a script or against each other, in virtual time.

use std::time::{Duration, Instant};

use super::{Event, Failure, Success, Transfer};
use crate::link::FrameSize;

/// Seeded bytes that do not compress.
pub fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// One transfer, with everything that it has reported.
pub struct End {
    pub transfer: Box<dyn Transfer>,
    pub events: Vec<Event>,
    pub now: Instant,
    pub size: FrameSize,
}

impl End {
    pub fn new(transfer: impl Transfer + 'static) -> Self {
        Self::boxed(Box::new(transfer))
    }

    pub fn boxed(transfer: Box<dyn Transfer>) -> Self {
        Self {
            transfer,
            events: Vec::new(),
            now: Instant::now(),
            size: FrameSize { preferred: 256, limit: 256 },
        }
    }

    /// Does something to the transfer and collects the events that follow.
    pub fn act<T>(&mut self, action: impl FnOnce(&mut dyn Transfer, Instant) -> T) -> T {
        let result = action(self.transfer.as_mut(), self.now);
        self.transfer.prepare();
        self.events.extend(std::iter::from_fn(|| self.transfer.poll_event()));
        result
    }

    pub fn hear(&mut self, frame: impl AsRef<[u8]>) {
        self.act(|transfer, now| transfer.handle_frame(now, frame.as_ref()));
    }

    /// Lets its timeout run out.
    pub fn wait(&mut self) {
        self.now += self.transfer.timeout();
        self.act(|transfer, now| transfer.handle_silence(now));
    }

    /// Pulls up to `most` frames and reports them delivered.
    pub fn burst(&mut self, most: usize) -> Vec<Vec<u8>> {
        let size = self.size;
        self.act(|transfer, now| {
            let pull = || {
                transfer.prepare();
                transfer.poll_frame(size)
            };
            let frames: Vec<_> = std::iter::from_fn(pull).take(most).collect();
            assert!(frames.iter().all(|frame| (1..=size.limit).contains(&frame.len())));
            if !frames.is_empty() {
                transfer.handle_delivered(now);
            }
            frames
        })
    }

    /// Every frame that it has to send.
    pub fn frames(&mut self) -> Vec<Vec<u8>> {
        self.burst(usize::MAX)
    }

    /// The outcome of the latest file, once there is one.
    pub fn outcome(&self) -> Option<Result<Success, Failure>> {
        self.events.iter().rev().find_map(|event| match event {
            Event::Done(success) => Some(Ok(success.clone())),
            Event::Failed { failure, .. } => Some(Err(failure.clone())),
            _ => None,
        })
    }

    /// All that it has passed on as text.
    pub fn text(&self) -> Vec<u8> {
        let text = |event: &Event| match event {
            Event::Text(bytes) | Event::Leftover(bytes) => bytes.clone(),
            _ => Vec::new(),
        };
        self.events.iter().flat_map(text).collect()
    }
}

/// Lets two ends take turns until both have finished.
///
/// `channel` gets each frame with the index of its sender and says what arrives instead.
/// An exchange that does not end fails the test.
pub fn converse(
    ends: &mut [End; 2],
    turn: Duration,
    mut channel: impl FnMut(usize, Vec<u8>) -> Vec<Vec<u8>>,
) {
    for _ in 0..100_000 {
        let mut silent = true;
        for from in [0, 1] {
            let frames = ends[from].burst(7);
            silent &= frames.is_empty();
            ends.iter_mut().for_each(|end| end.now += turn);
            for frame in frames.into_iter().flat_map(|frame| channel(from, frame)) {
                if !ends[1 - from].transfer.is_finished() {
                    ends[1 - from].hear(frame);
                }
            }
        }
        if silent {
            let waiting = ends.iter_mut().filter(|end| !end.transfer.is_finished());
            let Some(first) = waiting.min_by_key(|end| end.transfer.timeout()) else {
                return;
            };
            first.wait();
            let now = first.now;
            ends.iter_mut().for_each(|end| end.now = now);
        }
    }
    panic!("the exchange does not end");
}
