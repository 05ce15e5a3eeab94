//! The one thread that packs for all links. It ends when it is idle, and its memory goes with it.

use std::{
    collections::VecDeque,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{Condvar, Mutex, MutexGuard, PoisonError, mpsc},
    thread,
    time::Duration,
};

use super::mixer::Model;

/// How long the primed model outlives its last use. Unoptimised tests cannot afford to prime twice.
const LINGER: Duration = Duration::from_secs(if cfg!(any(test, fuzzing)) { 86_400 } else { 10 });

/// The primed model, once a job has needed it.
type Primed = Option<Model>;

struct Job {
    /// Roughly the bytes to work through.
    cost: usize,
    work: Box<dyn FnOnce(&mut Primed) + Send>,
}

struct Queue {
    jobs: VecDeque<Job>,
    is_served: bool,
    is_turn_of_oldest: bool,
}

impl Queue {
    const fn new() -> Self {
        Self { jobs: VecDeque::new(), is_served: false, is_turn_of_oldest: false }
    }

    /// The cheapest and the oldest by turns, so that a small job is soon done and none starves.
    fn next(&mut self) -> Option<Job> {
        let cheapest = (0..self.jobs.len()).min_by_key(|&at| self.jobs[at].cost)?;
        let at = if self.is_turn_of_oldest { 0 } else { cheapest };
        // The oldest is owed a turn only if it has just been overtaken.
        self.is_turn_of_oldest = at != 0;
        self.jobs.remove(at)
    }
}

static QUEUE: Mutex<Queue> = Mutex::new(Queue::new());
static ARRIVAL: Condvar = Condvar::new();

fn queue() -> MutexGuard<'static, Queue> {
    QUEUE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has `work` done, and waits for it. A panic in it is the caller's.
pub fn run<T: Send + 'static>(
    cost: usize,
    work: impl FnOnce(&mut Primed) -> T + Send + 'static,
) -> T {
    let (reply, result) = mpsc::sync_channel(1);
    let work = move |primed: &mut Primed| {
        let _ = reply.send(catch_unwind(AssertUnwindSafe(|| work(primed))));
    };
    if !start(cost, work) {
        serve(Duration::ZERO);
    }
    result.recv().expect("every job is done").unwrap_or_else(|panic| resume_unwind(panic))
}

/// Queues `work`. False if the system has no thread to spare for it.
pub fn start(cost: usize, work: impl FnOnce(&mut Primed) + Send + 'static) -> bool {
    let mut queue = queue();
    queue.jobs.push_back(Job { cost, work: Box::new(work) });
    ARRIVAL.notify_one();
    if !queue.is_served {
        let thread = thread::Builder::new().name("compress".into());
        queue.is_served = thread.spawn(|| serve(LINGER)).is_ok();
    }
    queue.is_served
}

fn serve(linger: Duration) {
    let mut primed = None;
    loop {
        let waited = ARRIVAL.wait_timeout_while(queue(), linger, |queue| queue.jobs.is_empty());
        let (mut queue, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let Some(job) = queue.next() else {
            // Before the lock is released, so that there are never two.
            drop(primed);
            queue.is_served = false;
            return;
        };
        drop(queue);
        (job.work)(&mut primed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_jobs_overtake_but_do_not_starve_large_ones() {
        let mut queue = Queue::new();
        let jobs = [900, 901, 902, 3, 2, 1].map(|cost| Job { cost, work: Box::new(|_| {}) });
        queue.jobs.extend(jobs);
        let order: Vec<_> = std::iter::from_fn(|| queue.next()).map(|job| job.cost).collect();
        assert_eq!(order, [1, 900, 2, 901, 3, 902]);
    }

    #[test]
    fn a_panic_reaches_its_caller_and_no_other() {
        assert!(catch_unwind(|| run(0, |_| panic!("on purpose"))).is_err());
        assert_eq!(run(0, |_| 7), 7);
    }
}
