//! The queues between a station and the task that serves its TNC.

use std::time::Duration;

use tokio::sync::mpsc;

use crate::link::Packet;

/// What a TNC reports.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum TncEvent {
    /// It is ready for packets, for the first time or again.
    Up,
    Received(Packet),
    /// In ACKMODE: every frame given to it so far has been on the air.
    Transmitted,
    /// It cannot be reached. Without `retry_in`, this is the last event.
    Down {
        /// One sentence with the cause and the remedy.
        reason: String,
        retry_in: Option<Duration>,
    },
}

/// The serving task's side of a `Tnc`.
pub struct TncDriver {
    /// Ends when the `Tnc` is closed or dropped.
    pub packets: mpsc::Receiver<Packet>,
    pub events: mpsc::Sender<TncEvent>,
}
