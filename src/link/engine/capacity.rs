//! Learns how much a TNC takes from the bursts whose tails are lost.
//!
//! KISS has no flow control, and a TNC drops what does not fit. Noise hits frames anywhere, while
//! an overflow takes all from one place on, and the same place each time.

use std::ops::Range;

/// How unlikely a loss must be as the work of noise, in powers of ten.
const PROOF: f64 = 4.0;
/// However clean the channel has been, a frame may be lost by chance.
const LEAST_LOSS: f64 = 0.05;
/// A burst of which nothing arrives may have been too much only if it had this many frames.
const LARGE: usize = 16;
/// A fade can pass for an overflow, so a limit is lifted after this many bursts.
const FIRST_TERM: u32 = 4;

/// What became of a burst. Its frames are counted from 0.
#[derive(Debug, Clone, PartialEq)]
pub struct Fate {
    pub frames: usize,
    /// How many of them the TNC was given at the start.
    pub at_once: usize,
    /// The longest run that was lost.
    pub lost: Range<usize>,
    /// The chance of losing a frame, as it was known before.
    pub loss: f64,
}

/// A number of frames beyond which bursts have been cut off.
#[derive(Debug, Default)]
struct Limit {
    frames: Option<usize>,
    /// The place where the latest bursts were cut, and the evidence so far.
    suspected: Option<(usize, f64)>,
    bursts_left: u32,
    /// The limit last set, and for how many bursts.
    last: Option<(usize, u32)>,
}

impl Limit {
    /// Returns whether the limit has been set.
    fn suspect(&mut self, frames: usize, evidence: f64) -> bool {
        let is_near = |other: usize| frames.abs_diff(other) <= frames / 4;
        let earlier = self.suspected.take().filter(|&(other, _)| is_near(other));
        let evidence = evidence + earlier.map_or(0.0, |(_, evidence)| evidence);
        if evidence < PROOF {
            self.suspected = Some((frames, evidence));
            return false;
        }
        let again = self.last.filter(|&(other, _)| is_near(other));
        let term = again.map_or(FIRST_TERM, |(_, term)| term.saturating_mul(8));
        (self.frames, self.bursts_left, self.last) = (Some(frames), term, Some((frames, term)));
        true
    }

    /// Takes a burst of this many frames that was not cut off, and had room kept for `spare` more.
    fn pass(&mut self, frames: usize, spare: usize) {
        self.suspected.take_if(|&mut (place, _)| frames > place);
        if self.frames.is_some_and(|limit| frames + spare >= limit) {
            self.bursts_left -= 1;
            self.frames.take_if(|_| self.bursts_left == 0);
        }
    }
}

/// What the TNC has been found to take.
#[derive(Debug, Default)]
pub struct Capacity {
    queue: Limit,
    burst: Limit,
}

impl Capacity {
    /// The most frames that it holds.
    pub fn queue(&self) -> Option<usize> {
        self.queue.frames
    }

    /// The most frames that it sends in one transmission, however slowly it is fed.
    pub fn burst(&self) -> Option<usize> {
        self.burst.frames
    }

    /// Returns whether the loss has been put down to the TNC.
    pub fn learn(&mut self, fate: &Fate) -> bool {
        let Fate { frames, at_once, ref lost, loss } = *fate;
        let evidence = lost.len() as f64 * -loss.max(LEAST_LOSS).log10();
        // A collision or the start of a fade explains as much, so it has to happen again.
        let doubtful = evidence.min(PROOF / 2.0);
        match lost.start {
            0 if lost.end >= at_once && at_once >= LARGE => {
                self.queue.suspect(at_once / 2, doubtful)
            }
            0 if !lost.is_empty() => false,
            1 if lost.end >= at_once && at_once > 1 => self.queue.suspect(1, doubtful),
            place if place < at_once && lost.end >= at_once => self.queue.suspect(place, evidence),
            place if !lost.is_empty() && lost.end == frames => self.burst.suspect(place, doubtful),
            _ => {
                self.queue.pass(frames, 0);
                // Room is kept for a poll, but on a clean channel the last data frame carries it.
                self.burst.pass(frames, 1);
                false
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fate(lost: Range<usize>, loss: f64) -> Fate {
        Fate { frames: 15, at_once: 15, lost, loss }
    }

    #[test]
    fn a_lost_tail_sets_a_limit_that_lasts_longer_once_it_has_proved_true() {
        let mut capacity = Capacity::default();
        for term in [4, 32] {
            assert!(capacity.learn(&fate(10..15, 0.0)));
            for _ in 0..term {
                assert_eq!(capacity.queue(), Some(10));
                capacity.learn(&fate(0..0, 0.0));
            }
            assert_eq!(capacity.queue(), None);
        }
    }

    #[test]
    fn a_limit_on_the_burst_is_lifted_though_no_poll_fills_its_last_place() {
        let fed = |frames, lost| Fate { frames, at_once: 7, lost, loss: 0.0 };
        let mut capacity = Capacity::default();
        assert_eq!([0, 1].map(|_| capacity.learn(&fed(15, 10..15))), [false, true]);
        for _ in 0..FIRST_TERM {
            capacity.learn(&fed(8, 0..0));
            assert_eq!(capacity.burst(), Some(10));
            capacity.learn(&fed(9, 0..0));
        }
        assert_eq!(capacity.burst(), None);
    }

    #[test]
    fn what_noise_explains_sets_none() {
        for fate in [fate(10..15, 0.3), fate(3..12, 0.0), fate(14..15, 0.0), fate(0..15, 0.0)] {
            assert!(!Capacity::default().learn(&fate), "{fate:?}");
        }
    }
}
