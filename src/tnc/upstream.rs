//! The station's end of a TNC, which outlasts each connection.

use std::{collections::VecDeque, pin::Pin, time::Duration};

use tokio::time::Instant;

use super::{
    driver::{TncDriver, TncEvent},
    settings::TncSettings,
};
use crate::link::Packet;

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

type Cleanup = Pin<Box<dyn Future<Output = Result<(), String>> + Send + Sync>>;

/// The station, as a connection sees it.
pub struct Upstream {
    driver: TncDriver,
    may_transmit: bool,
    up_since: Option<Instant>,
    is_to_reopen: bool,
    cleanup: Option<Cleanup>,
}

impl Upstream {
    pub fn new(driver: TncDriver, settings: &TncSettings) -> Self {
        Self {
            driver,
            may_transmit: settings.call.is_some(),
            up_since: None,
            is_to_reopen: false,
            cleanup: None,
        }
    }

    /// Reports that the TNC is ready. What was queued before is out of date, and is dropped.
    pub async fn report_up(&mut self) {
        while self.driver.packets.try_recv().is_ok() {}
        self.up_since = Some(Instant::now());
        self.report(TncEvent::Up).await;
    }

    /// Names what outlasts this connection however that ends, such as unkeying the radio.
    pub fn set_cleanup(
        &mut self,
        cleanup: impl Future<Output = Result<(), String>> + Send + Sync + 'static,
    ) {
        self.cleanup = Some(Box::pin(cleanup));
    }

    /// Waits for that, once the connection has ended.
    pub async fn finish_cleanup(&mut self) -> Result<(), Ended> {
        let Some(cleanup) = self.cleanup.take() else { return Ok(()) };
        Ok(cleanup.await?)
    }

    /// For how long the connection that has just ended was up.
    pub fn take_uptime(&mut self) -> Duration {
        self.up_since.take().map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub async fn report(&self, event: TncEvent) {
        // If nobody listens, `next_packet` is about to say so.
        let _ = self.driver.events.send(event).await;
    }

    /// Reports as many of `events` as the station has room for, without waiting.
    pub fn report_what_fits(&self, events: &mut VecDeque<TncEvent>) {
        while let Ok(permit) = self.driver.events.try_reserve()
            && let Some(event) = events.pop_front()
        {
            permit.send(event);
        }
    }

    /// The next packet to write, or `None` once the connection is to be closed. Safe to cancel.
    pub async fn next_packet(&mut self) -> Option<Packet> {
        loop {
            let packet = self.driver.packets.recv().await?;
            self.is_to_reopen = packet == Packet::Reopen;
            if self.is_to_reopen {
                return None;
            }
            if self.may_transmit || packet.is_passive() {
                return Some(packet);
            }
        }
    }

    /// Whether the connection was closed only so that a new one would be made.
    pub fn take_wish_to_reopen(&mut self) -> bool {
        std::mem::take(&mut self.is_to_reopen)
    }

    pub fn has_packets(&self) -> bool {
        !self.driver.packets.is_empty()
    }

    /// Waits for `work`, dropping packets meanwhile, unless the TNC is closed first.
    pub async fn while_down<T>(&mut self, work: impl Future<Output = T>) -> Result<T, Ended> {
        tokio::select! {
            result = work => Ok(result),
            () = async { while self.driver.packets.recv().await.is_some() {} } => Err(Ended::Closed),
        }
    }
}
