//! Keeps the heard list from one start to the next, without ever waiting for the disk.

use std::{
    path::PathBuf,
    time::{Duration, SystemTime},
};

use super::files::Files;
use crate::{console::disk_task::DiskTask, monitor::Heard};

/// Often enough for a crash to lose little, and seldom enough for a memory card.
const SAVE_EVERY: Duration = Duration::from_secs(300);

pub struct HeardFile {
    path: Option<PathBuf>,
    pub loading: DiskTask<Heard>,
    saved: Option<SystemTime>,
    has_news: bool,
}

impl Default for HeardFile {
    fn default() -> Self {
        Self { path: None, loading: DiskTask::idle(), saved: None, has_news: false }
    }
}

impl HeardFile {
    pub fn open(path: PathBuf) -> Self {
        let source = path.clone();
        let loading = DiskTask::start(move || Heard::load(&source));
        Self { path: Some(path), loading, ..Self::default() }
    }

    pub fn note_change(&mut self, heard: &Heard, now: SystemTime, files: &mut Files) {
        self.has_news = true;
        let is_recent = |saved| now.duration_since(saved).is_ok_and(|age| age < SAVE_EVERY);
        if !self.saved.is_some_and(is_recent) {
            self.saved = Some(now);
            self.save(heard, files);
        }
    }

    pub fn save(&mut self, heard: &Heard, files: &mut Files) {
        if let Some(path) = self.path.as_ref().filter(|_| std::mem::take(&mut self.has_news)) {
            let heard = heard.clone();
            files.rewrite(path, move |path| heard.save(path));
        }
    }

    /// After a failure, which is told only once.
    pub fn give_up(&mut self) -> bool {
        self.path.take().is_some()
    }
}
