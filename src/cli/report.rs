//! Tells the operator what a station is doing, in sentences or in JSON.

use std::collections::BTreeMap;

use tokio::time::Instant;

use super::{json, output, progress::Progress};
use crate::{
    callsign::Callsign,
    monitor,
    session::{Direction, SessionEvent, TransferInfo, TransferReport},
    station::Event,
    text::{self, Text},
};

/// A line without an end is printed in pieces of about this many bytes.
const LONGEST_LINE: usize = 1024;

/// The sentence for an event, if it has one.
pub fn sentence(event: &Event) -> Option<String> {
    Some(match event {
        Event::TncUp => "the TNC is ready".into(),
        Event::TncDown { reason, retry_in: None } => reason.clone(),
        Event::TncDown { reason, retry_in: Some(wait) } => {
            format!("{reason} (trying again in {} s)", wait.as_secs())
        }
        Event::Connected { peer, incoming: true } => format!("{peer} has connected"),
        Event::Connected { peer, incoming: false } => format!("connected to {peer}"),
        Event::Closed { peer, reason, detail } => detail.clone().unwrap_or(reason.describe(*peer)),
        Event::Notice(notice) => notice.clone(),
        Event::Crashed { .. } => Event::CRASH.into(),
        Event::Session { peer, event } => match event {
            SessionEvent::Notice(notice) => format!("{peer}: {notice}"),
            SessionEvent::Estimate(estimate) => estimate.to_string(),
            SessionEvent::Started(info) => started(*peer, info),
            SessionEvent::Finished(report) => finished(*peer, report),
            _ => return None,
        },
        Event::Broadcast(report) => report.is_news().then(|| report.to_string())?,
        Event::Frame { .. }
        | Event::ModemLine { .. }
        | Event::Status { .. }
        | Event::Lent(_)
        | Event::BurstSent(_) => return None,
    })
}

/// "sending a.zip to N0CALL".
pub fn doing(peer: Callsign, info: &TransferInfo, verbs: [&str; 2]) -> String {
    let name =
        if info.name.is_empty() { "a file".into() } else { text::printable(info.name.as_bytes()) };
    match info.direction {
        Direction::Send => format!("{} {name} to {peer}", verbs[0]),
        Direction::Receive => format!("{} {name} from {peer}", verbs[1]),
    }
}

fn started(peer: Callsign, info: &TransferInfo) -> String {
    let mut sentence = doing(peer, info, ["sending", "receiving"]);
    sentence.extend(info.size.map(|size| format!(", {}", text::bytes(size))));
    if info.resumed_from > 0 {
        sentence += &format!(", resuming after {} bytes", info.resumed_from);
    }
    sentence
}

fn finished(peer: Callsign, report: &TransferReport) -> String {
    let TransferReport { info, outcome, fragment, stored_as, elapsed, .. } = report;
    let done = match outcome {
        Ok(done) => done,
        Err(failure) => {
            let mut sentence = format!(
                "{}: {failure}",
                doing(peer, info, ["could not send", "could not receive"])
            );
            sentence.extend(
                fragment
                    .iter()
                    .map(|path| format!("; the part so far is kept as {}", path.display())),
            );
            return sentence;
        }
    };
    let mut sentence = doing(peer, info, ["sent", "received"]);
    sentence.extend(done.path.iter().map(|path| format!(" as {}", path.display())));
    sentence.extend(stored_as.iter().map(|name| format!(" as {name}")));
    match report.was_there() {
        true => sentence += &format!(": {} bytes, already there", done.size),
        false => sentence += &format!(": {} bytes {}", done.size, report.how_long()),
    }
    if elapsed.as_secs() > 0 && !report.was_there() {
        let moved = done.size.saturating_sub(info.resumed_from);
        sentence += &format!(", {:.0} B/s", moved as f64 / elapsed.as_secs_f64());
    }
    format!("{sentence}, {}", info.direction.assurance(done.verified))
}

/// Joins each peer's text into lines.
#[derive(Default)]
pub struct Lines(BTreeMap<Callsign, String>);

impl Lines {
    /// The lines, other than blank ones, that an event completes.
    pub fn complete(&mut self, event: &Event) -> Vec<(Callsign, String)> {
        let (peer, lines) = match event {
            Event::Session { peer, event: SessionEvent::Text(text) } => {
                (*peer, self.push(*peer, text))
            }
            Event::Session { event: SessionEvent::Progress(_) | SessionEvent::Prompt, .. } => {
                return Vec::new();
            }
            // A prompt has no line end, and belongs before whatever it led to.
            Event::Session { peer, .. } | Event::Closed { peer, .. } => {
                (*peer, self.0.remove(peer).unwrap_or_default())
            }
            _ => return Vec::new(),
        };
        let lines = lines.lines().map(str::trim_end).filter(|line| !line.is_empty());
        lines.map(|line| (peer, line.to_owned())).collect()
    }

    fn push(&mut self, peer: Callsign, text: &Text) -> String {
        let pending = self.0.entry(peer).or_default();
        pending.push_str(&text.to_string());
        let whole = pending.rfind('\n').map_or(0, |end| end + 1);
        let end = if pending.len() - whole > LONGEST_LINE { pending.len() } else { whole };
        pending.drain(..end).collect()
    }
}

/// Turns frames into the lines of `--trace`.
pub struct Trace {
    decoder: monitor::Decoder,
    start: Instant,
}

impl Trace {
    pub fn new() -> Self {
        Self { decoder: monitor::Decoder::default(), start: Instant::now() }
    }

    /// Our own frames are shown when the TNC gets them, and others when they have ended.
    pub fn line(&mut self, event: &Event) -> Option<String> {
        let line = match event {
            Event::Frame { bytes, .. } => self.decoder.line(bytes),
            Event::ModemLine { line, ours } => format!("{} {line}", if *ours { '>' } else { '<' }),
            _ => return None,
        };
        Some(format!("{:8.2} {line}", self.start.elapsed().as_secs_f64()))
    }
}

/// The output of a command that has one link.
pub struct Reporter {
    json: bool,
    /// Standard output is for the result alone.
    is_quiet: bool,
    lines: Lines,
    trace: Trace,
    progress: Option<Progress>,
    is_connected: bool,
}

impl Reporter {
    pub fn new(json: bool) -> Self {
        Self {
            json,
            is_quiet: false,
            lines: Lines::default(),
            trace: Trace::new(),
            progress: None,
            is_connected: false,
        }
    }

    pub fn quiet(json: bool) -> Self {
        Self { is_quiet: !json, ..Self::new(json) }
    }

    pub fn report(&mut self, event: &Event) {
        if let Some(line) = self.trace.line(event) {
            output::err(line);
        }
        for (peer, line) in self.lines.complete(event).into_iter().filter(|_| !self.is_quiet) {
            let line = if self.json { json::text(peer, &line) } else { format!("{peer}> {line}") };
            output::out(line);
        }
        let (mut is_failure, mut is_news) = (false, true);
        match event {
            Event::Connected { .. } => self.is_connected = true,
            Event::TncUp => is_news = false,
            Event::Crashed { .. } => is_failure = true,
            // Why there was no link is the command's last word.
            Event::TncDown { .. } => (is_failure, is_news) = (true, self.is_connected),
            Event::Closed { detail, .. } => {
                is_news = std::mem::take(&mut self.is_connected) && detail.is_none()
            }
            Event::Session { event: SessionEvent::Finished(report), .. } => {
                (is_failure, self.progress) = (report.outcome.is_err(), None);
            }
            _ => {}
        }
        if self.json
            && let Some(line) = json::event(event)
        {
            output::out(line);
        }
        if let Some(sentence) = sentence(event).filter(|_| is_news) {
            if is_failure {
                output::err(format!("hashbin: {sentence}"));
            } else if !self.json && !self.is_quiet {
                output::out(sentence);
            }
        }
        match event {
            Event::Session { event: SessionEvent::Started(info), .. } => {
                // The old one goes first, since dropping it takes the bar away.
                self.progress = None;
                self.progress = Some(Progress::new(info));
            }
            Event::Session { event: SessionEvent::Progress(done), .. } => {
                self.progress.iter_mut().for_each(|progress| progress.update(*done));
            }
            _ => {}
        }
    }
}
