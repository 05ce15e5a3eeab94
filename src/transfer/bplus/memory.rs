//! What a terminal keeps from one file to the next.

use std::sync::{Arc, Mutex, PoisonError};

use super::{packet::Seq, parameters::Terms};

/// The terms and the packet number, which hold until the host's next ENQ. Clones share them.
#[derive(Debug, Clone, Default)]
pub struct Memory(Arc<Mutex<Option<(Terms, Seq)>>>);

impl Memory {
    /// Whether a host has opened B Plus on this link, and so may send a request with no ENQ.
    pub fn is_set(&self) -> bool {
        self.get().is_some()
    }

    pub(super) fn get(&self) -> Option<(Terms, Seq)> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn set(&self, terms: Terms, position: Seq) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((terms, position));
    }
}
