//! What the console does at the operator's word.

use std::path::PathBuf;

use super::{Console, HOME, Link, Output, QUEUED, Stage, Trouble, files::Purpose};
use crate::{
    callsign::{Callsign, show_path},
    console::{
        action::{Action, ViewAction},
        entry::{Kind, utc},
    },
    link::LinkState,
    monitor::HeardStation,
    session::{DECLINED, Request},
    station::Command,
    store::{self, Fragment},
    text,
};

impl Console {
    /// What a typed line means in the current tab. A mistake is pointed out there.
    pub fn interpret(&mut self, line: &str) -> Option<Action> {
        let answer = |accept| Some(Action::Request(Request::Answer { accept }));
        match &*line.trim().to_lowercase() {
            "" if self.tab().link.is_none() => None,
            "y" | "yes" if self.tab().has_question() => answer(true),
            "n" | "no" if self.tab().has_question() => answer(false),
            _ => Action::parse(line, self.is_at_home())
                .inspect_err(|problem| self.complain(Trouble::Usage, problem))
                .ok(),
        }
    }

    /// Does what can be done without knowing the view, and hands back the rest.
    pub fn perform(&mut self, action: Action) -> Option<ViewAction> {
        if self.settle_text(&action) {
            return None;
        }
        match action {
            Action::View(action) => return Some(action),
            Action::Connect { peer, via } => self.connect(peer, via),
            Action::Redial => self.redial(),
            Action::Away(text) => self.set_away(text),
            Action::Disconnect => self.disconnect(),
            Action::Request(Request::SendText(path)) => self.check_text(path),
            Action::Request(request) => self.request(request),
            Action::Send(sending) => self.gather(sending),
            Action::Unproto { .. }
                if let Err(reason) = self.config.station.tnc.check_unconnected(":unproto") =>
            {
                self.complain(Trouble::Usage, &reason);
            }
            Action::Unproto { to, via, text } => {
                self.tell(self.current, Kind::Note, &format!("to {to}{}: {text}", show_path(&via)));
                self.outputs.push_back(Output::Command(Command::Unproto { to, via, text }));
            }
            Action::Capture { file, is_raw } => self.capture(file, is_raw),
            Action::Tab(name) => self.go_to(&name),
            Action::Close => self.close(),
            Action::Fragments => self.list_fragments(),
            Action::Heard => {
                let rows: Vec<_> = self.heard.entries().map(heard_row).collect();
                self.list_or(rows, "nobody has been heard yet");
            }
            Action::Status => self.list_or(self.status_rows(), "there are no links"),
            Action::Quit => self.quit(),
        }
        None
    }

    fn connect(&mut self, peer: Callsign, via: Option<Vec<Callsign>>) {
        if Some(peer) == self.call {
            return self
                .complain(Trouble::Usage, &format!("{peer} is this station's own callsign"));
        }
        let index = self.tab_for(peer);
        self.select(index);
        if self.tab().link.is_some() {
            return self.tell(index, Kind::Note, &format!("there is a link to {peer} already"));
        }
        self.open_link(index);
        self.last_call = Some((peer, via.clone()));
        let route = show_path(via.as_deref().unwrap_or_default());
        self.tell(index, Kind::Note, &format!("calling {peer}{route}"));
        self.outputs.push_back(Output::Command(Command::Call { peer, via }));
    }

    /// Calls the station of this tab if its link has ended, or else the one called last.
    fn redial(&mut self) {
        let here = self.tab().peer.filter(|_| self.tab().link.is_none());
        let last = self.last_call.clone().filter(|(peer, _)| here.is_none_or(|it| it == *peer));
        match last.or(here.map(|peer| (peer, None))) {
            Some((peer, via)) => self.connect(peer, via),
            None => {
                self.complain(Trouble::Usage, "nobody has been called yet; write :connect CALL")
            }
        }
    }

    fn set_away(&mut self, text: Option<String>) {
        if self.is_attached {
            let problem = "the callers are those of the running station; set the text there";
            return self.complain(Trouble::Usage, problem);
        }
        let note = match &text {
            Some(text) => format!("callers are told \"Away: {text}\"; :away alone ends that"),
            None => "you are not away; :away TEXT tells callers that you are".into(),
        };
        self.tell(self.current, Kind::Note, &note);
        self.config.server.away.clone_from(&text);
        self.outputs.push_back(Output::Command(Command::Away(text)));
    }

    /// The link of the current tab. If there is none, the operator is told.
    pub(super) fn link_or_complain(&mut self) -> Option<&mut Link> {
        if self.tab().link.is_none() {
            let peer = self.tab().peer.map_or("CALL".into(), |peer| peer.to_string());
            self.complain(Trouble::NoLink, &format!("not connected; first :connect {peer}"));
        }
        self.tabs[self.current].link.as_mut()
    }

    pub(super) fn request(&mut self, request: Request) {
        let Some(link) = self.link_or_complain() else { return };
        if matches!(request, Request::Say(_) | Request::SendText(_) | Request::LogIn(_)) {
            link.note_spoken();
        }
        match &request {
            Request::Say(line) => self.tell(self.current, Kind::Sent, line),
            Request::Fetch { .. } => {
                let must_wait = link.has_transfers();
                link.requested += 1;
                if must_wait {
                    self.tell(self.current, Kind::Note, QUEUED);
                }
            }
            Request::SendText(file) => {
                self.tell(self.current, Kind::Note, &format!("typing out {}", file.display()));
            }
            Request::Answer { accept } if link.offer.is_none() && link.is_file_wanted => {
                link.is_file_wanted = *accept;
                return match accept {
                    true => self.complain(Trouble::Usage, "name the file with :send"),
                    false => self.request(Request::Say(DECLINED.into())),
                };
            }
            Request::Answer { .. } if link.offer.is_none() => {
                return self.complain(Trouble::Usage, "no file is on offer");
            }
            Request::Answer { .. } => link.offer = None,
            // An abort empties the queue, in which the disconnect was waiting.
            Request::Abort if link.finishing => {
                self.ask(self.current, Request::Abort);
                return self.ask(self.current, Request::Finish);
            }
            _ => {}
        }
        self.ask(self.current, request);
    }

    pub(super) fn ask(&mut self, index: usize, request: Request) {
        self.tabs[index].link.iter_mut().for_each(|link| link.is_addressed = true);
        let command = self.tabs[index].peer.map(|peer| Command::Link(peer, request));
        self.outputs.extend(command.map(Output::Command));
    }

    fn disconnect(&mut self) {
        match self.link_or_complain() {
            Some(link) if link.finishing => self.ask(self.current, Request::HangUp),
            Some(_) => self.finish(self.current, "disconnect"),
            None => {}
        }
    }

    /// Ends a link once its work is done. Repeating `command` would end it now.
    pub(super) fn finish(&mut self, index: usize, command: &str) {
        let Some(link) = &mut self.tabs[index].link else { return };
        link.finishing = true;
        if link.status.state == LinkState::Calling {
            return self.ask(index, Request::HangUp);
        }
        let has_transfers = link.has_transfers();
        if link.offer.take().is_some() {
            self.ask(index, Request::Answer { accept: false });
        }
        self.ask(index, Request::Finish);
        if has_transfers {
            let peer = self.tabs[index].title();
            let note = format!("waiting for the transfer with {peer}; :{command} again aborts it");
            self.tell(self.current, Kind::Note, &note);
        }
    }

    fn quit(&mut self) {
        if self.stage != Stage::Running {
            return self.stop();
        }
        self.stage = Stage::Leaving;
        for index in 0..self.tabs.len() {
            if self.tabs[index].has_own_link() {
                self.finish(index, "quit");
            }
        }
        self.stop_if_done();
    }

    pub(super) fn stop_if_done(&mut self) {
        if self.stage == Stage::Leaving && !self.tabs.iter().any(|tab| tab.has_own_link()) {
            self.stop();
        }
    }

    fn capture(&mut self, file: Option<PathBuf>, is_raw: bool) {
        let tab = &mut self.tabs[self.current];
        let outcome = match (tab.peer, file) {
            (None, _) => Err("go to the tab of the station to capture first"),
            (Some(peer), Some(file)) => {
                tab.is_capture_raw = is_raw;
                let what = if is_raw { " raw bytes" } else { "" };
                let note = format!("capturing{what} to {}; :capture stops it", file.display());
                tab.capture = self.files.open(file, Purpose::Capture, peer);
                Ok(note)
            }
            (Some(_), None) => match tab.capture.take() {
                Some(capture) => Ok(format!("the capture is in {}", capture.path().display())),
                None => Err("nothing is being captured; write :capture FILE"),
            },
        };
        match outcome {
            Ok(note) => self.tell(self.current, Kind::Note, &note),
            Err(problem) => self.complain(Trouble::Usage, problem),
        }
    }

    fn list_fragments(&mut self) {
        let dir = self.config.station.dir.clone();
        self.ask_disk(
            move || store::fragments(&dir),
            |console, found| match found {
                Ok(all) => console.list_or(all.iter().map(fragment_row), "there are no fragments"),
                Err(error) => console.complain(Trouble::Failed, &error.to_string()),
            },
        );
    }

    fn go_to(&mut self, name: &str) {
        let by_number = name.parse().ok().filter(|&index| index < self.tabs.len());
        let by_title = self.tabs.iter().position(|tab| tab.title().eq_ignore_ascii_case(name));
        match by_number.or(by_title) {
            Some(index) => self.select(index),
            None if name.is_empty() => self.select_next(),
            None => self.complain(Trouble::Usage, &format!("there is no tab {name}; see :status")),
        }
    }

    fn close(&mut self) {
        if self.current == HOME {
            self.complain(Trouble::Usage, "the home tab stays; :quit leaves the program");
        } else if self.tab().link.is_some() {
            self.complain(Trouble::Usage, "the link is still up; first :disconnect");
        } else {
            self.remove(self.current);
        }
    }

    fn status_rows(&self) -> Vec<String> {
        let mut rows = Vec::new();
        for (index, tab) in self.tabs.iter().enumerate().skip(HOME + 1) {
            rows.push(format!("{index} {:9} {}", tab.title(), tab.facts().join(", ")));
            rows.extend(tab.transfer().map(|now| format!("  {}: {}", now.title(), now.figures())));
        }
        rows
    }

    fn list_or(&mut self, rows: impl IntoIterator<Item = String>, nothing: &str) {
        let mut rows = rows.into_iter().peekable();
        match rows.peek() {
            Some(_) => self.list(rows),
            None => self.tell(self.current, Kind::Note, nothing),
        }
    }
}

fn heard_row(station: &HeardStation) -> String {
    let HeardStation { call, last, frames, path } = station;
    format!("{call:9}  {}  {frames:5} frames{}", utc(*last, "%Y-%m-%d %H:%MZ"), show_path(path))
}

fn fragment_row(fragment: &Fragment) -> String {
    let file = fragment.path.file_name().unwrap_or_default().to_string_lossy();
    let details = [
        fragment.size.map(|size| format!(" of {}", text::bytes(size))),
        fragment.name.as_ref().map(|name| format!(", part of {name}")),
        fragment.sender.map(|sender| format!(" from {sender}")),
    ];
    let details: String = details.into_iter().flatten().collect();
    format!("{file:14} {}{details}", text::bytes(fragment.held))
}
