//! Where everything goes on the screen. The conversation has no frame: mailboxes write for
//! all 80 columns.

use ratatui::{
    Frame,
    layout::{Constraint, Layout, Rect},
    style::{Style, Stylize},
    text::Line,
    widgets::{Block, Borders, Widget},
};

use super::{Page, Screen, bars};
use crate::console::entry::utc;

const HEARD_WIDTH: u16 = 18;
const CONVERSATION_WIDTH: u16 = 80;
const PROMPT: &str = "> ";

impl Screen {
    pub(super) fn draw(&mut self, frame: &mut Frame) {
        let tab = self.console.tab();
        // As the screen shrinks, the bars give way to the conversation one by one.
        let row_from = |height| Constraint::Length((frame.area().height >= height).into());
        let [tabs, body, activity, status, input, hints] = Layout::vertical([
            row_from(6),
            Constraint::Fill(1),
            row_from(if bars::has_activity(tab) { 4 } else { u16::MAX }),
            row_from(3),
            row_from(1),
            row_from(8),
        ])
        .areas(frame.area());

        bars::tabs(&self.console, tabs, frame.buffer_mut());
        bars::activity(tab, activity, frame.buffer_mut());
        self.draw_body(body, frame);
        bars::status(&self.console, status, frame.buffer_mut());
        self.draw_input(input, frame);
        frame.render_widget(bars::hints(self, hints.width), hints);
    }

    fn draw_body(&mut self, mut area: Rect, frame: &mut Frame) {
        if self.overlay.is_none() {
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
            let time = utc(station.last, "%H:%M").to_string().dim();
            frame.render_widget(Line::from(vec![call.into(), time]), row);
        }
    }

    fn draw_input(&self, area: Rect, frame: &mut Frame) {
        let [prompt, field] =
            Layout::horizontal([(PROMPT.len() as u16).into(), Constraint::Fill(1)]).areas(area);
        frame.render_widget(PROMPT.bold(), prompt);
        let Some(last_column) = field.width.checked_sub(1) else { return };

        // Scrolled so that the cursor stays in sight.
        let before = Line::from(self.editor.before_cursor());
        let after = &self.editor.line()[self.editor.before_cursor().len()..];
        let cursor = before.width().min(last_column.into()) as u16;
        let [left, right] = Layout::horizontal([cursor.into(), Constraint::Fill(1)]).areas(field);
        frame.render_widget(before.right_aligned(), left);
        frame.render_widget(Line::from(after), right);
        frame.set_cursor_position(right.as_position());
    }
}

/// Draws a pane's border and returns the area within.
fn framed(block: Block, area: Rect, frame: &mut Frame) -> Rect {
    let inner = block.inner(area);
    let faint = Style::new().dim();
    block.border_style(faint).title_style(faint).render(area, frame.buffer_mut());
    inner
}
