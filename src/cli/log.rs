//! The log of `serve`: a line for each connection and transfer, on standard output and in a file.

use std::{
    collections::BTreeSet,
    fs::{self, OpenOptions},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{json, output, report};
use crate::{callsign::Callsign, session::SessionEvent, spool::Spool, station::Event};

/// How many bytes may wait for the disk, and as many for each reader.
pub const BACKLOG: usize = 1 << 20;

pub struct Log {
    json: bool,
    lines: report::Lines,
    /// The callers whose text is chat, since a transfer is under way.
    transferring: BTreeSet<Callsign>,
    /// Only the spool's jobs lock it.
    file: Arc<Mutex<LogFile>>,
    spool: Spool,
}

impl Log {
    pub fn start(json: bool) -> io::Result<Self> {
        let file = Arc::<Mutex<LogFile>>::default();
        let for_gaps = file.clone();
        let spool = Spool::start(BACKLOG, move |dropped| {
            let gap =
                format!("{dropped} lines were dropped here, since the disk did not take them");
            lock(&for_gaps).add(&stamped(&gap));
        })?;
        Ok(Self {
            json,
            lines: report::Lines::default(),
            transferring: BTreeSet::new(),
            file,
            spool,
        })
    }

    /// Prints what there is to say of an event, and adds it to the file in `dir`.
    pub fn record(&mut self, event: &Event, dir: Option<&Path>) {
        self.print_chat(event);
        let Some(line) = report::sentence(event).map(|sentence| stamped(&sentence)) else { return };
        output::out(json::event(event).filter(|_| self.json).as_ref().unwrap_or(&line));
        if let Some(dir) = dir.map(Path::to_owned) {
            let file = self.file.clone();
            self.spool.push(line.len() + dir.as_os_str().len(), move || {
                let mut file = lock(&file);
                file.dir = dir;
                file.add(&line);
            });
        }
    }

    /// Waits until the file has everything, which may be never.
    pub async fn drained(&self) {
        self.spool.drained().await;
    }

    fn print_chat(&mut self, event: &Event) {
        for (peer, line) in self.lines.complete(event) {
            if self.transferring.contains(&peer) {
                output::out(match self.json {
                    true => json::text(peer, &line),
                    false => stamped(&format!("{peer}> {line}")),
                });
            }
        }
        match event {
            Event::Session { peer, event: SessionEvent::Started(_) } => {
                self.transferring.insert(*peer);
            }
            Event::Session { peer, event: SessionEvent::Finished(_) } => {
                self.transferring.remove(peer);
            }
            _ => {}
        }
    }
}

/// Makes sure that a log can be kept in `dir`.
pub fn check_writable(dir: &Path) -> Result<(), String> {
    append(dir, "")
}

#[derive(Default)]
struct LogFile {
    dir: PathBuf,
    has_failed: bool,
}

impl LogFile {
    /// A run of failures is told once.
    fn add(&mut self, line: &str) {
        let result = append(&self.dir, &format!("{line}\n"));
        let had_failed = std::mem::replace(&mut self.has_failed, result.is_err());
        if let Some(error) = result.err().filter(|_| !had_failed) {
            output::err(format!("hashbin: {error}"));
        }
    }
}

fn lock(file: &Mutex<LogFile>) -> MutexGuard<'_, LogFile> {
    file.lock().unwrap_or_else(PoisonError::into_inner)
}

fn stamped(text: &str) -> String {
    format!("{} {}", chrono::Utc::now().format("%Y-%m-%dT%H:%M:%SZ"), text.replace('\n', " "))
}

/// Opens the file for each line, so that it can be rotated at any time.
fn append(dir: &Path, text: &str) -> Result<(), String> {
    let path = dir.join("station.log");
    let write = || -> io::Result<()> {
        fs::create_dir_all(dir)?;
        OpenOptions::new().create(true).append(true).open(&path)?.write_all(text.as_bytes())
    };
    write()
        .map_err(|error| format!("cannot write the log {}: {error}; check log_dir", path.display()))
}
