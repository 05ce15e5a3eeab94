//! The tables of `callsigns.toml` and their keys.

mod file;
mod kiss;
pub mod peer;
pub mod server;
pub mod station;
mod table;

pub use file::read;
pub use table::Key;
