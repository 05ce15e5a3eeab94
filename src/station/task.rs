//! The station's loop, which is the only part of it that waits.

use tokio::{sync::mpsc, time};

use super::{
    api::{Command, Event, StationOptions},
    switchboard::Switchboard,
    waiting::{GRACE, alarm, next_events, now},
    worker::Worker,
};
use crate::{
    callsign::Callsign,
    config::Config,
    session::{FileStation, Request},
    tnc::{Tnc, TncEvent},
};

/// How many events may wait for the operator's side before the station pauses.
const EVENT_QUEUE: usize = 256;

/// A running station. Dropping it stops the station.
pub struct Station {
    pub(super) commands: mpsc::UnboundedSender<Command>,
    pub(super) events: mpsc::Receiver<Event>,
}

impl Station {
    /// Starts a station on `tnc`. With `files`, callers can give remote commands.
    pub fn start(
        config: Config,
        options: StationOptions,
        files: Option<FileStation>,
        tnc: Tnc,
    ) -> Self {
        let worker = Worker::new(options.disk);
        let switchboard = Switchboard::new(now(), config, options, files);
        Self::spawn(|orders, reports| run(switchboard, worker, tnc, orders, reports))
    }

    /// Runs `task` so that its panic is an event.
    pub fn spawn<F: Future<Output = ()> + Send + 'static>(
        task: impl FnOnce(mpsc::UnboundedReceiver<Command>, mpsc::Sender<Event>) -> F,
    ) -> Self {
        let (commands, orders) = mpsc::unbounded_channel();
        let (reports, events) = mpsc::channel(EVENT_QUEUE);
        let task = tokio::spawn(task(orders, reports.clone()));
        tokio::spawn(async move {
            if task.await.is_err() {
                let _ = reports.send(Event::Crashed { peer: None }).await;
            }
        });
        Self { commands, events }
    }

    /// Gives an order. One for a station that has stopped is ignored.
    pub fn command(&self, command: Command) {
        let _ = self.commands.send(command);
    }

    /// Asks something of the conversation with `peer`.
    pub fn request(&self, peer: Callsign, request: Request) {
        self.command(Command::Link(peer, request));
    }

    /// The next event, or `None` once the station has stopped. Safe to cancel.
    ///
    /// The station pauses while its events are not taken, so that they cannot pile up.
    pub async fn next(&mut self) -> Option<Event> {
        self.events.recv().await
    }
}

async fn run(
    mut switchboard: Switchboard,
    mut worker: Worker,
    mut tnc: Tnc,
    mut orders: mpsc::UnboundedReceiver<Command>,
    reports: mpsc::Sender<Event>,
) {
    let (mut has_operator, mut has_tnc) = (true, true);
    loop {
        switchboard.advance(now());
        give_turns(&mut switchboard, &mut worker).await;
        switchboard.transmit(now()).into_iter().for_each(|packet| tnc.send(packet));
        if let Some(reason) = switchboard.take_tnc_fault() {
            tnc.give_up(reason);
        }
        while let Some(event) = switchboard.poll_event() {
            // If nobody listens, the orders end too, and that stops us.
            let _ = reports.send(event).await;
        }
        if switchboard.has_stopped(now()) {
            if let Some(trouble) = tnc.close().await {
                let _ = reports.send(Event::Notice(trouble)).await;
            }
            return;
        }

        tokio::select! {
            biased;
            order = orders.recv(), if has_operator => {
                has_operator = order.is_some();
                let waiting = std::iter::from_fn(|| orders.try_recv().ok());
                for order in std::iter::once(order.unwrap_or(Command::StopNow)).chain(waiting) {
                    switchboard.handle_command(now(), order);
                }
            }
            finished = worker.next() => switchboard.handle_finished(now(), finished),
            events = next_events(&mut tnc), if has_tnc => {
                has_tnc = events.is_some();
                let gone = || TncEvent::Down { reason: "the TNC is gone".into(), retry_in: None };
                // A station that is stopping may have heard why already.
                let events = events.or_else(|| (!switchboard.is_stopping()).then(|| vec![gone()]));
                for event in events.into_iter().flatten() {
                    switchboard.handle_tnc(now(), event);
                }
            }
            () = alarm(switchboard.poll_timeout(now())) => {}
        }
    }
}

/// Sends the sessions that have inputs to the worker, and waits a moment for them.
async fn give_turns(switchboard: &mut Switchboard, worker: &mut Worker) {
    let start = now();
    loop {
        switchboard.take_work(now()).into_iter().for_each(|work| worker.start(work));
        if !switchboard.has_turn_since(start) {
            return;
        }
        let Ok(finished) = time::timeout_at((start + GRACE).into(), worker.next()).await else {
            return;
        };
        switchboard.handle_finished(now(), finished);
    }
}
