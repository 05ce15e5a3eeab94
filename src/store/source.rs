//! Files on disk, to be sent.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    time::SystemTime,
};

use super::{Source, StoreError, name::local_name};

/// More than a burst takes.
const READ_AHEAD: usize = 64 * 1024;

/// Opens a regular file for reading.
pub fn open_file(path: &Path) -> Result<Box<dyn Source>, StoreError> {
    // Asked before opening, because opening a FIFO waits for a writer.
    let metadata = fs::metadata(path).map_err(|error| unreadable(path, &error))?;
    if !metadata.is_file() {
        let remedy = if metadata.is_dir() { "; name the files in that folder" } else { "" };
        return Err(StoreError {
            for_operator: format!(
                "cannot read {}: it is not a regular file{remedy}",
                path.display()
            ),
            for_peer: "not a file".into(),
        });
    }
    from_open_file(File::open(path).map_err(|error| unreadable(path, &error))?, path.into())
}

pub(super) fn from_open_file(file: File, path: PathBuf) -> Result<Box<dyn Source>, StoreError> {
    let version = Version::of(&file).map_err(|error| unreadable(&path, &error))?;
    let name = local_name(path.file_name().unwrap_or_default());
    Ok(Box::new(FileSource { file, path, name, version, ahead: (0, Vec::new()) }))
}

/// Up to `len` bytes from `offset`; fewer only at the end of the file.
pub(super) fn read_at(mut file: &File, offset: u64, len: usize) -> io::Result<Vec<u8>> {
    // A peer may name any offset, also one too large to seek to.
    let size = file.metadata()?.len();
    let left = size.saturating_sub(offset).min(len as u64);
    let mut bytes = Vec::with_capacity(left as usize);
    file.seek(SeekFrom::Start(offset.min(size)))?;
    file.take(left).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn unreadable(path: &Path, error: &io::Error) -> StoreError {
    StoreError::io(format_args!("read {}", path.display()), error)
}

/// What changes when a file is written to.
#[derive(PartialEq)]
struct Version {
    size: u64,
    modified: Option<SystemTime>,
}

impl Version {
    fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        Ok(Self { size: metadata.len(), modified: metadata.modified().ok() })
    }
}

struct FileSource {
    file: File,
    path: PathBuf,
    name: String,
    version: Version,
    /// An offset, and the bytes from there.
    ahead: (u64, Vec<u8>),
}

impl FileSource {
    /// What [`Source::read`] would return, if all of it has been read ahead.
    fn remembered(&self, offset: u64, len: usize) -> Option<&[u8]> {
        let (start, bytes) = &self.ahead;
        let len = self.version.size.saturating_sub(offset).min(len as u64) as usize;
        let rest = bytes.get(usize::try_from(offset.checked_sub(*start)?).ok()?..)?;
        rest.get(..len).filter(|_| !bytes.is_empty())
    }
}

impl Source for FileSource {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.version.size
    }

    fn modified(&self) -> Option<SystemTime> {
        self.version.modified
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError> {
        if let Some(bytes) = self.remembered(offset, len) {
            return Ok(bytes.into());
        }
        let failed = |error| unreadable(&self.path, &error);
        let bytes = read_at(&self.file, offset, len).map_err(failed)?;
        let expected = self.version.size.saturating_sub(offset).min(len as u64);
        // Checked after the read, so that no changed byte is ever handed out.
        if bytes.len() as u64 != expected
            || Version::of(&self.file).map_err(failed)? != self.version
        {
            return Err(StoreError::changed(self.path.display()));
        }
        Ok(bytes)
    }

    fn read_ahead(&mut self, offset: u64) {
        if self.remembered(offset, READ_AHEAD / 2).is_none() {
            // A failure is met again by the read that needs these bytes.
            self.ahead = (offset, self.read(offset, READ_AHEAD).unwrap_or_default());
        }
    }
}
