//! `listen`: stores what others broadcast.

use std::{collections::BTreeSet, num::NonZeroUsize, time::Duration};

use tokio::time::{Instant, sleep_until};

use super::{
    bar::{self, Reading},
    fault::Fault,
    json,
    options::Globals,
    output,
    report::{self, Trace},
    sharing, signals,
    watch::Watch,
};
use crate::{
    attach, broadcast,
    callsign::Callsign,
    station::{Command, Disk, Event, StationOptions},
    store,
    transfer::broadcast::{Message, Report},
};

/// A sender that has been silent for so long is not going to ask, though we have missed its end.
const TIME_TO_ASK: Duration = Duration::from_secs(90);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// End after this many files
    #[arg(long, value_name = "N")]
    count: Option<NonZeroUsize>,
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let config = globals.config()?;
    config.station.tnc.check_unconnected("listen").map_err(Fault::usage)?;
    store::check_writable(&config.station.dir).map_err(Fault::usage)?;
    let (own, folder) = (config.station.call, broadcast::ListenerFolder::asked_for(&config));
    let mut screen = Screen { json: globals.json, trace: globals.trace.then(Trace::new) };
    let dir = config.station.dir.display();
    screen.show(&Event::Notice(match own {
        Some(own) => format!("listening as {own} for broadcasts, which go to {dir}"),
        None => format!(
            "listening for broadcasts, which go to {dir}; without --call, none is confirmed"
        ),
    }));
    let interrupts = signals::interrupts();
    let options = StationOptions::for_broadcasts(Disk::Threads);
    let station =
        sharing::join_or_start(attach::Place::find(&config.station), config, options, true);
    let station = broadcast::listen(station, folder, Disk::Threads, true);

    let mut watch = Watch::new(station, interrupts, Command::Stop);
    let mut tally = Tally::new(args.count, own.is_some());
    while let Some(event) = watch.next(tally.met()).await {
        tally.follow(&event);
        screen.show(&event);
    }
    output::progress(None);
    match tally.missing {
        Some(0) => Ok(()),
        Some(_) => watch.ending().and(Err(Fault::cancelled())),
        None => watch.ending(),
    }
}

/// When `--count` is met. A sender that is going to ask must still find us.
struct Tally {
    missing: Option<usize>,
    can_confirm: bool,
    polling: BTreeSet<Callsign>,
    last_heard: Instant,
}

impl Tally {
    fn new(count: Option<NonZeroUsize>, can_confirm: bool) -> Self {
        let missing = count.map(NonZeroUsize::get);
        Self { missing, can_confirm, polling: BTreeSet::new(), last_heard: Instant::now() }
    }

    fn follow(&mut self, event: &Event) {
        match event {
            Event::Broadcast(Report::Stored { from, is_polled, .. }) => {
                let Some(missing @ 1..) = &mut self.missing else { return };
                *missing -= 1;
                self.polling.extend(Some(*from).filter(|_| *is_polled && self.can_confirm));
                self.last_heard = Instant::now();
            }
            Event::Broadcast(Report::Ended { from, .. }) => _ = self.polling.remove(from),
            Event::Frame { bytes, .. }
                if Message::in_frame(bytes).is_some_and(|it| self.polling.contains(&it.0.from)) =>
            {
                self.last_heard = Instant::now();
            }
            _ => {}
        }
    }

    /// Waits until the count is met, which is never if it takes a further event.
    async fn met(&self) {
        let wait = if self.polling.is_empty() { Duration::ZERO } else { TIME_TO_ASK };
        match self.missing {
            Some(0) => sleep_until(self.last_heard + wait).await,
            _ => std::future::pending().await,
        }
    }
}

struct Screen {
    json: bool,
    trace: Option<Trace>,
}

impl Screen {
    fn show(&mut self, event: &Event) {
        self.trace.iter_mut().filter_map(|trace| trace.line(event)).for_each(output::err);
        let has_bar = bar::is_possible();
        match event {
            Event::Broadcast(Report::Hearing { from, held, needed, .. }) if has_bar => {
                let figures = format!("{held} of {needed} frames from {from}");
                let reading = Reading { done: *held as u64, size: Some(*needed as u64), figures };
                output::progress(Some(reading));
            }
            Event::Broadcast(_) => output::progress(None),
            _ => {}
        }
        if self.json {
            json::event(event).into_iter().for_each(output::out);
        }
        let Some(sentence) = report::sentence(event) else { return };
        match event {
            Event::Broadcast(Report::Failed { .. })
            | Event::TncDown { .. }
            | Event::Crashed { .. } => {
                output::err(format!("hashbin: {sentence}"));
            }
            Event::Broadcast(Report::Hearing { .. }) if has_bar => {}
            _ if !self.json => output::out(sentence),
            _ => {}
        }
    }
}
