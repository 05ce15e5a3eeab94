//! A packet-radio terminal and file station.

mod callsign;
mod config;
mod link;
mod monitor;
mod session;
mod sim;
mod station;
mod store;
mod text;
mod tnc;
mod transfer;
mod wire;

pub use callsign::{Callsign, CallsignError};
pub use config::{Config, ConfigError, Protocol};
pub use transfer::bplus::{BPlusError, BPlusTransport};
