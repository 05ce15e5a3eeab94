//! Puts a listener between a station and whoever operates it.

use std::time::{Duration, SystemTime};

use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{Instant, sleep_until, timeout},
};

use super::{answers::Answers, folder::ListenerFolder};
use crate::{
    callsign::Callsign,
    station::{Command, Disk, Event, Station},
    transfer::broadcast::{Collector, Content, Label, Message, Standing},
};

/// So many messages may wait for the disk. Any more count as lost on the air.
const MOST_WAITING: usize = 4096;
const TIDY_EVERY: Duration = Duration::from_secs(3600);
/// For what has been heard when the station stops. The next start takes up what is left.
const TIME_TO_FINISH: Duration = Duration::from_secs(3);

/// To its operator, the result is `station`, but that it also reports [`Event::Broadcast`].
///
/// `station` must be monitoring. Its frames are passed on only if the operator `monitors` too.
pub fn listen(station: Station, folder: ListenerFolder, disk: Disk, monitors: bool) -> Station {
    let listener = ListeningStation {
        station,
        folder,
        disk,
        monitors,
        answers: Answers::default(),
        waiting: Vec::new(),
        collector: Some(Collector::default()),
        working: JoinSet::new(),
        tidy_at: Instant::now(),
    };
    Station::spawn(|orders, reports| listener.run(orders, reports))
}

struct ListeningStation {
    station: Station,
    folder: ListenerFolder,
    disk: Disk,
    monitors: bool,
    answers: Answers,
    waiting: Vec<(Callsign, Message)>,
    /// Not set while it is at work, off the loop.
    collector: Option<Collector>,
    working: JoinSet<Done>,
    tidy_at: Instant,
}

/// What a turn of the collector has brought.
struct Done {
    collector: Collector,
    /// For each poll: its sender, its parcel, its serial, and our answer.
    standings: Vec<(Callsign, Label, u8, Standing)>,
    events: Vec<Event>,
}

impl ListeningStation {
    async fn run(
        mut self,
        mut orders: mpsc::UnboundedReceiver<Command>,
        reports: mpsc::Sender<Event>,
    ) {
        let (mut has_operator, mut is_stopping) = (true, false);
        loop {
            self.start_work();
            let next_duty = self.next_duty();
            let events = tokio::select! {
                biased;
                order = orders.recv(), if has_operator => {
                    has_operator = order.is_some();
                    let order = order.unwrap_or(Command::StopNow);
                    is_stopping |= matches!(order, Command::Stop | Command::StopNow);
                    self.obey(order);
                    continue;
                }
                Some(done) = self.working.join_next() => self.finish_work(done.ok()),
                () = sleep_until(next_duty) => {
                    let due = self.answers.take_due(Instant::now().into_std());
                    let due = due.filter(|_| !is_stopping).map(Command::Burst);
                    due.into_iter().for_each(|order| self.station.command(order));
                    continue;
                }
                event = self.station.next() => match event {
                    Some(event) => Vec::from_iter(self.hear(event)),
                    None => break,
                },
            };
            for event in events {
                // If nobody listens, the orders end too.
                let _ = reports.send(event).await;
            }
        }
        let finishing = async {
            while let Some(done) = self.working.join_next().await {
                for event in self.finish_work(done.ok()) {
                    let _ = reports.send(event).await;
                }
                self.start_work();
            }
        };
        let _ = timeout(TIME_TO_FINISH, finishing).await;
    }

    fn obey(&mut self, order: Command) {
        match &order {
            Command::Monitor(monitors) => return self.monitors = *monitors,
            Command::Reconfigure(config, served) => self.folder.reconfigure(config, served),
            _ => {}
        }
        self.station.command(order);
    }

    /// Returns the event if it is for the operator too.
    fn hear(&mut self, event: Event) -> Option<Event> {
        if let Event::Frame { bytes, ours: false } = &event
            && let Some((header, message)) = Message::in_frame(bytes)
            && self.folder.admits(header.from)
            && self.waiting.len() < MOST_WAITING
        {
            let (now, own) = (Instant::now().into_std(), self.folder.own_call());
            let asks_us = own.is_some_and(|own| self.answers.hear(now, own, &header, &message));
            if asks_us || matches!(message.content, Content::Symbol { .. } | Content::End { .. }) {
                self.waiting.push((header.from, message));
            }
        }
        (self.monitors || !event.is_monitored()).then_some(event)
    }

    /// When the collector next has something to do by the clock, unless it is at work.
    fn next_work(&self) -> Option<Instant> {
        let silence = self.collector.as_ref()?.poll_timeout().map(Instant::from_std);
        Some(silence.map_or(self.tidy_at, |at| at.min(self.tidy_at)))
    }

    fn next_duty(&self) -> Instant {
        let times = [self.answers.poll_timeout().map(Instant::from_std), self.next_work()];
        times.into_iter().flatten().min().unwrap_or(Instant::now() + TIDY_EVERY)
    }

    fn start_work(&mut self) {
        let now = Instant::now();
        let is_due = !self.waiting.is_empty() || self.next_work().is_some_and(|at| at <= now);
        let Some(mut collector) = self.collector.take_if(|_| is_due) else { return };
        let tidies = self.tidy_at <= now;
        if tidies {
            self.tidy_at = now + TIDY_EVERY;
        }
        let (messages, folder) = (std::mem::take(&mut self.waiting), self.folder.clone());
        self.disk.start(&mut self.working, move || {
            if tidies {
                collector.review(now.into_std(), &folder);
            }
            let mut done = work(collector, now.into_std(), messages, &folder);
            let expired = if tidies { folder.expire(SystemTime::now()) } else { Vec::new() };
            let notices =
                expired.iter().map(|it| format!("deleted the abandoned {}", it.display()));
            done.events.extend(notices.map(Event::Notice));
            done
        });
    }

    /// Without a result, the collector has panicked. What it held is on disk.
    fn finish_work(&mut self, done: Option<Done>) -> Vec<Event> {
        let Some(Done { collector, standings, events }) = done else {
            self.collector = Some(Collector::default());
            return vec![Event::Notice(Event::CRASH.into())];
        };
        self.collector = Some(collector);
        for (from, label, serial, standing) in standings {
            self.answers.fill_in(from, label, serial, standing);
        }
        events
    }
}

fn work(
    mut collector: Collector,
    now: std::time::Instant,
    messages: Vec<(Callsign, Message)>,
    folder: &ListenerFolder,
) -> Done {
    collector.handle_timeout(now);
    let mut standings = Vec::new();
    for (from, message) in messages {
        let standing = collector.hear(now, from, &message, folder);
        if let (Content::Poll { serial, .. }, Some(standing)) = (message.content, standing) {
            standings.push((from, message.label, serial, standing));
        }
    }
    let events = collector.take_reports().into_iter().map(Event::Broadcast).collect();
    Done { collector, standings, events }
}
