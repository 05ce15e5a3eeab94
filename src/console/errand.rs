//! A look at the disk for the operator, taken on a thread of its own since it may never end.

use std::{future, io, thread};

use tokio::sync::oneshot;

/// At most one look at a time. Its findings are of type `T`.
pub struct Errand<T>(Option<oneshot::Receiver<T>>);

impl<T: Send + 'static> Errand<T> {
    pub fn idle() -> Self {
        Self(None)
    }

    pub fn start(look: impl FnOnce() -> T + Send + 'static) -> Self {
        let (sender, findings) = oneshot::channel();
        // A thread that cannot start drops the sender, and `findings` reports that.
        let _ = thread::Builder::new().spawn(move || sender.send(look()));
        Self(Some(findings))
    }

    pub fn is_out(&self) -> bool {
        self.0.is_some()
    }

    /// Waits for the findings, and for ever while idle. Safe to cancel.
    pub async fn findings(&mut self) -> io::Result<T> {
        let Some(findings) = &mut self.0 else { return future::pending().await };
        let findings = findings.await;
        self.0 = None;
        findings.map_err(|_| io::Error::other("the disk could not be asked; try again"))
    }
}
