//! A look at the disk for the operator, taken on a thread of its own since it may never end.

use std::{future, io, thread};

use tokio::sync::oneshot;

/// At most one look at a time. Its result is of type `T`.
pub struct DiskTask<T>(Option<oneshot::Receiver<T>>);

impl<T: Send + 'static> DiskTask<T> {
    pub fn idle() -> Self {
        Self(None)
    }

    pub fn start(look: impl FnOnce() -> T + Send + 'static) -> Self {
        let (sender, receiver) = oneshot::channel();
        // A thread that cannot start drops the sender, and `result` reports that.
        let _ = thread::Builder::new().spawn(move || sender.send(look()));
        Self(Some(receiver))
    }

    pub fn is_running(&self) -> bool {
        self.0.is_some()
    }

    /// Waits for the result, and for ever while idle. Safe to cancel.
    pub async fn result(&mut self) -> io::Result<T> {
        let Some(receiver) = &mut self.0 else { return future::pending().await };
        let result = receiver.await;
        self.0 = None;
        result.map_err(|_| io::Error::other("the disk could not be asked; try again"))
    }
}
