//! A packet-radio terminal and file station.
//!
//! The `hashbin` command is the main product. The library offers the parts of it that another
//! program is likely to want:
//!
//! - [`Endpoint`] is an AX.25 stack on any TNC, and each of its links is a [`LinkStream`];
//! - [`Client`] sends files to a station and fetches them, as `hashbin send` and `get` do;
//! - [`Config`] holds the settings of a `callsigns.toml`;
//! - [`BPlusTransport`] carries messages over CompuServe B Plus, on any byte stream.
//!
//! The default feature `cli` builds the command. With `default-features = false`, the library
//! lacks only the `clap::ValueEnum` of [`Protocol`].

// The lower modules also serve the commands, and the build with them finds what nobody uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
mod attach;
#[cfg(any(feature = "cli", test))]
mod broadcast;
mod callsign;
#[cfg(feature = "cli")]
mod cli;
mod client;
mod compress;
mod config;
#[cfg(feature = "cli")]
mod console;
mod endpoint;
#[cfg(fuzzing)]
pub mod fuzz;
#[cfg(all(test, not(fuzzing)))]
mod fuzz;
mod link;
mod monitor;
mod os_path;
#[cfg(feature = "cli")]
mod outgoing;
mod secret;
mod session;
#[cfg(any(feature = "cli", test))]
mod sim;
#[cfg(feature = "cli")]
mod spool;
mod station;
mod store;
mod text;
mod tnc;
mod transfer;
mod wire;

pub use callsign::{Callsign, CallsignError};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use client::{Client, Error, Job, Progress, Report, Transferred};
pub use config::{Config, ConfigError, Protocol};
pub use endpoint::{Endpoint, LinkStream};
pub use transfer::bplus::{BPlusError, BPlusTransport};
