//! An open folder. Nothing done through it follows a symbolic link or leaves the folder.
//!
//! The name of a file to be looked at, or of one that a rename makes, may have sub-folders in it.

use std::{
    ffi::OsStr,
    fs::File,
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use cap_fs_ext::{DirExt, FollowSymlinks, MetadataExt, OpenOptionsFollowExt, OpenOptionsSyncExt};
use cap_std::{
    ambient_authority,
    fs::{Dir, Metadata, OpenOptions, ReadDir},
};
use same_file::Handle;
use tempfile::TempPath;

use super::StoreError;

/// Writing to a hard link would change another file too.
pub(super) fn has_other_names(file: &File) -> bool {
    !Metadata::from_file(file).is_ok_and(|metadata| metadata.nlink() <= 1)
}

pub(super) struct Folder {
    dir: Dir,
    path: PathBuf,
}

impl Folder {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self { dir: Dir::open_ambient_dir(path, ambient_authority())?, path: path.into() })
    }

    pub fn child(&self, name: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self { dir: self.dir.open_dir_nofollow(&name)?, path: self.path_of(name) })
    }

    pub fn create_child(&self, name: impl AsRef<Path>) -> io::Result<Self> {
        match self.dir.create_dir(&name) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => self.child(name),
        }
    }

    /// Acts on the folder that holds `name`, reached by `step`, and on the last part of the name.
    fn at<T>(
        &self,
        name: &Path,
        step: fn(&Self, &OsStr) -> io::Result<Self>,
        act: impl FnOnce(&Self, &Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut parts = name.iter();
        match (parts.next(), parts.as_path()) {
            (Some(first), rest) if !rest.as_os_str().is_empty() => {
                step(self, first)?.at(rest, step, act)
            }
            _ => act(self, name),
        }
    }

    fn enter(&self, name: &OsStr) -> io::Result<Self> {
        self.child(name)
    }

    fn enter_or_create(&self, name: &OsStr) -> io::Result<Self> {
        self.create_child(name)
    }

    fn sync_and_enter(&self, name: &OsStr) -> io::Result<Self> {
        self.sync_entries().and_then(|()| self.child(name))
    }

    pub fn path_of(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }

    /// Describes a failure to `verb` the entry `name`.
    pub fn error(&self, verb: &str, name: &str, error: &io::Error) -> StoreError {
        StoreError::io(format_args!("{verb} {}", self.path_of(name).display()), error)
    }

    /// The entries, as the system gives them.
    pub fn entries(&self) -> io::Result<ReadDir> {
        self.dir.entries()
    }

    /// When an entry was last added, removed or renamed.
    pub fn modified(&self) -> Option<SystemTime> {
        Some(self.dir.dir_metadata().ok()?.modified().ok()?.into_std())
    }

    /// The names of the entries, in order. Those that are not Unicode are left out.
    pub fn names(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in self.dir.entries()? {
            names.extend(entry?.file_name().into_string());
        }
        names.sort_unstable();
        Ok(names)
    }

    pub fn metadata(&self, name: impl AsRef<Path>) -> io::Result<Metadata> {
        self.at(name.as_ref(), Self::enter, |folder, name| folder.dir.symlink_metadata(name))
    }

    pub fn contains(&self, name: &str) -> bool {
        self.metadata(name).is_ok()
    }

    pub fn identity(&self) -> io::Result<Handle> {
        Handle::from_file(self.dir.try_clone()?.into_std_file())
    }

    pub fn free_space(&self) -> io::Result<u64> {
        fs4::available_space(&self.path)
    }

    pub fn open_to_read(&self, name: impl AsRef<Path>) -> io::Result<File> {
        let open =
            |folder: &Self, name: &Path| folder.open_regular(name, OpenOptions::new().read(true));
        self.at(name.as_ref(), Self::enter, open)
    }

    pub fn open_to_update(&self, name: &str) -> io::Result<File> {
        self.open_regular(name, OpenOptions::new().read(true).write(true))
    }

    /// Creates the file if need be, and refuses a hard link.
    pub fn open_to_append(&self, name: &str) -> io::Result<File> {
        let file =
            self.open_regular(name, OpenOptions::new().read(true).append(true).create(true))?;
        if has_other_names(&file) { Err(io::Error::other("it is a hard link")) } else { Ok(file) }
    }

    /// Creates a file, unless the name is taken.
    pub fn create(&self, name: &str) -> io::Result<File> {
        self.open_regular(name, OpenOptions::new().read(true).write(true).create_new(true))
    }

    fn open_regular(&self, name: impl AsRef<Path>, options: &mut OpenOptions) -> io::Result<File> {
        // Without `nonblock`, opening a FIFO would wait for its other end.
        let file = self.dir.open_with(name, options.follow(FollowSymlinks::No).nonblock(true))?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::other("not a regular file"));
        }
        Ok(file.into_std())
    }

    /// Puts a new file in place of whatever has this name.
    pub fn write(&self, name: &str, bytes: &[u8]) -> io::Result<File> {
        self.remove(name)?;
        let mut file = self.create(name)?;
        file.write_all(bytes)?;
        Ok(file)
    }

    /// Removes a file, if it is there.
    pub fn remove(&self, name: &str) -> io::Result<()> {
        match self.dir.remove_file(name) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            result => result,
        }
    }

    pub fn rename_over(&self, from: &str, to: &str) -> io::Result<()> {
        self.at(to.as_ref(), Self::enter_or_create, |folder, to| {
            let rename = || self.dir.rename(from, &folder.dir, to);
            match rename() {
                Err(error) if cfg!(windows) && folder.is_replaceable(to) => {
                    folder.with_file_aside(to, rename).unwrap_or(Err(error))
                }
                result => result,
            }
        })
    }

    fn is_replaceable(&self, name: &Path) -> bool {
        self.metadata(name).is_ok_and(|file| file.is_file() && !file.permissions().readonly())
    }

    /// Only on NTFS does Windows rename over a file that is open, as one is while it is being sent.
    /// It can be moved out of the way, though. `None` if it cannot.
    fn with_file_aside(
        &self,
        name: &Path,
        replace: impl FnOnce() -> io::Result<()>,
    ) -> Option<io::Result<()>> {
        let aside = format!(".hashbin-replaced-{:016x}", fastrand::u64(..));
        self.dir.rename(name, &self.dir, &aside).ok()?;
        let result = replace();
        // Should this fail, the old file is still there under its hidden name.
        let _ = match result {
            Ok(()) => self.remove(&aside),
            Err(_) => self.dir.rename(&aside, &self.dir, name),
        };
        Some(result)
    }

    /// Renames atomically, or fails with `AlreadyExists`.
    pub fn rename_new(&self, from: &str, to: &str) -> io::Result<()> {
        self.at(to.as_ref(), Self::enter_or_create, |_, _| Ok(()))?;
        let mut source = TempPath::try_from_path(self.path_of(from))?;
        source.disable_cleanup(true);
        match source.persist_noclobber(self.path_of(to)) {
            Ok(()) => Ok(()),
            Err(_) if self.contains(to) => Err(ErrorKind::AlreadyExists.into()),
            // Some FAT drivers have neither an exclusive rename nor hard links.
            Err(_) => self.rename_over(from, to),
        }
    }

    /// Makes the rename to `name` survive a power cut.
    pub fn sync(&self, name: &str) -> io::Result<()> {
        self.at(name.as_ref(), Self::sync_and_enter, |folder, _| folder.sync_entries())
    }

    #[cfg(unix)]
    fn sync_entries(&self) -> io::Result<()> {
        match self.dir.open(".")?.sync_all() {
            // Not every file system can sync a folder.
            Err(e) if matches!(e.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
                Ok(())
            }
            result => result,
        }
    }

    /// Windows has no call to sync a folder.
    #[cfg(not(unix))]
    fn sync_entries(&self) -> io::Result<()> {
        Ok(())
    }
}
