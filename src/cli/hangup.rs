//! Tells a SIGHUP that means "the terminal has closed" from one that means "reload".

use std::{
    fs::{self, File},
    io::{self, IsTerminal},
    time::Duration,
};

use rustix::{io::Errno, process::Signal};
use tokio::{
    signal::unix::{SignalKind, signal},
    sync::mpsc,
    time::timeout,
};

/// How far apart the closing of a terminal and its signal may be. Either can come first.
const MARGIN: Duration = Duration::from_secs(2);

/// Whether SIGHUP is being ignored, as under `nohup`. Only Linux tells without `unsafe`.
pub fn is_ignored() -> Option<bool> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (Signal::HUP.as_raw() - 1) & 1 == 1)
}

/// The SIGHUPs of a server.
pub struct Hangups {
    signals: mpsc::Receiver<()>,
    stops_with_terminal: bool,
}

impl Hangups {
    pub fn listen() -> io::Result<Self> {
        // Asked first, since listening puts an end to ignoring. Failing that, `nohup` is known by
        // its taking both outputs off the terminal.
        let is_nohup = is_ignored()
            .unwrap_or_else(|| !io::stdout().is_terminal() && !io::stderr().is_terminal());
        let stops_with_terminal = !is_nohup && open_terminal().is_ok();
        let (mut hangups, (sender, signals)) = (signal(SignalKind::hangup())?, mpsc::channel(1));
        tokio::spawn(async move {
            while hangups.recv().await.is_some() && sender.send(()).await.is_ok() {}
        });
        Ok(Self { signals, stops_with_terminal })
    }

    /// Never returns if the server is to outlive its terminal, or has none.
    pub async fn reload_until_terminal_closes(self, reload: mpsc::Sender<()>) {
        // Any other failure, such as having too many files open, says nothing about the terminal.
        let means_closed =
            |error| matches!(Errno::from_io_error(&error), Some(Errno::NXIO | Errno::IO));
        self.reload_until(|| open_terminal().is_err_and(means_closed), reload).await;
    }

    async fn reload_until(mut self, has_closed: impl Fn() -> bool, reload: mpsc::Sender<()>) {
        let mut was_signalled = false;
        while self.stops_with_terminal {
            let is_signalled = self.comes_soon().await;
            if has_closed() {
                if was_signalled || is_signalled || self.comes_soon().await {
                    return;
                }
                // The shell has let us go on, as after `disown`.
                self.stops_with_terminal = false;
            } else if is_signalled {
                let _ = reload.try_send(());
            }
            was_signalled = is_signalled;
        }
        loop {
            self.next().await;
            let _ = reload.try_send(());
        }
    }

    async fn comes_soon(&mut self) -> bool {
        timeout(MARGIN, self.next()).await.is_ok()
    }

    async fn next(&mut self) {
        if self.signals.recv().await.is_none() {
            std::future::pending().await
        }
    }
}

/// The controlling terminal, wherever the standard streams lead. It is not kept open, which would
/// keep `ssh` from logging out.
fn open_terminal() -> io::Result<File> {
    File::open("/dev/tty")
}

#[cfg(test)]
mod tests {
    use tokio::time::{Instant, sleep, sleep_until};

    use super::*;

    /// Whether it stops, and how often it reloads, with these events at these seconds.
    async fn outcome(closes_at: u64, signals_at: &[u64]) -> (bool, usize) {
        let start = Instant::now();
        let at = |second| start + Duration::from_secs(second);
        let ((sender, signals), (reload, reloads)) = (mpsc::channel(1), mpsc::channel(9));
        let hangups = Hangups { signals, stops_with_terminal: true };
        let signalling = async {
            for &second in signals_at {
                sleep_until(at(second)).await;
                sender.send(()).await.unwrap();
            }
            sleep(Duration::from_secs(100)).await;
        };
        tokio::select! {
            () = hangups.reload_until(|| Instant::now() >= at(closes_at), reload) => (true, reloads.len()),
            () = signalling => (false, reloads.len()),
        }
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_signal_that_comes_with_the_closing_stops_the_server() {
        assert_eq!(outcome(60, &[11, 60]).await, (true, 1));
        assert_eq!(outcome(60, &[59]).await, (true, 1));
        assert_eq!(outcome(60, &[61]).await, (true, 0));
        assert_eq!(outcome(60, &[11, 90, 120]).await, (false, 3));
    }
}
