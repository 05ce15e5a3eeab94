//! Writing that may block, done in order on a thread of its own.

use std::{io, mem, sync::mpsc, thread};

use tokio::sync::watch;

/// About what a waiting job takes up besides its data.
const JOB_OVERHEAD: usize = 96;

type Job = Box<dyn FnOnce() + Send>;

/// A bounded queue of writes. Adding to it never waits.
///
/// Once it is full, it drops every job until it has emptied, so that the gap is one and is told.
pub struct Spool {
    jobs: mpsc::Sender<(usize, Job)>,
    backlog: watch::Sender<Backlog>,
    limit: usize,
}

#[derive(Default)]
struct Backlog {
    /// Of the jobs that wait, and of the one that is being done.
    bytes: usize,
    dropped: u64,
}

impl Backlog {
    fn is_full(&self, limit: usize) -> bool {
        self.dropped > 0 || self.bytes >= limit
    }
}

impl Spool {
    /// Holds about `limit` bytes. In the place of dropped jobs, `tell_gap` gets their number.
    pub fn start(limit: usize, mut tell_gap: impl FnMut(u64) + Send + 'static) -> io::Result<Self> {
        let (jobs, queue) = mpsc::channel::<(usize, Job)>();
        let spool = Self { jobs, backlog: watch::Sender::default(), limit };
        let backlog = spool.backlog.clone();
        thread::Builder::new().spawn(move || {
            for (bytes, job) in queue {
                job();
                while let dropped @ 1.. = settle(&backlog, bytes) {
                    tell_gap(dropped);
                }
            }
        })?;
        Ok(spool)
    }

    /// Queues a job that holds `bytes` of data, or drops it.
    pub fn push(&self, bytes: usize, job: impl FnOnce() + Send + 'static) {
        let bytes = bytes + JOB_OVERHEAD;
        self.backlog.send_modify(|backlog| {
            if backlog.is_full(self.limit) {
                backlog.dropped += 1;
            } else if self.jobs.send((bytes, Box::new(job))).is_ok() {
                backlog.bytes += bytes;
            }
        });
    }

    /// Whether the next job would be dropped.
    pub fn is_full(&self) -> bool {
        self.backlog.borrow().is_full(self.limit)
    }

    /// How many bytes are not yet written.
    pub fn backlog(&self) -> usize {
        self.backlog.borrow().bytes
    }

    /// Waits until everything is written, which may be never.
    pub async fn drained(&self) {
        let _ = self.backlog.subscribe().wait_for(|backlog| backlog.bytes == 0).await;
    }
}

/// Takes a finished job off the backlog, unless a gap follows it: then it gives the gap's length.
fn settle(backlog: &watch::Sender<Backlog>, bytes: usize) -> u64 {
    let mut gap = 0;
    backlog.send_modify(|backlog| match backlog.bytes == bytes && backlog.dropped > 0 {
        true => gap = mem::take(&mut backlog.dropped),
        false => backlog.bytes -= bytes,
    });
    gap
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_full_spool_drops_jobs_and_tells_how_many_in_their_place() {
        let ((done, record), (release, held)) = (mpsc::channel(), mpsc::channel());
        let gaps = done.clone();
        let spool =
            Spool::start(2500, move |gap| gaps.send(format!("gap {gap}")).unwrap()).unwrap();
        let push = |number: u32| {
            let done = done.clone();
            spool.push(1000, move || done.send(number.to_string()).unwrap());
        };
        spool.push(1000, move || held.recv().unwrap());
        (1..=9).for_each(push);
        release.send(()).unwrap();
        spool.drained().await;
        push(10);
        spool.drained().await;
        assert_eq!(record.try_iter().collect::<Vec<_>>(), ["1", "2", "gap 7", "10"]);
    }
}
