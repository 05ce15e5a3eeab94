//! The sending half of a link: the frames that the peer has yet to acknowledge.

use std::collections::VecDeque;

use super::pacing::LossMeter;
use crate::wire::{frame::Modulus, kiss};

#[derive(Debug)]
struct Sent {
    info: Vec<u8>,
    /// It is to be sent again.
    lost: bool,
    /// It is all that the host gave, or the end of that.
    is_last_part: bool,
}

/// The send window.
#[derive(Debug)]
pub struct Outbound {
    modulus: Modulus,
    /// V(A), the number of the first of `frames`.
    oldest: u8,
    frames: VecDeque<Sent>,
    /// The rest of a piece that was too long for the TNC.
    rest: Option<Vec<u8>>,
    pub loss: LossMeter,
}

impl Outbound {
    pub fn new(modulus: Modulus) -> Self {
        Self { modulus, oldest: 0, frames: VecDeque::new(), rest: None, loss: LossMeter::default() }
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

    /// Forgets the frames before a valid `nr`, and says how many of the host's pieces they end.
    pub fn acknowledge(&mut self, nr: u8) -> usize {
        let count = self.modulus.distance(self.oldest, nr).min(self.frames.len());
        let pieces = self.frames.iter().take(count).filter(|frame| frame.is_last_part).count();
        for frame in self.frames.drain(..count) {
            self.loss.record(frame.info.len(), false);
        }
        self.oldest = self.modulus.add(self.oldest, count);
        pieces
    }

    /// Whether a frame that we have sent is still unacknowledged, and if so whether it is lost.
    pub fn is_lost(&self, number: u8) -> Option<bool> {
        self.frames.get(self.modulus.distance(self.oldest, number)).map(|frame| frame.lost)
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

    /// Adds a new frame, with the rest of the last piece or with the next, and gives it back with
    /// its number. What would be longer than `most` after KISS escaping is left for later.
    pub fn send(
        &mut self,
        next_piece: impl FnOnce() -> Option<Vec<u8>>,
        most: Option<usize>,
    ) -> Option<(u8, Vec<u8>)> {
        let mut info = self.rest.take().or_else(next_piece)?;
        self.rest = most.and_then(|most| kiss::cut(&info, most)).map(|at| info.split_off(at));
        let (number, is_last_part) = (self.next_number(), self.rest.is_none());
        self.frames.push_back(Sent { info: info.clone(), lost: false, is_last_part });
        Some((number, info))
    }

    /// The length of what must be sent before the host's next piece, if there is any.
    pub fn next_len(&self) -> Option<usize> {
        self.next_lost_len().or(self.rest.as_ref().map(Vec::len))
    }

    /// The bytes of all the frames outstanding.
    pub fn bytes(&self) -> usize {
        self.frames.iter().map(|frame| frame.info.len()).sum()
    }
}
