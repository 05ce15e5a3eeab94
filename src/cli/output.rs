//! Standard output and standard error. Unlike `println!`, these survive a closed pipe.
//!
//! A write waits for its reader until [`spool`] is called, and never after that.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    sync::OnceLock,
};

use same_file::Handle;
use serde_json::json;
use tokio::sync::SetOnce;

use super::{
    bar::{self, Reading},
    fault::{Exit, Fault},
    json,
};
use crate::spool::Spool;

/// With more than this waiting, a reading of the progress would be stale before it is seen.
const BEHIND: usize = 4096;

static SPOOLS: OnceLock<Spools> = OnceLock::new();
static CLOSED: SetOnce<()> = SetOnce::const_new();

struct Spools {
    out: Spool,
    /// None if both streams lead to one place, where their order shows.
    err: Option<Spool>,
}

/// One of the two streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Out,
    Err,
}

impl Stream {
    fn spool(self) -> Option<&'static Spool> {
        let spools = SPOOLS.get()?;
        Some(spools.err.as_ref().filter(|_| self == Self::Err).unwrap_or(&spools.out))
    }

    /// Does `job` after all that has been printed here so far.
    fn in_turn(self, bytes: usize, job: impl FnOnce() + Send + 'static) {
        match self.spool() {
            Some(spool) => spool.push(bytes, job),
            None => job(),
        }
    }

    fn print(self, bytes: Vec<u8>) {
        self.in_turn(bytes.len(), move || self.write_now(&bytes));
    }

    /// If nobody reads any more, a transfer is still worth finishing.
    fn write_now(self, bytes: &[u8]) {
        let written = match self {
            Self::Out if is_closed() => return,
            Self::Out => write_above_bar(io::stdout().lock(), bytes),
            Self::Err => write_above_bar(io::stderr().lock(), bytes),
        };
        if let (Self::Out, Err(error)) = (self, written) {
            err(format!(
                "hashbin: cannot write to standard output, so nothing more goes there: {error}"
            ));
            let _ = CLOSED.set(());
        }
    }

    fn tell_gap(self, dropped: u64, as_json: bool) {
        let message = format!("{dropped} lines were dropped here, since the output was not read");
        let line = match as_json {
            true => json::line("notice", json!({ "message": message, "dropped": dropped })),
            false => format!("hashbin: {message}"),
        };
        self.write_now(format!("{line}\n").as_bytes());
    }
}

/// For text that does not come in lines. A failure shows at the write after the one that failed.
impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if *self == Self::Out && is_closed() {
            return Err(io::Error::other("its output is closed"));
        }
        self.print(bytes.to_vec());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_above_bar(mut to: impl Write + IsTerminal, bytes: &[u8]) -> io::Result<()> {
    let is_terminal = to.is_terminal();
    let mut write = || to.write_all(bytes).and_then(|()| to.flush());
    if is_terminal { bar::around(write) } else { write() }
}

/// Leaves all writing from now on to other threads, which each hold up to `limit` bytes.
pub fn spool(limit: usize, as_json: bool) -> io::Result<()> {
    let is_one_place = io::stdout().is_terminal() && io::stderr().is_terminal()
        || matches!((Handle::stdout(), Handle::stderr()), (Ok(out), Ok(err)) if out == err);
    let out = Spool::start(limit, move |dropped| Stream::Out.tell_gap(dropped, as_json))?;
    let err = || Spool::start(limit, |dropped| Stream::Err.tell_gap(dropped, false));
    let _ = SPOOLS.set(Spools { out, err: (!is_one_place).then(err).transpose()? });
    Ok(())
}

/// Waits until the readers have taken everything, which may be never.
pub async fn drained() {
    // In this order, since a failure of the first is told on the second.
    for spool in [Stream::Out, Stream::Err].into_iter().filter_map(Stream::spool) {
        spool.drained().await;
    }
}

/// Prints a line on standard output.
pub fn out(line: impl Display) {
    Stream::Out.print(format!("{line}\n").into_bytes());
}

/// Prints a line on standard error.
pub fn err(line: impl Display) {
    Stream::Err.print(format!("{line}\n").into_bytes());
}

/// Shows the progress bar below all that has been printed, or takes it away.
pub fn progress(reading: Option<Reading>) {
    let is_behind = Stream::Err.spool().is_some_and(|spool| spool.backlog() > BEHIND);
    if reading.is_none() || !is_behind {
        Stream::Err.in_turn(0, move || bar::show(reading));
    }
}

/// Whether standard output has failed.
pub fn is_closed() -> bool {
    CLOSED.initialized()
}

/// Waits until it has.
pub async fn closed() {
    CLOSED.wait().await;
}

/// Prints all that a command is for, so that it has failed if this does.
pub fn print_result(text: impl Display) -> Result<(), Fault> {
    out(text);
    if is_closed() { Err(Fault::already_told(Exit::Failed)) } else { Ok(()) }
}

/// Says why the command gives up, and returns the fault with nothing left to say.
pub fn complain(as_json: bool, mut fault: Fault) -> Fault {
    if let Some(message) = fault.message.take() {
        if as_json {
            out(json::line("error", json!({ "message": message })));
        }
        err(format!("hashbin: {message}"));
    }
    fault
}
