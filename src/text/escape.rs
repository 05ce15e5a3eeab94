//! Takes ANSI escape sequences out of text, and keeps the colours that they set.
//!
//! A terminal's parser waits for ever for the end of a sequence, so one stray byte pair would
//! swallow a conversation. Here a sequence also ends with its line, or when it grows too long.

use std::mem;

use ratatui::style::{Color, Modifier, Style};

const ESCAPE: char = '\x1b';
const BELL: char = '\x07';
const LONGEST_SEQUENCE: usize = 256;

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

#[derive(Debug, Default)]
pub struct EscapeFilter {
    state: State,
    /// What has come since the escape character.
    sequence: String,
    style: Style,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
enum State {
    #[default]
    Text,
    Escape,
    /// After `ESC [`.
    Control,
    /// In a window title, a device control string or the like.
    String,
}

impl EscapeFilter {
    /// Whether `character` is text, as opposed to a part of a sequence.
    pub fn passes(&mut self, character: char) -> bool {
        if character == ESCAPE {
            self.state = State::Escape;
            self.sequence.clear();
            return false;
        }
        if matches!(character, '\r' | '\n') || self.sequence.len() >= LONGEST_SEQUENCE {
            self.abandon_sequence();
        }
        let next = match (self.state, character) {
            (State::Escape, '[') if self.sequence.is_empty() => State::Control,
            (State::Escape, ']' | 'P' | 'X' | '^' | '_') if self.sequence.is_empty() => {
                State::String
            }
            (State::Control, 'm') => {
                self.style = restyle(self.style, &mem::take(&mut self.sequence)[1..]);
                State::Text
            }
            (State::Escape, '0'..='~') | (State::Control, '@'..='~') | (State::String, BELL) => {
                State::Text
            }
            (State::Escape, ' '..='/') | (State::Control, ' '..='?') | (State::String, _) => {
                self.state
            }
            (State::Text | State::Escape | State::Control, _) => {
                self.abandon_sequence();
                return true;
            }
        };
        self.state = next;
        self.sequence.push(character);
        false
    }

    pub fn abandon_sequence(&mut self) {
        self.state = State::Text;
        self.sequence.clear();
    }

    pub fn style(&self) -> Style {
        self.style
    }
}

/// Applies the parameters of an SGR sequence. Blinking and concealed text are not honoured.
fn restyle(mut style: Style, parameters: &str) -> Style {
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
