//! The frames of one link that the server holds, and when they count as acknowledged.
//!
//! AGWPE reports no acknowledgements. We can only ask, with `Y`, how many frames are left, and
//! on some servers the answer is missing, stuck or always 0. So a count that has *changed* is
//! believed at once. Otherwise frames are let go no faster than the channel could carry them,
//! and never while a count that may be true says that they are still there.
//!
//! The last frame's acknowledgement can make a transfer a success, so the clock alone does not
//! give it until the server has had the time to report a peer that has gone.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use super::server::ANSWER_LIMIT;

const ASK_EVERY: Duration = Duration::from_millis(200);
/// From a write into an empty queue to the start of the transmission, and back again.
const LATENCY: Duration = Duration::from_secs(3);
/// Each frame's share of the turn-rounds, at the usual window of four.
const TURN_ROUND: Duration = Duration::from_millis(600);
/// For each hop: longer than a server on its usual settings repeats a frame before it gives up.
const RETRY_TIME: Duration = Duration::from_secs(90);

pub struct Backlog {
    /// The air time of each frame, oldest first.
    frames: VecDeque<Duration>,
    /// How many frames have been let go since the link began.
    gone: u64,
    /// How many of them have been reported as acknowledged.
    acknowledged: u64,
    /// How many may be let go, by the server's latest count.
    allowed: u64,
    count: Count,
    /// Since when the oldest frame has been under way.
    under_way_since: Instant,
    /// The latest frames were let go by the clock, not on the server's word.
    guessed: bool,
    /// The peer has been heard since the newest frame was written.
    peer_is_there: bool,
    /// A transfer's success may hang on the last frame.
    needs_proof: bool,
    retry_time: Duration,
    question: Question,
}

/// What the server's answers to `Y` have been.
#[derive(Clone, Copy)]
enum Count {
    Unknown,
    /// Always this, since so many frames had been written.
    Unchanged {
        count: u32,
        written: u64,
    },
    /// It has been seen to change, and is this now.
    Moving(u32),
}

/// There is only one at a time, since an answer does not say which it belongs to.
#[derive(Clone, Copy)]
enum Question {
    Due(Instant),
    Asked { at: Instant, written: u64 },
}

impl Backlog {
    pub fn new(now: Instant, digipeaters: usize) -> Self {
        Self {
            frames: VecDeque::new(),
            gone: 0,
            acknowledged: 0,
            allowed: 0,
            count: Count::Unknown,
            under_way_since: now,
            guessed: false,
            peer_is_there: false,
            needs_proof: true,
            retry_time: RETRY_TIME * (1 + 2 * digipeaters as u32),
            question: Question::Due(now),
        }
    }

    pub fn len(&self) -> usize {
        self.frames.len()
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// Whether the server itself has said that every frame has arrived.
    pub fn is_confirmed(&self) -> bool {
        self.is_empty() && !self.guessed
    }

    pub fn air_time(&self) -> Duration {
        self.frames.iter().sum()
    }

    /// How long the frames need on a poor channel.
    pub fn delivery_time(&self) -> Duration {
        self.frames.iter().copied().map(delivery_time).sum()
    }

    pub fn push(&mut self, now: Instant, air_time: Duration) {
        if self.is_empty() {
            self.under_way_since = now + LATENCY;
        }
        self.frames.push_back(air_time);
        self.peer_is_there = false;
        // Asking straight behind the frame lets us see the count rise before it falls.
        if let Question::Due(at) = &mut self.question {
            *at = now;
        }
    }

    /// When to ask for the count next.
    pub fn ask_at(&self) -> Option<Instant> {
        match self.question {
            Question::Due(at) if !self.is_empty() => Some(at),
            _ => None,
        }
    }

    pub fn asked(&mut self, now: Instant) {
        self.question = Question::Asked { at: now, written: self.gone + self.len() as u64 };
    }

    pub fn heard_peer(&mut self) {
        self.peer_is_there = true;
    }

    /// Lets the clock alone acknowledge the last frame too.
    pub fn waive_proof(&mut self) {
        self.needs_proof = false;
    }

    /// Takes the server's answer to `Y`.
    pub fn handle_count(&mut self, now: Instant, count: u32) {
        let Question::Asked { written, .. } = self.question else { return };
        self.question = Question::Due(now + ASK_EVERY);
        let (has_changed, is_stuck) = match self.count {
            Count::Unknown => (false, u64::from(count) > written),
            Count::Unchanged { count: first, written: then } => {
                // By now a server has delivered a frame to a peer that it hears, or has given up.
                let is_overdue =
                    self.peer_is_there && now >= self.under_way_since + self.retry_time;
                let is_untrue = written > then || u64::from(count) > written || is_overdue;
                (count != first, count == first && is_untrue)
            }
            Count::Moving(last) => (count != last, false),
        };
        match self.count {
            _ if has_changed => self.count = Count::Moving(count),
            Count::Unknown => self.count = Count::Unchanged { count, written },
            _ => {}
        }
        // A count that new frames do not raise says no more than one that is always 0.
        self.allowed = if is_stuck { written } else { written.saturating_sub(count.into()) };
        let frames = self.allowed.saturating_sub(self.gone) as usize;
        if has_changed && frames > 0 {
            self.let_go(frames, now);
            self.guessed = false;
        }
    }

    /// When the oldest frame is let go without the server's word, if `sharers` links are sending.
    pub fn guess_at(&self, sharers: u32) -> Option<Instant> {
        let delivered = self.under_way_since + delivery_time(*self.frames.front()?) * sharers;
        match self.question {
            _ if self.gone < self.allowed => Some(delivered),
            Question::Asked { at, .. } => Some(delivered.max(at + ANSWER_LIMIT)),
            Question::Due(_) => None,
        }
    }

    /// Lets the oldest frame go if its time has come.
    pub fn guess(&mut self, now: Instant, sharers: u32) {
        if self.guess_at(sharers).is_some_and(|at| at <= now) {
            self.let_go(1, now);
            self.guessed = true;
        }
    }

    /// Until when the last frame, which only the clock has let go, stays unacknowledged.
    pub fn doubt_until(&self) -> Option<Instant> {
        let is_unproven = self.guessed && !self.peer_is_there && self.acknowledged < self.gone;
        (self.is_empty() && is_unproven && self.needs_proof)
            .then(|| self.under_way_since + self.retry_time)
    }

    /// How many more frames count as acknowledged.
    pub fn take_acknowledged(&mut self, now: Instant) -> usize {
        let in_doubt = self.doubt_until().is_some_and(|until| now < until);
        let frames = self.gone - self.acknowledged - u64::from(in_doubt);
        self.acknowledged += frames;
        frames as usize
    }

    /// Since when the server has been saying that the oldest frame is still there.
    pub fn held_since(&self) -> Option<Instant> {
        let is_held = self.gone >= self.allowed && self.ask_at().is_some();
        is_held.then_some(self.under_way_since)
    }

    fn let_go(&mut self, frames: usize, now: Instant) {
        self.frames.drain(..frames);
        self.gone += frames as u64;
        self.under_way_since = now;
    }
}

/// Allows for resending, and so stays below what Dire Wolf achieves with a tenth of frames lost.
fn delivery_time(air_time: Duration) -> Duration {
    air_time * 3 / 2 + TURN_ROUND
}
