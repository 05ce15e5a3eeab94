//! A TNC as the station holds it.

use tokio::sync::mpsc;

use super::{
    address::TncAddress,
    driver::{TncDriver, TncEvent},
    settings::TncSettings,
    task,
};
use crate::link::Packet;

/// A TNC, real or simulated, served by a task of its own.
pub struct Tnc {
    packets: mpsc::Sender<Packet>,
    events: mpsc::Receiver<TncEvent>,
    /// A simulated TNC has no connection to give up.
    faults: Option<mpsc::Sender<String>>,
}

impl Tnc {
    /// Room for several full bursts.
    const QUEUE: usize = 1024;

    /// Starts to connect; `Up` or `Down` follows. With `reconnect`, it never stops trying.
    ///
    /// If the settings have no callsign, nothing that could key the transmitter is written.
    pub fn open(address: &TncAddress, settings: TncSettings, reconnect: bool) -> Self {
        let (tnc, driver) = Self::with_driver();
        let (faults, reported) = mpsc::channel(1);
        tokio::spawn(task::run(address.clone(), settings, reconnect, driver, reported));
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
    /// Returns what has gone wrong meanwhile, such as a radio that could not be unkeyed.
    pub async fn close(mut self) -> Option<String> {
        drop(self.packets);
        let mut trouble = None;
        while let Some(event) = self.events.recv().await {
            if let TncEvent::Down { reason, .. } = event {
                trouble = Some(reason);
            }
        }
        trouble
    }
}
