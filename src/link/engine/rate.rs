//! Finds the bit rate on the air, where `baud` is wrong.
//!
//! Within a burst, the time from one frame's end to the next is that frame's bits over the rate.
//! A lost frame or a new key-up stretches that time, and a slow serial line can squeeze it. Neither
//! does so in proportion to a frame's length, so frames of different lengths have to agree.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use crate::{callsign::Callsign, wire::radio::FASTEST_RADIO};

const RATES: [u32; 9] = [300, 600, 1200, 2400, 3600, 4800, 9600, 19_200, FASTEST_RADIO];
/// A shorter time is mostly the jitter of sound cards and sockets.
const SHORTEST_GAP: Duration = Duration::from_millis(60);
/// An answer that comes sooner than this has not been on any air.
const SHORTEST_EXCHANGE: Duration = Duration::from_secs(1);
const SAMPLES: usize = 8;

#[derive(Debug, Clone, Copy)]
struct Sample {
    bits: usize,
    gap: Duration,
}

impl Sample {
    fn rate(self) -> f64 {
        self.bits as f64 / self.gap.as_secs_f64()
    }

    fn shows(self, rate: u32) -> bool {
        self.gap >= SHORTEST_GAP && (0.88..1.1).contains(&(self.rate() / f64::from(rate)))
    }
}

#[derive(Debug)]
struct Previous {
    from: Callsign,
    frame: Vec<u8>,
    at: Instant,
    /// It asked for an answer, so the burst is over once we have given that.
    was_poll: bool,
}

/// Watches the frames that are sent to us.
#[derive(Debug, Default)]
pub struct RateMeter {
    previous: Option<Previous>,
    samples: VecDeque<Sample>,
    /// Frames have agreed on a rate, and it takes most of the samples to change that.
    is_settled: bool,
}

impl RateMeter {
    /// Takes a frame of `bits` that has just ended.
    pub fn hear(
        &mut self,
        now: Instant,
        from: Callsign,
        frame: &[u8],
        bits: usize,
        was_poll: bool,
    ) {
        let this = Previous { from, frame: frame.to_vec(), at: now, was_poll };
        let previous = self.previous.replace(this);
        if let Some(previous) = previous.filter(|it| it.from == from && it.frame != frame) {
            self.samples.truncate(SAMPLES - 1);
            self.samples.push_front(Sample { bits, gap: now - previous.at });
        }
    }

    /// Another station's frame has come between.
    pub fn interrupt(&mut self) {
        self.previous = None;
    }

    pub fn note_own_burst(&mut self) {
        self.previous.take_if(|previous| previous.was_poll);
    }

    pub fn is_settled(&self) -> bool {
        self.is_settled
    }

    /// The rate that the frames show, if it is far from `assumed`.
    pub fn correction(&mut self, assumed: u32) -> Option<u32> {
        let rate = RATES.into_iter().rev().find(|&rate| self.is_shown(rate, assumed))?;
        self.is_settled = true;
        // Error correction on the air adds up to a third.
        (2 * rate.max(assumed) > 3 * rate.min(assumed)).then_some(rate)
    }

    fn is_shown(&self, rate: u32, assumed: u32) -> bool {
        let lengths = self.samples.iter().filter(|it| it.shows(rate)).map(|it| it.bits);
        let is_varied = lengths.clone().min().zip(lengths.clone().max());
        let is_varied = is_varied.is_some_and(|(least, most)| 4 * most >= 5 * least);
        let faster = self.samples.iter().filter(|it| it.rate() > 1.5 * f64::from(rate)).count();
        // To take too high a rate makes transmissions too long, so that needs more.
        let needed = match self.is_settled {
            true => SAMPLES * 3 / 4,
            false => 2 + usize::from(rate > assumed),
        };
        is_varied && lengths.count() >= needed.max(faster + 1)
    }
}

/// The least rate at which frames that we timed at `air` can have been answered within `elapsed`,
/// if that is above `assumed`.
pub fn proven_by_answer(assumed: u32, air: Duration, elapsed: Duration) -> Option<u32> {
    if elapsed < SHORTEST_EXCHANGE || air < elapsed.mul_f64(1.1) {
        return None;
    }
    let least = f64::from(assumed) * air.div_duration_f64(elapsed);
    RATES.into_iter().find(|&rate| f64::from(rate) >= least)
}

/// Whether `baud` is a rate that a radio could have, and not that of a cable.
pub fn is_measurable(baud: u32) -> bool {
    baud <= FASTEST_RADIO
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::callsign::call;

    /// The correction after frames of these lengths, each `extra` later than `rate` explains.
    fn correction(assumed: u32, rate: u32, extra: f64, lengths: &[usize]) -> Option<u32> {
        let (mut meter, mut now) = (RateMeter::default(), Instant::now());
        for (number, &len) in (0..).zip(lengths) {
            now += Duration::from_secs_f64(8.0 * len as f64 / f64::from(rate) + extra);
            meter.hear(now, call("A"), &[number], 8 * len, false);
        }
        meter.correction(assumed)
    }

    #[test]
    fn frames_of_different_lengths_show_the_rate() {
        assert_eq!(correction(1200, 300, 0.0, &[20, 90, 40]), Some(300));
        assert_eq!(correction(1200, 9600, 0.0, &[20, 100, 277, 277]), Some(9600));
        assert_eq!(correction(1200, 1200, 0.0, &[20, 90, 40, 277]), None);
    }

    #[test]
    fn a_key_up_for_each_frame_is_no_slower_rate() {
        for extra in [0.23, 0.4, 0.7, 1.6] {
            assert_eq!(correction(9600, 9600, extra, &[20, 90, 40, 277, 277, 277, 20]), None);
        }
    }
}
