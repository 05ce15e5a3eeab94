//! The settings in force, and `callsigns.toml`, where they come from.

mod settings;
mod software;

pub use settings::*;
pub use software::*;

/// All the settings of a station.
#[derive(Debug, Clone, PartialEq)]
pub struct Config {
    pub(crate) station: StationSettings,
    pub(crate) server: ServerSettings,
}
