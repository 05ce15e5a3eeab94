//! Two modems with VARA's interface that hear each other. They take turns, cut the stream at
//! random, report late, and keep no order between their two sockets.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tokio::{
    sync::{Notify, mpsc},
    time::{Instant, sleep, sleep_until},
};

use crate::{
    callsign::Callsign,
    link::Packet,
    tnc::{Tnc, TncDriver, TncEvent},
    wire::vara::{Command, Message, Report},
};

/// Between two transmissions.
const GUARD: Duration = Duration::from_millis(700);
const UNANSWERED_CALL: Duration = Duration::from_secs(35);

#[derive(Debug, Clone, Copy)]
pub struct Habits {
    /// How long one transmission takes, and the most that it carries.
    pub turn: Duration,
    pub block: usize,
    /// The host gets the data in pieces of up to so many bytes.
    pub longest_piece: usize,
    /// It knows no `ABORT`, reports `BUFFER` late, and says `DISCONNECTED` early and again.
    pub is_mercury: bool,
}

/// What the hosts have done to the modems.
#[derive(Debug, Clone, Copy, Default)]
pub struct Record {
    pub most_held: usize,
    /// Transmissions that carried data, but less than they could have.
    pub short_blocks: usize,
    pub disconnects_with_data: usize,
}

#[derive(Clone)]
pub struct Modems {
    state: Arc<Mutex<State>>,
    /// A host has done something.
    changed: Arc<Notify>,
}

struct State {
    habits: Habits,
    rng: fastrand::Rng,
    ends: [End; 2],
    is_linked: bool,
    record: Record,
}

/// Each socket keeps its own order.
type Socket = mpsc::UnboundedSender<(Instant, Message)>;

#[derive(Default)]
struct End {
    /// For reports and for data, while a host is attached.
    sockets: Option<[Socket; 2]>,
    call: Option<Callsign>,
    listens: bool,
    calling: Option<(Callsign, Instant)>,
    is_leaving: bool,
    queue: VecDeque<u8>,
}

impl End {
    fn wants_turn(&self) -> bool {
        !self.queue.is_empty() || self.is_leaving || self.calling.is_some()
    }
}

impl Modems {
    pub fn start(habits: Habits, seed: u64) -> Self {
        let (rng, ends, record) = (fastrand::Rng::with_seed(seed), <_>::default(), <_>::default());
        let state = Arc::new(Mutex::new(State { habits, rng, ends, is_linked: false, record }));
        let modems = Self { state, changed: Arc::default() };
        tokio::spawn(modems.clone().take_turns());
        tokio::spawn(modems.clone().stay_alive());
        modems
    }

    /// Attaches a host to modem 0 or 1.
    pub fn tnc(&self, side: usize) -> Tnc {
        let (tnc, TncDriver { mut packets, events }) = Tnc::with_driver();
        let _ = events.try_send(TncEvent::Up);
        self.state().ends[side].sockets = Some([socket(events.clone()), socket(events)]);
        let modems = self.clone();
        tokio::spawn(async move {
            while let Some(Packet::Modem(message)) = packets.recv().await {
                modems.state().obey(side, message);
                modems.changed.notify_one();
            }
            modems.changed.notify_one();
            let mut state = modems.state();
            let is_leaving = state.is_linked;
            let end = &mut state.ends[side];
            *end = End { is_leaving, queue: std::mem::take(&mut end.queue), ..End::default() };
        });
        tnc
    }

    /// Ends the link as a fade does.
    pub fn cut(&self) {
        self.state().unlink();
    }

    pub fn is_linked(&self) -> bool {
        self.state().is_linked
    }

    pub fn record(&self) -> Record {
        self.state().record
    }

    async fn take_turns(self) {
        for side in [0, 1].into_iter().cycle() {
            while !self.state().ends.iter().any(End::wants_turn) {
                self.changed.notified().await;
            }
            let Some((len, turn)) = self.state().begin_over(side) else { continue };
            sleep(turn).await;
            self.state().end_over(side, len);
            sleep(GUARD).await;
        }
    }

    async fn stay_alive(self) {
        loop {
            sleep(Duration::from_secs(60)).await;
            (0..2).for_each(|side| self.state().report(side, Report::Other("IAMALIVE".into())));
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

fn socket(events: mpsc::Sender<TncEvent>) -> Socket {
    let (socket, mut messages) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Some((due, message)) = messages.recv().await {
            sleep_until(due).await;
            let _ = events.send(TncEvent::Received(Packet::Modem(message))).await;
        }
    });
    socket
}

impl State {
    fn obey(&mut self, side: usize, message: Message) {
        let (end, is_mercury) = (&mut self.ends[side], self.habits.is_mercury);
        let command = match message {
            Message::Command(command) => command,
            Message::Data(bytes) if self.is_linked => {
                let before = end.queue.len();
                end.queue.extend(&bytes);
                self.record.most_held = self.record.most_held.max(end.queue.len());
                if is_mercury {
                    self.report(side, Report::Buffer(before));
                    self.report(side, Report::Buffer(before + bytes.len() / 2));
                }
                return self.report(side, Report::Buffer(before + bytes.len()));
            }
            _ => return,
        };
        match command {
            Command::Abort if is_mercury => return self.report(side, Report::Wrong),
            Command::MyCall(call) => end.call = Some(call),
            Command::Listen(listens) => end.listens = listens,
            // Mercury ignores a call while the last link is ending.
            Command::Connect { .. } if self.is_linked => {}
            Command::Connect { to, .. } => end.calling = Some((to, Instant::now())),
            Command::Abort | Command::Disconnect => {
                if command == Command::Abort {
                    end.queue.clear();
                }
                self.record.disconnects_with_data += usize::from(!end.queue.is_empty());
                end.is_leaving = self.is_linked;
                if end.calling.take().is_some() || is_mercury {
                    self.report(side, Report::Ok);
                    return self.report(side, Report::Disconnected);
                }
            }
            _ => {}
        }
        self.report(side, Report::Ok);
    }

    /// How many bytes this side transmits now and how long that takes, if it transmits.
    fn begin_over(&mut self, side: usize) -> Option<(usize, Duration)> {
        let (end, Habits { turn, block, .. }) = (&self.ends[side], self.habits);
        let len = end.queue.len().min(block);
        if !end.wants_turn() {
            return None;
        }
        self.record.short_blocks += usize::from((1..block).contains(&len));
        self.report(side, Report::Ptt(true));
        Some((len, if len > 0 { turn } else { turn.min(Duration::from_secs(3)) }))
    }

    fn end_over(&mut self, side: usize, len: usize) {
        self.report(side, Report::Ptt(false));
        let (end, other) = (&self.ends[side], &self.ends[1 - side]);
        if let Some((to, since)) = end.calling {
            if other.listens && other.call == Some(to) {
                let connected = Report::Connected { caller: end.call, called: other.call };
                (0..2).for_each(|side| self.report(side, connected.clone()));
                (self.is_linked, self.ends[side].calling) = (true, None);
            } else if since.elapsed() >= UNANSWERED_CALL {
                self.ends[side].calling = None;
                self.report(side, Report::Disconnected);
            }
        } else if end.queue.is_empty() && end.is_leaving {
            self.unlink();
        } else if (1..=end.queue.len()).contains(&len) {
            let block: Vec<_> = self.ends[side].queue.drain(..len).collect();
            let mut rest = &block[..];
            while !rest.is_empty() {
                let len = self.rng.usize(1..=self.habits.longest_piece).min(rest.len());
                self.send(1 - side, 1, Message::Data(rest.split_off(..len).unwrap().into()));
            }
            self.report(side, Report::Buffer(self.ends[side].queue.len()));
        }
    }

    fn unlink(&mut self) {
        if std::mem::take(&mut self.is_linked) {
            for side in 0..2 {
                (self.ends[side].is_leaving, self.ends[side].queue) = (false, VecDeque::new());
                // The queue is thrown away, which looks like its delivery.
                let discard = [Report::Buffer(0), Report::Disconnected];
                let due = Instant::now();
                for report in discard {
                    self.send_at(side, 0, due, Message::Report(report));
                }
            }
        }
    }

    fn report(&mut self, side: usize, report: Report) {
        self.send(side, 0, Message::Report(report));
    }

    fn send(&mut self, side: usize, socket: usize, message: Message) {
        let due = Instant::now() + Duration::from_millis(self.rng.u64(..300));
        self.send_at(side, socket, due, message);
    }

    fn send_at(&self, side: usize, socket: usize, due: Instant, message: Message) {
        if let Some(sockets) = &self.ends[side].sockets {
            let _ = sockets[socket].send((due, message));
        }
    }
}
