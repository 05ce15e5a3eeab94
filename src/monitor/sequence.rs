//! One direction of a link between two other stations, put back in order.

use std::{
    collections::VecDeque,
    hash::{DefaultHasher, Hash, Hasher},
};

use crate::wire::frame::Modulus;

#[derive(Debug, PartialEq, Eq)]
pub enum Passage {
    Frame(Vec<u8>),
    /// So many frames will not be sent again.
    Gap(usize),
}

/// A listener cannot ask for a frame. It waits for one until the receiver has acknowledged it, or
/// the sender has gone a whole window beyond it.
pub struct Sequence {
    modulus: Modulus,
    /// The number of the first frame that has not been passed on, once that is known.
    next: Option<u8>,
    /// The frames from there on.
    held: VecDeque<Option<Vec<u8>>>,
    /// How many of the frames passed on the receiver has yet to acknowledge.
    unacknowledged: usize,
    /// A hash of the latest frame under each number. It tells a repeat from the number's next use.
    latest: [Option<u64>; 128],
    passed: VecDeque<Passage>,
}

impl Sequence {
    /// `next` is 0 if the link has been heard to start.
    pub fn new(modulus: Modulus, next: Option<u8>) -> Self {
        let (held, passed) = Default::default();
        Self { modulus, next, held, unacknowledged: 0, latest: [None; 128], passed }
    }

    pub fn hear(&mut self, number: u8, info: Vec<u8>) {
        let latest = self.latest[usize::from(number)];
        let mut ahead = self.modulus.distance(*self.next.get_or_insert(number), number);
        let is_from_before = latest.is_none() && ahead >= self.held.len() + self.window();
        if self.is_repeat(number, &info) || is_from_before && self.modulus == Modulus::Extended {
            return;
        }
        if self.held.get(ahead).is_some_and(Option::is_some) {
            // The numbers have gone round unheard.
            ahead += usize::from(self.modulus.max()) + 1;
        }
        let beyond = (ahead + 1).saturating_sub(self.window());
        self.pass_on(beyond);
        self.held.resize(self.held.len().max(ahead - beyond + 1), None);
        self.latest[usize::from(number)] = Some(hash(&info));
        self.held[ahead - beyond] = Some(info);
        self.pass_on_ready();
    }

    pub fn is_repeat(&self, number: u8, info: &[u8]) -> bool {
        self.next != Some(number) && self.latest[usize::from(number)] == Some(hash(info))
    }

    /// The receiver has every frame before `number`. Modulo 8, an old number looks like a leap
    /// ahead, so only one that `is_fresh` is believed about frames beyond all that we have heard.
    pub fn acknowledge(&mut self, number: u8, is_fresh: bool) {
        let next = *self.next.get_or_insert(number);
        // No more than a window is ever outstanding, whatever acknowledgements we have missed.
        let behind = self.unacknowledged.min(self.window().saturating_sub(self.held.len()));
        let oldest = next.wrapping_sub(behind as u8) & self.modulus.max();
        let count = self.modulus.distance(oldest, number);
        let is_leap = count > behind + self.held.len();
        if count <= self.window() && (!is_leap || is_fresh || self.modulus == Modulus::Extended) {
            self.pass_on(count.saturating_sub(behind));
            self.unacknowledged = behind.saturating_sub(count);
            self.pass_on_ready();
        }
    }

    /// Stops waiting for any frame.
    pub fn flush(&mut self) {
        self.pass_on(self.held.len());
    }

    pub fn poll(&mut self) -> Option<Passage> {
        self.passed.pop_front()
    }

    fn window(&self) -> usize {
        match self.modulus {
            Modulus::Eight => 7,
            Modulus::Extended => 64,
        }
    }

    fn pass_on_ready(&mut self) {
        self.pass_on(self.held.iter().take_while(|frame| frame.is_some()).count());
    }

    fn pass_on(&mut self, count: usize) {
        let Some(next) = &mut self.next else { return };
        for _ in 0..count {
            match (self.held.pop_front().flatten(), self.passed.back_mut()) {
                (Some(frame), _) => self.passed.push_back(Passage::Frame(frame)),
                (None, last) => {
                    self.latest[usize::from(*next)] = None;
                    match last {
                        Some(Passage::Gap(frames)) => *frames += 1,
                        _ => self.passed.push_back(Passage::Gap(1)),
                    }
                }
            }
            *next = self.modulus.add(*next, 1);
        }
        self.unacknowledged = self.unacknowledged.saturating_add(count);
    }
}

fn hash(info: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    info.hash(&mut hasher);
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A number is the frame with that place in the link; with `r`, an acknowledgement up to it,
    /// which with `?` may be old.
    fn order(modulus: Modulus, heard: &str) -> String {
        let mut sequence = Sequence::new(modulus, Some(0));
        for word in heard.split(' ') {
            let number = modulus.add(0, word.trim_matches(['r', '?']).parse().unwrap());
            match word.starts_with('r') {
                true => sequence.acknowledge(number, !word.ends_with('?')),
                false => sequence.hear(number, word.into()),
            }
        }
        let word = |passage| match passage {
            Passage::Frame(frame) => String::from_utf8(frame).unwrap(),
            Passage::Gap(frames) => format!("-{frames}"),
        };
        std::iter::from_fn(|| sequence.poll()).map(word).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn repeats_are_dropped_and_gaps_wait_to_be_filled() {
        for modulus in [Modulus::Eight, Modulus::Extended] {
            assert_eq!(order(modulus, "0 0 2 3 r1 1 2 3 r4 4"), "0 1 2 3 4");
            assert_eq!(order(modulus, "0 1 2 3 4 5 6 0 1 2 r3 7 8 9 3"), "0 1 2 3 4 5 6 7 8 9");
        }
    }

    #[test]
    fn a_gap_is_final_once_it_is_acknowledged() {
        for modulus in [Modulus::Eight, Modulus::Extended] {
            assert_eq!(order(modulus, "0 3 r1"), "0");
            assert_eq!(order(modulus, "0 3 r3"), "0 -2 3");
            assert_eq!(order(modulus, "0 1 r2 2 r7 7"), "0 1 2 -4 7");
        }
    }

    #[test]
    fn an_old_acknowledgement_makes_no_gap() {
        for modulus in [Modulus::Eight, Modulus::Extended] {
            assert_eq!(order(modulus, "0 1 2 r3 3 r2? 4"), "0 1 2 3 4");
            assert_eq!(order(modulus, "0 r1 r3? 3 r4?"), "0 -2 3");
        }
    }

    #[test]
    fn without_the_receiver_a_gap_is_final_a_window_later() {
        assert_eq!(order(Modulus::Eight, "0 2 3 4 5 6 7"), "0");
        assert_eq!(order(Modulus::Eight, "0 2 3 4 5 6 7 8 9"), "0 -1 2 3 4 5 6 7 8 9");
        assert_eq!(order(Modulus::Extended, "0 2 64"), "0");
        assert_eq!(order(Modulus::Extended, "0 2 64 65"), "0 -1 2");
    }
}
