//! Random trials that XMODEM and YAPP must both survive.

use std::time::Duration;

use fastrand::Rng;

use crate::{
    link::FrameSize,
    store::memory::MemoryInbox,
    transfer::{
        Event,
        testing::{End, converse, noise},
    },
};

const TURN: Duration = Duration::from_secs(4);

/// A file on its way from `ends[0]` to `ends[1]`, over a stream that is cut anywhere.
pub struct Trial {
    pub file: Vec<u8>,
    pub inbox: MemoryInbox,
    pub ends: [End; 2],
    pub rng: Rng,
}

impl Trial {
    pub fn new(seed: u64, ends: impl FnOnce(&[u8], &MemoryInbox) -> [End; 2]) -> Self {
        let mut rng = Rng::with_seed(seed);
        let file = noise(rng.usize(..3000), seed);
        let inbox = MemoryInbox::default();
        let mut ends = ends(&file, &inbox);
        let size = FrameSize { preferred: rng.usize(16..=256), limit: 256 };
        ends.iter_mut().for_each(|end| end.size = size);
        Self { file, inbox, ends, rng }
    }

    /// Runs to the end, changing, dropping or adding a byte in `faults` of the frames.
    pub fn run(&mut self, mut faults: u32) {
        let rng = &mut self.rng;
        converse(&mut self.ends, TURN, |_, mut frame| {
            if faults > 0 && rng.u8(..8) == 0 {
                faults -= 1;
                let at = if rng.bool() { 0 } else { rng.usize(..frame.len()) };
                let byte = if rng.bool() { rng.u8(1..=6) } else { rng.u8(..) };
                match rng.u8(..3) {
                    0 => frame[at] = byte,
                    1 => frame.insert(at, byte),
                    _ => drop(frame.remove(at)),
                }
            }
            let longest = if rng.bool() { 3 } else { 256 };
            frame.chunks(rng.usize(1..=longest)).map(<[u8]>::to_vec).collect()
        });
    }

    /// Cancels one end at a random point, with frames in flight, and runs to the end.
    pub fn run_with_cancel(&mut self) {
        let (turns, canceller) = (self.rng.usize(..24), self.rng.usize(..2));
        for turn in 0..=turns {
            let from = turn % 2;
            let frames = self.ends[from].burst(self.rng.usize(1..4));
            if turn == turns {
                self.ends[canceller].act(|transfer, _| transfer.cancel());
            }
            frames.iter().for_each(|frame| self.ends[1 - from].hear(frame));
            if self.ends[1 - from].transfer.timeout() < TURN {
                self.ends[1 - from].wait();
            }
        }
        self.run(0);
    }

    /// Checks for the exact file or a reported failure, and says which it was.
    pub fn has_arrived(&self) -> bool {
        for end in &self.ends {
            let is_outcome =
                |event: &&Event| matches!(event, Event::Done(_) | Event::Failed { .. });
            assert_eq!(end.events.iter().filter(is_outcome).count(), 1, "{:?}", end.events);
        }
        let has_arrived = self.ends[1].outcome().unwrap().is_ok();
        let expected = if has_arrived { vec![self.file.clone()] } else { Vec::new() };
        assert!(self.inbox.files() == expected, "a wrong file: {:?}", self.ends[1].events);
        has_arrived
    }

    pub fn text(&self) -> Vec<u8> {
        self.ends.iter().flat_map(End::text).collect()
    }
}
