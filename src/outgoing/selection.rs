//! The files that paths, folders and patterns stand for.

use std::{
    ffi::OsStr,
    fs, io,
    path::{Path, PathBuf},
};

use same_file::is_same_file;
use wildmatch::WildMatch;

use crate::{
    session::is_pattern,
    store::{self, Opener, StoreError, local_name, name_key},
    transfer::broadcast::Entry,
};

/// Counting the folder that is sent.
const DEEPEST: usize = 8;
const MOST_FILES: usize = 10_000;
/// Of all the names that are looked at, so that a mistaken `/` ends soon.
const MOST_ENTRIES: usize = 100_000;
const MOST_NOTES: usize = 10;

/// A file that is ready to go.
#[derive(Debug)]
pub struct File {
    pub path: PathBuf,
    /// What the operator knows it as.
    pub shown: String,
    /// Where it lies in a folder that is being sent.
    pub folder: String,
    pub size: u64,
}

impl File {
    pub fn name(&self) -> String {
        local_name(self.path.file_name().unwrap_or_default())
    }

    pub fn for_broadcast(&self) -> (Entry, Opener) {
        let (name, path) = (self.name(), self.path.clone());
        let name = Vec::from_iter(self.folder.split_terminator('/').chain([&*name])).join("/");
        (Entry { name, size: self.size }, Box::new(move || store::open_file(&path)))
    }
}

pub struct Selection<'a> {
    withheld: &'a [PathBuf],
    files: Vec<File>,
    notes: Vec<String>,
    skipped: usize,
    entries: usize,
}

impl<'a> Selection<'a> {
    pub fn new(withheld: &'a [PathBuf]) -> Self {
        Self { withheld, files: Vec::new(), notes: Vec::new(), skipped: 0, entries: 0 }
    }

    /// What is named outright goes even if it is hidden or a link.
    pub fn add(&mut self, path: &Path) -> Result<(), String> {
        let (files, skipped) = (self.files.len(), self.skipped);
        if path.is_dir() {
            self.add_folder(path, &own_name(path)?, 1)?;
        } else if !stands_for_others(path) {
            self.add_file(path, "")?;
        } else {
            for found in self.matches(path)? {
                self.add_found(&found, "", 0)?;
            }
        }
        let path = path.display();
        match self.skipped - skipped {
            _ if self.files.len() > files => Ok(()),
            0 => Err(format!("there is no file in {path}; check the name")),
            _ => Err(format!(
                "there is no file in {path} but what is skipped, such as hidden files, settings \
                 and links; name those that are to go"
            )),
        }
    }

    pub fn add_copy(&mut self, shown: &str, path: &Path) -> Result<(), String> {
        self.add_file(path, "")?;
        self.files.last_mut().into_iter().for_each(|file| file.shown = shown.into());
        Ok(())
    }

    /// The files, and what was skipped.
    pub fn finish(mut self) -> (Vec<File>, Vec<String>) {
        let more = self.skipped - self.notes.len();
        self.notes.extend((more > 0).then(|| format!("skipped {more} more")));
        (self.files, self.notes)
    }

    /// The paths that fit a pattern. As in a shell, `*` and `?` do not stand for a leading dot.
    pub fn matches(&mut self, pattern: &Path) -> Result<Vec<PathBuf>, String> {
        let mut paths = vec![PathBuf::new()];
        for part in pattern {
            let text = local_name(part);
            let wanted = WildMatch::new(&name_key(&text));
            let fits = |name: &OsStr| {
                let name = name_key(&local_name(name));
                wanted.matches(&name) && (text.starts_with('.') || !name.starts_with('.'))
            };
            for path in std::mem::take(&mut paths) {
                if !is_pattern(&text) {
                    paths.push(path.join(part));
                } else if Path::new(".").join(&path).is_dir() {
                    let found = self.entries(&path)?.into_iter();
                    paths.extend(found.filter(|it| it.file_name().is_some_and(fits)));
                }
            }
        }
        paths.retain(|path| path.symlink_metadata().is_ok());
        Ok(paths)
    }

    fn add_folder(&mut self, path: &Path, folder: &str, depth: usize) -> Result<(), String> {
        if depth > DEEPEST {
            let path = path.display();
            return Err(format!("{path} is more than {DEEPEST} folders deep; pack the folder"));
        }
        self.entries(path)?.iter().try_for_each(|entry| self.add_found(entry, folder, depth))
    }

    /// Takes what the operator has not named, unless it had better stay here.
    fn add_found(&mut self, path: &Path, folder: &str, depth: usize) -> Result<(), String> {
        let kind = path.symlink_metadata().map_err(|error| unreadable(path, &error))?.file_type();
        let name = local_name(path.file_name().unwrap_or_default());
        let reason = if kind.is_symlink() {
            "a symbolic link"
        } else if !kind.is_file() && !kind.is_dir() {
            "not a regular file"
        } else if let Some(reason) = store::why_private(path, &name) {
            reason
        } else if self.is_withheld(path) {
            "settings or logs, which may hold passwords"
        } else if kind.is_file() {
            return self.add_file(path, folder);
        } else {
            let inner = if folder.is_empty() { name } else { format!("{folder}/{name}") };
            return self.add_folder(path, &inner, depth + 1);
        };
        self.skipped += 1;
        if self.notes.len() < MOST_NOTES {
            self.notes.push(format!("skipped {}: {reason}", path.display()));
        }
        Ok(())
    }

    fn is_withheld(&self, path: &Path) -> bool {
        // Opening a config that came through a FIFO would wait for ever.
        let mut withheld = self.withheld.iter().filter(|it| it.is_file() || it.is_dir());
        withheld.any(|it| is_same_file(it, path).unwrap_or(false))
    }

    fn add_file(&mut self, path: &Path, folder: &str) -> Result<(), String> {
        if self.files.len() >= MOST_FILES {
            return Err(format!("that is more than {MOST_FILES} files; send fewer, or pack them"));
        }
        let size = store::open_file(path).map_err(|error| error.for_operator)?.size();
        let shown = path.display().to_string();
        self.files.push(File { path: path.into(), shown, folder: folder.into(), size });
        Ok(())
    }

    /// What is in a folder, in order.
    fn entries(&mut self, folder: &Path) -> Result<Vec<PathBuf>, String> {
        let failed = |error| unreadable(folder, &error);
        let mut paths = Vec::new();
        for entry in fs::read_dir(Path::new(".").join(folder)).map_err(failed)? {
            self.entries += 1;
            if self.entries > MOST_ENTRIES {
                return Err(format!(
                    "there are more than {MOST_ENTRIES} names to look through; name a smaller folder"
                ));
            }
            paths.push(folder.join(entry.map_err(failed)?.file_name()));
        }
        paths.sort();
        Ok(paths)
    }
}

/// A file may really have `*` or `?` in its name.
pub fn stands_for_others(path: &Path) -> bool {
    is_pattern(&path.to_string_lossy()) && path.symlink_metadata().is_err()
}

/// The name of a folder, also of `.` and `..`.
fn own_name(folder: &Path) -> Result<String, String> {
    let real = folder.canonicalize().map_err(|error| unreadable(folder, &error))?;
    let name = folder.file_name().or(real.file_name()).map(local_name);
    name.ok_or_else(|| format!("{} has no name to go under; name a folder in it", real.display()))
}

fn unreadable(path: &Path, error: &io::Error) -> String {
    StoreError::io(format_args!("read {}", path.display()), error).for_operator
}
