//! What is on the channel: frames as lines of text, the stations heard, captures, and files sent.

mod decoder;
mod extractor;
mod filter;
mod heard;
mod moduli;
mod payload;
mod pcap;
mod sequence;

pub use decoder::Decoder;
pub use extractor::{Extracted, Extractor};
pub use filter::Filter;
pub use heard::{Heard, HeardStation};
pub use pcap::Pcap;

/// A command frame for tests. In `path`, `*` marks a digipeater that has repeated it.
#[cfg(test)]
fn frame(from: &str, to: &str, path: &[&str], body: &[u8]) -> Vec<u8> {
    use crate::{
        callsign::call,
        wire::frame::{Header, Hop, Role},
    };
    let hop =
        |hop: &&str| Hop { call: call(hop.trim_end_matches('*')), repeated: hop.ends_with('*') };
    let path = path.iter().map(hop).collect();
    Header { from: call(from), to: call(to), path, role: Role::Command }.encode(body.to_vec())
}
