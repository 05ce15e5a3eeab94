//! The command line as a user meets it: the real program, on a KISS channel of our own.

mod access;
mod attach;
mod broadcast;
mod channel;
mod commands;
mod names;
mod program;
mod secrets;
mod sending;
mod serving;
mod sevenplus;
// Windows has no signals, pseudo-terminals or FIFOs. `tests/platforms` presses Ctrl-C there.
#[cfg(unix)]
mod signals;
#[cfg(unix)]
mod terminal;
#[cfg(unix)]
mod unread;
