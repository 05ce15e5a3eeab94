//! The console without its face: tabs, their links, and what has been heard.

mod actions;
mod disk;
mod events;
mod files;
mod heard_file;
mod remote_files;
mod sending;
mod tab;
#[cfg(test)]
mod tests;
mod text_file;

use std::{collections::VecDeque, io, time::SystemTime};

use super::{
    disk_task::DiskTask,
    entry::{Entry, Kind},
    scrollback::Scrollback,
};
use crate::{
    callsign::Callsign,
    config::{Config, Protocol},
    monitor::{self, Heard},
    outgoing::ScratchOwner,
    station::Command,
    text::printable,
};

use disk::Sequel;
use files::Files;
use heard_file::HeardFile;
pub use tab::{Link, Listing, Progress, Prompt, Tab};

/// Beyond this many tabs, a new one takes the place of the oldest whose link has ended.
const MAX_TABS: usize = 32;
const MAX_LATE_VERDICTS: usize = 100;
const HOME: usize = 0;
const QUEUED: &str = "queued behind the transfer in progress";

/// After each input, the caller drains [`poll_output`](Self::poll_output).
pub struct Console {
    /// The station is another process's.
    pub is_attached: bool,
    /// The home tab, then one for each station.
    tabs: Vec<Tab>,
    current: usize,
    /// Our callsign.
    pub call: Option<Callsign>,
    pub tnc_name: String,
    /// Not known before the first attempt to reach it.
    pub tnc_is_up: Option<bool>,
    pub monitor: Scrollback,
    pub heard: Heard,
    /// The worst so far.
    pub trouble: Option<Trouble>,
    /// How the transfers ended that were still open when the operator quit.
    pub late_verdicts: Vec<String>,
    frames: monitor::Decoder,
    heard_file: HeardFile,
    /// The latest call that the operator has made, with its path.
    last_call: Option<(Callsign, Option<Vec<Callsign>>)>,
    stage: Stage,
    config: Config,
    files: Files,
    disk_task: DiskTask<Sequel>,
    /// The files that the task of a `:send` is making.
    scratch: Option<ScratchOwner>,
    clock: fn() -> SystemTime,
    outputs: VecDeque<Output>,
}

#[derive(Debug)]
pub enum Output {
    Command(Command),
    /// An addition to the tab of this station, or to the home tab.
    Entry(Option<Callsign>, Entry),
    /// A line for the monitor.
    Frame(String),
    Bell,
}

/// What can go wrong, from bad to worse.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trouble {
    /// A transfer failed, or an awaited text did not come.
    Failed,
    /// A line made no sense.
    Usage,
    /// There was no TNC, or no link.
    NoLink,
}

/// How far the console is on its way out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Running,
    /// The links are finishing their work.
    Leaving,
    Stopping,
}

impl Console {
    pub fn new(config: &Config, tnc_name: Option<String>, clock: fn() -> SystemTime) -> Self {
        let station = &config.station;
        Self {
            tabs: vec![Tab::default()],
            current: HOME,
            call: station.call,
            is_attached: false,
            tnc_name: tnc_name.unwrap_or_else(|| station.tnc.to_string()),
            tnc_is_up: None,
            monitor: Scrollback::default(),
            heard: Heard::default(),
            trouble: None,
            late_verdicts: Vec::new(),
            frames: monitor::Decoder::default(),
            heard_file: HeardFile::default(),
            last_call: None,
            stage: Stage::Running,
            config: config.clone(),
            files: Files::default(),
            disk_task: DiskTask::idle(),
            scratch: None,
            clock,
            outputs: VecDeque::new(),
        }
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub fn tabs(&self) -> &[Tab] {
        &self.tabs
    }

    /// The tab that the operator is in.
    pub fn tab(&self) -> &Tab {
        &self.tabs[self.current]
    }

    pub fn now(&self) -> SystemTime {
        (self.clock)()
    }

    pub fn is_away(&self) -> bool {
        self.config.server.away.is_some() && !self.is_attached
    }

    pub fn is_at_home(&self) -> bool {
        self.current == HOME
    }

    pub fn is_running(&self) -> bool {
        self.stage == Stage::Running
    }

    /// Goes to the tab of this number, if there is one.
    pub fn select(&mut self, index: usize) {
        if let Some(tab) = self.tabs.get_mut(index) {
            tab.unread = false;
            self.current = index;
        }
    }

    pub fn select_next(&mut self) {
        self.select((self.current + 1) % self.tabs.len());
    }

    pub fn select_previous(&mut self) {
        self.select(self.current.checked_sub(1).unwrap_or(self.tabs.len() - 1));
    }

    /// Hangs up every link and stops the station; the second time, without waiting for answers.
    pub fn stop(&mut self) {
        let command = if self.stage == Stage::Stopping { Command::StopNow } else { Command::Stop };
        self.stage = Stage::Stopping;
        self.give_up_waiting();
        self.outputs.push_back(Output::Command(command));
    }

    /// To be called when the station's events end, which they should only after a `stop`.
    pub fn expect_end(&self) -> io::Result<()> {
        match self.stage {
            Stage::Stopping => Ok(()),
            Stage::Running | Stage::Leaving => Err(io::Error::other("the station has stopped")),
        }
    }

    /// Shows the answer to a command in the current tab.
    pub fn list(&mut self, rows: impl IntoIterator<Item = impl AsRef<str>>) {
        for row in rows {
            self.tell(self.current, Kind::Listing, row.as_ref());
        }
    }

    /// Shows in the current tab what went wrong.
    pub fn complain(&mut self, trouble: Trouble, problem: &str) {
        self.note_trouble(trouble);
        self.tell(self.current, Kind::Problem, problem);
    }

    fn note_trouble(&mut self, trouble: Trouble) {
        self.trouble = self.trouble.max(Some(trouble));
    }

    fn tell(&mut self, index: usize, kind: Kind, line: &str) {
        self.add(index, Entry::Line(kind, printable(line.as_bytes())));
    }

    fn add(&mut self, index: usize, entry: Entry) {
        let tab = &mut self.tabs[index];
        tab.add(&entry, (self.clock)());
        self.outputs.push_back(Output::Entry(tab.peer, entry));
    }

    /// For estimates, in the current tab.
    fn usual_protocol(&self) -> Protocol {
        self.tab().peer.and_then(|peer| self.config.peer(peer).protocol).unwrap_or_default()
    }

    fn index_of(&self, peer: Callsign) -> Option<usize> {
        self.tabs.iter().position(|tab| tab.peer == Some(peer))
    }

    /// The tab of `peer`, which is made if need be.
    fn tab_for(&mut self, peer: Callsign) -> usize {
        self.index_of(peer).unwrap_or_else(|| {
            let is_spare =
                |&index: &usize| index != self.current && self.tabs[index].link.is_none();
            if self.tabs.len() >= MAX_TABS
                && let Some(index) = (HOME + 1..self.tabs.len()).find(is_spare)
            {
                self.remove(index);
            }
            self.tabs.push(Tab::of(peer));
            self.tabs.len() - 1
        })
    }

    fn remove(&mut self, index: usize) {
        self.tabs.remove(index);
        if self.current >= index {
            self.select(self.current - 1);
        }
    }
}
