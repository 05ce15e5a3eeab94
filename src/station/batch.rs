//! One visit to a station: connect, move files, disconnect, and try again if asked to.

use std::time::Duration;

use tokio::{sync::mpsc, time::sleep};

use super::{
    api::{Answer, Command, Event, StationOptions},
    tally::{Tally, is_worth_retrying},
    task::Station,
    worker::Disk,
};
use crate::{
    callsign::Callsign,
    config::Config,
    link::CloseReason,
    session::{Request, SessionEvent, TransferReport},
    tnc::Tnc,
    transfer::Failure,
};

/// Linux ignores a call that follows a disconnect too closely.
const PAUSE_BEFORE_RETRY: Duration = Duration::from_secs(6);

/// The operator's wishes to stop. The first hangs up, and the second waits for nobody.
pub type Interrupts = mpsc::UnboundedReceiver<()>;

/// What to do on one link.
#[derive(Debug, Clone)]
pub struct Batch {
    /// Not set: wait for one call.
    pub peer: Option<Callsign>,
    pub via: Option<Vec<Callsign>>,
    pub requests: Vec<Request>,
    /// How often to call again for what a lost link or a damaged file has left undone.
    pub retries: u32,
    /// Report every frame too.
    pub trace: bool,
    pub disk: Disk,
}

/// How a batch ended.
#[derive(Debug, Default)]
pub struct Outcome {
    /// The last report on each file, and on each list that failed.
    pub reports: Vec<TransferReport>,
    /// Those of them that answer a request, each with that request.
    pub answers: Vec<(Request, TransferReport)>,
    /// Why the last attempt got no link, if it got none.
    pub no_link: Option<String>,
    /// Whether any attempt got one.
    pub was_connected: bool,
    pub was_interrupted: bool,
    pub has_crashed: bool,
    /// A link has failed at modulo 128, so the attempts since then have used AX.25 2.0.
    pub has_fallen_back: bool,
}

impl Outcome {
    pub fn is_success(&self) -> bool {
        self.no_link.is_none()
            && !self.has_crashed
            && self.reports.iter().all(|report| report.outcome.is_ok())
    }

    /// A file that was not asked for by name stays a failure until it has come after all.
    fn record(&mut self, request: Option<Request>, report: TransferReport) {
        self.answers.extend(request.map(|request| (request, report.clone())));
        self.reports.retain(|old| {
            old.requested || old.outcome.is_ok() || !old.info.is_same_file(&report.info)
        });
        self.reports.push(report);
    }
}

impl Batch {
    /// Runs the batch, each attempt on a TNC from `open_tnc`, and shows `watch` every event.
    pub async fn run(
        self,
        config: &Config,
        mut open_tnc: impl FnMut() -> Tnc,
        interrupts: &mut Interrupts,
        watch: impl FnMut(&Event, &Station),
    ) -> Outcome {
        let start = |config, options| Station::start(config, options, None, open_tnc());
        self.run_with(config, start, interrupts, watch).await
    }

    /// The same, each attempt on a station that `start` makes with these settings.
    pub async fn run_with(
        self,
        config: &Config,
        mut start: impl FnMut(Config, StationOptions) -> Station,
        interrupts: &mut Interrupts,
        watch: impl FnMut(&Event, &Station),
    ) -> Outcome {
        let begin = |batch: &Self, so_far: &Outcome| match so_far.has_fallen_back {
            true => batch.begin(|options| start(config.clone().with_ax25_2_0(), options)),
            false => batch.begin(|options| start(config.clone(), options)),
        };
        self.run_on(config, begin, interrupts, watch).await
    }

    /// The same, each attempt on a station to which `start` has given the orders.
    pub(super) async fn run_on(
        mut self,
        config: &Config,
        mut start: impl FnMut(&Self, &Outcome) -> Station,
        interrupts: &mut Interrupts,
        mut watch: impl FnMut(&Event, &Station),
    ) -> Outcome {
        let mut outcome = Outcome::default();
        loop {
            let (station, had_fallen_back) = (start(&self, &outcome), outcome.has_fallen_back);
            let mut tally = self.attend(station, interrupts, &mut watch, &mut outcome).await;
            // Finding the version that works is not one of the operator's retries.
            self.retries =
                self.retries.saturating_add((outcome.has_fallen_back != had_fallen_back).into());
            let failure = if outcome.has_crashed { Failure::Crashed } else { Failure::LinkLost };
            tally.demand_reports(&failure, self.peer.and_then(|peer| config.peer(peer).protocol));
            if self.takes_all()
                && (outcome.no_link.is_some()
                    || tally.reports.iter().any(|it| is_worth_retrying(&it.1)))
            {
                tally.undone = self.requests.clone();
            }
            tally.reports.into_iter().for_each(|(request, report)| outcome.record(request, report));
            if tally.undone.is_empty()
                || self.retries == 0
                || outcome.was_interrupted
                || outcome.has_crashed
            {
                return outcome;
            }
            tokio::select! {
                biased;
                Some(()) = interrupts.recv() => return Outcome { was_interrupted: true, ..outcome },
                () = sleep(PAUSE_BEFORE_RETRY) => {}
            }
            // Each of these is asked for again, and so gets a new report.
            outcome.reports.retain(|report| !(report.requested && is_worth_retrying(report)));
            outcome.answers.retain(|(_, report)| !is_worth_retrying(report));
            self.requests = tally.undone;
            self.retries -= 1;
        }
    }

    fn takes_all(&self) -> bool {
        matches!(self.requests[..], [Request::ReceiveAll { .. }])
    }

    fn begin(&self, start: impl FnOnce(StationOptions) -> Station) -> Station {
        let requests = self.requests.iter().cloned().chain([Request::Finish]);
        let options =
            StationOptions { monitor: self.trace, disk: self.disk, ..StationOptions::default() };
        let Some(peer) = self.peer else {
            let options =
                StationOptions { answer: Answer::One, on_call: requests.collect(), ..options };
            return start(options);
        };
        let station = start(options);
        station.command(Command::Call { peer, via: self.via.clone() });
        requests.for_each(|request| station.request(peer, request));
        station
    }

    /// Follows one attempt until its station has stopped.
    async fn attend(
        &self,
        mut station: Station,
        interrupts: &mut Interrupts,
        watch: &mut impl FnMut(&Event, &Station),
        outcome: &mut Outcome,
    ) -> Tally {
        let (mut tally, mut is_connected) = (Tally::new(&self.requests), false);
        let mut is_open = false;
        outcome.no_link = None;
        loop {
            let event = tokio::select! {
                biased;
                Some(()) = interrupts.recv() => {
                    let again = std::mem::replace(&mut outcome.was_interrupted, true);
                    station.command(if again { Command::StopNow } else { Command::Stop });
                    if again || !is_connected {
                        continue;
                    }
                    Event::Notice("telling the other station; Ctrl-C again leaves at once".into())
                }
                event = station.next() => match event {
                    Some(event) => event,
                    None => {
                        // A station that we are attached to can vanish amid a link.
                        if is_open && self.takes_all() {
                            outcome.no_link = Some("the link ended with the station".into());
                        }
                        return tally;
                    }
                },
            };
            outcome.has_fallen_back |=
                matches!(event, Event::Closed { reason: CloseReason::Misnumbered, .. });
            is_open = matches!(event, Event::Connected { .. })
                || is_open && !matches!(event, Event::Closed { .. });
            let mut trouble = None;
            match &event {
                Event::Connected { .. } => (is_connected, outcome.was_connected) = (true, true),
                Event::Session { event: SessionEvent::Finished(report), .. }
                    if self.takes_all() =>
                {
                    tally.reports.push((None, report.clone()));
                }
                Event::Session { peer, event } => {
                    tally
                        .take(event)
                        .into_iter()
                        .for_each(|request| station.request(*peer, request));
                }
                Event::Crashed { .. } => outcome.has_crashed = true,
                // A station that waits for a call stops by itself once it has had one.
                Event::Closed { .. } if self.peer.is_none() => {}
                Event::Closed { peer, reason, detail } => {
                    let never_got_there = !is_connected || *reason == CloseReason::NoAnswer;
                    trouble =
                        never_got_there.then(|| detail.clone().unwrap_or(reason.describe(*peer)));
                    outcome.was_connected &= !is_connected || !never_got_there;
                    station.command(Command::Stop);
                }
                Event::TncDown { reason, .. } if !is_connected => trouble = Some(reason.clone()),
                _ => {}
            }
            outcome.no_link = outcome.no_link.take().or(trouble);
            // Without a link every file fails alike, and only the reason for that is news.
            if is_connected || !matches!(event, Event::Session { .. }) {
                watch(&event, &station);
            }
        }
    }
}
