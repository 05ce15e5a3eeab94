//! The signals that stop a command or make it read its settings again.

use std::time::Duration;

use tokio::{
    sync::{SetOnce, mpsc},
    time::sleep,
};

use super::fault::{Exit, Fault};
use crate::station::{Event, Interrupts};

/// How long a process that is to stop waits for its last words to be written.
const GRACE: Duration = Duration::from_secs(2);

static HURRY: SetOnce<()> = SetOnce::const_new();

/// Ctrl-C, a request to terminate, or the loss of the terminal other than under `nohup`.
pub fn interrupts() -> Interrupts {
    let (stop, interrupts) = mpsc::unbounded_channel();
    listen(Stop(stop), None);
    interrupts
}

/// The same for a server, to which any other SIGHUP means "reload": those come second.
pub fn interrupts_and_reloads() -> (Interrupts, mpsc::Receiver<()>) {
    let (stop, interrupts) = mpsc::unbounded_channel();
    // One reload does for all the signals that come before it starts.
    let (reload, reloads) = mpsc::channel(1);
    listen(Stop(stop), Some(reload));
    (interrupts, reloads)
}

/// Makes Ctrl-Z do nothing from now on, since a suspended process unkeys no radio.
pub fn refuse_suspension() {
    // The handler stays when its stream is dropped.
    #[cfg(unix)]
    let _ = tokio::signal::unix::signal(rustix::process::Signal::TSTP.as_raw().into());
}

/// From now on, the process must not wait long for anything. Every interrupt implies this.
pub fn hurry() {
    let _ = HURRY.set(());
}

/// Waits for writing that may never end, but only briefly once the process is to stop.
pub async fn unless_hurried(writing: impl Future<Output = ()>) {
    tokio::select! {
        () = writing => {}
        () = async { HURRY.wait().await; sleep(GRACE).await } => {}
    }
}

/// Does `work` on a thread of its own, and waits for it unless the operator cancels.
pub async fn unless_interrupted<T: Send + 'static>(
    interrupts: &mut Interrupts,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Fault> {
    tokio::select! {
        biased;
        Some(()) = interrupts.recv() => Err(Fault::cancelled()),
        done = tokio::task::spawn_blocking(work) => {
            done.map_err(|_| Fault::new(Exit::Failed, Event::CRASH))
        }
    }
}

#[derive(Clone)]
struct Stop(mpsc::UnboundedSender<()>);

impl Stop {
    fn send(&self) {
        hurry();
        // The command may be over already, and only its output be left.
        let _ = self.0.send(());
    }
}

/// Stops on a signal. One that cannot be caught keeps its usual effect.
macro_rules! stop_on {
    ($signal:expr, $stop:expr) => {
        if let Ok(mut signal) = $signal {
            let stop = $stop.clone();
            tokio::spawn(async move {
                while signal.recv().await.is_some() {
                    stop.send();
                }
            });
        }
    };
}

#[cfg(unix)]
fn listen(stop: Stop, reload: Option<mpsc::Sender<()>>) {
    use rustix::process::Signal;
    use tokio::signal::unix::{SignalKind, signal};

    use super::hangup::{self, Hangups};
    stop_on!(signal(SignalKind::interrupt()), stop);
    stop_on!(signal(SignalKind::terminate()), stop);
    stop_on!(signal(SignalKind::quit()), stop);
    // These would end the process too, and leave a radio keyed.
    for kind in [Signal::USR1, Signal::USR2, Signal::ALARM, Signal::XCPU, Signal::XFSZ] {
        stop_on!(signal(kind.as_raw().into()), stop);
    }
    match reload {
        Some(reload) => {
            if let Ok(hangups) = Hangups::listen() {
                tokio::spawn(async move {
                    // Only once, though the system and the shell may both tell us of it.
                    hangups.reload_until_terminal_closes(reload).await;
                    stop.send();
                });
            }
        }
        None if hangup::is_ignored() == Some(true) => {}
        None => stop_on!(signal(SignalKind::hangup()), stop),
    }
}

#[cfg(windows)]
fn listen(stop: Stop, _reload: Option<mpsc::Sender<()>>) {
    use tokio::signal::windows;
    stop_on!(windows::ctrl_c(), stop);
    stop_on!(windows::ctrl_break(), stop);
    stop_on!(windows::ctrl_close(), stop);
}
