//! The task that owns the TNC and all links: commands in, events out.

mod api;

pub use api::*;
