//! The remote commands that a caller can give.
//!
//! Lines go in and [`Action`]s come out. The link, the clock and the transfers are the session's.

mod action;
mod command;
mod loop_guard;
mod replies;
mod shell;
#[cfg(test)]
mod tests;
mod text_upload;
mod way_out;

pub use self::{
    action::Action,
    command::is_from_program,
    shell::{Shell, answer_without_shell},
    way_out::{Exit, HINT, WayOut},
};
