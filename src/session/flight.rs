//! Our frames between the link's asking for them and the peer's acknowledging them.

use std::collections::VecDeque;

use crate::link::FrameSize;

pub struct Flight {
    /// For each frame that is not yet acknowledged, how far into a file it reaches.
    positions: VecDeque<Option<u64>>,
    /// What the link last asked for.
    pub frame_size: FrameSize,
    /// The link has asked for a frame and we had none, and nothing has happened since.
    pub has_run_dry: bool,
}

impl Flight {
    pub fn new() -> Self {
        let frame_size = FrameSize { preferred: 256, limit: 256 };
        Self { positions: VecDeque::new(), frame_size, has_run_dry: false }
    }

    pub fn is_empty(&self) -> bool {
        self.positions.is_empty()
    }

    pub fn push(&mut self, position: Option<u64>) {
        self.positions.push_back(position);
    }

    /// Returns how far into the file the acknowledged frames reach.
    pub fn acknowledge(&mut self, frames: usize) -> Option<u64> {
        self.positions.drain(..frames.min(self.positions.len())).flatten().last()
    }

    /// Keeps the frames of a file that has ended from counting towards the next.
    pub fn end_file(&mut self) {
        self.positions.iter_mut().for_each(|position| *position = None);
    }
}
