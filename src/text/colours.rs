//! The colours that ANSI escape sequences set, as the console shows them.

pub use ratatui::style::Style;
use ratatui::style::{Color, Modifier};

/// The colours of SGR 30 to 37, then of 90 to 97.
const PALETTE: [Color; 16] = [
    Color::Black,
    Color::Red,
    Color::Green,
    Color::Yellow,
    Color::Blue,
    Color::Magenta,
    Color::Cyan,
    Color::Gray,
    Color::DarkGray,
    Color::LightRed,
    Color::LightGreen,
    Color::LightYellow,
    Color::LightBlue,
    Color::LightMagenta,
    Color::LightCyan,
    Color::White,
];

/// Applies the parameters of an SGR sequence. Blinking and concealed text are not honoured.
pub fn restyle(mut style: Style, parameters: &str) -> Style {
    let mut codes = parameters.split(';').map(|code| match code {
        "" => Some(0),
        _ => code.parse::<u8>().ok(),
    });
    let colour = |index: u8| Some(PALETTE[usize::from(index)]);
    while let Some(Some(code)) = codes.next() {
        match code {
            0 => style = Style::new(),
            1 => style.add_modifier |= Modifier::BOLD,
            3 => style.add_modifier |= Modifier::ITALIC,
            4 => style.add_modifier |= Modifier::UNDERLINED,
            7 => style.add_modifier |= Modifier::REVERSED,
            22 => style.add_modifier -= Modifier::BOLD,
            23 => style.add_modifier -= Modifier::ITALIC,
            24 => style.add_modifier -= Modifier::UNDERLINED,
            27 => style.add_modifier -= Modifier::REVERSED,
            30..=37 => style.fg = colour(code - 30),
            38 => style.fg = extended_colour(&mut codes),
            39 => style.fg = None,
            40..=47 => style.bg = colour(code - 40),
            48 => style.bg = extended_colour(&mut codes),
            49 => style.bg = None,
            90..=97 => style.fg = colour(code - 90 + 8),
            100..=107 => style.bg = colour(code - 100 + 8),
            _ => {}
        }
    }
    style
}

/// Reads `5;INDEX` or `2;RED;GREEN;BLUE`.
fn extended_colour(codes: &mut impl Iterator<Item = Option<u8>>) -> Option<Color> {
    let mut next = || codes.next().flatten();
    match next()? {
        5 => Some(Color::Indexed(next()?)),
        2 => Some(Color::Rgb(next()?, next()?, next()?)),
        _ => None,
    }
}
