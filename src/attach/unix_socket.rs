//! Unix sockets, in a folder that only their owner can enter.

use std::{
    fs::{self, DirBuilder, Permissions},
    io::{self, ErrorKind},
    os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt},
    path::{Path, PathBuf},
};

use socket2::{Domain, SockAddr, Socket, Type};
use tokio::net::{UnixListener, UnixStream};

/// Not `TMPDIR` or `XDG_RUNTIME_DIR`: a service, a cron job and a shell must all find the same.
pub fn folder() -> io::Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    private_folder(format!("/tmp/hashbin-{user}").into(), user)
}

fn private_folder(path: PathBuf, user: u32) -> io::Result<PathBuf> {
    let explain = |error: io::Error| io::Error::other(format!("{}: {error}", path.display()));
    match DirBuilder::new().mode(0o700).create(&path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(explain(error)),
        _ => {}
    }
    let found = fs::symlink_metadata(&path).map_err(explain)?;
    if !found.is_dir() || found.uid() != user || found.mode() & 0o077 != 0 {
        return Err(explain(io::Error::other("it is not a folder for this user alone; remove it")));
    }
    Ok(path)
}

/// What tells this network from others on the machine, in which `localhost` is another TNC.
pub fn network() -> String {
    fs::read_link("/proc/self/ns/net").unwrap_or_default().to_string_lossy().into_owned()
}

/// Never waits. A station that is too busy to take us is alive too.
pub fn is_alive(path: &Path) -> bool {
    let knock = || {
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        socket.set_nonblocking(true)?;
        socket.connect(&SockAddr::unix(path)?)
    };
    !knock()
        .is_err_and(|it| matches!(it.kind(), ErrorKind::ConnectionRefused | ErrorKind::NotFound))
}

pub async fn connect(path: &Path) -> io::Result<UnixStream> {
    UnixStream::connect(path).await
}

pub struct Listener {
    listener: UnixListener,
    path: PathBuf,
}

impl Listener {
    pub(super) fn bind(path: &Path) -> io::Result<Self> {
        let this = Self { listener: UnixListener::bind(path)?, path: path.into() };
        fs::set_permissions(path, Permissions::from_mode(0o600))?;
        Ok(this)
    }

    /// Safe to cancel.
    pub(super) async fn accept(&mut self) -> io::Result<UnixStream> {
        Ok(self.listener.accept().await?.0)
    }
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

    #[test]
    fn a_folder_that_another_could_enter_or_has_made_is_not_used() {
        let (root, user) = (tempfile::tempdir().unwrap(), rustix::process::geteuid().as_raw());
        let (path, link) = (root.path().join("sockets"), root.path().join("link"));
        assert!(private_folder(path.clone(), user).is_ok());
        assert!(private_folder(path.clone(), user + 1).is_err());
        std::os::unix::fs::symlink(&path, &link).unwrap();
        assert!(private_folder(link, user).is_err());
        fs::set_permissions(&path, Permissions::from_mode(0o710)).unwrap();
        assert!(private_folder(path, user).is_err());
    }
}
