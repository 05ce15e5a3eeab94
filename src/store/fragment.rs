//! The `$` fragments in a folder: finding, locking, listing and expiring them.

use std::{
    fs::{File, TryLockError},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use cap_std::fs::Metadata;
use same_file::Handle;

use super::{
    StoreError,
    folder::{Folder, has_other_names},
    name::{alternatives, fragment_name, is_fragment, safe_path},
    note::{Found, Note, fragment_of, note_name},
};
use crate::callsign::Callsign;

/// A part of a file, left by an earlier transfer or in use by one now.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fragment {
    pub path: PathBuf,
    /// The name that the file is to have. Not known for another program's fragment.
    pub name: Option<String>,
    pub sender: Option<Callsign>,
    pub held: u64,
    /// The size of the whole file.
    pub size: Option<u64>,
    /// The time since it last grew.
    pub age: Duration,
}

/// The fragments in `dir`, by name. A folder that does not exist has none.
pub fn fragments(dir: &Path) -> Result<Vec<Fragment>, StoreError> {
    let now = SystemTime::now();
    let list = |folder: Folder| {
        Ok(folder.names()?.iter().filter_map(|name| describe(&folder, name, now)).collect())
    };
    match Folder::open(dir) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        folder => folder.and_then(list),
    }
    .map_err(|error| StoreError::io(format_args!("list {}", dir.display()), &error))
}

fn describe(folder: &Folder, name: &str, now: SystemTime) -> Option<Fragment> {
    if !is_fragment(name) || name.starts_with('.') {
        return None;
    }
    let metadata = folder.metadata(name).ok().filter(Metadata::is_file)?;
    let note = Found::beside(folder, name).note();
    Some(Fragment {
        path: folder.path_of(name),
        name: note.as_ref().map(|note| safe_path(note.name.as_bytes(), name)),
        sender: note.as_ref().and_then(Note::sender),
        held: metadata.len(),
        size: note.and_then(|note| note.size),
        age: now.duration_since(metadata.modified().ok()?.into_std()).unwrap_or_default(),
    })
}

/// Deletes and returns the fragments that nobody has used for `expiry`, of those that `may_go`.
pub(super) fn expire(
    folder: &Folder,
    now: SystemTime,
    expiry: Duration,
    may_go: impl Fn(&str) -> bool,
) -> Vec<PathBuf> {
    let mut expired = Vec::new();
    for name in folder.names().unwrap_or_default() {
        if fragment_of(&name).is_some_and(|fragment| !folder.contains(fragment)) {
            // What cannot be removed now is tried again next time.
            let _ = folder.remove(&name);
        } else if let Some(fragment) = describe(folder, &name, now)
            && fragment.age >= expiry
            && may_go(&name)
            && Locked::existing(folder, &name).is_some_and(|locked| locked.remove(folder).is_ok())
        {
            expired.push(fragment.path);
        }
    }
    expired
}

/// A fragment that no other link or process will touch while this value lives.
pub(super) struct Locked {
    pub name: String,
    pub file: File,
}

impl Locked {
    /// The fragment for the file that `wanted` describes: an earlier attempt's, or a new one.
    /// An earlier one is looked for among `names`.
    pub fn claim(folder: &Folder, mut names: Vec<String>, wanted: &Note) -> io::Result<Self> {
        let usual_name = fragment_name(&wanted.name);
        let is_ours = |name: &str| match Found::beside(folder, name) {
            Found::Note(note) => note.is_same_file(wanted),
            Found::Nothing => name == usual_name && !wanted.name.contains('/'),
            Found::Unknown => false,
        };
        names.retain(|name| is_fragment(name) && is_ours(name));
        // One from this very offer comes first.
        let is_other = |name: &str| Found::beside(folder, name).note().as_ref() != Some(wanted);
        names.sort_by_cached_key(|name| (is_other(name), name.clone()));
        // Asked again under the lock, since the name may have changed hands meanwhile.
        let resumed = names
            .iter()
            .filter_map(|name| Self::existing(folder, name))
            .find(|locked| is_ours(&locked.name) && !has_other_names(&locked.file));
        resumed.map_or_else(|| Self::create(folder, &usual_name), Ok)
    }

    fn create(folder: &Folder, usual_name: &str) -> io::Result<Self> {
        for name in alternatives(usual_name) {
            match folder.create(&name) {
                Ok(file) => {
                    if let Some(locked) = Self::lock(folder, &name, file)? {
                        return Ok(locked);
                    }
                }
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }

    fn existing(folder: &Folder, name: &str) -> Option<Self> {
        Self::lock(folder, name, folder.open_to_update(name).ok()?).ok()?
    }

    fn lock(folder: &Folder, name: &str, file: File) -> io::Result<Option<Self>> {
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => return Err(error),
        }
        // Its last user may have finished and renamed it between our open and our lock.
        let ours = Handle::from_file(file.try_clone()?)?;
        let named = folder.open_to_read(name).and_then(Handle::from_file);
        Ok(named.is_ok_and(|named| named == ours).then(|| Self { name: name.into(), file }))
    }

    pub fn remove(&self, folder: &Folder) -> io::Result<()> {
        folder.remove(&note_name(&self.name))?;
        folder.remove(&self.name)
    }
}
