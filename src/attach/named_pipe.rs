//! Named pipes. Each has a random name, kept in a file in the user's own folder, so that no other
//! user can make it first. Windows lets only a pipe's owner and administrators write to it, and we
//! say nothing to a client that has not written.

use std::{
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::Duration,
};

use tokio::net::windows::named_pipe::{
    ClientOptions, NamedPipeClient, NamedPipeServer, ServerOptions,
};

const ERROR_PIPE_BUSY: i32 = 231;

pub fn folder() -> io::Result<PathBuf> {
    let path = dirs::data_local_dir().ok_or(ErrorKind::NotFound)?.join("hashbin").join("stations");
    fs::create_dir_all(&path)?;
    Ok(path)
}

pub fn network() -> String {
    String::new()
}

/// Never waits. A station that is too busy to take us is alive too.
pub fn is_alive(path: &Path) -> bool {
    let knock = fs::read_to_string(path).and_then(|name| ClientOptions::new().open(name));
    !knock.is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

pub async fn connect(path: &Path) -> io::Result<NamedPipeClient> {
    let name = fs::read_to_string(path)?;
    // Between one client and the next there is a moment without a free pipe.
    for _ in 0..100 {
        match ClientOptions::new().open(&name) {
            Err(error) if error.raw_os_error() == Some(ERROR_PIPE_BUSY) => {}
            result => return result,
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Err(ErrorKind::TimedOut.into())
}

pub struct Listener {
    next: NamedPipeServer,
    name: String,
    path: PathBuf,
}

impl Listener {
    pub(super) fn bind(path: &Path) -> io::Result<Self> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|error| io::Error::other(error.to_string()))?;
        let name = format!(r"\\.\pipe\hashbin-{}", hex::encode(random));
        let next = ServerOptions::new().first_pipe_instance(true).create(&name)?;
        fs::write(path, &name)?;
        Ok(Self { next, name, path: path.into() })
    }

    /// Safe to cancel.
    pub(super) async fn accept(&mut self) -> io::Result<NamedPipeServer> {
        let connected = self.next.connect().await;
        let pipe = std::mem::replace(&mut self.next, ServerOptions::new().create(&self.name)?);
        connected.map(|()| pipe)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // One that stays is found dead by the next station.
        let _ = fs::remove_file(&self.path);
    }
}
