//! A window on a scrollback: wrapping, scrolling and searching.

use ratatui::{
    buffer::Buffer,
    layout::{Rect, Size},
    style::Style,
    text::{Line, Span},
    widgets::Widget,
};

use crate::console::{entry::utc, palette, scrollback::Scrollback};

/// A line's number, and a row of it once it is wrapped.
type Place = (usize, usize);

#[derive(Debug, Default)]
pub struct Pager {
    pub shows_times: bool,
    /// The first row shown. Not set: the window follows the latest text.
    top: Option<Place>,
    search: Option<Search>,
    /// As last drawn.
    size: Size,
}

#[derive(Debug)]
struct Search {
    wanted: String,
    /// The number of the line that was found last.
    found: usize,
}

impl Pager {
    /// Back to the latest text.
    pub fn reset(&mut self) {
        (self.top, self.search) = (None, None);
    }

    pub fn is_scrolled(&self) -> bool {
        self.top.is_some()
    }

    pub fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    pub fn go_to_top(&mut self) {
        self.top = Some((0, 0));
    }

    /// The rows to scroll by, so that one stays in sight.
    pub fn page(&self) -> usize {
        usize::from(self.size.height).saturating_sub(1).max(1)
    }

    pub fn scroll_up(&mut self, lines: &Scrollback, rows: usize) {
        self.move_to(lines, self.above(lines, self.top(lines), rows));
    }

    pub fn scroll_down(&mut self, lines: &Scrollback, rows: usize) {
        let top = self.top(lines);
        let below = (top.0..lines.numbers().end).flat_map(|number| self.places(lines, number));
        let top = below.filter(|&place| place >= top).take(rows + 1).last().unwrap_or(top);
        self.move_to(lines, top);
    }

    /// Goes to the latest line with `wanted`. Returns whether there is one.
    pub fn find(&mut self, lines: &Scrollback, wanted: String) -> bool {
        self.search = Some(Search { wanted, found: usize::MAX });
        self.find_earlier(lines) || {
            self.search = None;
            false
        }
    }

    pub fn find_earlier(&mut self, lines: &Scrollback) -> bool {
        let Some(search) = &mut self.search else { return false };
        let earlier = lines
            .find(&search.wanted)
            .rfind(|&(number, _)| number < search.found && lines.get(number).is_some());
        let Some((number, _)) = earlier else { return false };
        search.found = number;
        self.move_to(lines, self.above(lines, (number, 0), usize::from(self.size.height / 2)));
        true
    }

    pub fn draw(&mut self, lines: &Scrollback, area: Rect, buffer: &mut Buffer) {
        self.size = area.as_size();
        let (first, hidden) = self.top(lines);
        let rows = (first..lines.numbers().end).flat_map(|number| self.rows(lines, number));
        for (area, row) in area.rows().zip(rows.skip(hidden)) {
            row.render(area, buffer);
        }
    }

    fn move_to(&mut self, lines: &Scrollback, top: Place) {
        self.top = Some(top).filter(|&top| top < self.latest_top(lines));
    }

    fn top(&self, lines: &Scrollback) -> Place {
        let latest = self.latest_top(lines);
        self.top.map_or(latest, |top| top.max((lines.numbers().start, 0)).min(latest))
    }

    fn latest_top(&self, lines: &Scrollback) -> Place {
        self.above(lines, (lines.numbers().end, 0), self.size.height.into())
    }

    /// The place `rows` above `from`, or as far up as there is text.
    fn above(&self, lines: &Scrollback, from: Place, rows: usize) -> Place {
        let numbers = (lines.numbers().start..=from.0).rev();
        let places = numbers.flat_map(|number| self.places(lines, number).rev());
        places.filter(|&place| place < from).take(rows).last().unwrap_or(from)
    }

    fn places(&self, lines: &Scrollback, number: usize) -> impl DoubleEndedIterator<Item = Place> {
        (0..self.rows(lines, number).len()).map(move |row| (number, row))
    }

    fn rows<'a>(&self, lines: &'a Scrollback, number: usize) -> Vec<Line<'a>> {
        let Some(line) = lines.get(number) else { return Vec::new() };
        let mut cells: Vec<_> = line
            .styled_graphemes(Style::new())
            .map(|grapheme| Span::styled(grapheme.symbol, grapheme.style))
            .collect();
        if let Some(Search { wanted, found }) = &self.search {
            let style = Style::new().reversed();
            highlight(&mut cells, wanted, if *found == number { palette::ALERT } else { style });
        }
        let time = lines.time(number).filter(|_| self.shows_times);
        let Some(mut stamp) = time.map(|time| utc(time, "%H:%M:%S ").to_string()) else {
            return wrap(&cells, self.size.width.into());
        };
        let mut rows = wrap(&cells, usize::from(self.size.width).saturating_sub(stamp.len()));
        for row in &mut rows {
            let blank = " ".repeat(stamp.len());
            row.spans.insert(0, Span::styled(std::mem::replace(&mut stamp, blank), palette::FAINT));
        }
        rows
    }
}

fn highlight(cells: &mut [Span], wanted: &str, style: Style) {
    let wanted = wanted.to_lowercase();
    let lowered: Vec<_> = cells.iter().map(|cell| cell.content.to_lowercase()).collect();
    for start in 0..cells.len() {
        let mut rest = wanted.as_str();
        let fits = |cell: &&String| rest.strip_prefix(*cell).map(|after| rest = after).is_some();
        let length = lowered[start..].iter().take_while(fits).count();
        if rest.is_empty() {
            cells[start..start + length].iter_mut().for_each(|cell| cell.style = style);
        }
    }
}

/// Breaks a line after a space where it can. An empty line is one row.
fn wrap<'a>(mut cells: &[Span<'a>], width: usize) -> Vec<Line<'a>> {
    let is_space = |cell: &Span| cell.content == " ";
    let mut rows = Vec::new();
    loop {
        let mut used = 0;
        let overflow = cells.iter().position(|cell| {
            used += cell.width();
            used > width
        });
        let end = overflow.map_or(cells.len(), |overflow| {
            let space = cells[..=overflow].iter().rposition(is_space);
            space.filter(|&space| space > overflow / 2).map_or(overflow.max(1), |space| space + 1)
        });
        rows.push(Line::from(cells[..end].to_vec()));
        cells = &cells[end..];
        if cells.iter().all(is_space) {
            return rows;
        }
    }
}
