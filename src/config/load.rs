//! Finding and reading `callsigns.toml`.

use std::{
    path::{Path, PathBuf},
    str::FromStr,
};

use super::{
    encoding::{self, Decoded},
    error::{self, ConfigError},
    keys,
    settings::Config,
    syntax,
    value::Value,
};

pub const FILE_NAME: &str = "callsigns.toml";

impl Config {
    /// Reads a `callsigns.toml`. Relative folders in it count from the folder that it is in.
    ///
    /// # Errors
    ///
    /// If the file cannot be read or has a mistake. The message gives the line and the remedy.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let load = || {
            let Decoded { text, guessed } = encoding::read(path)?;
            let path = std::path::absolute(path).map_err(|error| error::unreadable(&error))?;
            let mut config = Self::parse(&text, path.parent().unwrap_or(&path))?;
            config.origin.guessed_lines = guessed;
            Ok(Self { path: Some(path), ..config })
        };
        load().map_err(|error: ConfigError| error.in_file(path))
    }

    pub(super) fn parse(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let mut config = keys::read(Value::root(&syntax::parse(&syntax::tidy(text))?), folder)?;
        config.origin.text = text.into();
        Ok(config)
    }

    /// Loads `explicit`, or else the first file in the usual places, or else takes the defaults.
    pub(crate) fn find(explicit: Option<&Path>) -> Result<Self, ConfigError> {
        match explicit {
            Some(path) => Self::load(path),
            None => Self::load_first(&[FILE_NAME.into(), Self::default_path()]),
        }
    }

    pub(super) fn load_first(places: &[PathBuf]) -> Result<Self, ConfigError> {
        // A broken link counts as found: the defaults must not silently take the file's place.
        let found = places.iter().find(|path| path.symlink_metadata().is_ok());
        found.map_or_else(|| Ok(Self::default()), Self::load)
    }

    /// Where to put a key that is missing, such as `under [station] in /etc/callsigns.toml`.
    pub(crate) fn place_for(&self, table: &str) -> String {
        match &self.path {
            Some(path) => format!("under [{table}] in {}", path.display()),
            None => format!("under [{table}] in {FILE_NAME}, of which none was read"),
        }
    }

    /// Where the file belongs in the user's config folder.
    pub(crate) fn default_path() -> PathBuf {
        dirs::config_dir().map(|folder| folder.join("hashbin")).unwrap_or_default().join(FILE_NAME)
    }
}

impl FromStr for Config {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        Self::parse(text, Path::new(""))
    }
}
