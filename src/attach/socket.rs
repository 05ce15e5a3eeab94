//! A way between processes that only their owner can use, on whichever system this is.

#[cfg(windows)]
pub use super::named_pipe::{Listener, connect, folder, is_alive, network};
#[cfg(unix)]
pub use super::unix_socket::{Listener, connect, folder, is_alive, network};
