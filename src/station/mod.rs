//! The task that owns the TNC and all links: commands in, events out.

mod api;
mod batch;
mod switchboard;
#[cfg(test)]
mod tests;
mod timers;

use std::time::{Duration, Instant};

use tokio::{sync::mpsc, time};

use self::switchboard::Switchboard;
pub use self::{
    api::*,
    batch::{Batch, Interrupts, Outcome},
};
use crate::{
    config::Config,
    session::FileStation,
    tnc::{Tnc, TncEvent},
};

/// How many events may wait for the operator's side before the station pauses.
const EVENT_QUEUE: usize = 256;
/// How many frames are taken in one go, before the timers and the transmitter have their turn.
const FRAMES_AT_ONCE: usize = 256;

impl Station {
    /// Starts a station on `tnc`. With `files`, callers can give remote commands.
    pub fn start(
        config: Config,
        options: StationOptions,
        files: Option<FileStation>,
        tnc: Tnc,
    ) -> Self {
        let switchboard = Switchboard::new(now(), config, options, files);
        let (commands, orders) = mpsc::unbounded_channel();
        let (reports, events) = mpsc::channel(EVENT_QUEUE);
        tokio::spawn(run(switchboard, tnc, orders, reports));
        Self { commands, events }
    }
}

/// The time by tokio's clock, which the simulator can run faster than the real one.
fn now() -> Instant {
    time::Instant::now().into_std()
}

async fn run(
    mut switchboard: Switchboard,
    mut tnc: Tnc,
    mut orders: mpsc::UnboundedReceiver<Command>,
    reports: mpsc::Sender<Event>,
) {
    loop {
        switchboard.drive(now()).into_iter().for_each(|packet| tnc.send(packet));
        if let Some(reason) = switchboard.take_tnc_fault() {
            tnc.give_up(reason);
        }
        while let Some(event) = switchboard.poll_event() {
            // If nobody listens, the orders end too, and that stops us.
            let _ = reports.send(event).await;
        }
        if switchboard.has_stopped() {
            return tnc.close().await;
        }

        let deadline = switchboard.poll_timeout();
        let wake = time::Instant::from_std(deadline.unwrap_or(now() + Duration::from_secs(3600)));
        tokio::select! {
            biased;
            order = orders.recv() => switchboard.handle_command(now(), order.unwrap_or(Command::StopNow)),
            event = tnc.next() => {
                let gone = || TncEvent::Down { reason: "the TNC is gone".into(), retry_in: None };
                // Frames that came together are answered together.
                let waiting = std::iter::from_fn(|| tnc.try_next()).take(FRAMES_AT_ONCE);
                for event in std::iter::once(event.unwrap_or_else(gone)).chain(waiting) {
                    switchboard.handle_tnc(now(), event);
                }
            }
            () = time::sleep_until(wake) => {}
        }
    }
}
