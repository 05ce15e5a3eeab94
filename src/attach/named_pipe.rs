//! Named pipes. Each has a random name, so that no other user can make it first. The name is kept
//! in a file in the user's own folder, which the station holds open for as long as it runs.
//!
//! Windows lets only a pipe's owner and administrators write to it, and we say nothing to a client
//! that has not written. Clients on other computers are turned away.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    os::windows::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use tokio::net::windows::named_pipe::{
    ClientOptions, NamedPipeClient, NamedPipeServer, ServerOptions,
};

const ERROR_SHARING_VIOLATION: i32 = 32;
const ERROR_PIPE_BUSY: i32 = 231;
const FILE_SHARE_READ: u32 = 1;
const FILE_SHARE_DELETE: u32 = 4;

pub fn folder() -> io::Result<PathBuf> {
    let path = dirs::data_local_dir().ok_or(ErrorKind::NotFound)?.join("hashbin").join("stations");
    fs::create_dir_all(&path)?;
    Ok(path)
}

pub fn network() -> String {
    String::new()
}

/// Never waits. It asks the file and not the pipe: anybody can list the names of pipes, and make
/// one in the name of a station that has died.
pub fn is_alive(path: &Path) -> bool {
    let writing = File::options().write(true).open(path);
    writing.is_err_and(|error| error.raw_os_error() == Some(ERROR_SHARING_VIOLATION))
}

pub async fn connect(path: &Path) -> io::Result<NamedPipeClient> {
    let name = fs::read_to_string(path)?;
    // Between one client and the next there is a moment without a free pipe.
    for _ in 0..100 {
        match ClientOptions::new().open(&name) {
            Err(error) if error.raw_os_error() == Some(ERROR_PIPE_BUSY) => {}
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return Err(io::Error::other(
                    "it runs as administrator, and this command does not",
                ));
            }
            // Asked last, since a guest's first words hold its passwords.
            Ok(_) if !is_alive(path) || fs::read_to_string(path)? != name => {
                return Err(ErrorKind::ConnectionRefused.into());
            }
            result => return result,
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Err(ErrorKind::TimedOut.into())
}

pub struct Listener {
    /// Before the pipe, so that it is closed first.
    _held: File,
    next: NamedPipeServer,
    name: String,
    path: PathBuf,
}

impl Listener {
    pub(super) fn bind(path: &Path) -> io::Result<Self> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|error| io::Error::other(error.to_string()))?;
        let name = format!(r"\\.\pipe\hashbin-{}", hex::encode(random));
        let next = instance(&name, true)?;
        let sharing = FILE_SHARE_READ | FILE_SHARE_DELETE;
        let mut held =
            File::options().write(true).create_new(true).share_mode(sharing).open(path)?;
        held.write_all(name.as_bytes())?;
        Ok(Self { _held: held, next, name, path: path.into() })
    }

    /// Safe to cancel.
    pub(super) async fn accept(&mut self) -> io::Result<NamedPipeServer> {
        let connected = self.next.connect().await;
        let pipe = std::mem::replace(&mut self.next, instance(&self.name, false)?);
        connected.map(|()| pipe)
    }
}

fn instance(name: &str, is_first: bool) -> io::Result<NamedPipeServer> {
    ServerOptions::new().first_pipe_instance(is_first).reject_remote_clients(true).create(name)
}

impl Drop for Listener {
    fn drop(&mut self) {
        // One that stays is found dead by the next station.
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_pipe_in_the_name_of_a_dead_station_is_not_taken_for_it() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("station");
        let listener = Listener::bind(&path).unwrap();
        let name = listener.name.clone();
        assert!(is_alive(&path) && connect(&path).await.is_ok());

        // As a crash leaves it.
        drop(listener);
        fs::write(&path, &name).unwrap();
        let _impostor = instance(&name, false).unwrap();
        assert!(!is_alive(&path));
        assert_eq!(connect(&path).await.unwrap_err().kind(), ErrorKind::ConnectionRefused);
    }
}
