//! Text from the air, made safe to show, and the way numbers are shown with it.

mod charset;
#[cfg(not(feature = "cli"))]
mod colourless;
#[cfg(feature = "cli")]
mod colours;
mod decoder;
mod escape;
pub mod quantity;
mod saved;
#[cfg(test)]
mod tests;
mod units;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use charset::Charset;
#[cfg(not(feature = "cli"))]
use colourless::{Style, restyle};
#[cfg(feature = "cli")]
use colours::{Style, restyle};
pub use decoder::Decoder;
pub use saved::SavedText;
pub use units::{bytes, duration};

/// Received text that is safe to show: lines end in `\n`, and no other control code is left.
///
/// `Display` gives it without its colours.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Text {
    spans: Vec<Span>,
    raw: Vec<u8>,
}

/// A run of text in one style. It is never empty, and may hold several lines.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    pub text: String,
    pub style: Style,
}

impl Text {
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    pub fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// The bytes as they came. They are for a file, and never for a terminal.
    pub fn raw(&self) -> &[u8] {
        &self.raw
    }

    fn push(&mut self, character: char, style: Style) {
        match self.spans.last_mut() {
            Some(span) if span.style == style => span.text.push(character),
            _ => self.spans.push(Span { text: character.into(), style }),
        }
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spans.iter().try_for_each(|span| f.write_str(&span.text))
    }
}

/// One line of untrusted bytes as text, without control codes: UTF-8, or else CP437.
pub fn printable(bytes: &[u8]) -> String {
    Charset::Auto.decode(bytes).chars().filter(|&c| is_printable(c)).collect()
}

/// False for whatever would steer a terminal or reorder the text around it.
pub fn is_printable(character: char) -> bool {
    let steers_layout = matches!(
        character,
        '\u{061C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}'
    );
    !character.is_control() && !steers_layout
}
