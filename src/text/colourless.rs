//! Takes the place of `colours` in a build that has no console to show them.

use serde::{Deserialize, Serialize};

/// The one style that all text has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Style;

pub fn restyle(style: Style, _parameters: &str) -> Style {
    style
}
