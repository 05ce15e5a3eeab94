//! The settings in force, and `callsigns.toml`, where they come from.
//!
//! A file passes through [`encoding`] and [`syntax`]. Then [`keys`] has one row for each key,
//! which says how to read it from a [`value`] and how [`describe`] shows it.

mod allow_upload;
mod audience;
mod describe;
mod encoding;
mod error;
mod first_start;
mod keys;
mod load;
mod portable;
mod protocol;
mod protocol_settings;
mod rights;
mod settings;
mod shown;
mod software;
mod syntax;
#[cfg(test)]
mod tests;
mod value;
mod warnings;

pub use allow_upload::Uploader;
pub use audience::Audience;
pub use error::ConfigError;
pub use portable::Portable;
pub use protocol::Protocol;
pub use protocol_settings::{BPlusSettings, Quoting};
pub use rights::Rights;
pub use settings::*;
pub use software::*;

pub use crate::secret::Secret;
pub(crate) use first_start::FirstAnswers;
