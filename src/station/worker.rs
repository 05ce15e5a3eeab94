//! The disk worker: whatever lists, checks, compresses or syncs is done here, off the loop.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    time::{Duration, SystemTime},
};

use tokio::{task::JoinSet, time::sleep};

use crate::session::{Context, FileStation, Input, Session};

/// Where the work is done.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Disk {
    /// On a thread for each link that has any, so that no caller waits for another.
    #[default]
    Threads,
    /// On the loop's thread, after this much virtual time, so that a simulation can be repeated.
    Simulated(Duration),
}

impl Disk {
    /// Adds `work` to `running`.
    pub fn start<T: Send + 'static>(
        self,
        running: &mut JoinSet<T>,
        work: impl FnOnce() -> T + Send + 'static,
    ) {
        match self {
            Self::Threads => running.spawn_blocking(work),
            Self::Simulated(delay) => running.spawn(async move {
                if !delay.is_zero() {
                    sleep(delay).await;
                }
                work()
            }),
        };
    }
}

/// Tells one connection from all others, earlier ones to the same station included.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ConnectionId(pub u64);

pub enum Work {
    /// A session takes its inputs.
    Turn {
        id: ConnectionId,
        session: Box<Session>,
        inputs: Vec<Input>,
        cx: Context,
    },
    Expire(FileStation),
}

pub enum Finished {
    /// Without the session, it has panicked.
    Turn { id: ConnectionId, session: Option<Box<Session>> },
    /// These abandoned uploads have been deleted.
    Expired(Vec<PathBuf>),
}

impl Work {
    fn run(self) -> Finished {
        match self {
            Self::Turn { id, mut session, inputs, cx } => {
                let turn = move || {
                    session.handle_all(inputs, &cx);
                    session
                };
                Finished::Turn { id, session: catch_unwind(AssertUnwindSafe(turn)).ok() }
            }
            Self::Expire(files) => Finished::Expired(files.expire(SystemTime::now())),
        }
    }
}

pub struct Worker {
    disk: Disk,
    running: JoinSet<Finished>,
}

impl Worker {
    pub fn new(disk: Disk) -> Self {
        Self { disk, running: JoinSet::new() }
    }

    pub fn start(&mut self, work: Work) {
        self.disk.start(&mut self.running, || work.run());
    }

    /// The next work to end. Safe to cancel.
    pub async fn next(&mut self) -> Finished {
        while let Some(result) = self.running.join_next().await {
            if let Ok(finished) = result {
                return finished;
            }
        }
        std::future::pending().await
    }
}
