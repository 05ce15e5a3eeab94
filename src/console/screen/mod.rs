//! The full-screen console.

mod bars;
mod completion;
mod editor;
mod help;
mod keys;
mod mouse;
mod pager;
mod picker;
mod picking;
mod terminal;
#[cfg(test)]
mod tests;
mod view;

use std::{collections::VecDeque, io, mem, path::PathBuf, time::Duration};

use ratatui::{crossterm::event::Event as Input, layout::Rect};
use tokio::time::{self, Instant};

use super::{
    disk_task::DiskTask,
    model::{Console, Output},
    scrollback::Scrollback,
};
use crate::{
    callsign::Callsign,
    station::{Command, Event, Interrupts, Station},
};

use completion::Completion;
use editor::Editor;
use pager::Pager;
use picker::{Folder, Picker};
use terminal::{Feed, FullScreen};

pub const ADVICE: &str = "\
Welcome to hashbin.

  :connect N0BBS           calls a station
  :c N0BBS via RELAY       the same, through a digipeater
  :unproto CQ Hello        speaks without a link

Once connected, whatever you type goes to that station,
except for commands, which start with a colon. Callers
get a tab of their own. Tab completes, and F1 helps.
";

/// The least time between two pictures. The station shares this thread, and SSH may be slow.
const AFTER_KEY: Duration = Duration::from_millis(15);
const AFTER_EVENT: Duration = Duration::from_millis(100);

pub async fn run(
    station: Station,
    console: Console,
    interrupts: Interrupts,
    give_up: impl AsyncFn(),
) -> io::Result<()> {
    let feed = Feed::start()?;
    let mut screen = Screen::new(console);
    let ending = attend(station, &mut screen, &feed, interrupts).await;
    // The screen goes too soon after them for anyone to have read them there.
    screen.console.late_verdicts.drain(..).for_each(|verdict| feed.print(verdict));
    screen.console.close_files().finish(give_up(), |line| feed.print(line)).await;
    tokio::select! {
        written = feed.written() => ending.and(written),
        () = give_up() => ending,
    }
}

async fn attend(
    mut station: Station,
    screen: &mut Screen,
    feed: &Feed,
    mut interrupts: Interrupts,
) -> io::Result<()> {
    let mut terminal = FullScreen::enter(feed)?;
    let mut keys = terminal::read_events();
    let mut failure = None;
    let (mut last_drawn, mut last_key) = (Instant::now(), Instant::now());
    // How long after that to draw again, if anything has changed.
    let mut redraw = Some(Duration::ZERO);
    loop {
        screen.flush(|command| station.command(command));
        let due = last_drawn + redraw.unwrap_or_default();
        // The hint about the disk would flicker if a quick answer had no time to come.
        let due = if screen.waits_for_disk() { due.max(last_key + AFTER_EVENT) } else { due };
        let ready = async {
            time::sleep_until(due).await;
            feed.written().await
        };
        let outcome = tokio::select! {
            event = station.next() => {
                let Some(event) = event else { break };
                screen.handle_event(event, Instant::now().into_std());
                redraw = redraw.or(Some(AFTER_EVENT));
                Ok(())
            }
            key = keys.recv(), if failure.is_none() => {
                (last_key, redraw) = (Instant::now(), Some(AFTER_KEY));
                key.map(|key| screen.handle_input(&key)).ok_or(io::ErrorKind::UnexpectedEof.into())
            }
            () = screen.hear_from_disk() => {
                redraw = Some(AFTER_KEY);
                Ok(())
            }
            written = ready, if redraw.is_some() && failure.is_none() => {
                let drawn = written.and_then(|()| screen.show(&mut terminal));
                (last_drawn, redraw) = (Instant::now(), None);
                drawn
            }
            Some(()) = interrupts.recv() => {
                screen.give_up_waiting();
                screen.console.stop();
                Ok(())
            }
        };
        // Without a terminal the peers are still owed a disconnect.
        if let Err(error) = outcome {
            failure = Some(error);
            if screen.console.is_running() {
                screen.console.stop();
            }
        }
    }
    failure.map_or(screen.console.expect_end(), Err)
}

/// The console, and how the operator is looking at it.
struct Screen {
    console: Console,
    editor: Editor,
    folder_search: DiskTask<Completion>,
    folder_reading: DiskTask<Folder>,
    typed_ahead: VecDeque<Input>,
    /// Has the keys while it is open.
    picker: Option<Picker>,
    /// Where F5 was last.
    local_folder: PathBuf,
    /// The tabs' numbers and places in the last picture.
    tab_labels: Vec<(usize, Rect)>,
    uses_mouse: bool,
    /// The terminal has the mouse until the next key.
    is_selecting: bool,
    /// Scrolls whatever fills the main pane.
    pager: Pager,
    /// What `pager` is in.
    paged: Page,
    /// Shown in place of the current tab.
    overlay: Option<Page>,
    shows_monitor: bool,
    /// Not set: wherever there is room.
    shows_heard: Option<bool>,
    /// Whether the last picture had the heard list.
    drew_heard: bool,
    /// Shown in place of the key hints until the next key.
    flash: Option<&'static str>,
    bell_is_due: bool,
    repaint_is_due: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Page {
    Tab(Option<Callsign>),
    Monitor,
    Help,
}

impl Screen {
    fn new(console: Console) -> Self {
        Self {
            paged: Page::Tab(console.tab().peer),
            console,
            editor: Editor::default(),
            folder_search: DiskTask::idle(),
            folder_reading: DiskTask::idle(),
            typed_ahead: VecDeque::new(),
            picker: None,
            local_folder: ".".into(),
            tab_labels: Vec::new(),
            uses_mouse: true,
            is_selecting: false,
            pager: Pager::default(),
            overlay: None,
            shows_monitor: true,
            shows_heard: None,
            drew_heard: false,
            flash: None,
            bell_is_due: false,
            repaint_is_due: false,
        }
    }

    fn handle_event(&mut self, event: Event, now: std::time::Instant) {
        self.console.handle_event(event, now, !self.editor.line().is_empty());
        self.follow_page();
    }

    /// Starts afresh in the main pane if it now shows something else.
    fn follow_page(&mut self) {
        let tab = self.console.tab();
        let can_pick = self.overlay.is_none() && tab.link.is_some() && !tab.has_question();
        self.picker.take_if(|picker| !can_pick || picker.peer != tab.peer);
        let page = self.overlay.unwrap_or(Page::Tab(self.console.tab().peer));
        if mem::replace(&mut self.paged, page) != page {
            self.pager.reset();
            if page == Page::Help {
                self.pager.go_to_top();
            }
        }
    }

    fn flush(&mut self, mut send: impl FnMut(Command)) {
        while let Some(output) = self.console.poll_output() {
            match output {
                Output::Command(command) => send(command),
                Output::Bell => self.bell_is_due = true,
                // These are drawn from the scrollback.
                Output::Entry(..) | Output::Frame(_) => {}
            }
        }
    }

    fn show(&mut self, terminal: &mut FullScreen) -> io::Result<()> {
        if mem::take(&mut self.repaint_is_due) {
            terminal.repaint()?;
        }
        terminal.take_mouse(self.has_mouse());
        terminal.draw(mem::take(&mut self.bell_is_due), |frame| self.draw(frame))
    }
}

impl Page {
    fn lines(self, console: &Console) -> &Scrollback {
        match self {
            Self::Tab(_) => &console.tab().scrollback,
            Self::Monitor => &console.monitor,
            Self::Help => &help::PAGE,
        }
    }
}
