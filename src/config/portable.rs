//! Settings on their way to another process, which may be unable to read their file.

use std::path::{self, Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{error::ConfigError, settings::Config};

#[derive(Serialize, Deserialize)]
pub struct Portable {
    text: String,
    #[serde(with = "crate::os_path")]
    dir: PathBuf,
    is_only_ax25_2_0: bool,
}

impl Config {
    /// What a link goes by: the file's text, and the folder for received files.
    pub(crate) fn portable(&self) -> Portable {
        let dir = &self.station.dir;
        Portable {
            text: self.origin.text.clone(),
            dir: path::absolute(dir).unwrap_or_else(|_| dir.clone()),
            is_only_ax25_2_0: self.origin.is_only_ax25_2_0,
        }
    }
}

impl Portable {
    pub fn read(self) -> Result<Config, ConfigError> {
        let mut config = Config::parse(&self.text, Path::new(""))?;
        config.station.dir = self.dir;
        Ok(if self.is_only_ax25_2_0 { config.with_ax25_2_0() } else { config })
    }
}
