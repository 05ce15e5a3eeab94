//! What the mouse does. While we have it the terminal selects no text, so a drag gives it back.

use ratatui::{
    crossterm::event::{MouseButton, MouseEvent, MouseEventKind},
    layout::Position,
};

use super::Screen;

const ROWS_A_NOTCH: usize = 3;

impl Screen {
    pub(super) fn handle_mouse(&mut self, MouseEvent { kind, column, row, .. }: MouseEvent) {
        let (lines, notch) = (self.paged.lines(&self.console), ROWS_A_NOTCH as isize);
        let tab = self.tab_labels.iter().find(|(_, it)| it.contains(Position::new(column, row)));
        match (kind, &mut self.picker) {
            (MouseEventKind::ScrollUp, Some(picker)) => picker.step(-notch, &self.console),
            (MouseEventKind::ScrollDown, Some(picker)) => picker.step(notch, &self.console),
            (MouseEventKind::ScrollUp, None) => self.pager.scroll_up(lines, ROWS_A_NOTCH),
            (MouseEventKind::ScrollDown, None) => self.pager.scroll_down(lines, ROWS_A_NOTCH),
            (MouseEventKind::Down(MouseButton::Left), _) if let Some(&(index, _)) = tab => {
                self.switch(|console| console.select(index));
            }
            (MouseEventKind::Down(MouseButton::Left), Some(picker)) => picker.point_at(row),
            (MouseEventKind::Drag(MouseButton::Left), _) if tab.is_none() => {
                self.is_selecting = true;
                self.flash =
                    Some("Drag again to select text. Any key brings the wheel and clicks back.");
            }
            _ => {}
        }
    }

    pub(super) fn toggle_mouse(&mut self) {
        self.uses_mouse = !self.uses_mouse;
        self.flash = Some(match self.uses_mouse {
            true => "The wheel scrolls, and a click picks a tab.",
            false => "The mouse selects text, until the next :mouse.",
        });
    }

    pub(super) fn has_mouse(&self) -> bool {
        self.uses_mouse && !self.is_selecting
    }
}
