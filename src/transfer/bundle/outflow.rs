//! One file on its way into the stream.

use super::{
    delta::{Matcher, Stretch},
    message::Want,
    step::{LONGEST_STEP, Step},
};
use crate::{
    store::{Source, StoreError},
    transfer::digest::Digester,
};

pub struct Outflow {
    source: Box<dyn Source>,
    matcher: Option<Matcher>,
    /// How much of the file the steps so far make.
    pub position: u64,
    /// The receiver's fragment is the start of the file, and has yet to be told so.
    is_resuming: bool,
}

impl Outflow {
    pub fn new(
        mut source: Box<dyn Source>,
        Want { fragment, sums }: Want,
    ) -> Result<Self, StoreError> {
        let mut position = 0;
        if let Some((len, check)) = fragment.filter(|&(len, _)| len <= source.size())
            && Digester::over(len, |offset, len| source.read(offset, len))?.finish() == check
        {
            position = len;
        }
        Ok(Self { source, matcher: sums.map(Matcher::new), position, is_resuming: position > 0 })
    }

    pub fn is_done(&self) -> bool {
        self.position == self.source.size() && !self.is_resuming
    }

    /// Adds the next step, unless the file cannot be read. `room` is more than [`LONGEST_STEP`].
    pub fn step(&mut self, block: &mut Vec<u8>, room: usize) -> Result<(), StoreError> {
        if std::mem::take(&mut self.is_resuming) {
            Step::Fragment.encode(block);
            return Ok(());
        }
        let missing = self.source.size() - self.position;
        let mut len = missing.min((room - LONGEST_STEP) as u64);
        if let Some(matcher) = &self.matcher {
            match matcher.next(&mut *self.source, self.position)? {
                Stretch::New(new) => len = len.min(new as u64),
                Stretch::Old { first, count } => {
                    Step::Chunks { first, count }.encode(block);
                    self.position += count * matcher.chunk_len();
                    return Ok(());
                }
            }
        }
        let bytes = self.source.read(self.position, len as usize)?;
        if len == missing { Step::Rest } else { Step::Bytes(len) }.encode(block);
        block.extend(bytes);
        self.position += len;
        Ok(())
    }
}
