//! Cuts a session's long reading short when nobody wants the result any more.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::SystemTime,
};

use super::api::{Input, Request};
use crate::{
    store::{Forerunner, Inbox, Offered, Opener, Sink, Source, StoreError},
    transfer::Failure,
};

/// Raised by the station as soon as it queues an input that ends a session's work, which the
/// session may reach only much later. Clones share it.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<Mutex<Causes>>);

#[derive(Default)]
struct Causes {
    aborts_queued: usize,
    /// The link is ending, so it is never lowered again.
    last: Option<Failure>,
}

impl Interrupt {
    /// Takes note of an input that has been queued.
    pub fn raise_for(&self, input: &Input) {
        let mut causes = self.causes();
        match input {
            Input::Request(Request::Abort) => causes.aborts_queued += 1,
            Input::Request(Request::HangUp) => _ = causes.last.get_or_insert(Failure::Cancelled),
            Input::Closed(_) => _ = causes.last.get_or_insert(Failure::LinkLost),
            _ => {}
        }
    }

    /// The session has reached an abort.
    pub(super) fn lower(&self) {
        let mut causes = self.causes();
        causes.aborts_queued = causes.aborts_queued.saturating_sub(1);
    }

    pub(super) fn is_raised(&self) -> bool {
        let causes = self.causes();
        causes.aborts_queued > 0 || causes.last.is_some()
    }

    /// Puts the cause of the interrupt in place of the failure that it has led to.
    pub(super) fn explain(&self, failure: Failure) -> Failure {
        self.causes().last.clone().filter(|_| failure == Failure::Cancelled).unwrap_or(failure)
    }

    /// A source whose reads fail while the interrupt is raised.
    pub(super) fn watch(&self, source: Box<dyn Source>) -> Box<dyn Source> {
        Box::new(Watched { source, interrupt: self.clone() })
    }

    pub(super) fn watch_opener(&self, open: Opener) -> Opener {
        let interrupt = self.clone();
        Box::new(move || Ok(interrupt.watch(open()?)))
    }

    /// An inbox whose forerunners are watched.
    pub(super) fn watch_inbox(&self, inbox: Box<dyn Inbox>) -> Box<dyn Inbox> {
        Box::new(WatchedInbox { inbox, interrupt: self.clone() })
    }

    fn causes(&self) -> MutexGuard<'_, Causes> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct WatchedInbox {
    inbox: Box<dyn Inbox>,
    interrupt: Interrupt,
}

impl Inbox for WatchedInbox {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.inbox.open(offered)
    }

    fn open_bundled(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.inbox.open_bundled(offered)
    }

    fn plan(&mut self, offered: &Offered, later: bool) -> Result<Box<dyn Sink>, StoreError> {
        self.inbox.plan(offered, later)
    }

    fn claim(&mut self, offered: &Offered, digest: &[u8]) -> Result<(), StoreError> {
        self.inbox.claim(offered, digest)
    }

    fn tidy(&mut self, offered: &Offered) {
        self.inbox.tidy(offered);
    }

    fn forerunners(&mut self, offered: &Offered) -> Vec<Forerunner> {
        let watch = |it: Forerunner| Forerunner { source: self.interrupt.watch(it.source), ..it };
        self.inbox.forerunners(offered).into_iter().map(watch).collect()
    }
}

struct Watched {
    source: Box<dyn Source>,
    interrupt: Interrupt,
}

impl Source for Watched {
    fn name(&self) -> &str {
        self.source.name()
    }

    fn size(&self) -> u64 {
        self.source.size()
    }

    fn modified(&self) -> Option<SystemTime> {
        self.source.modified()
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError> {
        if self.interrupt.is_raised() {
            return Err(StoreError::cancelled());
        }
        self.source.read(offset, len)
    }

    fn read_ahead(&mut self, offset: u64) {
        self.source.read_ahead(offset);
    }
}
