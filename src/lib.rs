//! A packet-radio terminal and file station.
//!
//! The `hashbin` command is the main product. The library offers the parts of it that another
//! program is likely to want:
//!
//! - [`Client`] sends a file to a station or fetches one, as `hashbin send` and `get` do;
//! - [`Config`] holds the settings of a `callsigns.toml`;
//! - [`BPlusTransport`] carries messages over CompuServe B Plus, on any byte stream.

mod attach;
mod broadcast;
mod callsign;
mod cli;
mod client;
mod compress;
mod config;
mod console;
#[cfg(fuzzing)]
pub mod fuzz;
#[cfg(all(test, not(fuzzing)))]
mod fuzz;
mod link;
mod monitor;
mod os_path;
mod outgoing;
mod secret;
mod session;
mod sim;
mod spool;
mod station;
mod store;
mod text;
mod tnc;
mod transfer;
mod wire;

pub use callsign::{Callsign, CallsignError};
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use client::{Client, Error, Transferred};
pub use config::{Config, ConfigError, Protocol};
pub use transfer::bplus::{BPlusError, BPlusTransport};
