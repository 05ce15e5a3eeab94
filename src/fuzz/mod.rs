//! Entry points for fuzzing. `tests/fuzz` runs them under libFuzzer, and `cargo test` briefly.

mod agwpe;
mod broadcast;
mod bundle;
mod codecs;
mod compress;
mod engine;
mod extension;
mod extract;
mod links;
mod protocols;
mod script;
mod seeds;
mod session;
mod sevenplus;
mod target;
#[cfg(test)]
mod tests;
mod transfers;
mod vara;

pub use target::Target;
use target::assert_printable;

/// Every target.
pub const TARGETS: &[Target] = &[
    codecs::KISS,
    agwpe::AGWPE,
    vara::VARA,
    codecs::FRAMES,
    codecs::XID,
    protocols::BIN,
    extension::EXTENSION,
    compress::COMPRESS,
    bundle::BUNDLE,
    broadcast::BROADCAST,
    extract::EXTRACT,
    protocols::BPLUS,
    protocols::XMODEM,
    protocols::YAPP,
    sevenplus::SEVENPLUS,
    session::SESSION,
    engine::LINK,
];
