//! The folder that callers see.
//!
//! What a caller types is never given to the system as a path. Each part of it is looked for
//! among the names that its folder lists, and only a name found there is opened.

use std::{
    fmt,
    fs::File,
    io,
    path::{Path, PathBuf},
    time::SystemTime,
};

use same_file::Handle;
use wildmatch::WildMatch;

use super::{
    Downloads, Source, StoreError,
    downloads::INCOMING,
    folder::Folder,
    fragment,
    name::is_private,
    quota::{Account, Reservations},
    source::from_open_file,
};
use crate::{callsign::Callsign, config::ServerSettings};

const SEPARATORS: [char; 2] = ['/', '\\'];

/// A folder within the served folder. The default is the top.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct ServedPath(Vec<String>);

impl fmt::Display for ServedPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "/{}", self.0.join("/"))
    }
}

/// A line of a listing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub name: String,
    /// `None` for a folder.
    pub size: Option<u64>,
    pub modified: Option<SystemTime>,
}

/// The folder that `serve` serves, with `incoming/` for uploads.
pub struct ServedFolder {
    dir: PathBuf,
    settings: ServerSettings,
    hidden: Vec<PathBuf>,
    reservations: Reservations,
}

impl ServedFolder {
    /// `hidden` names files and folders that are not to be served, should they lie inside.
    pub fn open(
        dir: &Path,
        settings: &ServerSettings,
        hidden: Vec<PathBuf>,
    ) -> Result<Self, StoreError> {
        let reservations = Reservations::default();
        let served = Self { dir: dir.into(), settings: settings.clone(), hidden, reservations };
        served.view().top()?;
        Ok(served)
    }

    /// Takes new settings, or keeps the old ones if the new are no good.
    pub fn reconfigure(
        &mut self,
        dir: &Path,
        settings: &ServerSettings,
        hidden: Vec<PathBuf>,
    ) -> Result<(), StoreError> {
        let reservations = self.reservations.clone();
        *self = Self { reservations, ..Self::open(dir, settings, hidden)? };
        Ok(())
    }

    pub fn settings(&self) -> &ServerSettings {
        &self.settings
    }

    /// The folder that `request` leads to from `from`.
    pub fn folder(&self, from: &ServedPath, request: &str) -> Result<ServedPath, StoreError> {
        Ok(self.view().walk(from, request)?.0)
    }

    pub fn file(&self, from: &ServedPath, request: &str) -> Result<Box<dyn Source>, StoreError> {
        let view = self.view();
        let (path, wanted) = split_last(request);
        let (_, folder) = view.walk(from, path)?;
        let (name, file) = find(&folder, wanted, |name| view.file(&folder, name))
            .ok_or_else(|| StoreError::refusal("no such file"))?;
        from_open_file(file, folder.path_of(&name))
    }

    /// What is in the folder `request`, or else what matches its last part. Folders come first.
    pub fn list(&self, from: &ServedPath, request: &str) -> Result<Vec<Entry>, StoreError> {
        let view = self.view();
        let (folder, pattern) = match (view.walk(from, request), split_last(request)) {
            (Ok((_, folder)), _) => (folder, "*"),
            (Err(error), (_, "..")) => return Err(error),
            // As in DOS, this matches names without a dot too.
            (Err(_), (path, "*.*")) => (view.walk(from, path)?.1, "*"),
            (Err(_), (path, pattern)) => (view.walk(from, path)?.1, pattern),
        };
        let pattern = WildMatch::new(&fold(pattern));
        let mut entries: Vec<_> = public_names(&folder)
            .filter(|name| pattern.matches(&fold(name)))
            .filter_map(|name| view.entry(&folder, name))
            .collect();
        entries.sort_by_cached_key(|entry| (entry.size.is_some(), fold(&entry.name)));
        Ok(entries)
    }

    /// Where the uploads of `caller` go, within the limits and quotas.
    pub fn uploads(&self, caller: Callsign) -> Downloads {
        let account = Account::new(caller, &self.settings, self.reservations.clone());
        Downloads::new(&self.dir, caller).limited(&self.settings).charged_to(account)
    }

    /// Deletes the uploads that were abandoned too long before `now`, and returns their paths.
    pub fn expire(&self, now: SystemTime) -> Vec<PathBuf> {
        let incoming = Folder::open(&self.dir).and_then(|top| top.child(INCOMING));
        incoming
            .map(|folder| fragment::expire(&folder, now, self.settings.fragment_expiry))
            .unwrap_or_default()
    }

    /// Made afresh for each request, because an editor saves the config as a new file.
    fn view(&self) -> View<'_> {
        // Opening a config that came through a FIFO would wait for ever.
        let hidden = self.hidden.iter().filter(|path| path.is_file() || path.is_dir());
        View { dir: &self.dir, hidden: hidden.flat_map(Handle::from_path).collect() }
    }
}

/// The served folder without what is hidden.
struct View<'a> {
    dir: &'a Path,
    hidden: Vec<Handle>,
}

impl View<'_> {
    fn shows(&self, identity: io::Result<Handle>) -> bool {
        identity.is_ok_and(|identity| !self.hidden.contains(&identity))
    }

    fn top(&self) -> Result<Folder, StoreError> {
        let action = format!("serve {}", self.dir.display());
        let top = Folder::open(self.dir).map_err(|error| StoreError::io(&action, &error))?;
        if !self.shows(top.identity()) {
            return Err(StoreError {
                for_operator: format!(
                    "cannot {action}: the logs are in it; choose another log_dir"
                ),
                for_peer: "no files are served".into(),
            });
        }
        Ok(top)
    }

    fn child(&self, folder: &Folder, name: &str) -> Option<Folder> {
        folder.child(name).ok().filter(|child| self.shows(child.identity()))
    }

    fn file(&self, folder: &Folder, name: &str) -> Option<File> {
        // Asked first, because merely opening a device can set it off.
        folder.metadata(name).ok().filter(|metadata| metadata.is_file())?;
        let file = folder.open_to_read(name).ok()?;
        self.shows(file.try_clone().and_then(Handle::from_file)).then_some(file)
    }

    fn entry(&self, folder: &Folder, name: String) -> Option<Entry> {
        let metadata = folder.metadata(&name).ok()?;
        let size = if metadata.is_dir() {
            self.child(folder, &name).map(|_| None)?
        } else {
            self.file(folder, &name).map(|_| Some(metadata.len()))?
        };
        Some(Entry { name, size, modified: metadata.modified().ok().map(|at| at.into_std()) })
    }

    fn walk(&self, from: &ServedPath, request: &str) -> Result<(ServedPath, Folder), StoreError> {
        let missing = || StoreError::refusal("no such folder");
        let start = if request.starts_with(SEPARATORS) { &[] } else { &from.0[..] };
        let mut parts: Vec<_> = start.iter().map(String::as_str).collect();
        for part in request.split(SEPARATORS) {
            match part {
                "" | "." => {}
                ".." => drop(parts.pop().ok_or_else(missing)?),
                _ => parts.push(part),
            }
        }
        let (mut path, mut folder) = (ServedPath::default(), self.top()?);
        for part in parts {
            let (name, child) =
                find(&folder, part, |name| self.child(&folder, name)).ok_or_else(missing)?;
            path.0.push(name);
            folder = child;
        }
        Ok((path, folder))
    }
}

/// The first entry that `wanted` means and `open` accepts. The exact spelling wins.
fn find<T>(folder: &Folder, wanted: &str, open: impl Fn(&str) -> Option<T>) -> Option<(String, T)> {
    let folded = fold(wanted);
    let mut names: Vec<_> = public_names(folder).filter(|name| fold(name) == folded).collect();
    names.sort_by_key(|name| name != wanted);
    names.into_iter().find_map(|name| open(&name).map(|opened| (name, opened)))
}

fn public_names(folder: &Folder) -> impl Iterator<Item = String> {
    folder.names().unwrap_or_default().into_iter().filter(|name| !is_private(name))
}

/// Letter case does not count, and `_` stands for a space, which a #BIN# header cannot hold.
fn fold(name: &str) -> String {
    name.to_lowercase().replace(' ', "_")
}

/// The folders of a request, with their final separator, and the name after them.
fn split_last(request: &str) -> (&str, &str) {
    request.split_at(request.rfind(SEPARATORS).map_or(0, |at| at + 1))
}
