//! The served folder without what callers must not see.
//!
//! What a caller types is never given to the system as a path. Each part of it is looked for
//! among the names that its folder lists, and only a name found there is opened.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    fmt,
    fs::File,
    io,
    path::{Path, PathBuf},
    time::SystemTime,
};

use same_file::Handle;

use super::{
    Source, StoreError,
    config_copy::is_config,
    folder::Folder,
    name::{MAX_DEPTH, is_private, local_name},
    pattern::{Pattern, SEPARATORS, fold, is_pattern, split_last},
    source::from_open_file,
};

/// A folder within the served folder. The default is the top.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct ServedPath(Vec<String>);

impl fmt::Display for ServedPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "/{}", self.0.join("/"))
    }
}

/// A file that has been found for a bundle.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ServedFile {
    /// From the folder that was asked for on, if one was.
    pub name: String,
    pub(super) path: PathBuf,
}

/// A line of a listing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub name: String,
    /// `None` for a folder.
    pub size: Option<u64>,
    pub modified: Option<SystemTime>,
}

/// The start of what a folder holds: folders first, then by name.
#[derive(Debug, Default)]
pub struct Listing {
    pub entries: Vec<Entry>,
    /// How many more there are.
    pub left_out: usize,
}

pub(super) struct View<'a> {
    dir: &'a Path,
    hidden: Vec<Handle>,
}

impl<'a> View<'a> {
    pub fn new(dir: &'a Path, hidden: &[PathBuf]) -> Self {
        // Opening a config that came through a FIFO would wait for ever.
        let hidden = hidden.iter().filter(|path| path.is_file() || path.is_dir());
        Self { dir, hidden: hidden.flat_map(Handle::from_path).collect() }
    }

    pub fn top(&self) -> Result<Folder, StoreError> {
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

    pub fn walk(
        &self,
        from: &ServedPath,
        request: &str,
    ) -> Result<(ServedPath, Folder), StoreError> {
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
            path.0.push(local_name(&name));
            folder = child;
        }
        Ok((path, folder))
    }

    pub fn open(&self, from: &ServedPath, request: &str) -> Result<Box<dyn Source>, StoreError> {
        let (path, wanted) = split_last(request);
        let (_, folder) = self.walk(from, path)?;
        let (name, file) = find(&folder, wanted, |name| self.file(&folder, name))
            .ok_or_else(|| StoreError::refusal("no such file"))?;
        from_open_file(file, folder.path_of(&name))
    }

    /// Opens a file by its exact path inside the served folder.
    pub fn open_exactly(&self, path: &Path) -> Result<Box<dyn Source>, StoreError> {
        let missing = || StoreError::refusal("no such file");
        if path.iter().any(|part| is_private(&local_name(part))) {
            return Err(missing());
        }
        let (mut parts, mut folder) = (path.iter(), self.top()?);
        let name = parts.next_back().ok_or_else(missing)?;
        for part in parts {
            folder = self.child(&folder, part).ok_or_else(missing)?;
        }
        from_open_file(self.file(&folder, name).ok_or_else(missing)?, folder.path_of(name))
    }

    /// The files that a name, a folder or a pattern stands for. A pattern takes no folders.
    pub fn gather(
        &self,
        from: &ServedPath,
        request: &str,
        most: usize,
    ) -> Result<Vec<ServedFile>, StoreError> {
        let (path, wanted) = split_last(request);
        let (_, folder) = self.walk(from, path)?;
        let mut found = Gathered { files: Vec::new(), looks_left: 2 * most };
        let if_none = if let Some((name, _)) = find(&folder, wanted, |it| self.file(&folder, it)) {
            return Ok(vec![ServedFile {
                name: local_name(&name),
                path: self.inside(&folder, &name),
            }]);
        } else if is_pattern(wanted) {
            let pattern = Pattern::new(wanted);
            self.collect(&folder, "", &|it| it.is_file && pattern.fits(&it.folded), &mut found)?;
            "no file matches"
        } else {
            let (path, folder) =
                self.walk(from, request).map_err(|_| StoreError::refusal("no such file"))?;
            let prefix = path.0.last().map(|name| format!("{name}/")).unwrap_or_default();
            self.collect(&folder, &prefix, &|_| true, &mut found)?;
            "no files in that folder"
        };
        match found.files.len() {
            0 => Err(StoreError::refusal(if_none)),
            count if count > most => Err(too_many()),
            _ => Ok(found.files),
        }
    }

    fn collect(
        &self,
        folder: &Folder,
        prefix: &str,
        is_wanted: &dyn Fn(&PublicEntry) -> bool,
        found: &mut Gathered,
    ) -> Result<(), StoreError> {
        let wanted = public_entries(folder).filter(is_wanted);
        let mut entries: Vec<_> = wanted.take(found.looks_left + 1).collect();
        found.looks_left = found.looks_left.checked_sub(entries.len()).ok_or_else(too_many)?;
        entries.sort();
        for PublicEntry { name, .. } in entries {
            let bundled = format!("{prefix}{}", local_name(&name));
            if self.file(folder, &name).is_some() {
                found.files.push(ServedFile { name: bundled, path: self.inside(folder, &name) });
            } else if let Some(child) = self.child(folder, &name) {
                if bundled.matches('/').count() >= MAX_DEPTH {
                    return Err(StoreError::refusal("too many folders deep, ask for a part"));
                }
                self.collect(&child, &format!("{bundled}/"), is_wanted, found)?;
            }
        }
        Ok(())
    }

    fn inside(&self, folder: &Folder, name: &OsStr) -> PathBuf {
        folder.path_of(name).strip_prefix(self.dir).map(Path::to_owned).unwrap_or_default()
    }

    pub fn list(
        &self,
        from: &ServedPath,
        request: &str,
        most: usize,
    ) -> Result<Listing, StoreError> {
        let (folder, pattern) = match (self.walk(from, request), split_last(request)) {
            (Ok((_, folder)), _) => (folder, "*"),
            (Err(error), (_, "..")) => return Err(error),
            (Err(_), (path, pattern)) => (self.walk(from, path)?.1, pattern),
        };
        let pattern = Pattern::new(pattern);
        // Only the first entries so far are kept, and only a candidate for those is opened.
        let (mut first, mut left_out) = (BTreeMap::new(), 0);
        for found in public_entries(&folder).filter(|found| pattern.fits(&found.folded)) {
            let is_late = |(last, _)| &found > last;
            if first.len() >= most && first.last_key_value().is_none_or(is_late) {
                left_out += 1;
            } else if let Some(entry) = self.entry(&folder, &found.name) {
                first.insert(found, entry);
                left_out += usize::from(first.len() > most && first.pop_last().is_some());
            }
        }
        Ok(Listing { entries: first.into_values().collect(), left_out })
    }

    fn shows(&self, identity: io::Result<Handle>) -> bool {
        identity.is_ok_and(|identity| !self.hidden.contains(&identity))
    }

    fn child(&self, folder: &Folder, name: &OsStr) -> Option<Folder> {
        folder.child(name).ok().filter(|child| self.shows(child.identity()))
    }

    fn file(&self, folder: &Folder, name: &OsStr) -> Option<File> {
        // Asked first, because merely opening a device can set it off.
        folder.metadata(name).ok().filter(|metadata| metadata.is_file())?;
        let file = folder.open_to_read(name).ok()?;
        let is_shown = self.shows(file.try_clone().and_then(Handle::from_file));
        (is_shown && !is_config(&file, &local_name(name))).then_some(file)
    }

    fn entry(&self, folder: &Folder, name: &OsStr) -> Option<Entry> {
        let metadata = folder.metadata(name).ok()?;
        let size = if metadata.is_dir() {
            self.child(folder, name).map(|_| None)?
        } else {
            self.file(folder, name).map(|_| Some(metadata.len()))?
        };
        let modified = metadata.modified().ok().map(|at| at.into_std());
        Some(Entry { name: local_name(name), size, modified })
    }
}

struct Gathered {
    files: Vec<ServedFile>,
    /// How many more files and folders may be looked at.
    looks_left: usize,
}

fn too_many() -> StoreError {
    StoreError::refusal("too many files, ask for a part")
}

/// A file or folder whose name is no secret. They sort as a listing does.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PublicEntry {
    is_file: bool,
    folded: String,
    name: OsString,
}

fn public_entries(folder: &Folder) -> impl Iterator<Item = PublicEntry> {
    folder.entries().into_iter().flatten().map_while(Result::ok).filter_map(|entry| {
        let name = entry.file_name();
        let text = Some(local_name(&name)).filter(|text| !is_private(text))?;
        // Not every file system names the kind along with the entry.
        let kind = entry.file_type().ok().filter(|kind| kind.is_file() || kind.is_dir());
        let kind = kind.or_else(|| Some(folder.metadata(&name).ok()?.file_type()))?;
        let is_file = kind.is_file();
        (is_file || kind.is_dir()).then(|| PublicEntry { is_file, folded: fold(&text), name })
    })
}

/// The first entry that `wanted` means and `open` accepts. The exact spelling wins.
fn find<T>(
    folder: &Folder,
    wanted: &str,
    open: impl Fn(&OsStr) -> Option<T>,
) -> Option<(OsString, T)> {
    let folded = fold(wanted);
    let meant = public_entries(folder).filter(|entry| entry.folded == folded);
    let mut names: Vec<_> = meant.map(|entry| entry.name).collect();
    names.sort_by_cached_key(|name| (local_name(name) != wanted, name.clone()));
    names.into_iter().find_map(|name| open(&name).map(|opened| (name, opened)))
}
