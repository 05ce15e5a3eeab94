//! The task behind a [`Tnc`](super::Tnc): connects, serves, and tries again.

use std::time::Duration;

use tokio::{sync::mpsc, time::sleep};

use super::{
    address::TncAddress,
    driver::{TncDriver, TncEvent},
    settings::TncSettings,
    upstream::{Ended, Upstream},
};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(30);

pub async fn run(
    address: TncAddress,
    settings: TncSettings,
    reconnect: bool,
    driver: TncDriver,
    mut faults: mpsc::Receiver<String>,
) {
    let mut upstream = Upstream::new(driver, &settings);
    let mut pause = FIRST_RETRY;
    loop {
        let outcome = tokio::select! {
            outcome = address.kind().serve(&settings, &mut upstream) => outcome,
            Some(reason) = faults.recv() => Err(Ended::Failed(reason)),
        };
        // A radio that may still be keyed is the worse news.
        let outcome = upstream.finish_cleanup().await.and(outcome);
        let Err(Ended::Failed(reason)) = outcome else { return };
        // A TNC that accepts us and hangs up at once must not reset the back-off.
        if upstream.take_uptime() > LAST_RETRY {
            pause = FIRST_RETRY;
        }
        upstream.report(TncEvent::Down { reason, retry_in: reconnect.then_some(pause) }).await;
        if !reconnect || upstream.while_down(sleep(pause)).await.is_err() {
            return;
        }
        pause = LAST_RETRY.min(pause * 2);
        // A fault reported meanwhile was that of the old connection.
        let _ = faults.try_recv();
    }
}
