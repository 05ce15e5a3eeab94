//! `demo`: a transfer that breaks and resumes, in virtual time.

use std::{
    fs,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    time::Duration,
};

use tokio::sync::mpsc;

use super::{
    playback::{DISK, are_identical, narrate, settings},
    scratch::no_scratch,
};
use crate::{
    callsign::Callsign,
    cli::{
        fault::{Exit, Fault},
        options::Globals,
        output,
        progress::Progress,
        report::{Reporter, Trace},
    },
    config::Config,
    session::{FileStation, Request, SessionEvent, TransferOptions},
    sim::{Channel, Conditions},
    station::{Answer, Batch, Event, Outcome, Station, StationOptions},
    store, text,
    transfer::Failure,
};

const LOSSY: Conditions = Conditions::lossy(0.1);
const CHAT: &str = "Here it comes, 73!";
/// How long the demo dwells on its progress bar, in all, for someone who is watching.
const TIME_TO_WATCH: Duration = Duration::from_secs(3);

pub async fn play(
    globals: &Globals,
    file: PathBuf,
    size: u64,
    scratch: &Path,
) -> Result<(), Fault> {
    let served = scratch.join("served");
    fs::create_dir(&served).map_err(no_scratch)?;
    Demo::start(globals, file, size, served)?.play().await
}

struct Demo {
    json: bool,
    trace: bool,
    channel: Channel,
    sender: Config,
    receiver: Callsign,
    server: Station,
    file: PathBuf,
    size: u64,
    served: PathBuf,
}

impl Demo {
    fn start(globals: &Globals, file: PathBuf, size: u64, served: PathBuf) -> Result<Self, Fault> {
        let (sender, _) = settings("N0CALL-1", globals)?;
        let (config, receiver) = settings("N0CALL-2", globals)?;
        let channel = Channel::start(&config.station.radio, LOSSY, 1);
        let files = FileStation::open(&served, &config, receiver).map_err(Fault::usage)?;
        let options =
            StationOptions { answer: Answer::All, disk: DISK, ..StationOptions::default() };
        let server = Station::start(config, options, Some(files), channel.tnc());
        Ok(Self {
            json: globals.json,
            trace: globals.trace,
            channel,
            sender,
            receiver,
            server,
            file,
            size,
            served,
        })
    }

    async fn play(mut self) -> Result<(), Fault> {
        let start = tokio::time::Instant::now();
        let baud = self.sender.station.radio.baud;
        narrate(
            self.json,
            &format!(
                "N0CALL-1 sends a file to N0CALL-2 over a simulated {baud} bit/s channel\nthat loses one frame in ten.\n"
            ),
        );
        let (mut outcome, mut stored) = self.send(true).await;
        if stored.is_none() || !outcome.is_success() {
            for fragment in store::fragments(&self.served.join("incoming")).unwrap_or_default() {
                let name = fragment.path.file_name().unwrap_or_default().display();
                let held = fragment.held;
                narrate(
                    self.json,
                    &format!("N0CALL-2 has kept {held} bytes as the fragment {name}."),
                );
            }
            narrate(self.json, "\nThe channel is back. The same command resumes the transfer.");
            self.channel.set_conditions(LOSSY);
            (outcome, stored) = self.send(false).await;
        }
        let is_same = |copy: PathBuf| are_identical(&self.file, &copy).unwrap_or(false);
        if !(outcome.is_success() && stored.is_some_and(is_same)) {
            return Err(Fault::new(Exit::Failed, "the copy is not identical to the file"));
        }
        let usage = self.channel.usage();
        narrate(
            self.json,
            &format!(
                "\nThe copy is identical: {} bytes compared.\nOn the air this would have taken {}, with {} of {} frames lost\nand no burst above {:.1} s.",
                self.size,
                text::duration(start.elapsed()),
                usage.frames_lost,
                usage.frames,
                usage.longest_burst.as_secs_f64(),
            ),
        );
        Ok(())
    }

    /// Runs `send` once. Returns how it went, and where the receiver has stored the file.
    async fn send(&mut self, is_first: bool) -> (Outcome, Option<PathBuf>) {
        let Self { json, channel, receiver, server, size, .. } = self;
        let request =
            Request::Send { path: self.file.clone(), options: TransferOptions::default() };
        let retries = if is_first { 0 } else { 3 };
        let batch = Batch {
            peer: Some(*receiver),
            via: None,
            requests: vec![request],
            retries,
            trace: self.trace,
            disk: DISK,
        };
        let (mut reporter, mut story) = (Reporter::new(*json), Story::new());
        let watch = |event: &Event, station: &Station| {
            match *json {
                true => reporter.report(event),
                false => story.tell(event),
            }
            if is_first && matches!(event, Event::Session { event: SessionEvent::Started(_), .. }) {
                station.request(*receiver, Request::Say(CHAT.into()));
            }
        };
        let (_, mut never) = mpsc::unbounded_channel();
        let sending = batch.run(&self.sender, || channel.tnc(), &mut never, watch);
        let mut sending = std::pin::pin!(sending);

        let (mut outcome, mut stored, mut is_linked) = (None, None, false);
        let (mut may_break, mut shown) = (is_first, 0);
        while outcome.is_none() || is_linked {
            tokio::select! {
                biased;
                Some(event) = server.next() => match event {
                    Event::Connected { .. } => is_linked = true,
                    Event::Closed { .. } => is_linked = false,
                    Event::Session { event: SessionEvent::Started(info), .. } => shown = info.resumed_from,
                    Event::Session { event: SessionEvent::Text(text), .. } if text.to_string().contains(CHAT) => {
                        narrate(*json, &format!("N0CALL-2 reads a chat line from N0CALL-1: {CHAT}"));
                    }
                    Event::Session { event: SessionEvent::Progress(done), .. } => {
                        dwell(done.saturating_sub(std::mem::replace(&mut shown, done)), *size);
                        if done >= *size * 2 / 5 && std::mem::take(&mut may_break) {
                            narrate(*json, "The band fades, and the link breaks.");
                            channel.set_conditions(Conditions::lossy(1.0));
                        }
                    }
                    Event::Session { event: SessionEvent::Finished(report), .. } => {
                        stored = report.outcome.ok().and_then(|done| done.path);
                    }
                    _ => {}
                },
                done = &mut sending, if outcome.is_none() => outcome = Some(done),
            }
        }
        (outcome.unwrap_or_default(), stored)
    }
}

/// What the sender meets, as part of the story. Its link is meant to fail, so that is no error.
struct Story {
    trace: Trace,
    progress: Option<Progress>,
}

impl Story {
    fn new() -> Self {
        Self { trace: Trace::new(), progress: None }
    }

    fn tell(&mut self, event: &Event) {
        self.trace.line(event).into_iter().for_each(output::err);
        match event {
            Event::Session { event: SessionEvent::Started(info), .. } => {
                let (name, size) = (&info.name, text::bytes(info.size.unwrap_or_default()));
                narrate(
                    false,
                    &match info.resumed_from {
                        0 => format!("N0CALL-1 connects and starts to send {name}, {size}."),
                        held => format!("N0CALL-1 calls again, resuming after {held} bytes."),
                    },
                );
                // The old one goes first, since dropping it takes the bar away.
                self.progress = None;
                self.progress = Some(Progress::new(info));
            }
            Event::Session { event: SessionEvent::Progress(done), .. } => {
                self.progress.iter_mut().for_each(|progress| progress.update(*done));
            }
            Event::Session { event: SessionEvent::Finished(report), .. } => {
                self.progress = None;
                match &report.outcome {
                    Ok(_) => narrate(false, "N0CALL-2 checks the whole file and confirms it."),
                    Err(Failure::LinkLost) => {}
                    Err(failure) => narrate(false, &format!("The transfer ends: {failure}.")),
                }
            }
            _ => {}
        }
    }
}

/// Holds the simulation up for the share of the watching time that these bytes have.
fn dwell(bytes: u64, size: u64) {
    if io::stderr().is_terminal() && size < 1 << 20 {
        std::thread::sleep(TIME_TO_WATCH.mul_f64(bytes as f64 / size.max(1) as f64));
    }
}
