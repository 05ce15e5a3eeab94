//! `:text`, which asks before it types out a file that is no text.

use std::path::PathBuf;

use super::{Console, Trouble};
use crate::{
    console::{action::Action, entry::Kind},
    session::{self, Request},
    store,
};

impl Console {
    pub(super) fn check_text(&mut self, path: PathBuf) {
        let checked = path.clone();
        self.ask_disk(
            move || session::is_binary(&mut *store::open_file(&checked)?),
            |console, is_binary| match is_binary {
                Ok(true) if console.tab().link.is_some() => console.doubt_text(path),
                Ok(_) => console.request(Request::SendText(path)),
                Err(error) => console.complain(Trouble::Usage, &error.to_string()),
            },
        );
    }

    /// Settles the open question, if there is one. Returns whether `action` was its answer.
    pub(super) fn settle_text(&mut self, action: &Action) -> bool {
        let Some(path) = self.tabs[self.current]
            .link
            .as_mut()
            .and_then(|link| link.doubtful_text.take_if(|_| !matches!(action, Action::View(_))))
        else {
            return false;
        };
        match action {
            Action::Request(Request::Answer { accept: true }) => {
                self.request(Request::SendText(path));
            }
            Action::Request(Request::Answer { .. }) => {
                self.tell(self.current, Kind::Note, &format!("{} is not sent", path.display()));
            }
            _ => {
                self.complain(Trouble::Failed, &format!("{} is not sent", path.display()));
                return false;
            }
        }
        true
    }

    fn doubt_text(&mut self, path: PathBuf) {
        let question = format!(
            "{} is no text, and only :send or 7PLUS gets it there intact; type it out all the same? y or n",
            path.display()
        );
        self.tell(self.current, Kind::Note, &question);
        self.tabs[self.current]
            .link
            .iter_mut()
            .for_each(|link| link.doubtful_text = Some(path.clone()));
    }
}
