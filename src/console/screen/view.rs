//! Where everything goes on the screen. The conversation has no frame: mailboxes write for
//! all 80 columns.

use ratatui::{
    Frame,
    layout::{Constraint, Layout, Rect},
    style::{Style, Stylize},
    text::{Line, Span},
    widgets::{Block, Borders, Widget},
};

use super::{Page, Screen, bars};
use crate::console::{entry::utc, palette};

const HEARD_WIDTH: u16 = 18;
const CONVERSATION_WIDTH: u16 = 80;
const PROMPT: &str = "> ";
const FILTER: &str = "Type to narrow the list: ";

impl Screen {
    pub(super) fn draw(&mut self, frame: &mut Frame) {
        let tab = self.console.tab();
        // As the screen shrinks, the bars give way to the conversation one by one.
        let row_from = |height| Constraint::Length((frame.area().height >= height).into());
        let typed = self.wrap_input(frame.area().width);
        let input_height = typed.rows.len().min(usize::from(frame.area().height / 4).max(1)) as u16;
        let [tabs, body, activity, status, input, hints] = Layout::vertical([
            row_from(6),
            Constraint::Fill(1),
            row_from(if bars::has_activity(tab) { 4 } else { u16::MAX }),
            row_from(3),
            Constraint::Length(input_height),
            row_from(8),
        ])
        .areas(frame.area());

        self.tab_labels = bars::tabs(&self.console, tabs, frame.buffer_mut());
        bars::activity(tab, activity, frame.buffer_mut());
        self.draw_body(body, frame);
        bars::status(&self.console, status, frame.buffer_mut());
        typed.draw(input, frame);
        frame.render_widget(bars::hints(self, hints.width), hints);
    }

    fn draw_body(&mut self, mut area: Rect, frame: &mut Frame) {
        if let Some(picker) = &mut self.picker {
            // The end of the conversation stays in sight.
            let list;
            [list, area] =
                Layout::vertical([Constraint::Fill(1), (area.height / 4).into()]).areas(area);
            let title = Line::from(format!(" {} ", picker.summary(&self.console))).right_aligned();
            let list =
                framed(Block::new().borders(Borders::BOTTOM).title_bottom(title), list, frame);
            picker.draw(&self.console, list, frame.buffer_mut());
        } else if self.overlay.is_none() {
            let has_room = area.width >= CONVERSATION_WIDTH + HEARD_WIDTH
                || self.console.is_at_home() && area.width >= CONVERSATION_WIDTH;
            self.drew_heard = self.shows_heard.unwrap_or(has_room) && area.width >= 2 * HEARD_WIDTH;
            if self.drew_heard {
                let heard;
                [area, heard] =
                    Layout::horizontal([Constraint::Fill(1), HEARD_WIDTH.into()]).areas(area);
                self.draw_heard(heard, frame);
            }
            if self.shows_monitor && area.height >= 10 {
                // From the whole screen, so that it keeps its size when a gauge appears.
                let height = frame.area().height / 4;
                let monitor;
                [monitor, area] =
                    Layout::vertical([height.into(), Constraint::Fill(1)]).areas(area);
                self.draw_monitor(monitor, frame);
            }
        }
        self.pager.draw(self.paged.lines(&self.console), area, frame.buffer_mut());
    }

    /// The latest frames, one row each, so that a file's data cannot crowd out the rest.
    fn draw_monitor(&self, area: Rect, frame: &mut Frame) {
        let title = Line::from(" monitor ↑ ").right_aligned();
        let block = Block::new().borders(Borders::BOTTOM).title_bottom(title);
        let rows = framed(block, area, frame);
        let lines = Page::Monitor.lines(&self.console);
        let numbers =
            lines.numbers().skip(lines.numbers().len().saturating_sub(rows.height.into()));
        for (row, line) in rows.rows().zip(numbers.filter_map(|number| lines.get(number))) {
            frame.render_widget(line, row);
        }
    }

    fn draw_heard(&self, area: Rect, frame: &mut Frame) {
        let rows =
            framed(Block::new().borders(Borders::LEFT).title(" heard      (UTC)"), area, frame);
        for (row, station) in rows.rows().zip(self.console.heard.entries()) {
            let mark = if station.path.is_empty() { "" } else { "*" };
            let call = format!(" {:11}", format!("{}{mark}", station.call));
            let age = self.console.now().duration_since(station.last).unwrap_or_default();
            let format = if age.as_secs() < 24 * 3600 { "%H:%M" } else { "%d%b" };
            let time = Span::styled(utc(station.last, format).to_string(), palette::FAINT);
            frame.render_widget(Line::from(vec![call.into(), time]), row);
        }
    }

    fn wrap_input(&self, width: u16) -> WrappedInput {
        match &self.picker {
            Some(picker) => WrappedInput::wrap(FILTER, &picker.filter, picker.filter.len(), width),
            None => WrappedInput::wrap(
                PROMPT,
                self.editor.line(),
                self.editor.before_cursor().len(),
                width,
            ),
        }
    }
}

/// The line being typed, in rows.
struct WrappedInput {
    prompt: &'static str,
    rows: Vec<String>,
    /// The row and the column, behind the prompt.
    cursor: (usize, usize),
}

impl WrappedInput {
    /// The cursor is before the byte `at`.
    fn wrap(prompt: &'static str, line: &str, at: usize, width: u16) -> Self {
        let room = usize::from(width).saturating_sub(prompt.len());
        let (mut rows, mut row, mut column) = (Vec::new(), String::new(), 0);
        let (mut cursor, mut offset) = ((0, 0), 0);
        // The space is where the cursor stands at the end.
        for word in format!("{line} ").split_inclusive(' ') {
            let word = Span::from(word);
            // A word that no row can hold is broken where it gets to the edge.
            let mut whole = Some(word.width()).filter(|&width| width <= room);
            for cell in word.styled_graphemes(Style::new()) {
                let width = Span::from(cell.symbol).width();
                if column + whole.take().unwrap_or(width) > room && column > 0 {
                    rows.push(std::mem::take(&mut row));
                    column = 0;
                }
                if offset <= at {
                    cursor = (rows.len(), column);
                }
                row += cell.symbol;
                (column, offset) = (column + width, offset + cell.symbol.len());
            }
        }
        rows.push(row);
        Self { prompt, rows, cursor }
    }

    fn draw(&self, area: Rect, frame: &mut Frame) {
        let [prompt, field] =
            Layout::horizontal([(self.prompt.len() as u16).into(), Constraint::Fill(1)])
                .areas(area);
        frame.render_widget(self.prompt.bold(), prompt);
        if field.is_empty() {
            return;
        }
        // Scrolled so that the cursor stays in sight.
        let (row, column) = self.cursor;
        let hidden = (row + 1).saturating_sub(field.height.into());
        for (area, row) in field.rows().zip(&self.rows[hidden..]) {
            frame.render_widget(Line::from(row.as_str()), area);
        }
        let column = (column as u16).min(field.width - 1);
        frame.set_cursor_position((field.x + column, field.y + (row - hidden) as u16));
    }
}

/// Draws a pane's border and returns the area within.
fn framed(block: Block, area: Rect, frame: &mut Frame) -> Rect {
    let inner = block.inner(area);
    block.border_style(palette::FAINT).title_style(palette::FAINT).render(area, frame.buffer_mut());
    inner
}
