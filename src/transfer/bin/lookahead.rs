//! Holds back the frames that are file data only if more data follows them.
//!
//! A lone CR may be the first half of an abort, and a line of text may be a node's report that
//! the link beyond it has ended. Neither must get into a fragment.

use super::element::{is_short_text, is_status_line};

/// Behind a node's report come at most a few lines of its prompt.
const MOST_HELD: usize = 512;

#[derive(Debug, Default)]
pub struct Lookahead {
    bytes: Vec<u8>,
    is_status: bool,
}

impl Lookahead {
    /// Adds a frame. Returns whether all that is held is still in doubt; if not, it is data.
    pub fn push(&mut self, frame: &[u8], may_abort_in_two: bool) -> bool {
        self.bytes.extend(frame);
        let is_doubtful = if self.is_status {
            is_short_text(frame)
        } else {
            self.is_status = is_status_line(frame);
            self.is_status || may_abort_in_two && frame == b"\r"
        };
        is_doubtful && self.bytes.len() < MOST_HELD
    }

    pub fn is_status(&self) -> bool {
        self.is_status
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(self).bytes
    }
}
