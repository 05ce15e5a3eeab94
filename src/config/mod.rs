//! The settings in force, and `callsigns.toml`, where they come from.
//!
//! A file passes through [`encoding`] and [`syntax`]. Then [`keys`] has one row for each key,
//! which says how to read it from a [`value`] and how [`describe`] shows it.

mod address;
mod describe;
mod encoding;
mod error;
mod first_start;
mod keys;
mod rights;
mod settings;
mod software;
mod syntax;
#[cfg(test)]
mod tests;
mod units;
mod value;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    str::FromStr,
};

pub use error::ConfigError;
pub use rights::Rights;
pub use settings::*;
pub use software::*;
pub use units::parse_baud;

use crate::callsign::Callsign;

const FILE_NAME: &str = "callsigns.toml";

/// All the settings of a station.
///
/// ```
/// # use hashbin::Config;
/// let config: Config = "[station]\ncall = 'N0CALL-1'\nbaud = 9600".parse()?;
/// assert_ne!(config, Config::default());
/// # Ok::<(), hashbin::ConfigError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Config {
    pub(crate) station: StationSettings,
    pub(crate) server: ServerSettings,
    /// The file that was loaded, as an absolute path.
    pub(crate) path: Option<PathBuf>,
    /// For a station without an entry.
    default: PeerSettings,
    /// Each entry, already laid over the less exact ones.
    calls: BTreeMap<Callsign, PeerSettings>,
}

impl Config {
    /// Reads a `callsigns.toml`. Relative folders in it count from the folder that it is in.
    ///
    /// # Errors
    ///
    /// If the file cannot be read or has a mistake. The message gives the line and the remedy.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let load = || {
            let text = encoding::read(path)?;
            let path = std::path::absolute(path).map_err(|error| error::unreadable(&error))?;
            let config = Self::parse(&text, path.parent().unwrap_or(&path))?;
            Ok(Self { path: Some(path), ..config })
        };
        load().map_err(|error: ConfigError| error.in_file(path))
    }

    fn parse(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let text = syntax::tidy(text);
        keys::read(syntax::parse(&text)?.root(), folder)
    }

    /// Loads `explicit`, or else the first file in the usual places, or else takes the defaults.
    pub(crate) fn find(explicit: Option<&Path>) -> Result<Self, ConfigError> {
        match explicit {
            Some(path) => Self::load(path),
            None => Self::load_first(&[FILE_NAME.into(), Self::default_path()]),
        }
    }

    fn load_first(places: &[PathBuf]) -> Result<Self, ConfigError> {
        // A broken link counts as found: the defaults must not silently take the file's place.
        let found = places.iter().find(|path| path.symlink_metadata().is_ok());
        found.map_or_else(|| Ok(Self::default()), Self::load)
    }

    /// Where the file belongs in the user's config folder.
    pub(crate) fn default_path() -> PathBuf {
        dirs::config_dir().map(|folder| folder.join("hashbin")).unwrap_or_default().join(FILE_NAME)
    }

    /// What applies to `call`: `[default]`, then its entry without an SSID, then its exact one.
    pub(crate) fn peer(&self, call: Callsign) -> PeerSettings {
        let entry = self.calls.get(&call).or_else(|| self.calls.get(&every_ssid(call)));
        entry.unwrap_or(&self.default).clone()
    }
}

impl FromStr for Config {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        Self::parse(text, Path::new(""))
    }
}

/// The name of the entry that covers every SSID of `call`.
fn every_ssid(call: Callsign) -> Callsign {
    Callsign::from_parts(call.base(), 0).unwrap_or(call)
}
