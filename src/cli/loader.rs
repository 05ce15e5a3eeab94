//! The settings of `serve`, at its start and at each reload.

use std::path::PathBuf;

use super::{
    ask::{self, Consent},
    fault::Fault,
    log,
    options::{Globals, Uploads, own_call},
};
use crate::{
    config::{Audience, Config},
    session::FileStation,
};

/// Reads the settings, and makes sure that they can be served with. All of it can block.
#[derive(Clone)]
pub struct Loader {
    pub globals: Globals,
    uploads: Uploads,
    /// The operator would have been asked about the current folder, and a reload cannot ask.
    needs_named_dir: bool,
    /// The one in use, which needs no further check.
    pub log_dir: Option<PathBuf>,
}

impl Loader {
    /// The first settings. On a terminal, a folder that nobody named needs the operator's yes.
    pub fn start(
        globals: &Globals,
        uploads: Uploads,
    ) -> Result<(Self, Config, FileStation, Audience), Fault> {
        let mut loader =
            Self { globals: globals.clone(), uploads, needs_named_dir: false, log_dir: None };
        let (config, files, audience) = loader.load()?;
        if ask::is_possible() {
            loader.needs_named_dir = loader.names_dir(&config);
            if !loader.needs_named_dir {
                ask_to_publish(&config, &audience)?;
            }
        }
        loader.check_log(&config)?;
        loader.log_dir = config.station.log_dir.clone();
        Ok((loader, config, files, audience))
    }

    fn load(&self) -> Result<(Config, FileStation, Audience), Fault> {
        let config = self.uploads.apply(self.globals.config()?);
        if self.needs_named_dir && !self.names_dir(&config) {
            return Err(no_folder(&config));
        }
        let dir = &config.station.dir;
        let files = FileStation::open(dir, &config, own_call(&config)?).map_err(Fault::usage)?;
        let audience = config.audience(dir);
        Ok((config, files, audience))
    }

    /// This comes after `load`, so that no log is begun among the served files.
    fn check_log(&self, config: &Config) -> Result<(), Fault> {
        let new =
            config.station.log_dir.as_deref().filter(|&dir| Some(dir) != self.log_dir.as_deref());
        new.map_or(Ok(()), log::check_writable).map_err(Fault::usage)
    }

    pub fn reload(&self) -> Result<(Config, FileStation, Audience), Fault> {
        let (config, files, audience) = self.load()?;
        self.check_log(&config)?;
        Ok((config, files, audience))
    }

    fn names_dir(&self, config: &Config) -> bool {
        self.globals.dir.is_some() || config.station.names_dir()
    }
}

fn no_folder(config: &Config) -> Fault {
    let place = config.place_for("station");
    Fault::usage(format!(
        "no folder is named: give the one to serve with --dir, or as `dir` {place}"
    ))
}

fn ask_to_publish(config: &Config, audience: &Audience) -> Result<(), Fault> {
    let dir = audience.dir();
    ask::tell(format!("No folder is named, so this would publish {dir} and all below it."));
    audience.rules().iter().for_each(|rule| ask::tell(format!("  {rule}")));
    match ask::ask("Serve this folder? [y/N]", Some(Consent(false))) {
        Some(Consent(true)) => Ok(()),
        _ => Err(no_folder(config)),
    }
}
