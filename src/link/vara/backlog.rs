//! What the modem holds of our data, as far as `BUFFER` tells, and how much it should hold.
//!
//! A report may be older than our last write, and rises in steps. So a write counts as taken only
//! once the reports have risen by as much, and only what was taken can have been acknowledged.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

/// An acknowledgement can hide a rise. By this time the reports cover a write in any case.
const LONGEST_LAG: Duration = Duration::from_secs(5);
/// A modem also reports an empty queue when it throws the queue away. Then the link ends at once.
const DISCARD_SHOWS: Duration = Duration::from_millis(200);
/// The modem is given as much as it has lately delivered in this time.
const LEAD: Duration = Duration::from_secs(15);
/// Two of Mercury's longest blocks.
const FIRST_TARGET: usize = 1024;
const LEAST_TARGET: usize = 256;
/// Less than a receiver puts up with after its abort.
const MOST_TARGET: usize = 24 * 1024;

/// Each position counts the bytes since the link was made.
pub struct Backlog {
    written: u64,
    taken: u64,
    acknowledged: u64,
    /// Where each piece ends that is not yet acknowledged, and when it was written.
    pieces: VecDeque<(u64, Instant)>,
    /// The latest report, and how much had been written when it came.
    reported: (u64, u64),
    /// When an empty queue may be believed.
    empty_at: Option<Instant>,
    /// The acknowledgements of the last [`LEAD`], in bytes.
    steps: VecDeque<(Instant, usize)>,
    target: usize,
    /// From a write into the empty modem to its acknowledgement.
    pub round_trip: Option<Duration>,
    timed_since: Option<Instant>,
}

impl Backlog {
    pub fn new() -> Self {
        Self {
            written: 0,
            taken: 0,
            acknowledged: 0,
            pieces: VecDeque::new(),
            reported: (0, 0),
            empty_at: None,
            steps: VecDeque::new(),
            target: FIRST_TARGET,
            round_trip: None,
            timed_since: None,
        }
    }

    /// The bytes that are not known to have arrived.
    pub fn bytes(&self) -> usize {
        (self.written - self.acknowledged) as usize
    }

    pub fn pieces(&self) -> usize {
        self.pieces.len()
    }

    /// Enough that the modem never runs dry, and so little that a cancel soon has its turn.
    pub fn target(&self) -> usize {
        self.target
    }

    pub fn write(&mut self, now: Instant, len: usize) {
        if self.bytes() == 0 {
            self.timed_since = Some(now);
        }
        self.written += len as u64;
        self.pieces.push_back((self.written, now));
    }

    pub fn report(&mut self, now: Instant, count: usize) {
        let (count, (before, _)) = (count as u64, self.reported);
        self.taken = self.taken.saturating_add(count.saturating_sub(before)).min(self.written);
        self.reported = (count, self.written);
        self.empty_at = (count == 0).then_some(now + DISCARD_SHOWS);
    }

    /// The peer has been heard, so the queue was not thrown away.
    pub fn note_life(&mut self) {
        self.empty_at = None;
    }

    /// Works out what has arrived by now. Returns how many more bytes, and whole pieces, that is.
    pub fn settle(&mut self, now: Instant) -> (usize, usize) {
        while let Some((end, _)) = self.next_to_be_taken().filter(|&(_, at)| at <= now) {
            self.taken = end;
        }
        self.empty_at.take_if(|at| *at <= now);
        let arrived = self.taken.saturating_sub(self.reported.0);
        if self.empty_at.is_some() || arrived <= self.acknowledged {
            return (0, 0);
        }
        let step = (arrived - std::mem::replace(&mut self.acknowledged, arrived)) as usize;
        self.round_trip = self.timed_since.take().map(|since| now - since).or(self.round_trip);
        self.adapt(now, step);
        let whole = self.pieces.partition_point(|&(end, _)| end <= arrived);
        self.pieces.drain(..whole);
        (step, whole)
    }

    /// When [`settle`](Self::settle) may find more without a further report.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.next_to_be_taken().map(|(_, at)| at).into_iter().chain(self.empty_at).min()
    }

    /// The end of the first piece that a report has followed but not shown, and when it counts.
    fn next_to_be_taken(&self) -> Option<(u64, Instant)> {
        let &(end, written_at) =
            self.pieces.get(self.pieces.partition_point(|&(end, _)| end <= self.taken))?;
        (end <= self.reported.1).then_some((end, written_at + LONGEST_LAG))
    }

    /// The modem picks its next block as the last is acknowledged, so it has to hold two.
    fn adapt(&mut self, now: Instant, step: usize) {
        self.steps.push_back((now, step));
        let mut lately: usize = self.steps.iter().map(|&(_, bytes)| bytes).sum();
        while let Some((_, bytes)) = self
            .steps
            .pop_front_if(|&mut (at, bytes)| at + LEAD < now || lately - bytes >= MOST_TARGET)
        {
            lately -= bytes;
        }
        let wanted = lately.max(2 * step).clamp(LEAST_TARGET, MOST_TARGET);
        // A modem that has sent all that it had might have sent more.
        self.target = if self.bytes() == 0 { wanted.max(self.target) } else { wanted };
    }
}
