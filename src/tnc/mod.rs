//! The connection to a TNC: KISS over TCP or a serial port, AGWPE, and AXUDP.

mod axudp;
mod dial;
mod kiss;
mod stream;
mod task;
#[cfg(test)]
pub mod tests;

use std::time::Duration;

use tokio::sync::mpsc;

use crate::{config::StationSettings, wire::agwpe};

/// What passes to and from a TNC.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Packet {
    /// An AX.25 frame without its FCS.
    Frame(Vec<u8>),
    /// A message to or from an AGWPE server, which runs the links itself.
    Agwpe(agwpe::Message),
}

impl Packet {
    /// Whether giving this to the TNC keys the transmitter.
    pub fn goes_on_air(&self) -> bool {
        use agwpe::Kind::{Connect, ConnectVia, Data, Disconnect, Raw};
        match self {
            Self::Frame(_) => true,
            Self::Agwpe(message) => {
                matches!(message.kind, Connect | ConnectVia | Data | Disconnect | Raw)
            }
        }
    }
}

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

/// A TNC, real or simulated, served by a task of its own.
pub struct Tnc {
    packets: mpsc::Sender<Packet>,
    events: mpsc::Receiver<TncEvent>,
    /// A simulated TNC has no connection to give up.
    faults: Option<mpsc::Sender<String>>,
}

/// The serving task's side of a [`Tnc`].
pub struct TncDriver {
    /// Ends when the [`Tnc`] is closed or dropped.
    pub packets: mpsc::Receiver<Packet>,
    pub events: mpsc::Sender<TncEvent>,
}

impl Tnc {
    /// Room for several full bursts.
    const QUEUE: usize = 1024;

    /// Starts to connect; `Up` or `Down` follows. With `reconnect`, it never stops trying.
    ///
    /// If the settings have no callsign, nothing that could key the transmitter is written.
    pub fn open(settings: &StationSettings, reconnect: bool) -> Self {
        let (tnc, driver) = Self::with_driver();
        let (faults, reported) = mpsc::channel(1);
        tokio::spawn(task::run(settings.clone(), reconnect, driver, reported));
        Self { faults: Some(faults), ..tnc }
    }

    /// A TNC and the other end of its queues.
    pub fn with_driver() -> (Self, TncDriver) {
        let (packets, to_send) = mpsc::channel(Self::QUEUE);
        let (report, events) = mpsc::channel(Self::QUEUE);
        (Self { packets, events, faults: None }, TncDriver { packets: to_send, events: report })
    }

    /// Queues a packet. If the TNC has stopped taking them it is lost, as it could be on the air.
    pub fn send(&self, packet: Packet) {
        let _ = self.packets.try_send(packet);
    }

    /// Drops the connection to a TNC that does not work. `Down` follows, with this reason.
    pub fn give_up(&self, reason: String) {
        if let Some(faults) = &self.faults {
            let _ = faults.try_send(reason);
        }
    }

    /// The next event, or `None` once the TNC is gone for good. Safe to cancel.
    pub async fn next(&mut self) -> Option<TncEvent> {
        self.events.recv().await
    }

    /// An event that is already waiting.
    pub fn try_next(&mut self) -> Option<TncEvent> {
        self.events.try_recv().ok()
    }

    /// Waits until the queued packets are written and the TNC has been taken out of KISS mode.
    pub async fn close(mut self) {
        drop(self.packets);
        while self.events.recv().await.is_some() {}
    }
}
