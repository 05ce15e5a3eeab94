//! The method `mix1`: a primed context mixer that drives an arithmetic coder.
//!
//! It is frozen. A change to any number in this folder, or to the primer, makes another method,
//! which needs another name. `docs/implementers/compression.md` has a section for each file.
//!
//! What runs for every bit uses `while` and `as`, since tests run unoptimised, and there each step
//! of an iterator is a call.

mod coder;
mod contexts;
mod counters;
mod histories;
mod logistic;
mod matcher;
mod model;
mod network;
#[cfg(test)]
mod tests;

pub use coder::{decode, encode, salvage};
pub use model::Model;

/// What both ends learn before any block: sample documents, with a form feed between them.
pub static PRIMER: &[u8] = include_bytes!("primer.txt");

const _: () = assert!(PRIMER.len() + super::MAX_CONTEXT + super::MAX_BLOCK <= model::CAPACITY);

/// A model that has learnt the primer and awaits a new document.
pub fn primed() -> Model {
    let mut model = Model::new();
    for document in PRIMER.split(|&byte| byte == 0x0C) {
        model.learn(document);
        model.begin_document();
    }
    model
}
