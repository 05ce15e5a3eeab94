//! The connection to a TNC: KISS over TCP or a serial port, AGWPE, AXUDP, and VARA's interface.
//!
//! Each kind implements [`kind::Kind`] in a module of its own. Only [`address`] knows them all.

mod address;
mod agwpe;
mod axudp;
mod connection;
mod dial;
mod driver;
mod handle;
mod kind;
mod kiss;
mod ptt;
mod settings;
mod spelling;
mod task;
#[cfg(test)]
mod tests;
mod upstream;
mod vara;

pub use address::TncAddress;
pub use driver::{TncDriver, TncEvent};
pub use handle::Tnc;
pub use ptt::PttAddress;
pub use settings::{KissSettings, TncSettings, TncStep};
