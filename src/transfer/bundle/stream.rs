//! Putting the files that are wanted into blocks, one after another.

use std::collections::VecDeque;

use super::{
    message::Want,
    outflow::Outflow,
    record::Record,
    step::{LONGEST_STEP, Step},
};
use crate::compress::MAX_BLOCK;

/// The place in the outbox by which the steps for a file have reached `position`.
#[derive(Clone, Copy)]
pub struct Mark {
    pub at: u64,
    pub record: usize,
    pub position: u64,
}

/// What is still to be put into blocks.
#[derive(Default)]
pub struct Stream {
    current: Option<(usize, Outflow)>,
    pub wanted: VecDeque<(usize, Want)>,
}

impl Stream {
    /// All of every file.
    pub fn whole(records: &[Record]) -> Self {
        let wanted = (0..records.len()).filter(|&index| records[index].size() > 0);
        Self { current: None, wanted: wanted.map(|index| (index, Want::default())).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.current.is_none() && self.wanted.is_empty()
    }

    /// The next block, with marks that count from its start.
    pub fn next_block(&mut self, records: &mut [Record]) -> (Vec<u8>, Vec<Mark>) {
        let (mut block, mut marks) = (Vec::new(), Vec::new());
        while MAX_BLOCK - block.len() > LONGEST_STEP {
            let (record, outflow) = match self.current.take() {
                Some((record, outflow)) => (record, Ok(outflow)),
                None if let Some((record, want)) = self.wanted.pop_front() => {
                    (record, records[record].reopen().and_then(|it| Outflow::new(it, want)))
                }
                None => break,
            };
            let stepped = outflow.and_then(|mut outflow| {
                marks.push(Mark { at: block.len() as u64, record, position: outflow.position });
                let room = MAX_BLOCK - block.len();
                outflow.step(&mut block, room)?;
                marks.push(Mark { at: block.len() as u64, record, position: outflow.position });
                Ok(outflow)
            });
            match stepped {
                Ok(outflow) => self.current = (!outflow.is_done()).then_some((record, outflow)),
                Err(error) => {
                    Step::Withdrawn.encode(&mut block);
                    records[record].fault = Some(error);
                }
            }
        }
        (block, marks)
    }
}
