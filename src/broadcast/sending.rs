//! Sends parcels through a station: a burst, a pause in which others may speak, and so on.

use std::time::Duration;

use tokio::{
    task::JoinSet,
    time::{Instant, sleep_until},
};

use crate::{
    callsign::Callsign,
    station::{Burst, Command, Disk, Event, Interrupts, Station},
    transfer::broadcast::{
        Amounts, Content, Message, Pace, Parcel, Roster, Sender, Verdict, address,
    },
    wire::frame::Header,
};

/// For so long after a frame of others, the channel counts as shared.
const SHARED_FOR: Duration = Duration::from_secs(90);
/// We wait no longer than this for others to finish. Our TNC still waits for a clear channel.
const LONGEST_COURTESY: Duration = Duration::from_secs(30);

/// What to send, and to whom.
pub struct Broadcast {
    pub own: Callsign,
    pub parcels: Vec<Parcel>,
    /// The stations that are to confirm.
    pub to: Vec<Callsign>,
    pub via: Vec<Callsign>,
    pub amounts: Amounts,
    pub pace: Pace,
    /// Chooses the symbols, so that a repeat brings new ones.
    pub seed: u64,
    pub disk: Disk,
}

/// What a broadcast reports on its way.
pub enum SenderEvent<'a> {
    Station(&'a Event),
    Starting(&'a Parcel),
    /// So many frames of symbols have been sent, of those that are planned by now.
    Sent(usize, usize),
    /// A station's answer says something new.
    Answered(Callsign, &'a Verdict),
    /// With the frames sent, and a verdict for each station that was to confirm.
    Finished(&'a Parcel, usize, &'a [(Callsign, Verdict)]),
}

/// Why a broadcast has been cut short.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Ending {
    Cancelled,
    /// With the reason, and whether the TNC was ever there.
    TncDown(String, bool),
    Crashed,
}

impl Broadcast {
    /// About how long it takes, unless a station asks for more or others use the channel.
    pub fn time(&self) -> Duration {
        let of = |Parcel { label, .. }: &Parcel| {
            Sender::time_for(*label, self.amounts.least(*label), self.to.len(), &self.pace)
        };
        self.parcels.iter().map(of).sum()
    }

    /// Sends everything, and stops the station. That must be monitoring.
    pub async fn run(
        &self,
        station: Station,
        interrupts: &mut Interrupts,
        watch: impl FnMut(SenderEvent),
    ) -> Result<(), Ending> {
        let mut run = Run { job: self, station, watch, has_had_tnc: false, others_at: None };
        let ending = tokio::select! {
            biased;
            Some(()) = interrupts.recv() => Err(Ending::Cancelled),
            ending = run.send_all() => ending,
        };
        run.station.command(Command::Stop);
        let stopped = async { while run.station.next().await.is_some() {} };
        tokio::select! {
            () = stopped => {}
            Some(()) = interrupts.recv() => {}
        }
        ending
    }
}

struct Run<'a, W> {
    job: &'a Broadcast,
    station: Station,
    watch: W,
    has_had_tnc: bool,
    /// When a frame was last heard that is no part of our broadcast.
    others_at: Option<Instant>,
}

impl<W: FnMut(SenderEvent)> Run<'_, W> {
    async fn send_all(&mut self) -> Result<(), Ending> {
        while !self.has_had_tnc {
            self.next_event().await?;
        }
        let mut random = fastrand::Rng::with_seed(self.job.seed);
        let mut absent = Vec::new();
        for parcel in &self.job.parcels {
            let roster = Roster::new(&self.job.to, &absent, parcel.label.shape.needed);
            let mut sender = self.encode(parcel, roster, random.u64(..)).await?;
            (self.watch)(SenderEvent::Starting(parcel));
            while let Some(turn) = sender.next_turn(&self.pace()) {
                let (token, via) = (random.u64(..), self.job.via.clone());
                let burst = Burst { token, within: None, to: address(), via, texts: turn.messages };
                self.station.command(Command::Burst(burst));
                self.listen(&mut sender, token, turn.pause, turn.last_asked).await?;
            }
            let (sent, _) = sender.progress();
            let verdicts = sender.verdicts();
            (self.watch)(SenderEvent::Finished(parcel, sent, &verdicts));
            absent = verdicts.iter().filter(|it| it.1 == Verdict::Silent).map(|it| it.0).collect();
        }
        Ok(())
    }

    async fn encode(
        &mut self,
        parcel: &Parcel,
        roster: Roster,
        seed: u64,
    ) -> Result<Sender, Ending> {
        let (parcel, amounts) = (parcel.clone(), self.job.amounts);
        let mut work = JoinSet::new();
        self.job.disk.start(&mut work, move || Sender::new(&parcel, roster, amounts, seed));
        loop {
            tokio::select! {
                biased;
                Some(sender) = work.join_next() => return sender.map_err(|_| Ending::Crashed),
                event = self.next_event() => drop(event?),
            }
        }
    }

    fn pace(&self) -> Pace {
        let is_shared = self.others_at.is_some_and(|at| at.elapsed() < SHARED_FOR);
        if is_shared { self.job.pace.sharing() } else { self.job.pace }
    }

    /// Takes answers until the burst has gone, its `pause` is over, and others have had their say.
    async fn listen(
        &mut self,
        sender: &mut Sender,
        token: u64,
        mut pause: Duration,
        last_asked: Option<Callsign>,
    ) -> Result<(), Ending> {
        let mut sent_at: Option<Instant> = None;
        loop {
            let until = sent_at.map(|at| {
                let quiet_at = self.others_at.map_or(at, |heard| heard + self.job.pace.exchange());
                quiet_at.clamp(at + pause, at + pause + LONGEST_COURTESY)
            });
            let event = tokio::select! {
                biased;
                () = sleep_until(until.unwrap_or_else(Instant::now)), if until.is_some() => return Ok(()),
                event = self.next_event() => event?,
            };
            match event {
                Event::BurstSent(sent) if sent == token => {
                    sent_at = Some(Instant::now());
                    let (sent, planned) = sender.progress();
                    (self.watch)(SenderEvent::Sent(sent, planned));
                }
                Event::Frame { bytes, ours: false } => {
                    let Some((header, message)) = Message::in_frame(&bytes) else { continue };
                    let Some(news) = sender.hear(header.from, message) else { continue };
                    news.iter().for_each(|verdict| {
                        (self.watch)(SenderEvent::Answered(header.from, verdict))
                    });
                    if Some(header.from) == last_asked && header.has_arrived() {
                        pause = Duration::ZERO;
                    }
                }
                _ => {}
            }
        }
    }

    async fn next_event(&mut self) -> Result<Event, Ending> {
        let event = self.station.next().await.ok_or(Ending::Crashed)?;
        (self.watch)(SenderEvent::Station(&event));
        match &event {
            Event::TncUp => self.has_had_tnc = true,
            Event::TncDown { reason, .. } => {
                return Err(Ending::TncDown(reason.clone(), self.has_had_tnc));
            }
            Event::Frame { bytes, ours: false } if self.is_of_others(bytes) => {
                self.others_at = Some(Instant::now());
            }
            _ => {}
        }
        Ok(event)
    }

    fn is_of_others(&self, frame: &[u8]) -> bool {
        let is_repeat = Header::decode(frame).is_ok_and(|(header, _)| header.from == self.job.own);
        let message = Message::in_frame(frame).map(|(_, message)| message.content);
        !is_repeat && !matches!(message, Some(Content::Answer { .. }))
    }
}
