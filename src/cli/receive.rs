//! `receive`: takes whatever a station offers.

use std::time::Duration;

use super::{
    batch,
    fault::Fault,
    options::Globals,
    signals,
    transfer_options::{How, Storing},
};
use crate::{
    callsign::Callsign,
    session::{Request, TransferOptions},
    store,
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The station to call; without one, wait for a call
    dest: Option<Callsign>,
    /// Disconnect after this much silence
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    idle: u32,
    #[command(flatten)]
    how: How,
    #[command(flatten)]
    storing: Storing,
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let config = batch::settings(globals, args.dest)?;
    store::check_writable(&config.station.dir).map_err(Fault::usage)?;
    let idle = Some(Duration::from_secs(args.idle.into()));
    let options = TransferOptions { idle, ..args.how.options(&args.storing) };
    let batch = args.how.batch(args.dest, vec![Request::ReceiveAll { options }]);
    batch::run(globals, &config, batch, signals::interrupts()).await
}
