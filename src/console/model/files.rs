//! Logs, captures and the heard list. Each path has a spool, so one that takes no text holds up nothing else.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{sync::mpsc, time};

use super::Trouble;
use crate::{callsign::Callsign, spool::Spool, text::printable};

/// How many bytes may wait for one file.
const BACKLOG: usize = 1 << 20;
/// How many files may still have text waiting after their conversation is over.
const MAX_UNFINISHED: usize = 64;
/// A longer wait at the end is explained.
const MOMENT: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Log,
    Capture,
}

/// Why a file was given up.
pub struct Problem {
    /// In whose tab it is. The heard list is in none.
    pub peer: Option<Callsign>,
    pub sentence: String,
    pub trouble: Option<Trouble>,
}

pub struct Files {
    /// One outlasts its file while text waits, so that a path opened again stays in order.
    spools: BTreeMap<PathBuf, Arc<Spool>>,
    /// A file reports once at most.
    reports: mpsc::UnboundedSender<Problem>,
    problems: mpsc::UnboundedReceiver<Problem>,
}

impl Default for Files {
    fn default() -> Self {
        let (reports, problems) = mpsc::unbounded_channel();
        Self { spools: BTreeMap::new(), reports, problems }
    }
}

impl Files {
    /// Starts to append to `path`. Any failure, this one's too, comes as a [`Problem`].
    pub fn open(&mut self, path: PathBuf, purpose: Purpose, peer: Callsign) -> Option<Appender> {
        let target = Arc::new(Target {
            path,
            purpose,
            peer,
            file: Mutex::default(),
            has_failed: AtomicBool::new(false),
            reports: self.reports.clone(),
        });
        let spool = self.spool(&target.path).map_err(|error| target.fail_to_open(&error)).ok()?;
        let appender = Appender { spool, target };
        appender.in_turn(0, Target::open);
        Some(appender)
    }

    /// Has `write` make all of `path` anew, unless too many earlier ones still wait.
    pub fn rewrite(
        &mut self,
        path: &Path,
        write: impl FnOnce(&Path) -> io::Result<()> + Send + 'static,
    ) {
        let Ok(spool) = self.spool(path) else { return };
        let (path, reports) = (path.to_owned(), self.reports.clone());
        spool.push(BACKLOG / 4, move || {
            if let Err(error) = write(&path) {
                let sentence = format!("cannot write {}: {error}; check its folder", shown(&path));
                let _ = reports.send(Problem { peer: None, sentence, trouble: None });
            }
        });
    }

    fn spool(&mut self, path: &Path) -> io::Result<Arc<Spool>> {
        let is_open = |spool: &Arc<Spool>| Arc::strong_count(spool) > 1;
        self.spools.retain(|_, spool| is_open(spool) || spool.backlog() > 0);
        if let Some(spool) = self.spools.get(path) {
            return Ok(spool.clone());
        }
        if self.spools.values().filter(|spool| !is_open(spool)).count() >= MAX_UNFINISHED {
            return Err(io::Error::other("too many files are not taking their text"));
        }
        // There are no gaps to tell of: a file whose spool is full ends there.
        let spool = Arc::new(Spool::start(BACKLOG, |_| {})?);
        self.spools.insert(path.into(), spool.clone());
        Ok(spool)
    }

    /// Waits until a file has failed. Safe to cancel.
    pub async fn problem(&mut self) -> Option<Problem> {
        self.problems.recv().await
    }

    /// Waits until everything is written, which may be never.
    pub async fn drained(&self) {
        for spool in self.spools.values() {
            spool.drained().await;
        }
    }

    /// Waits for the last text until `give_up` ends, and has `say` tell what is amiss.
    pub async fn finish(
        mut self,
        give_up: impl Future<Output = ()>,
        mut say: impl FnMut(String),
    ) -> Option<Trouble> {
        let writing = async {
            if time::timeout(MOMENT, self.drained()).await.is_err() {
                for path in self.unwritten() {
                    say(format!("waiting to write {path}; Ctrl-C gives up"));
                }
                self.drained().await;
            }
        };
        tokio::select! {
            () = writing => {}
            () = give_up => {}
        }
        let mut trouble = None;
        for path in self.unwritten() {
            say(format!("gave up writing {path}; it lacks the last text"));
            trouble = Some(Trouble::Failed);
        }
        while let Ok(problem) = self.problems.try_recv() {
            say(problem.sentence);
            trouble = trouble.max(problem.trouble);
        }
        trouble
    }

    fn unwritten(&self) -> impl Iterator<Item = String> {
        let behind = self.spools.iter().filter(|(_, spool)| spool.backlog() > 0);
        behind.map(|(path, _)| shown(path))
    }
}

/// An open file. Writing to it neither waits nor fails.
pub struct Appender {
    spool: Arc<Spool>,
    target: Arc<Target>,
}

impl Appender {
    pub fn path(&self) -> &Path {
        &self.target.path
    }

    pub fn has_failed(&self) -> bool {
        self.target.has_failed.load(Ordering::SeqCst)
    }

    fn in_turn(&self, bytes: usize, job: impl FnOnce(&Target, &mut Option<File>) + Send + 'static) {
        if self.spool.is_full() {
            self.target.fail_to_write(&io::Error::other("it is not taking its text"));
        } else if !self.has_failed() {
            let target = self.target.clone();
            self.spool.push(bytes, move || target.with_file(job));
        }
    }
}

impl Write for Appender {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = bytes.to_vec();
        self.in_turn(text.len(), move |target, file| target.append(file, &text));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Closing can block too.
impl Drop for Appender {
    fn drop(&mut self) {
        let target = self.target.clone();
        if !self.spool.is_full() {
            self.spool.push(0, move || target.with_file(|_, file| *file = None));
        }
    }
}

/// What an appender shares with its jobs.
struct Target {
    path: PathBuf,
    purpose: Purpose,
    peer: Callsign,
    /// Only the spool's jobs lock it.
    file: Mutex<Option<File>>,
    has_failed: AtomicBool,
    reports: mpsc::UnboundedSender<Problem>,
}

impl Target {
    fn with_file(&self, job: impl FnOnce(&Self, &mut Option<File>)) {
        job(self, &mut self.file.lock().unwrap_or_else(PoisonError::into_inner));
    }

    fn open(&self, file: &mut Option<File>) {
        let opened = match self.purpose {
            Purpose::Log => open_log(&self.path),
            Purpose::Capture => File::options().create(true).append(true).open(&self.path),
        };
        *file = opened.map_err(|error| self.fail_to_open(&error)).ok();
    }

    fn append(&self, file: &mut Option<File>, text: &[u8]) {
        if let Some(Err(error)) = file.as_mut().map(|file| file.write_all(text)) {
            *file = None;
            self.fail_to_write(&error);
        }
    }

    fn fail_to_open(&self, error: &io::Error) {
        match self.purpose {
            Purpose::Log => self.fail(error, "; set log_dir", None),
            Purpose::Capture => self.fail(error, "", Some(Trouble::Usage)),
        }
    }

    fn fail_to_write(&self, error: &io::Error) {
        self.fail(error, "; it ends here", None);
    }

    fn fail(&self, error: &io::Error, advice: &str, trouble: Option<Trouble>) {
        if !self.has_failed.swap(true, Ordering::SeqCst) {
            let sentence = format!("cannot write {}: {error}{advice}", shown(&self.path));
            let _ = self.reports.send(Problem { peer: Some(self.peer), sentence, trouble });
        }
    }
}

fn open_log(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    // Mailbox passwords are typed into conversations.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    options.create(true).append(true).open(path)
}

fn shown(path: &Path) -> String {
    printable(path.to_string_lossy().as_bytes())
}

#[cfg(test)]
mod tests {
    use std::{future, sync::mpsc};

    use super::*;
    use crate::callsign::call;

    /// A capture that takes nothing until the sender is dropped.
    fn stalled(files: &mut Files, path: &Path) -> (Option<Appender>, mpsc::Sender<()>) {
        let (release, held) = mpsc::channel();
        let appender = files.open(path.into(), Purpose::Capture, call("N0BBS"));
        if let Some(appender) = &appender {
            appender.in_turn(0, move |_, _| _ = held.recv());
        }
        (appender, release)
    }

    #[tokio::test]
    async fn a_file_that_falls_too_far_behind_ends_there_and_keeps_what_came_before() {
        let (mut files, file) = (Files::default(), tempfile::NamedTempFile::new().unwrap());
        let (Some(mut appender), release) = stalled(&mut files, file.path()) else { panic!() };
        appender.write_all(&vec![b'a'; BACKLOG]).unwrap();
        appender.write_all(b"too much").unwrap();
        assert!(files.problem().await.unwrap().sentence.ends_with("its text; it ends here"));
        drop(release);
        files.drained().await;
        appender.write_all(b"after a gap").unwrap();
        files.drained().await;
        assert!(fs::read(file.path()).unwrap() == vec![b'a'; BACKLOG]);
    }

    #[tokio::test]
    async fn a_path_that_is_opened_again_stays_in_order() {
        let (mut files, file) = (Files::default(), tempfile::NamedTempFile::new().unwrap());
        let (first, release) = stalled(&mut files, file.path());
        first.unwrap().write_all(b"one ").unwrap();
        stalled(&mut files, file.path()).0.unwrap().write_all(b"two").unwrap();
        drop(release);
        assert_eq!(files.finish(future::pending(), drop).await, None);
        assert_eq!(fs::read(file.path()).unwrap(), b"one two");
    }

    #[tokio::test]
    async fn unfinished_files_are_bounded_and_each_is_named_at_the_end() {
        let (mut files, folder) = (Files::default(), tempfile::tempdir().unwrap());
        let paths = (0..=MAX_UNFINISHED).map(|number| folder.path().join(number.to_string()));
        let _releases: Vec<_> = paths.map(|path| stalled(&mut files, &path).1).collect();
        let mut said = Vec::new();
        files.finish(async {}, |sentence| said.push(sentence)).await;
        assert!(said.pop().unwrap().contains("too many files"));
        assert_eq!(said.iter().filter(|it| it.starts_with("gave up")).count(), MAX_UNFINISHED);
    }
}
