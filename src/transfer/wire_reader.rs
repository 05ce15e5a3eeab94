//! A file as it goes on the wire: unchanged, or as text with CR LF.

use super::line_ends::ToWire;
use crate::store::{Source, StoreError};

pub struct WireReader {
    pub source: Box<dyn Source>,
    line_ends: Option<ToWire>,
    offset: u64,
    /// What the conversion of line ends has made beyond the last read.
    ready: Vec<u8>,
}

impl WireReader {
    pub fn new(source: Box<dyn Source>, is_text: bool) -> Self {
        Self { source, line_ends: is_text.then(ToWire::default), offset: 0, ready: Vec::new() }
    }

    pub fn is_text(&self) -> bool {
        self.line_ends.is_some()
    }

    /// How far into the file the bytes read so far reach.
    pub fn position(&self) -> u64 {
        self.offset.saturating_sub(self.ready.len() as u64)
    }

    /// The next `len` bytes. There are fewer only at the end.
    pub fn read(&mut self, len: usize) -> Result<Vec<u8>, StoreError> {
        let bytes = self.source.read(self.offset, len.saturating_sub(self.ready.len()))?;
        self.offset += bytes.len() as u64;
        self.ready.extend(match &mut self.line_ends {
            Some(line_ends) => line_ends.convert(&bytes),
            None => bytes,
        });
        Ok(self.ready.drain(..len.min(self.ready.len())).collect())
    }

    pub fn read_ahead(&mut self) {
        self.source.read_ahead(self.offset);
    }

    /// Goes back to the start, from where it is read as text or not.
    pub fn restart(&mut self, is_text: bool) {
        (self.line_ends, self.offset) = (is_text.then(ToWire::default), 0);
        self.ready.clear();
    }
}
