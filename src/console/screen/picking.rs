//! F5 and F6, and what the keys do while their list is open.

use std::path::PathBuf;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::{
    Screen,
    picker::{Folder, Picker, UP},
};
use crate::console::disk_task::DiskTask;

impl Screen {
    pub(super) fn pick_local(&mut self, path: PathBuf) {
        if self.may_pick() {
            self.folder_reading = DiskTask::start(move || Folder::read(&path));
        }
    }

    pub(super) fn show_local(&mut self, folder: Folder) {
        self.local_folder.clone_from(&folder.path);
        self.open_picker(Some(folder));
    }

    /// A list costs air time, so the last one serves until F6 is pressed in it.
    pub(super) fn pick_remote(&mut self) {
        let is_open = self.picker.as_ref().is_some_and(|picker| picker.local.is_none());
        let last = self.console.tab().link.as_ref().and_then(|link| link.listing.as_ref());
        let folder = match last.map(|listing| (&listing.outcome, &listing.folder)) {
            Some((None, _)) => None,
            Some((Some(Ok(())), folder)) => is_open.then(|| folder.clone()),
            Some((Some(Err(_)), _)) | None => Some(String::new()),
        };
        if self.may_pick() {
            folder.into_iter().for_each(|folder| self.console.list_remote(folder));
            self.open_picker(None);
        }
    }

    /// Returns whether the key was one for the list.
    pub(super) fn handle_picker_key(&mut self, key: KeyEvent) -> bool {
        let (Some(picker), console) = (&mut self.picker, &self.console) else { return false };
        let is_plain = (key.modifiers - KeyModifiers::SHIFT).is_empty();
        match key.code {
            KeyCode::Up => picker.step(-1, console),
            KeyCode::Down => picker.step(1, console),
            KeyCode::PageUp => picker.step(-picker.page(), console),
            KeyCode::PageDown => picker.step(picker.page(), console),
            KeyCode::Home => picker.step(isize::MIN, console),
            KeyCode::End => picker.step(isize::MAX, console),
            KeyCode::Char(' ') => picker.mark(console),
            KeyCode::Char(typed) if is_plain => picker.narrow(Some(typed)),
            KeyCode::Backspace if !picker.filter.is_empty() => picker.narrow(None),
            KeyCode::Backspace | KeyCode::Left => self.enter_folder(UP),
            KeyCode::Enter | KeyCode::Right => match picker.current(console) {
                Some(entry)
                    if entry.size.is_none()
                        && (key.code == KeyCode::Right || !picker.has_marks()) =>
                {
                    let name = entry.name.to_owned();
                    self.enter_folder(&name);
                }
                _ if key.code == KeyCode::Enter => self.take_chosen(),
                _ => {}
            },
            KeyCode::Tab => self.write_command(),
            KeyCode::Esc => self.picker = None,
            KeyCode::Char('c') if key.modifiers == KeyModifiers::CONTROL => self.picker = None,
            KeyCode::F(_) | KeyCode::Char('0'..='9' | 'f' | 'l' | 'n' | 'p' | 'q') => return false,
            // The line that was being typed is out of sight.
            _ => {}
        }
        true
    }

    fn may_pick(&mut self) -> bool {
        self.flash = match self.console.tab() {
            tab if tab.link.is_none() => Some("There is no link in this tab. F4 connects."),
            tab if tab.has_question() => Some("First answer the question with y or n."),
            _ => None,
        };
        self.flash.is_none()
    }

    fn open_picker(&mut self, local: Option<Folder>) {
        self.show_latest();
        self.picker = Some(Picker::new(&self.console, local));
        self.follow_page();
    }

    fn enter_folder(&mut self, name: &str) {
        let Some(picker) = &self.picker else { return };
        if let Some(folder) = &picker.local {
            return self.pick_local(folder.path.join(name));
        }
        let Some(listing) = picker.listing(&self.console) else { return };
        let above = listing.folder.rsplit_once('/').map_or("", |(above, _)| above);
        let folder = if name == UP { above } else { name };
        if listing.outcome.is_some() && folder != listing.folder {
            self.console.list_remote(folder.into());
            self.open_picker(None);
        }
    }

    fn take_chosen(&mut self) {
        let chosen = self.picker.as_ref().map(|picker| picker.chosen(&self.console));
        let Some(names) = chosen.filter(|names| !names.is_empty()) else { return };
        match self.picker.take().and_then(|picker| picker.local) {
            Some(folder) => {
                self.console.send_picked(names.iter().map(|it| folder.path.join(it)).collect());
            }
            None => self.console.get_picked(names),
        }
    }

    /// Leaves the list for the input line, where a protocol, a flag or any name can be given.
    fn write_command(&mut self) {
        let Some(picker) = self.picker.take() else { return };
        let current = picker.current(&self.console).filter(|entry| entry.name != UP);
        let name = current.map_or(&*picker.filter, |entry| entry.name);
        let (verb, name) = match &picker.local {
            Some(folder) => (":send ", folder.path.join(name).to_string_lossy().into_owned()),
            // Bare, its first word could pass for a protocol or a flag.
            None if name.contains(' ') || name.starts_with('-') => (":get ", format!("\"{name}\"")),
            None => (":get ", name.into()),
        };
        self.begin(verb);
        self.editor.paste(&name);
    }
}
