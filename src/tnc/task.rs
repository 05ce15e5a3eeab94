//! The task behind a [`Tnc`](super::Tnc): connects, serves, and tries again.

use std::time::Duration;

use tokio::{
    sync::mpsc,
    time::{Instant, sleep},
};

use super::{Packet, TncDriver, TncEvent, axudp, dial, kiss};
use crate::{
    config::{Interface, StationSettings},
    wire::agwpe,
};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(30);

/// Why a connection is no longer served.
#[derive(Debug)]
pub enum Ended {
    /// The station has closed the TNC.
    Closed,
    /// One sentence with the cause and the remedy.
    Failed(String),
}

impl From<String> for Ended {
    fn from(reason: String) -> Self {
        Self::Failed(reason)
    }
}

pub async fn run(
    settings: StationSettings,
    reconnect: bool,
    driver: TncDriver,
    mut faults: mpsc::Receiver<String>,
) {
    let mut station = Station::new(driver, &settings);
    let mut pause = FIRST_RETRY;
    loop {
        let outcome = tokio::select! {
            outcome = serve(&settings, &mut station) => outcome,
            Some(reason) = faults.recv() => Err(Ended::Failed(reason)),
        };
        let Err(Ended::Failed(reason)) = outcome else { return };
        // A TNC that accepts us and hangs up at once must not reset the back-off.
        if station.up_since.take().is_some_and(|since| since.elapsed() > LAST_RETRY) {
            pause = FIRST_RETRY;
        }
        station.report(TncEvent::Down { reason, retry_in: reconnect.then_some(pause) }).await;
        if !reconnect || station.while_down(sleep(pause)).await.is_err() {
            return;
        }
        pause = LAST_RETRY.min(pause * 2);
        // A fault reported meanwhile was that of the old connection.
        let _ = faults.try_recv();
    }
}

/// Serves one connection from start to end.
async fn serve(settings: &StationSettings, station: &mut Station) -> Result<(), Ended> {
    match &settings.tnc.interface {
        Interface::KissTcp { server } => {
            let line = station.while_down(dial::tcp(server, "KISS")).await??;
            kiss::serve(line, settings, station).await
        }
        Interface::KissSerial { device, speed, rts_cts } => {
            let line = station.while_down(dial::serial(device, *speed, *rts_cts)).await??;
            station.while_down(sleep(settings.kiss.open_pause)).await?;
            kiss::serve(line, settings, station).await
        }
        Interface::Agwpe { server } => {
            let mut line = station.while_down(dial::tcp(server, "AGWPE")).await??;
            line.relay(agwpe::Decoder::default(), station).await?;
            line.hang_up().await;
            Ok(())
        }
        Interface::Axudp { server, listen } => axudp::serve(server, *listen, station).await,
    }
}

/// The station, as a connection sees it.
pub struct Station {
    driver: TncDriver,
    may_transmit: bool,
    up_since: Option<Instant>,
}

impl Station {
    pub fn new(driver: TncDriver, settings: &StationSettings) -> Self {
        Self { driver, may_transmit: settings.call.is_some(), up_since: None }
    }

    /// Reports that the TNC is ready. What was queued before is out of date, and is dropped.
    pub async fn report_up(&mut self) {
        while self.driver.packets.try_recv().is_ok() {}
        self.up_since = Some(Instant::now());
        self.report(TncEvent::Up).await;
    }

    pub async fn report(&self, event: TncEvent) {
        // If nobody listens, `next_packet` is about to say so.
        let _ = self.driver.events.send(event).await;
    }

    /// The next packet to write, or `None` once the TNC has been closed. Safe to cancel.
    pub async fn next_packet(&mut self) -> Option<Packet> {
        loop {
            let packet = self.driver.packets.recv().await?;
            let is_passive = matches!(&packet, Packet::Agwpe(message) if message.kind.is_passive());
            if self.may_transmit || is_passive {
                return Some(packet);
            }
        }
    }

    pub fn has_packets(&self) -> bool {
        !self.driver.packets.is_empty()
    }

    /// Waits for `work`, dropping packets meanwhile, unless the TNC is closed first.
    pub async fn while_down<T>(&mut self, work: impl Future<Output = T>) -> Result<T, Ended> {
        tokio::select! {
            result = work => Ok(result),
            () = async { while self.next_packet().await.is_some() {} } => Err(Ended::Closed),
        }
    }
}
