//! Settings on their way to another process, which may be unable to read their file.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{error::ConfigError, settings::Config};
use crate::os_path::absolute;

#[derive(Serialize, Deserialize)]
pub struct Portable {
    text: String,
    #[serde(with = "crate::os_path")]
    dir: PathBuf,
    private: Vec<OsString>,
    is_only_ax25_2_0: bool,
}

impl Config {
    /// What a link goes by: the file's text, and the folder for received files.
    pub(crate) fn portable(&self) -> Portable {
        Portable {
            text: self.origin.text.clone(),
            dir: absolute(&self.station.dir),
            private: self.private_paths().iter().map(|path| absolute(path).into()).collect(),
            is_only_ax25_2_0: self.origin.is_only_ax25_2_0,
        }
    }
}

impl Portable {
    pub fn read(self) -> Result<Config, ConfigError> {
        let mut config = Config::parse(&self.text, Path::new(""))?
            .hiding(self.private.into_iter().map(PathBuf::from));
        (config.station.dir, config.station.log_dir) = (self.dir, None);
        Ok(if self.is_only_ax25_2_0 { config.with_ax25_2_0() } else { config })
    }
}
