//! Makes blocks of a file smaller. `docs/implementers/compression.md` specifies the methods.
//!
//! The calls block, so they belong on worker threads. All heavy work in the process is done on one
//! shared thread, so that memory does not grow with the number of links.

pub mod brotli;
mod memory;
mod mixer;
mod pace;
#[cfg(test)]
mod tests;
mod worker;

use std::collections::HashSet;

pub use brotli::Corrupt;
pub use pace::mixer_keeps_up;

/// The most data in one block.
pub const MAX_BLOCK: usize = 64 * 1024;
/// The most context that counts. Of a longer one, the end is used.
pub const MAX_CONTEXT: usize = 64 * 1024;

/// How a block is packed, from the weakest and fastest up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    Stored,
    Brotli,
    Mixer,
}

/// A block as it is sent. Its length and method must travel beside it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packed {
    pub method: Method,
    pub bytes: Vec<u8>,
}

/// Packs at most [`MAX_BLOCK`] bytes by the best of the methods up to `strongest`. `context` is
/// text that the receiver holds too. The result is the same on every machine.
pub fn pack(context: &[u8], data: &[u8], strongest: Method) -> Packed {
    assert!(data.len() <= MAX_BLOCK, "a block of {} bytes is too long", data.len());
    let mut best = Packed { method: Method::Stored, bytes: data.to_vec() };
    if strongest == Method::Stored || data.is_empty() || is_noise(tail(context), data) {
        return best;
    }
    let mut consider = |method, bytes: Vec<u8>| {
        if bytes.len() < best.bytes.len() {
            best = Packed { method, bytes };
        }
    };
    consider(Method::Brotli, brotli::compress(data, true));
    if strongest == Method::Mixer {
        consider(Method::Mixer, with_mixer(context, data, data.len(), mixer::encode));
    }
    best
}

/// The same for a block of a large file: some fifty times faster, and larger.
pub fn pack_quickly(data: &[u8]) -> Packed {
    match is_noise(&[], data) {
        true => Packed { method: Method::Stored, bytes: data.to_vec() },
        false => Packed { method: Method::Brotli, bytes: brotli::compress(data, false) },
    }
}

/// Gives exactly `length` bytes. Damage may go unnoticed: a block has no checksum.
pub fn unpack(
    method: Method,
    context: &[u8],
    packed: &[u8],
    length: usize,
) -> Result<Vec<u8>, Corrupt> {
    if length > MAX_BLOCK {
        return Err(Corrupt);
    }
    match method {
        Method::Stored if packed.len() == length => Ok(packed.to_vec()),
        Method::Stored => Err(Corrupt),
        Method::Brotli => match brotli::expand(packed, length) {
            (data, true) => Ok(data),
            (_, false) => Err(Corrupt),
        },
        Method::Mixer => {
            let decode = move |model, packed: &[u8]| mixer::decode(model, packed, length);
            with_mixer(context, packed, length, decode).ok_or(Corrupt)
        }
    }
}

/// The start of a block of `length` bytes, as far as the start of its packed form makes it certain.
pub fn salvage(method: Method, context: &[u8], packed_prefix: &[u8], length: usize) -> Vec<u8> {
    if length > MAX_BLOCK || packed_prefix.is_empty() {
        return Vec::new();
    }
    match method {
        Method::Stored => packed_prefix[..length.min(packed_prefix.len())].to_vec(),
        Method::Brotli => brotli::expand(packed_prefix, length).0,
        Method::Mixer => with_mixer(context, packed_prefix, length, move |model, prefix| {
            mixer::salvage(model, prefix, length)
        }),
    }
}

/// Starts to prime the mixer, so that the first block need not wait for that. Returns at once.
pub fn warm_up() {
    worker::start(0, |primed| {
        primed.get_or_insert_with(mixer::primed);
    });
}

/// Gives `code` the input, and a model that has learnt the primer and the context.
fn with_mixer<T: Send + 'static>(
    context: &[u8],
    input: &[u8],
    length: usize,
    code: impl FnOnce(mixer::Model, &[u8]) -> T + Send + 'static,
) -> T {
    let (context, input) = (tail(context).to_vec(), input.to_vec());
    worker::run(context.len() + length, move |primed| {
        let mut model = primed.get_or_insert_with(mixer::primed).clone();
        model.learn(&context);
        code(model, &input)
    })
}

fn tail(context: &[u8]) -> &[u8] {
    &context[context.len().saturating_sub(MAX_CONTEXT)..]
}

/// Whether `data` is like random bytes, and repeats neither itself nor the context.
fn is_noise(context: &[u8], data: &[u8]) -> bool {
    let mut counts = [0_u64; 256];
    data.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let pairs = |count: u64| count * count.saturating_sub(1);
    // Two random bytes are equal once in 256 times, two of a text once in 15.
    if counts.map(pairs).iter().sum::<u64>() * 200 >= pairs(data.len() as u64) {
        return false;
    }
    // Only runs that start with one of 16 bytes are looked at, which keeps the set small.
    let is_sampled = |run: &&[u8; 6]| run[0].is_multiple_of(16);
    let mut seen: HashSet<_> = context.array_windows().filter(is_sampled).collect();
    data.array_windows().filter(is_sampled).all(|run| seen.insert(run))
}
