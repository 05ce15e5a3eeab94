//! Colours that can be read on black and on white. The terminal's first sixteen suit only one.

use ratatui::style::{Color, Style};

const BLUE: Color = Color::Indexed(32);
const TEAL: Color = Color::Indexed(30);
const GREEN: Color = Color::Indexed(28);
const AMBER: Color = Color::Indexed(130);
const RED: Color = Color::Indexed(160);
const PURPLE: Color = Color::Indexed(134);
const GREY: Color = Color::Indexed(243);

/// What we send, and the keys.
pub const OURS: Style = Style::new().fg(BLUE);
pub const NOTE: Style = Style::new().fg(AMBER);
pub const SUCCESS: Style = Style::new().fg(GREEN);
pub const PROBLEM: Style = Style::new().fg(RED).bold();
pub const FAINT: Style = Style::new().fg(GREY);
pub const BAR: Style = Style::new().fg(Color::Indexed(231)).bg(Color::Indexed(25));
pub const ALERT: Style = Style::new().fg(Color::Indexed(16)).bg(Color::Indexed(220));
pub const GAUGE: Style = Style::new().fg(GREEN).bg(Color::Indexed(248));

/// A peer's colour, which was chosen for a black screen unless it comes with a background.
pub fn legible(style: Style) -> Style {
    use Color::*;
    let fg = match style.fg {
        _ if style.bg.is_some_and(|bg| bg != Reset) => style.fg,
        Some(Black | Gray | White) => None,
        Some(DarkGray) => Some(GREY),
        Some(Red | LightRed) => Some(RED),
        Some(Green | LightGreen) => Some(GREEN),
        Some(Yellow | LightYellow) => Some(AMBER),
        Some(Blue | LightBlue) => Some(BLUE),
        Some(Magenta | LightMagenta) => Some(PURPLE),
        Some(Cyan | LightCyan) => Some(TEAL),
        other => other,
    };
    Style { fg, ..style }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As WCAG has it, for a colour of xterm's cube or its greys.
    fn luminance(color: Color) -> f64 {
        let Color::Indexed(index @ 16..) = color else { panic!("{color} varies") };
        let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
        let levels = match index - 16 {
            cube @ ..216 => [cube / 36, cube / 6 % 6, cube % 6].map(level),
            grey => [8 + 10 * (grey - 216); 3],
        };
        let [r, g, b] = levels.map(|it| ((f64::from(it) / 255.0 + 0.055) / 1.055).powf(2.4));
        0.2126 * r + 0.7152 * g + 0.0722 * b
    }

    #[test]
    fn each_colour_stands_out_from_black_and_from_white() {
        for color in [BLUE, TEAL, GREEN, AMBER, RED, PURPLE, GREY] {
            let own = luminance(color) + 0.05;
            assert!((own / 0.05).min(1.05 / own) > 3.8, "{color}");
        }
    }
}
