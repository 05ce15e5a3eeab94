//! The signals that stop a command or make it read its settings again.

use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};

use crate::station::Interrupts;

/// Ctrl-C, a request to terminate, or the loss of the terminal.
pub fn interrupts() -> Interrupts {
    let (stop, interrupts) = mpsc::unbounded_channel();
    listen(&stop, &stop);
    interrupts
}

/// The same for a server, to which SIGHUP means "reload": those come second.
pub fn interrupts_and_reloads() -> (Interrupts, UnboundedReceiver<()>) {
    let (stop, interrupts) = mpsc::unbounded_channel();
    let (reload, reloads) = mpsc::unbounded_channel();
    listen(&stop, &reload);
    (interrupts, reloads)
}

/// Passes a signal on. One that cannot be caught keeps its usual effect.
macro_rules! forward {
    ($signal:expr, $to:expr) => {
        if let Ok(mut signal) = $signal {
            let to = $to.clone();
            tokio::spawn(
                async move { while signal.recv().await.is_some() && to.send(()).is_ok() {} },
            );
        }
    };
}

#[cfg(unix)]
fn listen(stop: &UnboundedSender<()>, hangup: &UnboundedSender<()>) {
    use tokio::signal::unix::{SignalKind, signal};
    forward!(signal(SignalKind::interrupt()), stop);
    forward!(signal(SignalKind::terminate()), stop);
    forward!(signal(SignalKind::quit()), stop);
    forward!(signal(SignalKind::hangup()), hangup);
}

#[cfg(windows)]
fn listen(stop: &UnboundedSender<()>, _hangup: &UnboundedSender<()>) {
    use tokio::signal::windows;
    forward!(windows::ctrl_c(), stop);
    forward!(windows::ctrl_break(), stop);
    forward!(windows::ctrl_close(), stop);
}
