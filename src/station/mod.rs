//! The task that owns the TNC and all links: commands in, events out.

mod api;
mod batch;
mod bursts;
mod connection;
mod connections;
mod switchboard;
mod tally;
mod task;
#[cfg(test)]
mod tests;
mod timers;
pub mod waiting;
mod worker;

pub use self::{
    api::*,
    batch::{Batch, Interrupts, Outcome},
    task::Station,
    timers::Timers,
    worker::Disk,
};
