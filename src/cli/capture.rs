//! The file of `monitor --pcap`. It may be a pipe that is not read, so it is spooled.

use std::{
    fs::{File, OpenOptions},
    io,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
    time::SystemTime,
};

use tokio::sync::SetOnce;

use super::{
    fault::{Exit, Fault},
    output, signals,
};
use crate::{monitor::Pcap, spool::Spool};

/// How many bytes of frames may wait to be written.
const BACKLOG: usize = 16 << 20;

pub struct Capture {
    path: PathBuf,
    spool: Spool,
    shared: Arc<Shared>,
}

struct Shared {
    /// Only the spool's jobs lock it.
    pcap: Mutex<Pcap<File>>,
    failure: SetOnce<io::Error>,
}

impl Capture {
    /// Takes a new or empty file, or a pipe, and never harms an earlier capture.
    pub fn create(path: &Path) -> Result<Self, Fault> {
        let open = || {
            let file = OpenOptions::new().create(true).append(true).open(path)?;
            match file.metadata()?.len() {
                0 => Pcap::new(file),
                _ => Err(io::Error::other("it exists already")),
            }
        };
        let pcap = open().map_err(|error| {
            Fault::usage(format!(
                "cannot capture to {}: {error}; name another file",
                path.display()
            ))
        })?;
        let tell_gap = |dropped| {
            output::err(format!(
                "hashbin: the capture was not taking data, and lacks {dropped} frames"
            ));
        };
        Ok(Self {
            path: path.into(),
            spool: Spool::start(BACKLOG, tell_gap).map_err(Fault::cannot_start)?,
            shared: Arc::new(Shared { pcap: Mutex::new(pcap), failure: SetOnce::new() }),
        })
    }

    pub fn record(&self, frame: Vec<u8>, at: SystemTime) {
        let shared = self.shared.clone();
        self.spool.push(frame.len(), move || {
            let mut pcap = shared.pcap.lock().unwrap_or_else(PoisonError::into_inner);
            // Nothing could be read beyond half a record.
            if !shared.failure.initialized()
                && let Err(error) = pcap.record(&frame, at)
            {
                let _ = shared.failure.set(error);
            }
        });
    }

    /// Waits until a write has failed.
    pub async fn failed(&self) {
        self.shared.failure.wait().await;
    }

    pub async fn finish(self) -> Result<(), Fault> {
        signals::unless_hurried(self.spool.drained()).await;
        let path = self.path.display();
        self.shared.failure.get().map_or(Ok(()), |error| {
            Err(Fault::new(
                Exit::Failed,
                format!("cannot add to {path}: {error}; check the free space"),
            ))
        })
    }
}
