//! The sending half of a link: the frames that the peer has yet to acknowledge.

use std::collections::VecDeque;

use super::pacing::LossMeter;
use crate::wire::frame::Modulus;

#[derive(Debug)]
struct Sent {
    info: Vec<u8>,
    /// It is to be sent again.
    lost: bool,
}

/// The send window.
#[derive(Debug)]
pub struct Outbound {
    modulus: Modulus,
    /// V(A), the number of the first of `frames`.
    oldest: u8,
    frames: VecDeque<Sent>,
    pub loss: LossMeter,
}

impl Outbound {
    pub fn new(modulus: Modulus) -> Self {
        Self { modulus, oldest: 0, frames: VecDeque::new(), loss: LossMeter::default() }
    }

    pub fn len(&self) -> usize {
        self.frames.len()
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// V(S), the number of the next new frame.
    pub fn next_number(&self) -> u8 {
        self.modulus.add(self.oldest, self.frames.len())
    }

    /// Whether `nr` lies between V(A) and V(S).
    pub fn is_valid(&self, nr: u8) -> bool {
        self.modulus.distance(self.oldest, nr) <= self.frames.len()
    }

    /// Forgets the frames before a valid `nr`, and says how many they were.
    pub fn acknowledge(&mut self, nr: u8) -> usize {
        let count = self.modulus.distance(self.oldest, nr).min(self.frames.len());
        for frame in self.frames.drain(..count) {
            self.loss.record(frame.info.len(), false);
        }
        self.oldest = self.modulus.add(self.oldest, count);
        count
    }

    /// Marks one frame for sending again. A number that is not outstanding is ignored.
    pub fn mark_lost(&mut self, number: u8) {
        let frame = self.frames.get_mut(self.modulus.distance(self.oldest, number));
        if let Some(frame) = frame.filter(|frame| !frame.lost) {
            frame.lost = true;
            self.loss.record(frame.info.len(), true);
        }
    }

    /// Marks every frame for sending again. Only the first is known to have been lost.
    pub fn go_back(&mut self) {
        self.mark_lost(self.oldest);
        self.frames.iter_mut().for_each(|frame| frame.lost = true);
    }

    /// Starts the numbers again for a peer that missed our UA and so has seen none of the frames.
    pub fn renumber(&mut self, modulus: Modulus) {
        self.modulus = modulus;
        self.oldest = 0;
        self.frames.iter_mut().for_each(|frame| frame.lost = true);
    }

    /// The length of the frame that [`resend`](Self::resend) would give.
    pub fn next_lost_len(&self) -> Option<usize> {
        self.frames.iter().find(|frame| frame.lost).map(|frame| frame.info.len())
    }

    /// The oldest frame that is to be sent again, with its number.
    pub fn resend(&mut self) -> Option<(u8, Vec<u8>)> {
        let (index, frame) = self.frames.iter_mut().enumerate().find(|(_, frame)| frame.lost)?;
        frame.lost = false;
        Some((self.modulus.add(self.oldest, index), frame.info.clone()))
    }

    /// Adds a new frame and gives it back with its number.
    pub fn send(&mut self, info: Vec<u8>) -> (u8, Vec<u8>) {
        let number = self.next_number();
        self.frames.push_back(Sent { info: info.clone(), lost: false });
        (number, info)
    }

    /// The bytes of all the frames outstanding.
    pub fn bytes(&self) -> usize {
        self.frames.iter().map(|frame| frame.info.len()).sum()
    }
}
