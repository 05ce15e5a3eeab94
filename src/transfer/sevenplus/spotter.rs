//! Which lines of a text file are 7PLUS, and so must go out byte for byte.

use super::{correction, line, part, report};

#[derive(Default)]
pub struct Spotter {
    is_amid_message: bool,
}

impl Spotter {
    /// Takes each line in turn. Damage is no reason to add more, so no check has to hold.
    pub fn is_7plus(&mut self, line: &[u8]) -> bool {
        let line = line.trim_ascii_end();
        let starts = [part::START, correction::TITLE, report::TITLE];
        let is_ours = self.is_amid_message || starts.iter().any(|start| line.starts_with(start));
        self.is_amid_message = is_ours && !line.starts_with(b" stop_");
        let is_good = |line| line::read_code(line).is_some() || line::read_text(line).is_some();
        is_ours || line.last_chunk().is_some_and(is_good)
    }
}
