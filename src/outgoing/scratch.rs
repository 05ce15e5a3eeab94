//! Temporary files that stand in for what is sent.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::SystemTime,
};

use tempfile::TempDir;

/// Twelve days at 9600 bit/s. An endless pipe must not fill the disk.
const LONGEST_STREAM: u64 = 1_000_000_000;

/// Removes the files when it is dropped, even if a thread is still making them.
#[derive(Default)]
pub struct ScratchOwner(Scratch);

/// Makes files for as long as its owner lives.
#[derive(Clone, Default)]
pub struct Scratch(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// Made only once it is needed.
    dir: Option<TempDir>,
    count: usize,
    is_closed: bool,
}

impl ScratchOwner {
    pub fn scratch(&self) -> Scratch {
        self.0.clone()
    }
}

impl Drop for ScratchOwner {
    fn drop(&mut self) {
        *self.0.state() = State { is_closed: true, ..State::default() };
    }
}

impl Scratch {
    /// Copies a stream to a file called `name`, since an offer must state the size.
    pub(super) fn spool(&self, name: &str, stream: impl Read) -> Result<PathBuf, String> {
        let (path, mut file) = self.create(name).map_err(|error| failed(name, &error))?;
        match io::copy(&mut stream.take(LONGEST_STREAM + 1), &mut file) {
            Ok(..=LONGEST_STREAM) => Ok(path),
            Ok(_) => Err("standard input is longer than 1 GB; save it, and send the file".into()),
            Err(error) => Err(failed("standard input", &error)),
        }
    }

    pub(super) fn put(
        &self,
        name: &str,
        bytes: &[u8],
        modified: Option<SystemTime>,
    ) -> Result<PathBuf, String> {
        let write = || {
            let (path, mut file) = self.create(name)?;
            io::Write::write_all(&mut file, bytes)?;
            modified.map_or(Ok(()), |time| file.set_modified(time)).map(|()| path)
        };
        write().map_err(|error| failed(name, &error))
    }

    /// Each file has a folder to itself, so that names may repeat.
    fn create(&self, name: &str) -> io::Result<(PathBuf, File)> {
        let mut state = self.state();
        if state.is_closed {
            return Err(io::Error::other("cancelled"));
        }
        state.count += 1;
        let number = state.count.to_string();
        let folder = match &mut state.dir {
            Some(dir) => dir.path().join(number),
            none => none.insert(private_folder()?).path().join(number),
        };
        fs::create_dir(&folder)?;
        let path = folder.join(name);
        File::create_new(&path).map(|file| (path, file))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn private_folder() -> io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("hashbin-").tempdir()
}

fn failed(what: &str, error: &io::Error) -> String {
    format!("cannot copy {what} to a temporary file: {error}; check the name and TMPDIR")
}
