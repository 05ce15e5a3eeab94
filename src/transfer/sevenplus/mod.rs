//! 7PLUS: a file as lines of text, to travel in BBS mail.
//!
//! There is no handshake, so this is no [`Transfer`](super::Transfer). Each line has its own
//! checks and the whole file has none: only its name, size and date say which lines belong together.

mod assembly;
mod correction;
mod held;
mod line;
mod loss;
mod message;
mod name;
mod part;
mod reader;
mod repair_budget;
mod report;
mod spotter;
#[cfg(test)]
pub mod tests;
mod version;

#[cfg(any(test, fuzzing))]
pub use self::line::text as text_line;
pub use self::{
    assembly::Assembly,
    correction::correct,
    held::Held,
    line::could_be_code,
    loss::Loss,
    message::Message,
    name::short as short_name,
    part::encode,
    reader::{Found, Reader},
    spotter::Spotter,
    version::{MOST_BYTES, MOST_PART_LINES, USUAL_PART_LINES, Version},
};
