//! The library's way to a bare link: our AX.25 stack with no session on top.
//!
//! A program holds an [`Endpoint`] and its [`LinkStream`]s. One task holds the TNC and the link
//! layer. The two sides of a link meet in its `buffers`.

mod buffers;
mod handle;
mod stream;
mod streams;
mod task;
#[cfg(test)]
mod tests;

pub use self::{handle::Endpoint, stream::LinkStream};
