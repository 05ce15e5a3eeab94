//! WRITE: storing the caller's lines as a file.

use super::{action::Action, replies::too_long};
use crate::{
    config::Protocol,
    store::{Inbox, Offered, Sink, StoreError, local_name},
    transfer::bin::extension::stored_line,
};

const CTRL_Z: u8 = 0x1A;

pub(super) struct TextUpload {
    name: String,
    /// Gone after a failure, when the rest of the text is swallowed so that none is obeyed.
    sink: Option<Box<dyn Sink>>,
}

/// What became of a line.
pub(super) enum Progress {
    More(Vec<Action>),
    Ended(Vec<Action>),
}

impl TextUpload {
    pub fn start(inbox: &mut dyn Inbox) -> Result<Self, StoreError> {
        // Should the link break, #BIN# can carry on from the fragment, since it checks that first.
        let offered =
            Offered { protocol: Protocol::Bin, name: Vec::new(), size: None, modified: None };
        let mut sink = inbox.open(&offered)?;
        sink.truncate(0)?;
        Ok(Self { name: sink.name().into(), sink: Some(sink) })
    }

    pub fn handle_line(&mut self, line: &[u8], max_line: usize) -> Progress {
        let words = String::from_utf8_lossy(line).to_ascii_uppercase();
        match words.split_whitespace().collect::<Vec<_>>()[..] {
            ["/EX" | "//CL" | "//CLOSE"] | ["//W" | "//WRITE", "OFF"] => {
                return Progress::Ended(self.finish());
            }
            ["//AB" | "//ABORT"] => {
                return Progress::Ended(self.fail(StoreError::refusal("text discarded")));
            }
            _ => {}
        }
        match line.iter().position(|&byte| byte == CTRL_Z) {
            None => Progress::More(self.store(line, max_line)),
            Some(0) => Progress::Ended(self.finish()),
            Some(end) => {
                let mut actions = self.store(&line[..end], max_line);
                actions.extend(self.finish());
                Progress::Ended(actions)
            }
        }
    }

    fn store(&mut self, line: &[u8], max_line: usize) -> Vec<Action> {
        let stored = match &mut self.sink {
            None => Ok(()),
            // Its end may have been cut off on the way here.
            Some(_) if line.len() > max_line => Err(too_long(max_line)),
            Some(sink) => sink.append(&[line, b"\n"].concat()),
        };
        stored.err().map(|error| self.fail(error)).unwrap_or_default()
    }

    fn finish(&mut self) -> Vec<Action> {
        let Some(sink) = self.sink.take() else { return vec![Action::error("nothing stored")] };
        let size = sink.held();
        match sink.commit() {
            Ok(path) => {
                let name = local_name(path.file_name().unwrap_or_default());
                vec![
                    Action::Log(format!("received {} as text, {size} bytes", path.display())),
                    Action::Say(stored_line(&name, size)),
                ]
            }
            Err(error) => self.fail(error),
        }
    }

    fn fail(&mut self, error: StoreError) -> Vec<Action> {
        if let Some(sink) = self.sink.take() {
            sink.discard();
        }
        let log = format!("the text upload of {} failed: {error}", self.name);
        vec![Action::Log(log), Action::error(error.for_peer)]
    }
}
