//! WRITE: storing the caller's lines as a file.

use super::{Action, replies::too_long};
use crate::{
    config::Protocol,
    store::{Inbox, Offered, Sink, StoreError},
};

const CTRL_Z: char = '\x1a';

pub(super) struct TextUpload {
    /// Gone after a failure, when the rest of the text is swallowed so that none is obeyed.
    sink: Option<Box<dyn Sink>>,
}

/// What became of a line.
pub(super) enum Step {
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
        Ok(Self { sink: Some(sink) })
    }

    pub fn handle_line(&mut self, line: &str, max_line: usize) -> Step {
        let words = line.to_ascii_uppercase();
        match words.split_whitespace().collect::<Vec<_>>()[..] {
            ["/EX" | "//CL" | "//CLOSE"] | ["//W" | "//WRITE", "OFF"] => {
                return Step::Ended(self.finish());
            }
            ["//AB" | "//ABORT"] => {
                return Step::Ended(self.fail(StoreError::refusal("text discarded")));
            }
            _ => {}
        }
        match line.split_once(CTRL_Z) {
            None => Step::More(self.store(line, max_line)),
            Some(("", _)) => Step::Ended(self.finish()),
            Some((last, _)) => {
                let mut actions = self.store(last, max_line);
                actions.extend(self.finish());
                Step::Ended(actions)
            }
        }
    }

    fn store(&mut self, line: &str, max_line: usize) -> Vec<Action> {
        let stored = match &mut self.sink {
            None => Ok(()),
            // Its end may have been cut off on the way here.
            Some(_) if line.len() > max_line => Err(too_long(max_line)),
            Some(sink) => sink.append(format!("{line}\n").as_bytes()),
        };
        stored.err().map(|error| self.fail(error)).unwrap_or_default()
    }

    fn finish(&mut self) -> Vec<Action> {
        let Some(sink) = self.sink.take() else { return vec![Action::error("nothing stored")] };
        let size = sink.held();
        match sink.commit() {
            Ok(path) => {
                let name = path.file_name().unwrap_or_default().display();
                vec![
                    Action::Log(format!("received {} as text, {size} bytes", path.display())),
                    Action::Say(format!("Stored: {name}, {size} bytes")),
                ]
            }
            Err(error) => self.fail(error),
        }
    }

    fn fail(&mut self, error: StoreError) -> Vec<Action> {
        if let Some(sink) = self.sink.take() {
            sink.discard();
        }
        vec![Action::Log(format!("text upload failed: {error}")), Action::error(error.for_peer)]
    }
}
