//! Takes ANSI escape sequences out of text, and keeps the colours that they set.
//!
//! A terminal's parser waits for ever for the end of a sequence, so one stray byte pair would
//! swallow a conversation. Here a sequence also ends with its line, or when it grows too long.

use std::mem;

use super::{Style, restyle};

const ESCAPE: char = '\x1b';
const BELL: char = '\x07';
const LONGEST_SEQUENCE: usize = 256;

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
