//! Cuts a session's long reading short when nobody wants the result any more.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::SystemTime,
};

use crate::{
    store::{Source, StoreError},
    transfer::Failure,
};

/// Raised by the station while a session is on the worker and cannot be told. Clones share it.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<Mutex<Option<Failure>>>);

impl Interrupt {
    pub fn raise(&self, cause: Failure) {
        self.cause().get_or_insert(cause);
    }

    pub fn clear(&self) {
        *self.cause() = None;
    }

    pub(super) fn check(&self) -> Result<(), StoreError> {
        self.cause().as_ref().map_or(Ok(()), |_| Err(StoreError::cancelled()))
    }

    /// Puts the cause of the interrupt in place of the failure that it has led to.
    pub(super) fn explain(&self, failure: Failure) -> Failure {
        self.cause().clone().filter(|_| failure == Failure::Cancelled).unwrap_or(failure)
    }

    /// A source whose reads fail while the interrupt is raised.
    pub(super) fn watch(&self, source: Box<dyn Source>) -> Box<dyn Source> {
        Box::new(Watched { source, interrupt: self.clone() })
    }

    fn cause(&self) -> MutexGuard<'_, Option<Failure>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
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
        self.interrupt.check()?;
        self.source.read(offset, len)
    }

    fn read_ahead(&mut self, offset: u64) {
        self.source.read_ahead(offset);
    }
}
