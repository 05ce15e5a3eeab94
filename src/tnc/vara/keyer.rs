//! Keys the radio for a modem, and unkeys it on every way out.
//!
//! It has a thread of its own, so that the time limit holds even if all else stands still.

use std::{
    collections::VecDeque,
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError},
    thread,
    time::{Duration, Instant},
};

use tokio::sync::{oneshot, watch};

use super::rigctld::{PATIENCE, Rigctld, Trouble};
use crate::tnc::ptt::PttAddress;

/// How soon the loss of an idle `rigctld` is noticed.
const CHECK_EVERY: Duration = Duration::from_millis(250);
/// With more switching than this left to do, all but the last is out of date.
const MOST_BEHIND: usize = 8;
const STILL_KEYED: &str = "THE RADIO MAY STILL BE TRANSMITTING: ";

/// Dropping it unkeys the radio, and waits a moment for that, since the process may be ending.
pub struct Keyer {
    wishes: Option<Sender<bool>>,
    /// Set when the thread ends, unless it panics.
    outcome: watch::Receiver<Option<Result<(), String>>>,
    /// It is disconnected when the thread has ended.
    running: Receiver<()>,
    was_ever_keyed: bool,
}

impl Keyer {
    /// No transmission will last longer than `longest`.
    pub async fn open(address: &PttAddress, longest: Duration) -> Result<Self, String> {
        let (wishes, wished) = mpsc::channel();
        let (is_running, running) = mpsc::channel();
        let ((tell_outcome, outcome), (tell_open, opened)) =
            (watch::channel(None), oneshot::channel());
        let address = address.clone();
        let work = move || {
            let _is_running = is_running;
            let _ = tell_outcome.send(Some(match Rigctld::open(&address) {
                Ok(rig) => {
                    let _ = tell_open.send(());
                    Radio { rig, address, keyed_at: None }.serve(&wished, longest)
                }
                Err(trouble) => Err(trouble.describe("cannot reach", &address)),
            }));
        };
        thread::Builder::new()
            .name("keyer".into())
            .spawn(work)
            .map_err(|error| format!("cannot start keying: {error}; close some other programs"))?;
        let mut keyer = Self { wishes: Some(wishes), outcome, running, was_ever_keyed: false };
        match opened.await {
            Ok(()) => Ok(keyer),
            Err(_) => Err(keyer.failure().await),
        }
    }

    pub fn key(&mut self, is_on: bool) {
        self.was_ever_keyed |= is_on;
        // A thread that has ended says why through `failure`.
        self.wishes.iter().for_each(|wishes| _ = wishes.send(is_on));
    }

    /// Waits until keying has failed, and says why. Safe to cancel.
    pub async fn failure(&mut self) -> String {
        match self.end().await {
            Err(reason) => reason,
            Ok(()) => std::future::pending().await,
        }
    }

    /// Unkeys the radio without blocking. [`end`](Self::end) says how that went.
    pub async fn close(mut self) {
        self.wishes = None;
        let _ = self.end().await;
    }

    /// Waits until keying has ended, which may be after the keyer has been dropped.
    pub fn end(&self) -> impl Future<Output = Result<(), String>> + use<> {
        let mut outcome = self.outcome.clone();
        async move {
            let told = outcome.wait_for(Option::is_some).await.ok().and_then(|it| it.clone());
            told.unwrap_or_else(|| Err(format!("{STILL_KEYED}keying has met a fault of its own")))
        }
    }
}

impl Drop for Keyer {
    fn drop(&mut self) {
        self.wishes = None;
        if self.was_ever_keyed {
            let _ = self.running.recv_timeout(2 * PATIENCE);
        }
    }
}

/// The thread's side.
struct Radio {
    rig: Rigctld,
    address: PttAddress,
    /// Set from the moment that we ask for keying until unkeying is confirmed.
    keyed_at: Option<Instant>,
}

impl Radio {
    fn serve(mut self, wishes: &Receiver<bool>, longest: Duration) -> Result<(), String> {
        let outcome = self.follow(wishes, longest);
        // Only the connection may be at fault, so a new one is tried too.
        let Some(Err(trouble)) = self
            .keyed_at
            .map(|_| self.rig.key(false).or_else(|_| Rigctld::open(&self.address).map(drop)))
        else {
            return outcome;
        };
        let reason = outcome.err().unwrap_or_else(|| trouble.describe("lost", &self.address));
        Err(format!("{STILL_KEYED}{reason}"))
    }

    /// Does as the modem wishes, until the wishes end or something goes wrong.
    fn follow(&mut self, wishes: &Receiver<bool>, longest: Duration) -> Result<(), String> {
        let mut waiting = VecDeque::new();
        loop {
            let left = self.keyed_at.map_or(longest, |at| longest.saturating_sub(at.elapsed()));
            if left.is_zero() {
                return Err(format!(
                    "the modem has kept the radio keyed for {} s, which is max_burst; restart the \
                     modem, or raise max_burst",
                    longest.as_secs()
                ));
            }
            if waiting.is_empty() {
                match wishes.recv_timeout(left.min(CHECK_EVERY)) {
                    Ok(is_on) => waiting.push_back(is_on),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                }
            }
            loop {
                match wishes.try_recv() {
                    Ok(is_on) if waiting.len() < MOST_BEHIND => waiting.push_back(is_on),
                    Ok(is_on) => waiting = [is_on].into(),
                    Err(TryRecvError::Empty) => break,
                    Err(TryRecvError::Disconnected) => return Ok(()),
                }
            }
            let done = match waiting.pop_front() {
                Some(is_on) => self.switch(is_on),
                None => self.rig.check(),
            };
            done.map_err(|trouble| trouble.describe("lost", &self.address))?;
        }
    }

    fn switch(&mut self, is_on: bool) -> Result<(), Trouble> {
        if is_on == self.keyed_at.is_some() {
            return Ok(());
        }
        self.keyed_at.get_or_insert_with(Instant::now);
        self.rig.key(is_on)?;
        self.keyed_at.take_if(|_| !is_on);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::{
        io::{BufRead, BufReader, Write},
        net::TcpListener,
    };

    use super::*;

    const LONG: Duration = Duration::from_secs(600);

    /// A `rigctld` that refuses the command with this number, and passes each one on.
    fn rigctld(refused: usize) -> (PttAddress, Receiver<String>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("rigctld://{}", listener.local_addr().unwrap()).parse().unwrap();
        let (tell, commands) = mpsc::channel();
        thread::spawn(move || {
            let (stream, _) = listener.accept().unwrap();
            for (index, line) in BufReader::new(&stream).lines().map_while(Result::ok).enumerate() {
                tell.send(line).unwrap();
                writeln!(&stream, "RPRT {}", if index == refused { -9 } else { 0 }).unwrap();
            }
        });
        (address, commands)
    }

    #[tokio::test]
    async fn a_panic_unkeys() {
        let (address, commands) = rigctld(usize::MAX);
        let mut keyer = Keyer::open(&address, LONG).await.unwrap();
        keyer.key(true);
        assert_eq!(commands.iter().take(2).collect::<Vec<_>>(), ["T 0", "T 1"]);
        let task = tokio::spawn(async move {
            let _keyer = keyer;
            panic!("on purpose");
        });
        assert!(task.await.is_err());
        assert_eq!(commands.iter().collect::<Vec<_>>(), ["T 0"]);
    }

    #[tokio::test]
    async fn the_time_limit_holds_while_the_runtime_stands_still() {
        let (address, commands) = rigctld(usize::MAX);
        let mut keyer = Keyer::open(&address, Duration::from_millis(100)).await.unwrap();
        keyer.key(true);
        assert_eq!(commands.iter().collect::<Vec<_>>(), ["T 0", "T 1", "T 0"]);
        assert!(keyer.failure().await.contains("max_burst"));
    }

    #[tokio::test]
    async fn a_late_answer_to_keying_does_not_confirm_unkeying() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("rigctld://{}", listener.local_addr().unwrap()).parse().unwrap();
        thread::spawn(move || {
            let (stream, _) = listener.accept().unwrap();
            drop(listener);
            let answers = ["RPRT 0\n", "", "RPRT 0\nRPRT -6\n"];
            for (answer, _) in answers.iter().zip(BufReader::new(&stream).lines()) {
                write!(&stream, "{answer}").unwrap();
            }
        });
        let mut keyer = Keyer::open(&address, LONG).await.unwrap();
        keyer.key(true);
        assert!(keyer.failure().await.starts_with(STILL_KEYED));
    }

    #[tokio::test]
    async fn a_refusal_to_key_is_followed_by_unkeying() {
        let (address, commands) = rigctld(1);
        let mut keyer = Keyer::open(&address, LONG).await.unwrap();
        keyer.key(true);
        let reason = keyer.failure().await;
        assert!(reason.starts_with("rigctld at") && reason.contains("RPRT -9"), "{reason}");
        assert_eq!(commands.iter().collect::<Vec<_>>(), ["T 0", "T 1", "T 0"]);
    }
}
