//! Lines to standard output and standard error. Unlike `println!`, these survive a closed pipe.

use std::{
    fmt::Display,
    io::{self, Write},
    sync::atomic::{AtomicBool, Ordering},
};

use super::fault::{Exit, Fault};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Prints a line. If nobody reads any more, a transfer is still worth finishing.
pub fn out(line: impl Display) {
    if !is_closed()
        && let Err(error) = writeln!(io::stdout().lock(), "{line}")
    {
        IS_CLOSED.store(true, Ordering::Relaxed);
        err(format!(
            "hashbin: cannot write to standard output, so nothing more goes there: {error}"
        ));
    }
}

pub fn err(line: impl Display) {
    let _ = writeln!(io::stderr().lock(), "{line}");
}

/// Whether standard output has failed.
pub fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

/// Prints all that a command is for, so that it has failed if this does.
pub fn print_result(text: impl Display) -> Result<(), Fault> {
    out(text);
    if is_closed() { Err(Fault { exit: Exit::Failed, message: None }) } else { Ok(()) }
}
