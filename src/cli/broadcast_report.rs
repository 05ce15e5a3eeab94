//! What `broadcast` prints.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::Instant;

use super::{
    bar::{self, Reading},
    fault::{Exit, Fault},
    json, output,
    report::Reporter,
};
use crate::{
    broadcast::{Broadcast, Ending, SenderEvent},
    callsign::Callsign,
    session::{Direction, roughly},
    station::Event,
    text::{self, printable},
    transfer::broadcast::{Entry, Verdict},
};

/// Tells the operator how a broadcast goes, in sentences or in JSON.
pub struct BroadcastReporter {
    json: bool,
    trace: bool,
    reporter: Reporter,
    started: Instant,
    /// The frames of this parcel that have been told of.
    told: usize,
    has_failed: bool,
}

impl BroadcastReporter {
    pub fn new(json: bool, trace: bool) -> Self {
        Self {
            json,
            trace,
            reporter: Reporter::new(json),
            started: Instant::now(),
            told: 0,
            has_failed: false,
        }
    }

    pub fn announce(&self, job: &Broadcast, baud: u32) {
        let labels = || job.parcels.iter().map(|parcel| parcel.label);
        let needed: usize = labels().map(|label| label.shape.needed).sum();
        let frames: usize = labels().map(|label| job.amounts.least(label)).sum();
        let bytes: u64 = job.parcels.iter().flat_map(|it| &it.entries).map(|it| it.size).sum();
        let (time, most) = (job.time(), labels().map(|label| job.amounts.most(label)).sum());
        let most = if job.to.is_empty() { frames } else { most };
        let mut sentence = format!(
            "about {} for {} at {baud} bit/s: {frames} frames",
            about(time),
            text::bytes(bytes)
        );
        if frames > needed {
            let surplus = (frames - needed) * 100 / needed;
            sentence += &format!(", of which a listener needs {needed} (a surplus of {surplus}%)");
        }
        if most > frames {
            sentence += &format!(", and more for those who lack some, up to {most}");
        }
        let fields = json!({
            "bytes": bytes,
            "seconds": time.as_secs(),
            "frames_at_most": most,
            "frames": frames,
            "needed": needed,
        });
        self.say("estimate", fields, sentence);
    }

    pub fn tell(&mut self, news: SenderEvent) {
        match news {
            SenderEvent::Station(Event::Frame { .. }) if !self.trace => {}
            // The links of a station that we share are not our business.
            SenderEvent::Station(event) if event.peer().is_some() => {}
            SenderEvent::Station(event) => self.reporter.report(event),
            SenderEvent::Starting(parcel) => {
                (self.started, self.told) = (Instant::now(), 0);
                self.note(format!("broadcasting {}", names(&parcel.entries)));
            }
            SenderEvent::Sent(sent, _) if sent == self.told => {}
            SenderEvent::Sent(sent, planned) => {
                self.told = sent;
                let figures = format!("{sent} of {planned} frames");
                match bar::is_possible() {
                    true => output::progress(Some(Reading {
                        done: sent as u64,
                        size: Some(planned as u64),
                        figures,
                    })),
                    false if !self.json => output::err(figures),
                    false => {}
                }
            }
            SenderEvent::Answered(station, Verdict::Lacks(frames)) => {
                let fields = json!({ "peer": station.to_string(), "frames": frames });
                self.say("lacks", fields, format!("{station} lacks {}", count_of(*frames)));
            }
            SenderEvent::Answered(..) => {}
            SenderEvent::Finished(parcel, frames, verdicts) => {
                output::progress(None);
                for (index, entry) in parcel.entries.iter().enumerate() {
                    self.finish(index, entry, frames, verdicts);
                }
            }
        }
    }

    pub fn conclude(&self, ending: Result<(), Ending>) -> Result<(), Fault> {
        output::progress(None);
        match ending {
            Ok(()) if self.has_failed => Err(Fault::already_told(Exit::Failed)),
            Ok(()) => Ok(()),
            Err(Ending::Cancelled) => Err(Fault::cancelled()),
            Err(Ending::TncDown(reason, true)) => Err(Fault::new(Exit::Failed, reason)),
            Err(Ending::TncDown(reason, false)) => Err(Fault::new(Exit::NoLink, reason)),
            Err(Ending::Crashed) => Err(Fault::station_gone(Exit::Failed)),
        }
    }

    fn finish(
        &mut self,
        index: usize,
        entry: &Entry,
        frames: usize,
        verdicts: &[(Callsign, Verdict)],
    ) {
        let (name, elapsed) = (printable(entry.name.as_bytes()), self.started.elapsed());
        let record = |peer: Option<Callsign>, error: Option<&str>| {
            let mut fields = json::by_broadcast(peer, Direction::Send, &name, Some(entry.size));
            fields["ok"] = error.is_none().into();
            fields["verified"] = (peer.is_some() && error.is_none()).into();
            fields["seconds"] = (elapsed.as_millis() as f64 / 1000.0).into();
            fields["frames"] = frames.into();
            error.into_iter().for_each(|error| fields["error"] = error.into());
            self.json.then(|| output::out(json::line("transfer", fields)));
        };
        let mut have = Vec::new();
        for (station, verdict) in verdicts {
            let error = shortfall(verdict, index);
            record(Some(*station), error.as_deref());
            match error {
                Some(error) => {
                    output::err(format!("hashbin: {station} has not confirmed {name}: {error}"))
                }
                None => have.push(station.to_string()),
            }
        }
        if verdicts.is_empty() {
            record(None, None);
        }
        self.has_failed |= have.len() < verdicts.len();
        let witnesses = match have.is_empty() {
            true if verdicts.is_empty() => "nobody was asked to confirm".into(),
            true => "confirmed by nobody".into(),
            false => format!("confirmed by {}", have.join(", ")),
        };
        if !self.json {
            let (size, time) = (entry.size, text::duration(elapsed));
            output::out(format!("broadcast {name}: {size} bytes in {time}, {witnesses}"));
        }
    }

    pub fn note(&mut self, notice: String) {
        self.reporter.report(&Event::Notice(notice));
    }

    fn say(&self, event: &str, fields: Value, sentence: String) {
        output::out(if self.json { json::line(event, fields) } else { sentence });
    }
}

/// Why a station does not count as having the file at `index` of a parcel, and the remedy.
fn shortfall(verdict: &Verdict, index: usize) -> Option<String> {
    Some(match verdict {
        Verdict::Has => return None,
        Verdict::Refused { stored, .. } if stored >> index & 1 == 1 => return None,
        Verdict::Refused { reason, .. } => format!("refused: {reason}"),
        Verdict::Lacks(frames) => {
            format!("it lacked {} at its last answer; a repeat can complete it", count_of(*frames))
        }
        Verdict::Busy => "it was still checking the file; ask its operator".into(),
        Verdict::Silent => {
            "no answer; check that it runs `listen` with that callsign, or gives us write access"
                .into()
        }
    })
}

fn about(time: Duration) -> String {
    match time.as_secs() {
        seconds @ ..50 => format!("{} seconds", seconds.max(2)),
        _ => roughly(time),
    }
}

fn count_of(frames: usize) -> String {
    format!("{frames} frame{}", if frames == 1 { "" } else { "s" })
}

fn names(entries: &[Entry]) -> String {
    entries.iter().map(|entry| printable(entry.name.as_bytes())).collect::<Vec<_>>().join(", ")
}
