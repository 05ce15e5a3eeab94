//! A list of files to pick from, ours or the far station's.

use std::{
    collections::BTreeSet,
    fs, io,
    path::{Path, PathBuf},
};

use ratatui::{
    buffer::Buffer,
    layout::{Constraint, Layout, Rect},
    style::Style,
    text::Line,
    widgets::Widget,
};

use crate::{
    callsign::Callsign,
    console::{
        model::{Console, Listing},
        palette,
    },
    os_path,
    session::RemoteFile,
    text::{self, is_printable},
};

/// As many as a far station may list.
const MOST_LOCAL: usize = 20_000;
const MOST_TYPED: usize = 200;
/// The entry that leads to the folder above.
pub const UP: &str = "..";

pub struct Picker {
    /// In whose tab it was opened.
    pub peer: Option<Callsign>,
    /// Not set: it shows the far station's list, which is the link's.
    pub local: Option<Folder>,
    /// Only the names that hold this are shown.
    pub filter: String,
    marked: BTreeSet<String>,
    /// Among the entries shown. Not set: the first below [`UP`].
    cursor: Option<usize>,
    top: usize,
    /// The rows of the entries, as last drawn.
    rows: Rect,
}

/// One of our own folders.
pub struct Folder {
    pub path: PathBuf,
    listing: Listing,
}

/// One row.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// Remote names have their folder.
    pub name: &'a str,
    /// Not set for a folder.
    pub size: Option<u64>,
}

impl Folder {
    /// Waits for the disk. Hidden files are left out, and names that could not be shown.
    pub fn read(path: &Path) -> Self {
        let path = os_path::real(path);
        let file = |entry: io::Result<fs::DirEntry>| {
            let entry = entry.ok()?;
            let name = entry.file_name().into_string().ok();
            let name = name.filter(|it| !it.starts_with('.') && it.chars().all(is_printable))?;
            let facts = entry.path().metadata().ok().filter(|it| it.is_file() || it.is_dir())?;
            Some(RemoteFile { name, size: facts.is_file().then_some(facts.len()) })
        };
        let found = fs::read_dir(&path).map(|all| all.filter_map(file).take(MOST_LOCAL).collect());
        let outcome = Some(found.as_ref().map(drop).map_err(ToString::to_string));
        let folder = text::printable(path.to_string_lossy().as_bytes());
        Self { path, listing: Listing { folder, files: found.unwrap_or_default(), outcome } }
    }
}

impl Picker {
    pub fn new(console: &Console, local: Option<Folder>) -> Self {
        Self {
            peer: console.tab().peer,
            local,
            filter: String::new(),
            marked: BTreeSet::new(),
            cursor: None,
            top: 0,
            rows: Rect::ZERO,
        }
    }

    pub fn listing<'a>(&'a self, console: &'a Console) -> Option<&'a Listing> {
        match &self.local {
            Some(folder) => Some(&folder.listing),
            None => console.tab().link.as_ref()?.listing.as_ref(),
        }
    }

    pub fn current<'a>(&'a self, console: &'a Console) -> Option<Entry<'a>> {
        let entries = self.entries(console);
        entries.get(self.position(&entries)).copied()
    }

    /// The marked names, or else the one under the cursor.
    pub fn chosen(&self, console: &Console) -> Vec<String> {
        let current = self.current(console).filter(|it| self.marked.is_empty() && it.name != UP);
        self.marked.iter().cloned().chain(current.map(|entry| entry.name.into())).collect()
    }

    pub fn has_marks(&self) -> bool {
        !self.marked.is_empty()
    }

    pub fn page(&self) -> isize {
        self.rows.height.max(1) as isize
    }

    pub fn step(&mut self, rows: isize, console: &Console) {
        let entries = self.entries(console);
        let wanted = self.position(&entries).saturating_add_signed(rows);
        self.cursor = Some(wanted.min(entries.len().saturating_sub(1)));
    }

    pub fn mark(&mut self, console: &Console) {
        let name = self.current(console).map(|entry| entry.name.to_owned());
        if let Some(name) = name.filter(|name| name != UP)
            && !self.marked.remove(&name)
        {
            self.marked.insert(name);
        }
        self.step(1, console);
    }

    /// Adds to the filter, or without a character takes its last one away.
    pub fn narrow(&mut self, typed: Option<char>) {
        match typed {
            Some(typed) if is_printable(typed) && self.filter.len() < MOST_TYPED => {
                self.filter.push(typed)
            }
            Some(_) => {}
            None => _ = self.filter.pop(),
        }
        self.cursor = None;
    }

    /// Moves the cursor to this row of the screen, if the list is there.
    pub fn point_at(&mut self, row: u16) {
        if (self.rows.top()..self.rows.bottom()).contains(&row) {
            self.cursor = Some(self.top + usize::from(row - self.rows.top()));
        }
    }

    pub fn draw(&mut self, console: &Console, area: Rect, buffer: &mut Buffer) {
        let [heading, rows] = Layout::vertical([1.into(), Constraint::Fill(1)]).areas(area);
        let position = self.position(&self.entries(console));
        let lowest = (position + 1).saturating_sub(rows.height.max(1).into());
        (self.rows, self.top) = (rows, self.top.clamp(lowest, position));

        let Some(listing) = self.listing(console) else { return };
        let title = match self.local {
            Some(_) => format!(" Send from {}", listing.folder),
            None => format!(" Get from {}:/{}", console.tab().title(), listing.folder),
        };
        draw_row(&title, ["size", "time"], Style::new().bold(), heading, buffer);
        let (entries, mut rows) = (self.entries(console), rows.rows());
        for ((index, entry), row) in entries.iter().enumerate().skip(self.top).zip(&mut rows) {
            let mark = if self.marked.contains(entry.name) { '*' } else { ' ' };
            let name = entry.name.rsplit('/').next().unwrap_or_default();
            let name = format!(" {mark} {name}{}", if entry.size.is_none() { "/" } else { "" });
            let size = entry.size.map(text::bytes).unwrap_or_default();
            let time = entry.size.and_then(|size| console.air_time(size)).map(text::duration);
            let style = if index == position { palette::BAR } else { Style::new() };
            draw_row(&name, [&size, &time.unwrap_or_default()], style, row, buffer);
        }
        let remark = match &listing.outcome {
            None => Line::styled("   Waiting for the list...", palette::NOTE),
            Some(Err(reason)) => Line::styled(format!("   No list: {reason}"), palette::PROBLEM),
            Some(Ok(())) if listing.files.is_empty() => Line::from("   There are no files here."),
            Some(Ok(())) if entries.is_empty() => Line::from("   No name has that in it."),
            Some(Ok(())) => return,
        };
        rows.next().into_iter().for_each(|row| (&remark).render(row, buffer));
    }

    /// Such as `2 marked, 21.2 KiB, 2:50`, or how many entries there are.
    pub fn summary(&self, console: &Console) -> String {
        let files = self.listing(console).map_or(&[][..], |listing| &listing.files);
        let marked = || files.iter().filter(|file| self.marked.contains(&file.name));
        let size = marked().filter_map(|file| file.size).fold(0, u64::saturating_add);
        match self.marked.len() {
            0 => format!("{} listed", files.len()),
            count if marked().any(|file| file.size.is_none()) => format!("{count} marked"),
            count => {
                let time = console.air_time(size).map(|time| format!(", {}", text::duration(time)));
                format!("{count} marked, {}{}", text::bytes(size), time.unwrap_or_default())
            }
        }
    }

    /// The way up, the folders, then the files.
    fn entries<'a>(&'a self, console: &'a Console) -> Vec<Entry<'a>> {
        let Some(listing) = self.listing(console) else { return Vec::new() };
        let filter = self.filter.to_lowercase();
        let files = listing.files.iter().map(|file| Entry { name: &file.name, size: file.size });
        let mut entries: Vec<_> =
            files.filter(|it| it.name.to_lowercase().contains(&filter)).collect();
        entries.sort_by_cached_key(|entry| (entry.size.is_some(), entry.name.to_lowercase()));
        let is_top =
            self.local.as_ref().map_or(listing.folder.is_empty(), |it| it.path.parent().is_none());
        if filter.is_empty() && !is_top {
            entries.insert(0, Entry { name: UP, size: None });
        }
        entries
    }

    fn position(&self, entries: &[Entry]) -> usize {
        let first = usize::from(entries.first().is_some_and(|entry| entry.name == UP));
        self.cursor.unwrap_or(first).min(entries.len().saturating_sub(1))
    }
}

fn draw_row(name: &str, [size, time]: [&str; 2], style: Style, area: Rect, buffer: &mut Buffer) {
    let figures = Line::from(format!(" {size:>10} {time:>9} "));
    let width = figures.width().min(usize::from(area.width / 2)) as u16;
    let [left, right] = Layout::horizontal([Constraint::Fill(1), width.into()]).areas(area);
    buffer.set_style(area, style);
    Line::from(name).render(left, buffer);
    figures.right_aligned().render(right, buffer);
}
