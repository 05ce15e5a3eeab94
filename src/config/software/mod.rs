//! What differs between the programs at the other end of a link, as tables.

pub mod nodes;
mod phrase;
mod programs;

pub use self::{
    nodes::Node,
    phrase::{Meaning, Phrase, pattern},
    programs::{Listing, Software, UNKNOWN},
};
