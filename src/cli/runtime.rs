//! Runs a command that waits for things. One thread is plenty for a radio channel.

use tokio::runtime::Builder;

use super::{fault::Fault, output, signals};

/// How many bytes of output may wait for their reader: over a day of `--trace` at 1200 bit/s.
const BACKLOG: usize = 32 << 20;

/// Runs a command in real time, where no link may wait for the reader of our output.
pub fn block_on(json: bool, command: impl Future<Output = Result<(), Fault>>) -> Result<(), Fault> {
    block_on_with_backlog(BACKLOG, json, command)
}

/// The same, with another limit to the output that may wait.
pub fn block_on_with_backlog(
    backlog: usize,
    json: bool,
    command: impl Future<Output = Result<(), Fault>>,
) -> Result<(), Fault> {
    run(Builder::new_current_thread().enable_all(), async {
        output::spool(backlog, json).map_err(Fault::cannot_start)?;
        let result = command.await.map_err(|fault| output::complain(json, fault));
        signals::unless_hurried(output::drained()).await;
        result
    })
}

/// Runs a command in virtual time, which simply stands still while a reader is slow.
pub fn simulate(command: impl Future<Output = Result<(), Fault>>) -> Result<(), Fault> {
    run(Builder::new_current_thread().enable_time().start_paused(true), command)
}

fn run(
    builder: &mut Builder,
    command: impl Future<Output = Result<(), Fault>>,
) -> Result<(), Fault> {
    let runtime = builder.build().map_err(Fault::cannot_start)?;
    let result = runtime.block_on(command);
    // A blocked read of a file or a name lookup must not keep us from exiting.
    runtime.shutdown_background();
    result
}
