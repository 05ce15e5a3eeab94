//! What the console makes of the disk's answers, for none of which it waits.

use std::{mem, path::PathBuf};

use super::{
    Console, Trouble,
    files::{Files, Problem},
    heard_file::HeardFile,
};
use crate::console::{disk_task::DiskTask, entry::Kind};

/// The rest of a command, to be done once the disk has answered.
pub(super) type Sequel = Box<dyn FnOnce(&mut Console) + Send>;

impl Console {
    pub fn keep_heard_in(&mut self, file: Option<PathBuf>) {
        self.heard_file = file.map(HeardFile::open).unwrap_or_default();
    }

    /// Whether a command is not over yet. The next must wait, or it would overtake.
    pub fn waits_for_disk(&self) -> bool {
        self.disk_task.is_running()
    }

    /// Drops the command that waits for the disk.
    pub fn give_up_waiting(&mut self) {
        (self.disk_task, self.scratch) = (DiskTask::idle(), None);
    }

    /// Waits for an answer or a problem from the disk, and acts on it. Safe to cancel.
    pub async fn hear_from_disk(&mut self) {
        tokio::select! {
            sequel = self.disk_task.result() => match sequel {
                Ok(sequel) => sequel(self),
                Err(error) => self.complain(Trouble::Failed, &error.to_string()),
            },
            Ok(earlier) = self.heard_file.loading.result() => self.heard.add_earlier(earlier),
            Some(problem) = self.files.problem() => self.file_failed(problem),
        }
    }

    /// Closes every log and capture. What they have not yet taken is in the result.
    pub fn close_files(&mut self) -> Files {
        for tab in &mut self.tabs {
            (tab.log, tab.capture) = (None, None);
        }
        self.heard_file.save(&self.heard, &mut self.files);
        mem::take(&mut self.files)
    }

    pub(super) fn ask_disk<T: Send + 'static>(
        &mut self,
        look: impl FnOnce() -> T + Send + 'static,
        then: impl FnOnce(&mut Self, T) + Send + 'static,
    ) {
        self.disk_task = DiskTask::start(|| -> Sequel {
            let result = look();
            Box::new(|console| then(console, result))
        });
    }

    fn file_failed(&mut self, problem: Problem) {
        self.trouble = self.trouble.max(problem.trouble);
        if problem.peer.is_none() && !self.heard_file.give_up() {
            return;
        }
        let index = problem.peer.and_then(|peer| self.index_of(peer)).unwrap_or(self.current);
        self.tabs[index].capture.take_if(|capture| capture.has_failed());
        self.tell(index, Kind::Problem, &problem.sentence);
    }
}
