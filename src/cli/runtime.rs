//! Runs a command that waits for things.

use tokio::runtime;

use super::fault::{Exit, Fault};

/// Runs a command in real time. One thread is plenty for a radio channel.
pub fn block_on(command: impl Future<Output = Result<(), Fault>>) -> Result<(), Fault> {
    block_on_runtime(runtime::Builder::new_current_thread().enable_all(), command)
}

pub fn block_on_runtime(
    builder: &mut runtime::Builder,
    command: impl Future<Output = Result<(), Fault>>,
) -> Result<(), Fault> {
    let runtime = builder
        .build()
        .map_err(|error| Fault::new(Exit::Failed, format!("cannot start: {error}")))?;
    let result = runtime.block_on(command);
    // A blocked read of standard input or a name lookup must not keep us from exiting.
    runtime.shutdown_background();
    result
}
