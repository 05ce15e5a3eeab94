//! T1: the wait for an answer, counted from when our frames have left the TNC.

use std::time::{Duration, Instant};

/// A busy channel stops the clock, but for no longer than this.
const LONGEST_PAUSE: Duration = Duration::from_secs(120);
const LONGEST_ROUND_TRIP: Duration = Duration::from_secs(60);
/// A step by which the round trip grows on the word of a straggler, besides doubling.
const ROUND_TRIP_STEP: Duration = Duration::from_secs(2);

/// A poll, SABM or DISC that has not been answered.
#[derive(Debug, Clone, Copy)]
struct Wait {
    /// When it should have reached the peer, moved on for as long as the channel was busy.
    since: Instant,
    latest_since: Instant,
    /// After this the other links may have the channel.
    turn: Duration,
    timeout: Duration,
    /// The peer has transmitted since, without answering.
    overtaken_at: Option<Instant>,
}

/// Why a wait ended without an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expiry {
    Silence,
    /// The peer is there but missed the frame with our poll.
    Overtaken,
}

/// The timer and the round-trip estimate of one link.
#[derive(Debug)]
pub struct AnswerTimer {
    wait: Option<Wait>,
    /// Questions sent since the last answer.
    asked: u8,
    first_asked: Option<Instant>,
    /// Answers that may still come to questions that no longer matter: every question is counted
    /// in `asked` or here, until an answer to a later one shows that it was lost.
    stragglers: u8,
    /// The round trip, should a straggler show that we asked again too soon.
    suspected: Option<Duration>,
    round_trip: Option<Duration>,
    /// Keeps stations that collided from retrying in step.
    jitter: fastrand::Rng,
}

impl AnswerTimer {
    pub fn new(seed: u64) -> Self {
        Self {
            wait: None,
            asked: 0,
            first_asked: None,
            stragglers: 0,
            suspected: None,
            round_trip: None,
            jitter: fastrand::Rng::with_seed(seed),
        }
    }

    /// Starts to wait for the answer to a question that reaches the peer at `arrival`.
    /// `least` is the shortest sensible wait, and `extra` covers the answer's own air time.
    /// Each retry adds a share of the wait, or of `least_growth` if that is longer.
    pub fn start(
        &mut self,
        arrival: Instant,
        least: Duration,
        extra: Duration,
        least_growth: Duration,
        retries: u8,
        rivals: usize,
    ) {
        let turn = least.max(2 * self.round_trip.unwrap_or_default()) + extra;
        // Doubling would take an hour to give up, so the wait grows by a quarter at a time.
        let growth = 0.25 * f64::from(retries.min(12)) * (0.5 + self.jitter.f64());
        // In a crowd, it is everyone's asking again that loses the answers.
        let growth =
            growth + rivals as f64 * self.jitter.f64() * f64::from(retries.min(2) + 1) / 3.0;
        self.asked = self.asked.saturating_add(1);
        self.first_asked.get_or_insert(arrival);
        self.wait = Some(Wait {
            since: arrival,
            latest_since: arrival + LONGEST_PAUSE,
            // A peer that keeps silent has probably gone, and must not hold up the others.
            turn: if retries > 1 { 2 * self.round_trip.unwrap_or_default() + extra } else { turn },
            timeout: turn + turn.max(least_growth).mul_f64(growth),
            overtaken_at: None,
        });
    }

    pub fn is_running(&self) -> bool {
        self.wait.is_some()
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.wait.map(|wait| wait.overtaken_at.unwrap_or(wait.since + wait.timeout))
    }

    /// Until when the channel should be left free for the answer.
    pub fn turn_ends(&self) -> Option<Instant> {
        self.wait.map(|wait| wait.since + wait.turn).min(self.deadline())
    }

    /// Stops the clock for `busy`, during which no answer could come. `restart` is the latest
    /// moment that this can justify counting from.
    pub fn pause(&mut self, busy: Duration, restart: Instant) {
        if let Some(wait) = &mut self.wait {
            wait.since = (wait.since + busy).min(restart).min(wait.latest_since).max(wait.since);
        }
    }

    /// Counts from `arrival`, now that it is known and no longer estimated.
    pub fn correct(&mut self, arrival: Instant) {
        if let Some(wait) = &mut self.wait {
            wait.since = arrival.min(wait.latest_since);
        }
    }

    /// Lets the wait run out as soon as the channel is free.
    pub fn cut_short(&mut self) {
        if let Some(wait) = &mut self.wait {
            (wait.timeout, wait.overtaken_at) = (Duration::ZERO, None);
        }
    }

    /// The peer has had its turn. Unless the answer is part of it, give up waiting `at`.
    pub fn overtake(&mut self, at: Instant) {
        if let Some(wait) = &mut self.wait {
            wait.overtaken_at = Some(at.min(wait.latest_since));
        }
    }

    pub fn expire(&mut self, now: Instant) -> Option<Expiry> {
        if self.deadline()? > now {
            return None;
        }
        let overtaken = self.wait.take()?.overtaken_at.is_some();
        if overtaken {
            self.stop();
        }
        Some(if overtaken { Expiry::Overtaken } else { Expiry::Silence })
    }

    /// Takes an answer that began at `began`.
    pub fn answer(&mut self, began: Instant) {
        let since = |start: Instant| began.saturating_duration_since(start);
        self.suspected = None;
        match self.wait {
            Some(wait) if self.asked == 1 => self.sample(since(wait.since)),
            // It does not say which question it answers.
            _ => self.suspected = self.first_asked.map(since),
        }
        self.stragglers = 0;
        self.asked = self.asked.saturating_sub(1);
        self.stop();
    }

    /// Stops waiting, because the answer no longer matters.
    pub fn stop(&mut self) {
        self.stragglers = self.stragglers.saturating_add(self.asked);
        self.asked = 0;
        self.first_asked = None;
        self.wait = None;
    }

    /// Whether a question has gone out since the last answer.
    pub fn has_asked(&self) -> bool {
        self.asked > 0
    }

    pub fn forget_stragglers(&mut self) {
        self.stragglers = 0;
    }

    pub fn expects_straggler(&self) -> bool {
        self.stragglers > 0
    }

    /// Accounts for an answer that says nothing new, if an earlier question explains it.
    pub fn take_straggler(&mut self) -> bool {
        // After a repeated question, an answer without news means that our frames were lost.
        if self.stragglers == 0 || self.asked > 1 {
            return false;
        }
        self.stragglers -= 1;
        if let Some(suspected) = self.suspected.take() {
            // The questions may have been lost in a fade, whose length says nothing of the path.
            let most = 2 * self.round_trip.unwrap_or_default() + ROUND_TRIP_STEP;
            let suspected = suspected.min(most).min(LONGEST_ROUND_TRIP);
            self.round_trip = self.round_trip.max(Some(suspected));
        }
        true
    }

    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    fn sample(&mut self, sample: Duration) {
        let sample = sample.min(LONGEST_ROUND_TRIP);
        self.round_trip = Some(self.round_trip.map_or(sample, |old| (old * 7 + sample) / 8));
    }
}
