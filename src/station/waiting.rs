//! What a loop that owns a TNC waits for: its events, and the clock.

use std::time::{Duration, Instant};

use tokio::time;

use crate::tnc::{Tnc, TncEvent};

/// How long the transmitter waits for an answer to what has arrived, so that the answer and its
/// acknowledgement go in one burst. Nearly every answer is ready long before.
pub const GRACE: Duration = Duration::from_millis(25);
/// How many frames are taken in one go, before the timers and the transmitter have their turn.
const FRAMES_AT_ONCE: usize = 256;

/// The time by tokio's clock, which the simulator can run faster than the real one.
pub fn now() -> Instant {
    time::Instant::now().into_std()
}

/// Waits for `deadline`, or without one for an hour.
pub async fn alarm(deadline: Option<Instant>) {
    let deadline = deadline.unwrap_or(now() + Duration::from_secs(3600));
    // A timer would round this up to its next tick.
    if deadline > now() {
        time::sleep_until(deadline.into()).await;
    }
}

/// The events that have come together, and are to be answered together. `None` once the TNC is
/// gone for good. Safe to cancel.
pub async fn next_events(tnc: &mut Tnc) -> Option<Vec<TncEvent>> {
    let first = tnc.next().await?;
    let waiting = std::iter::from_fn(|| tnc.try_next()).take(FRAMES_AT_ONCE);
    Some(std::iter::once(first).chain(waiting).collect())
}
