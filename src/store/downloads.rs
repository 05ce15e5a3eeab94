//! Receiving files into a folder on disk.

use std::{
    collections::HashMap,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use super::{
    Forerunner, Inbox, Offered, Sink, StoreError,
    folder::Folder,
    forerunners::{self, Sight},
    limits::Limits,
    name::{MAX_DEPTH, MAX_PATH_BYTES, name_key, safe_name, safe_path, without_aliases},
    note::Note,
    quota::{Account, Scope},
    shelving,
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
    /// The digest of each file that a bundle overwrites with. Clones share them.
    claims: Arc<Mutex<HashMap<String, Vec<u8>>>>,
}

impl Downloads {
    pub fn new(dir: impl Into<PathBuf>, from: Callsign) -> Self {
        Self {
            dir: dir.into(),
            from,
            name: String::new(),
            policy: Policy {
                overwrite: false,
                limits: Limits::NONE,
                account: None,
                stranger: None,
            },
            sight: Sight::Nothing,
            planned: Usage::default(),
            claims: Arc::default(),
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

    /// For a bundle that the operator has asked for. It enters the folders that are here, and builds
    /// on the files, but for those that are `hidden` or would never be served.
    pub fn asked_for(self, hidden: Vec<PathBuf>) -> Self {
        let dir = self.dir.clone();
        self.seeing(Sight::Served { dir, hidden })
    }

    pub(super) fn seeing(self, sight: Sight) -> Self {
        Self { sight, ..self }
    }

    /// Makes them uploads, which count towards quotas.
    pub(super) fn charged_to(mut self, account: Account) -> Self {
        self.policy.account = Some(account);
        self
    }

    fn folder(&self) -> Result<Folder, StoreError> {
        let folder = if self.policy.account.as_ref().is_some_and(|it| it.scope == Scope::Incoming) {
            Folder::open(&self.dir).and_then(|top| top.create_child(INCOMING))
        } else {
            fs::create_dir_all(&self.dir).and_then(|()| Folder::open(&self.dir))
        };
        folder.map_err(|error| unwritable(&self.dir, &error))
    }

    fn fallback(&self) -> String {
        format!("from-{}.bin", self.from)
    }

    /// Set if the folder is the operator's own, and the operator has not named the files.
    fn stranger(&self) -> Option<Callsign> {
        matches!(self.sight, Sight::Nothing).then_some(self.from)
    }

    /// The folder, and the name in it of a file of a bundle.
    fn locate(&self, offered: &Offered) -> Result<(Folder, String), StoreError> {
        let name = safe_name(self.name.as_bytes(), &safe_path(&offered.name, &self.fallback()));
        if name.matches('/').count() > MAX_DEPTH || name.len() > MAX_PATH_BYTES {
            let limits = format!("{MAX_DEPTH} folders and {MAX_PATH_BYTES} bytes");
            return Err(StoreError::refusal(format!("path too long, the limits are {limits}")));
        }
        let folder = self.folder()?;
        let name = shelving::place(&folder, &without_aliases(&name), self.stranger());
        Ok((folder, name))
    }

    fn sink(
        &self,
        (folder, name): (Folder, String),
        offered: &Offered,
    ) -> Result<FileSink, StoreError> {
        let policy = Policy { stranger: self.stranger(), ..self.policy.clone() };
        FileSink::open(folder, Note::new(name, self.from, offered), offered, policy, self.planned)
    }
}

impl Inbox for Downloads {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        let name = safe_name(self.name.as_bytes(), &safe_name(&offered.name, &self.fallback()));
        let folder = self.folder()?;
        Ok(Box::new(self.sink((folder, without_aliases(&name)), offered)?))
    }

    fn open_bundled(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.planned = Usage::default();
        Ok(Box::new(self.sink(self.locate(offered)?, offered)?))
    }

    fn plan(&mut self, offered: &Offered, later: bool) -> Result<Box<dyn Sink>, StoreError> {
        let sink = self.sink(self.locate(offered)?, offered)?;
        if later {
            self.planned += sink.growth(offered.size.unwrap_or(0));
        }
        Ok(Box::new(sink))
    }

    fn claim(&mut self, offered: &Offered, digest: &[u8]) -> Result<(), StoreError> {
        if !self.policy.overwrite {
            return Ok(());
        }
        let (_, name) = self.locate(offered)?;
        let mut claims = self.claims.lock().unwrap_or_else(PoisonError::into_inner);
        match claims.entry(name_key(&name)).or_insert_with(|| digest.into()) == digest {
            true => Ok(()),
            false => Err(StoreError::refusal("it would overwrite another file of this job")
                .with_remedy("take it on its own, or without --overwrite")),
        }
    }

    fn tidy(&mut self, offered: &Offered) {
        // A kill right after the rename leaves the note. It goes with an empty fragment of its name.
        drop(self.locate(offered).and_then(|place| self.sink(place, offered)));
    }

    fn forerunners(&mut self, offered: &Offered) -> Vec<Forerunner> {
        let Ok((folder, name)) = self.locate(offered) else { return Vec::new() };
        forerunners::find(&folder, &name, &self.policy, &self.sight)
    }
}
