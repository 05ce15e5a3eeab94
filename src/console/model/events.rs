//! What the console makes of the station's reports.

use std::time::{Duration, Instant};

use ratatui::{
    style::Style,
    text::{Line, Span},
};

use super::{Console, Link, MAX_LATE_VERDICTS, Output, Progress, Prompt, Trouble, files::Purpose};
use crate::{
    callsign::Callsign,
    console::{
        entry::{Entry, Kind, Transcript, utc},
        palette,
    },
    link::{CloseReason, LinkState},
    session::{Direction, Request, SessionEvent, TransferInfo, TransferReport},
    station::Event,
    text,
    transfer::{Failure, Spec, broadcast::Report},
};

impl Console {
    /// Takes a report. A caller's tab comes to the front only from the home tab, and never
    /// while the operator `is_typing` or a command waits: the line would go to the wrong place.
    pub fn handle_event(&mut self, event: Event, now: Instant, is_typing: bool) {
        match event {
            Event::TncUp => {
                if self.tnc_is_up.replace(true) == Some(false) {
                    self.announce(Kind::Success, "the TNC answers now");
                }
            }
            Event::TncDown { reason, retry_in } => self.tnc_down(&reason, retry_in),
            Event::Lent(_) | Event::BurstSent(_) | Event::ModemLine { .. } => {}
            Event::Broadcast(report) if report.is_news() => {
                let kind = match report {
                    Report::Stored { .. } => Kind::Success,
                    Report::Failed { .. } => Kind::Problem,
                    Report::Hearing { .. } | Report::Ended { .. } => Kind::Note,
                };
                self.announce(kind, &report.to_string());
            }
            Event::Broadcast(_) => {}
            Event::Notice(notice) => self.announce(Kind::Note, &notice),
            Event::Crashed { .. } => self.complain(Trouble::Failed, Event::CRASH),
            Event::Frame { bytes, ours } => self.frame(&bytes, ours),
            Event::Connected { peer, incoming } => {
                let index = self.connected(peer, incoming);
                if incoming && self.is_at_home() && !is_typing && !self.waits_for_disk() {
                    self.select(index);
                }
            }
            Event::Status { peer, status } => {
                let link = self.index_of(peer).and_then(|index| self.tabs[index].link.as_mut());
                if let Some(link) = link {
                    link.status = status;
                }
            }
            Event::Session { peer, event } => {
                let index = self.tab_for(peer);
                self.session_event(index, event, now);
            }
            Event::Closed { peer, reason, detail } => self.closed(peer, reason, detail),
        }
    }

    /// Tells the operator, in whichever tab, something that belongs to no link.
    fn announce(&mut self, kind: Kind, line: &str) {
        self.tell(self.current, kind, line);
    }

    fn tnc_down(&mut self, reason: &str, retry_in: Option<Duration>) {
        let is_news = self.tnc_is_up.replace(false) != Some(false);
        if retry_in.is_none() {
            self.complain(Trouble::NoLink, reason);
        } else if is_news {
            self.announce(Kind::Problem, reason);
        }
    }

    fn frame(&mut self, bytes: &[u8], ours: bool) {
        let time = (self.clock)();
        if !ours && self.heard.record(bytes, time).is_some() {
            self.heard_file.note_change(&self.heard, time, &mut self.files);
        }
        let line = self.frames.line(bytes);
        let style = if ours { palette::OURS } else { Style::new() };
        let stamp = Span::styled(utc(time, "%H:%M:%S ").to_string(), palette::FAINT);
        self.monitor.push(Line::from(vec![stamp, Span::styled(line.clone(), style)]));
        self.outputs.push_back(Output::Frame(line));
    }

    /// Gives a tab a link and a log, unless it has them.
    pub(super) fn open_link(&mut self, index: usize) -> &mut Link {
        let tab = &mut self.tabs[index];
        if let (None, Some(peer), Some(dir)) = (&tab.link, tab.peer, &self.config.station.log_dir) {
            // The date comes first, since a callsign such as AUX or COM1 is a device on Windows.
            let path = dir.join(format!("{}-{peer}.log", utc((self.clock)(), "%Y-%m-%d")));
            tab.log = self.files.open(path, Purpose::Log, peer).map(Transcript::new);
        }
        tab.link.get_or_insert_with(Link::calling)
    }

    fn connected(&mut self, peer: Callsign, incoming: bool) -> usize {
        let index = self.tab_for(peer);
        let is_hosts = self.is_attached && self.tabs[index].link.is_none();
        let link = self.open_link(index);
        (link.status.state, link.is_hosts) = (LinkState::Connected, is_hosts);
        if incoming {
            self.tell(index, Kind::Success, &format!("{peer} has connected to you"));
            self.ring(index);
            if !self.is_running() && !is_hosts {
                self.finish(index, "quit");
            }
        } else {
            self.tell(index, Kind::Success, &format!("connected to {peer}"));
            self.mark_unread(index);
        }
        index
    }

    fn closed(&mut self, peer: Callsign, reason: CloseReason, detail: Option<String>) {
        let Some(index) = self.index_of(peer) else { return };
        let is_orderly = reason.is_orderly();
        if !is_orderly && !self.tabs[index].is_only_watched() {
            self.note_trouble(Trouble::NoLink);
        }
        let kind = if is_orderly { Kind::Note } else { Kind::Problem };
        let state = self.tabs[index].link.as_ref().map(|link| link.status.state);
        let sentence = match (reason, state) {
            (CloseReason::TncLost, Some(LinkState::Calling)) => {
                format!("{peer} cannot be called without the TNC")
            }
            _ => detail.unwrap_or(reason.describe(peer)),
        };
        self.tell(index, kind, &sentence);
        self.mark_unread(index);
        self.tabs[index].link = None;
        self.tabs[index].log = None;
        self.stop_if_done();
    }

    fn session_event(&mut self, index: usize, event: SessionEvent, now: Instant) {
        let link = self.tabs[index].link.as_mut();
        match (event, link) {
            (SessionEvent::Text(text), _) if text.is_empty() => self.tabs[index].capture(&text),
            (SessionEvent::Text(text), _) => {
                self.add(index, Entry::Received(text));
                self.mark_unread(index);
            }
            (SessionEvent::Prompt, Some(link)) => {
                link.prompt = Prompt::Given;
                self.tabs[index].scrollback.quotes_commands = true;
            }
            (SessionEvent::Said(said), link) => {
                link.into_iter().for_each(Link::note_spoken);
                said.split(['\r', '\n']).for_each(|line| self.tell(index, Kind::Said, line));
            }
            (SessionEvent::Notice(notice), _) => self.tell(index, Kind::Note, &notice),
            (SessionEvent::Estimate(time), _) => self.tell(index, Kind::Note, &time.to_string()),
            // It has crossed our disconnect, which would wait for an answer that nobody gives.
            (SessionEvent::Offer { .. }, Some(Link { finishing: true, .. })) => {
                self.ask(index, Request::Answer { accept: false });
            }
            (SessionEvent::Offer { name, size }, Some(link)) => {
                let file = name + &sized(size);
                // A `y` must not have two meanings.
                link.doubtful_text = None;
                link.offer = Some(file.clone());
                let peer = self.tabs[index].title();
                self.tell(index, Kind::Note, &format!("{peer} offers {file}; answer y or n"));
                self.ring(index);
            }
            (SessionEvent::Wanted { name }, link) => {
                link.into_iter().for_each(|link| link.is_file_wanted = true);
                let peer = self.tabs[index].title();
                self.tell(
                    index,
                    Kind::Note,
                    &format!("{peer} asks for {name}; :send it, or refuse with :no"),
                );
                self.ring(index);
            }
            (SessionEvent::Started(info), Some(link)) => {
                link.is_file_wanted = false;
                let progress = Progress::new(info, now);
                let note = progress.title() + &particulars(&progress.info);
                link.offer = None;
                link.transfer = Some(progress);
                self.tell(index, Kind::Note, &note);
            }
            (SessionEvent::Progress(done), Some(Link { transfer: Some(progress), .. })) => {
                progress.update(done, now);
            }
            (SessionEvent::Finished(report), link) => {
                if let Some(link) = link {
                    link.offer = None;
                    link.transfer = None;
                    if link.prompt == Prompt::Owed {
                        link.prompt = Prompt::Doubtful;
                    }
                    link.requested = link
                        .requested
                        .saturating_sub((report.requested && !report.has_sequel).into());
                    if link.requested == 0 {
                        link.scratch.clear();
                    }
                }
                if !self.list_failed(index, &report) {
                    self.finished(index, &report);
                }
            }
            (SessionEvent::File(file), Some(link)) => {
                link.open_listing().into_iter().for_each(|it| it.files.push(file.clone()));
            }
            (SessionEvent::Listed, Some(link)) => {
                link.requested = link.requested.saturating_sub(1);
                if let Some(listing) = link.open_listing() {
                    listing.outcome = Some(Ok(()));
                }
            }
            (SessionEvent::Offer { .. } | SessionEvent::Started(_), None)
            | (
                SessionEvent::Progress(_)
                | SessionEvent::File(_)
                | SessionEvent::Listed
                | SessionEvent::Prompt,
                _,
            ) => {}
        }
    }

    fn finished(&mut self, index: usize, report: &TransferReport) {
        let kind = match report.outcome {
            Ok(_) => Kind::Success,
            Err(Failure::Cancelled) => Kind::Note,
            Err(_) if self.tabs[index].is_only_watched() => Kind::Problem,
            Err(_) => {
                self.note_trouble(Trouble::Failed);
                Kind::Problem
            }
        };
        let verdict = text::printable(verdict(report).as_bytes());
        self.tell(index, kind, &verdict);
        if !self.is_running() && self.late_verdicts.len() < MAX_LATE_VERDICTS {
            self.late_verdicts.push(verdict);
        }
        if let Some(name) = report.fragment.as_ref().and_then(|path| path.file_name()) {
            let can_resume = report.requested && Spec::of(report.info.protocol).resumes;
            let advice = if can_resume { "; :get the file again to resume" } else { "" };
            self.tell(index, Kind::Note, &format!("{} is kept{advice}", name.display()));
        }
        self.mark_unread(index);
    }

    /// Marks a tab that the operator is not in, with one bell however much follows.
    fn mark_unread(&mut self, index: usize) {
        if index != self.current && !self.tabs[index].unread {
            self.ring(index);
        }
    }

    fn ring(&mut self, index: usize) {
        self.tabs[index].unread = index != self.current;
        self.outputs.push_back(Output::Bell);
    }
}

fn sized(size: Option<u64>) -> String {
    size.map(|size| format!(" ({})", text::bytes(size))).unwrap_or_default()
}

fn particulars(info: &TransferInfo) -> String {
    let resumed = match info.resumed_from {
        0 => String::new(),
        held => format!(", resuming at {}", text::bytes(held)),
    };
    format!("{} by {}{resumed}", sized(info.size), info.protocol)
}

fn verdict(report: &TransferReport) -> String {
    let TransferReport { info, outcome, .. } = report;
    let name = if info.name.is_empty() { "the file" } else { &info.name };
    let verb = match info.direction {
        Direction::Send => "sent",
        Direction::Receive => "received",
    };
    match outcome {
        Ok(success) => {
            let name = success.path.as_ref().map_or(name.into(), |path| path.to_string_lossy());
            let check = info.direction.assurance(success.verified);
            let (size, time) = (text::bytes(success.size), report.how_long());
            let renamed =
                report.stored_as.as_ref().map(|name| format!(" as {name}")).unwrap_or_default();
            match report.was_there() {
                true => format!("{name} is already there{renamed}: {size}, {check}"),
                false => format!("{verb} {name}{renamed}: {size} {time}, {check}"),
            }
        }
        Err(failure) => format!("{name} was not {verb}: {failure}"),
    }
}
