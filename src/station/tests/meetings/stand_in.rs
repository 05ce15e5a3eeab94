//! A station on the simulated channel that says and awaits what a play tells it to.

use std::collections::VecDeque;

use tokio::time::{Instant, sleep_until};

use super::*;
use crate::{
    callsign::Callsign,
    link::{FrameSize, Host, LinkEvent, LinkSettings},
    tnc::{Tnc, TncEvent},
};

/// In what is awaited, this stands for any bytes.
const ANYTHING: char = '…';

#[derive(Debug, Clone)]
enum Cue {
    Say(String),
    Await(String),
    Pause(Duration),
    /// From now on, this line gets this answer whenever it is not awaited.
    Aside(String, String),
    HangUp,
    AwaitCall,
}

#[derive(Debug, Clone, Default)]
pub struct Play(VecDeque<Cue>);

impl Play {
    fn then(mut self, cue: Cue) -> Self {
        self.0.push_back(cue);
        self
    }

    /// The text starts a frame.
    pub fn says(self, text: impl Into<String>) -> Self {
        self.then(Cue::Say(text.into()))
    }

    pub fn awaits(self, text: impl Into<String>) -> Self {
        self.then(Cue::Await(text.into()))
    }

    pub fn on(self, heard: impl Into<String>, reply: impl Into<String>) -> Self {
        self.awaits(heard).says(reply)
    }

    pub fn pauses(self, seconds: u64) -> Self {
        self.then(Cue::Pause(Duration::from_secs(seconds)))
    }

    pub fn answering(self, line: &str, reply: impl Into<String>) -> Self {
        self.then(Cue::Aside(line.into(), reply.into()))
    }

    pub fn hangs_up_until_called_again(self) -> Self {
        self.then(Cue::HangUp).then(Cue::AwaitCall)
    }

    /// Answers calls to the station of `config`.
    pub fn perform(self, config: Config, tnc: Tnc, delivery: Delivery) -> Arc<Mutex<Log>> {
        let log = Arc::new(Mutex::default());
        let mut cues = self.0;
        cues.push_front(Cue::AwaitCall);
        let stand_in = StandIn {
            cues,
            delivery,
            link: config.peer(call(CLIENT)).link,
            unread: String::new(),
            aside: ("\r".into(), String::new()),
            frames: VecDeque::new(),
            unacknowledged: 0,
            quiet_until: None,
            log: log.clone(),
        };
        tokio::spawn(stand_in.run(config, tnc));
        log
    }
}

/// How a stand-in's words reach us.
#[derive(Debug, Clone, Copy)]
pub struct Delivery {
    /// The lengths of the first frame of a text, and of the others.
    frames: (usize, usize),
    /// Between the frames of a text, and before the greeting.
    pause: Duration,
    delay: Duration,
    pub loss: f64,
    pub seed: u64,
}

impl Delivery {
    pub const WHOLE: Self = Self {
        frames: (256, 256),
        pause: Duration::ZERO,
        delay: Duration::ZERO,
        loss: 0.0,
        seed: 1,
    };

    pub fn awkward() -> impl Iterator<Item = Self> {
        const PERIOD: usize = 24;
        let (whole, seconds) = (Self::WHOLE, Duration::from_secs);
        let cut = [1, 7].map(|len| Self { frames: (len, len), ..whole });
        // Between them, these pause at every byte.
        let halting = (1..=PERIOD).map(move |first| Self {
            frames: (first, PERIOD),
            pause: seconds(2),
            ..whole
        });
        let late = [3, 8].map(|delay| Self { delay: seconds(delay), ..whole });
        let lossy = (1..=4).map(move |seed| Self { frames: (40, 40), loss: 0.3, seed, ..whole });
        cut.into_iter().chain(halting).chain(late).chain(lossy)
    }

    pub fn late(seconds: u64) -> Self {
        Self { delay: Duration::from_secs(seconds), ..Self::WHOLE }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Log {
    pub heard: String,
    /// It has heard all that it awaited, and nothing else.
    pub is_as_written: bool,
    /// The longest time for which it has been up to us to speak or to disconnect.
    pub longest_wait: Duration,
}

struct StandIn {
    cues: VecDeque<Cue>,
    delivery: Delivery,
    link: LinkSettings,
    unread: String,
    aside: (String, String),
    /// Each with the pause that follows it.
    frames: VecDeque<(Vec<u8>, Duration)>,
    unacknowledged: usize,
    quiet_until: Option<Instant>,
    log: Arc<Mutex<Log>>,
}

impl StandIn {
    async fn run(mut self, config: Config, mut tnc: Tnc) {
        let (station, mut last_news) = (config.station, Instant::now());
        let mut links = station.tnc.link_layer(last_news.into(), &station.tnc_settings(), false);
        loop {
            let now = Instant::now();
            self.quiet_until.take_if(|until| *until <= now);
            links.handle_timeout(now.into());
            while let Some(event) = links.poll_event() {
                let waited = now - std::mem::replace(&mut last_news, now);
                self.take(event, waited);
            }
            self.follow_cues();
            let is_done = self.frames.is_empty() && self.unacknowledged == 0;
            if self.cues.pop_front_if(|cue| is_done && matches!(cue, Cue::HangUp)).is_some() {
                links.disconnect(now.into(), call(CLIENT));
            }
            self.log.lock().unwrap().is_as_written = self.unread.trim_matches('\r').is_empty()
                && !self
                    .cues
                    .iter()
                    .any(|cue| matches!(cue, Cue::Await(it) if !it.ends_with(ANYTHING)));
            links.poll_transmit(now.into(), &mut self).into_iter().for_each(|it| tnc.send(it));
            let due = [links.poll_timeout().map(Instant::from), self.quiet_until];
            let due = due.into_iter().flatten().min().unwrap_or(now + Duration::from_secs(3600));
            tokio::select! {
                biased;
                event = tnc.next() => if let Some(TncEvent::Received(packet)) = event {
                    links.handle_packet(Instant::now().into(), packet, &mut self);
                },
                () = sleep_until(due) => {}
            }
        }
    }

    fn take(&mut self, event: LinkEvent, waited: Duration) {
        let mut log = self.log.lock().unwrap();
        match event {
            LinkEvent::Connected { .. } => {
                self.cues.pop_front_if(|cue| matches!(cue, Cue::AwaitCall));
                self.quiet_until = Some(Instant::now() + self.delivery.delay);
                return;
            }
            LinkEvent::Data { bytes, .. } => {
                let text = String::from_utf8_lossy(&bytes);
                self.unread += &text;
                log.heard += &text;
            }
            LinkEvent::Acknowledged { frames, .. } => return self.unacknowledged -= frames,
            _ => {}
        }
        log.longest_wait = log.longest_wait.max(waited);
    }

    fn follow_cues(&mut self) {
        loop {
            match self.cues.front().cloned() {
                Some(Cue::Say(text)) => self.queue(&text),
                Some(Cue::Aside(line, reply)) => self.aside = (line, reply),
                Some(Cue::Pause(pause)) => self.frames.push_back((Vec::new(), pause)),
                Some(Cue::Await(text)) if self.take_awaited(&text) => {}
                _ if self.unread.starts_with(&self.aside.0) => {
                    self.unread.drain(..self.aside.0.len());
                    self.queue(&self.aside.1.clone());
                    continue;
                }
                _ => return,
            }
            self.cues.pop_front();
        }
    }

    fn take_awaited(&mut self, awaited: &str) -> bool {
        let (start, end) = awaited.split_once(ANYTHING).unwrap_or((awaited, ""));
        if awaited == ANYTHING.to_string() {
            self.unread.clear();
            return false;
        }
        let rest = self.unread.strip_prefix(start).and_then(|rest| rest.split_once(end));
        rest.map(|(_, rest)| rest.to_owned()).map(|rest| self.unread = rest).is_some()
    }

    fn queue(&mut self, text: &str) {
        let Delivery { frames: (first, others), pause, .. } = self.delivery;
        let (start, rest) = text.as_bytes().split_at(first.min(text.len()));
        for frame in [start].into_iter().filter(|it| !it.is_empty()).chain(rest.chunks(others)) {
            self.frames.push_back((frame.into(), pause));
        }
    }
}

impl Host for StandIn {
    fn admit(&mut self, _: Callsign) -> Option<LinkSettings> {
        Some(self.link)
    }

    fn next_frame(&mut self, _: Callsign, _: FrameSize) -> Option<Vec<u8>> {
        let (frame, pause) = self.frames.pop_front_if(|_| self.quiet_until.is_none())?;
        self.quiet_until = (!pause.is_zero()).then(|| Instant::now() + pause);
        self.unacknowledged += usize::from(!frame.is_empty());
        (!frame.is_empty()).then_some(frame)
    }
}
