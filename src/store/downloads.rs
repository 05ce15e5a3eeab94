//! Receiving files into a folder on disk.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::{
    Forerunner, Inbox, Offered, Sink, StoreError,
    folder::Folder,
    forerunners::{self, Sight},
    limits::Limits,
    name::{MAX_DEPTH, safe_name, safe_path},
    note::Note,
    quota::Account,
    sink::{FileSink, Policy},
    usage::Usage,
};
use crate::{callsign::Callsign, config::ServerSettings};

/// The sub-folder of the served folder that takes uploads.
pub(super) const INCOMING: &str = "incoming";

/// Creates `dir` if need be and tries writing there, so that a command can fail before it
/// goes on the air.
pub fn check_writable(dir: &Path) -> Result<(), StoreError> {
    fs::create_dir_all(dir)
        .and_then(|()| tempfile::tempfile_in(dir)?.write_all(b"?"))
        .map_err(|error| unwritable(dir, &error))
}

fn unwritable(dir: &Path, error: &io::Error) -> StoreError {
    StoreError::io(format_args!("store files in {}", dir.display()), error)
}

/// A folder that takes the files of one station.
#[derive(Clone)]
pub struct Downloads {
    dir: PathBuf,
    from: Callsign,
    name: String,
    policy: Policy,
    sight: Sight,
    /// What the files of a bundle that are yet to come will add.
    planned: Usage,
}

impl Downloads {
    pub fn new(dir: impl Into<PathBuf>, from: Callsign) -> Self {
        Self {
            dir: dir.into(),
            from,
            name: String::new(),
            policy: Policy { overwrite: false, limits: Limits::NONE, account: None },
            sight: Sight::Nothing,
            planned: Usage::default(),
        }
    }

    /// Stores under the last part of `name`, if it has one, instead of the offered name.
    pub fn named(self, name: impl AsRef<str>) -> Self {
        Self { name: name.as_ref().into(), ..self }
    }

    /// Whether a finished file replaces one of the same name. An upload replaces only its sender's.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.policy.overwrite = overwrite;
        self
    }

    /// Applies `max_file_size` and `min_free_disk`.
    pub fn limited(mut self, settings: &ServerSettings) -> Self {
        self.policy.limits = Limits::of(settings);
        self
    }

    /// Lets a bundle build on the files that are here, as is right if the operator has asked for it.
    pub fn building_on_all(self) -> Self {
        self.seeing(Sight::All)
    }

    pub(super) fn seeing(self, sight: Sight) -> Self {
        Self { sight, ..self }
    }

    /// Makes them uploads, which go to `incoming/` below the folder.
    pub(super) fn charged_to(mut self, account: Account) -> Self {
        self.policy.account = Some(account);
        self
    }

    fn folder(&self) -> io::Result<Folder> {
        if self.policy.account.is_some() {
            return Folder::open(&self.dir)?.create_child(INCOMING);
        }
        fs::create_dir_all(&self.dir)?;
        Folder::open(&self.dir)
    }

    fn fallback(&self) -> String {
        format!("from-{}.bin", self.from)
    }

    fn bundled_name(&self, offered: &Offered) -> String {
        safe_name(self.name.as_bytes(), &safe_path(&offered.name, &self.fallback()))
    }

    fn sink(&self, name: String, offered: &Offered) -> Result<FileSink, StoreError> {
        let folder = self.folder().map_err(|error| unwritable(&self.dir, &error))?;
        if name.matches('/').count() > MAX_DEPTH {
            return Err(StoreError::refusal(format!("more than {MAX_DEPTH} folders deep")));
        } else if folder.is_barred(&name) {
            return Err(StoreError::refusal("its folder's name is taken by something else")
                .with_remedy("move that away"));
        }
        let note = Note::new(name, self.from, offered);
        FileSink::open(folder, note, offered, self.policy.clone(), self.planned)
    }
}

impl Inbox for Downloads {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        let offered_name = safe_name(&offered.name, &self.fallback());
        Ok(Box::new(self.sink(safe_name(self.name.as_bytes(), &offered_name), offered)?))
    }

    fn open_bundled(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.planned = Usage::default();
        Ok(Box::new(self.sink(self.bundled_name(offered), offered)?))
    }

    fn plan(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        let sink = self.sink(self.bundled_name(offered), offered)?;
        self.planned += sink.growth(offered.size.unwrap_or(0));
        Ok(Box::new(sink))
    }

    fn forerunners(&mut self, offered: &Offered) -> Vec<Forerunner> {
        let Ok(folder) = self.folder() else { return Vec::new() };
        forerunners::find(&folder, &self.bundled_name(offered), &self.policy, &self.sight)
    }
}
