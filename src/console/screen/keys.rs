//! What each key does.

use ratatui::crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use super::{
    Page, Screen,
    completion::{self, Completion, Search},
    editor::LINE_END,
};
use crate::{
    console::{
        action::{Action, ViewAction, starts_with_smiley},
        disk_task::DiskTask,
        model::{Console, Trouble},
    },
    link::LinkState,
    session::Request,
};

const AGAIN_TO_QUIT: &str = "Press Ctrl-C again to quit.";
/// How many inputs may wait for the disk. Later ones are ignored.
const MAX_TYPED_AHEAD: usize = 4096;

impl Screen {
    /// While the disk is waited for, input waits too, so that it keeps its order.
    pub(super) fn handle_input(&mut self, input: &Event) {
        if !self.waits_for_disk() {
            self.obey(input);
        } else if *input == Event::Key(KeyEvent::new(KeyCode::Char('c'), KeyModifiers::CONTROL)) {
            self.give_up_waiting();
        } else if self.typed_ahead.len() < MAX_TYPED_AHEAD {
            self.typed_ahead.push_back(input.clone());
        }
    }

    pub(super) fn waits_for_disk(&self) -> bool {
        self.console.waits_for_disk()
            || self.folder_search.is_running()
            || self.folder_reading.is_running()
    }

    /// Drops what waits for the disk, and the input that counted on it.
    pub(super) fn give_up_waiting(&mut self) {
        self.console.give_up_waiting();
        (self.folder_search, self.folder_reading) = (DiskTask::idle(), DiskTask::idle());
        self.typed_ahead.clear();
    }

    /// Waits for a word from the disk, then goes on with what was typed meanwhile. Safe to cancel.
    pub(super) async fn hear_from_disk(&mut self) {
        tokio::select! {
            () = self.console.hear_from_disk() => {}
            found = self.folder_search.result() => match found {
                Ok(completion) => self.offer(completion),
                Err(error) => self.console.complain(Trouble::Failed, &error.to_string()),
            },
            read = self.folder_reading.result() => match read {
                Ok(folder) => self.show_local(folder),
                Err(error) => self.console.complain(Trouble::Failed, &error.to_string()),
            },
        }
        while !self.waits_for_disk()
            && let Some(input) = self.typed_ahead.pop_front()
        {
            self.obey(&input);
        }
    }

    fn obey(&mut self, input: &Event) {
        match input {
            Event::Key(key) if key.kind != KeyEventKind::Release => self.handle_key(*key),
            Event::Paste(text) => {
                self.picker = None;
                self.editor.paste(text);
            }
            Event::Mouse(mouse) => self.handle_mouse(*mouse),
            _ => {}
        }
        self.follow_page();
    }

    fn handle_key(&mut self, key: KeyEvent) {
        use KeyCode::{BackTab, Char, Down, End, Enter, Esc, F, Home, PageDown, PageUp, Tab, Up};
        const CTRL: KeyModifiers = KeyModifiers::CONTROL;

        let was_warned = self.flash.take() == Some(AGAIN_TO_QUIT);
        self.is_selecting = false;
        if self.handle_picker_key(key) {
            return;
        }
        let is_empty = self.editor.line().is_empty();
        let lines = self.paged.lines(&self.console);
        match (key.code, key.modifiers) {
            (Enter | F(7), _) if is_empty && self.pager.is_searching() => {
                if !self.pager.find_earlier(lines) {
                    self.flash = Some("There is no earlier match. Esc ends the search.");
                }
            }
            (Enter, _) if is_empty && self.overlay.is_some() => self.overlay = None,
            // Input typed ahead of the start has had its CR turned into LF, which is Ctrl-J.
            (Enter, _) | (Char('j'), CTRL) => self.submit(),
            (Esc, _) => self.back(),

            (PageUp, _) => self.pager.scroll_up(lines, self.pager.page()),
            (PageDown, _) => self.pager.scroll_down(lines, self.pager.page()),
            (Home, CTRL) => self.pager.go_to_top(),
            (End, CTRL) => self.pager.reset(),
            (Up, _) if self.is_reading() => self.pager.scroll_up(lines, 1),
            (Down, _) if self.is_reading() => self.pager.scroll_down(lines, 1),
            (Up, _) => self.editor.recall_older(),
            (Down, _) => self.editor.recall_newer(),

            (Tab, _) if !is_empty => self.complete(),
            (Tab, _) | (Char('n'), CTRL) => self.switch(Console::select_next),
            (BackTab, _) | (Char('p'), CTRL) => self.switch(Console::select_previous),
            (Char(digit @ '0'..='9'), KeyModifiers::ALT) => {
                self.switch(|console| console.select(digit as usize - '0' as usize));
            }

            (F(1), _) => self.toggle(Page::Help),
            (F(2), _) => self.shows_monitor = !self.shows_monitor,
            (F(3), _) => self.shows_heard = Some(!self.drew_heard),
            (F(4), _) => self.connect_or_disconnect(),
            (F(5), _) => self.pick_local(self.local_folder.clone()),
            (F(6), _) => self.pick_remote(),
            (F(7), _) | (Char('f'), CTRL) => self.begin(":find "),
            (F(8), _) => self.perform(Action::Request(Request::Abort)),
            (F(9), _) => self.toggle(Page::Monitor),
            (F(10), _) | (Char('q'), CTRL) => self.perform(Action::Quit),
            (Char('c'), CTRL) => self.interrupt(was_warned),
            (Char('l'), CTRL) => self.repaint_is_due = true,
            _ => self.editor.edit(&Event::Key(key)),
        }
    }

    /// Whether the main pane shows anything but the latest of a conversation.
    pub(super) fn is_reading(&self) -> bool {
        self.overlay.is_some() || self.pager.is_scrolled() || self.pager.is_searching()
    }

    fn complete(&mut self) {
        if !self.editor.next_choice() {
            match completion::complete(self.editor.before_cursor(), &self.console) {
                Search::Done(completion) => self.offer(completion),
                Search::InFolder(task) => self.folder_search = task,
            }
        }
    }

    fn offer(&mut self, completion: Completion) {
        if !self.editor.complete(completion) {
            self.flash = Some("Nothing starts like that.");
        }
    }

    fn submit(&mut self) {
        let line = self.editor.take();
        if !line.contains(LINE_END) && !self.is_smiley(&line) {
            match self.console.interpret(&line) {
                Some(action) => self.perform(action),
                None => self.show_latest(),
            }
            return;
        }
        // Pasted lines are text, whatever they start with.
        for line in line.split(LINE_END) {
            self.perform(Action::Request(Request::Say(line.into())));
            if self.console.tab().link.is_none() {
                break;
            }
        }
    }

    /// Without a link there is nobody to smile at.
    pub(super) fn is_smiley(&self, line: &str) -> bool {
        self.console.tab().link.is_some() && starts_with_smiley(line)
    }

    fn perform(&mut self, action: Action) {
        match self.console.perform(action) {
            Some(ViewAction::Help) => self.overlay = Some(Page::Help),
            Some(ViewAction::Monitor) => self.shows_monitor = !self.shows_monitor,
            Some(ViewAction::Find(wanted)) => {
                if !self.pager.find(self.paged.lines(&self.console), wanted) {
                    self.flash = Some("Not found.");
                }
            }
            Some(ViewAction::Wait(_) | ViewAction::Prompt) => {
                self.console.complain(Trouble::Usage, "waiting is for scripts, in line mode");
            }
            Some(ViewAction::Time) => self.pager.shows_times = !self.pager.shows_times,
            Some(ViewAction::Mouse) => self.toggle_mouse(),
            None => self.show_latest(),
        }
    }

    pub(super) fn show_latest(&mut self) {
        self.overlay = None;
        self.pager.reset();
    }

    fn back(&mut self) {
        if self.is_reading() {
            self.show_latest();
        } else {
            self.editor.take();
        }
    }

    pub(super) fn switch(&mut self, select: impl FnOnce(&mut Console)) {
        select(&mut self.console);
        self.overlay = None;
    }

    fn toggle(&mut self, page: Page) {
        self.overlay = Some(page).filter(|&page| self.overlay != Some(page));
    }

    /// Starts a command for the operator to finish. What was being typed goes to the history.
    pub(super) fn begin(&mut self, command: &str) {
        self.picker = None;
        self.editor.take();
        self.editor.set(command);
    }

    fn connect_or_disconnect(&mut self) {
        let tab = self.console.tab();
        match tab.peer {
            _ if tab.link.is_some() => self.perform(Action::Disconnect),
            Some(peer) => self.begin(&format!(":connect {peer}")),
            None => self.begin(":connect "),
        }
    }

    /// Stops the smallest thing that is going on.
    fn interrupt(&mut self, was_warned: bool) {
        match &self.console.tab().link {
            _ if !self.editor.line().is_empty() => drop(self.editor.take()),
            _ if was_warned || !self.console.is_running() => self.console.stop(),
            Some(link) if link.status.state == LinkState::Calling => {
                self.perform(Action::Disconnect);
            }
            Some(link) if link.has_transfers() && (!link.is_hosts || link.requested > 0) => {
                self.perform(Action::Request(Request::Abort));
                self.flash = Some(AGAIN_TO_QUIT);
            }
            _ => self.flash = Some(AGAIN_TO_QUIT),
        }
    }
}
