//! `broadcast`: files for every station in range.

use super::{
    broadcast_report::BroadcastReporter,
    fault::Fault,
    options::{Globals, Via, own_call},
    send::Files,
    sharing, signals,
};
use crate::{
    attach::Place,
    broadcast::Broadcast,
    callsign::Callsign,
    outgoing::{File, ScratchOwner},
    station::{Disk, StationOptions},
    text::printable,
    transfer::broadcast::{Amounts, Pace, address, pack},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// Ask these stations what they lack, and go on until they have confirmed
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    to: Vec<Callsign>,
    /// Up to eight digipeaters
    #[arg(long, value_name = "A,B")]
    via: Option<Via>,
    /// How much more to send than a listener needs, in percent [default: 50, or 0 with --to]
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    surplus: Option<usize>,
    /// With --to, the surplus at which to give up
    #[arg(long, value_name = "PERCENT", value_parser = percent, default_value_t = Amounts::CONFIRMED.limit, requires = "to")]
    limit: usize,
}

fn percent(text: &str) -> Result<usize, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|&it| it <= 1000).ok_or("write a percentage from 0 to 1000, such as 50")
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let config = globals.config()?;
    config.station.tnc.check_unconnected("broadcast").map_err(Fault::usage)?;
    let (own, mut to) = (own_call(&config)?, Vec::new());
    for station in args.to {
        if station == own {
            return Err(Fault::usage(format!("{own} is our own callsign: leave it out of --to")));
        }
        to.extend(Some(station).filter(|it| !to.contains(it)));
    }
    let (mut interrupts, scratch) = (signals::interrupts(), ScratchOwner::default());
    let outgoing = args.files.gather(&config, &scratch, &mut interrupts).await?;
    let mut reporter = BroadcastReporter::new(globals.json, globals.trace);
    outgoing.notes.iter().for_each(|note| reporter.note(printable(note.as_bytes())));

    let via = args.via.map(|via| via.0).unwrap_or_default();
    let pace = Pace::new(&config.station.radio, config.peer(address()).link.paclen, via.len());
    let files: Vec<_> = outgoing.files.iter().map(File::for_broadcast).collect();
    let packing = move || pack(&files, pace.longest_symbol());
    let parcels =
        signals::unless_interrupted(&mut interrupts, packing).await?.map_err(Fault::usage)?;
    let usual = if to.is_empty() { Amounts::UNCONFIRMED } else { Amounts::CONFIRMED };
    let amounts = Amounts { surplus: args.surplus.unwrap_or(usual.surplus), limit: args.limit };
    let (seed, disk) = (fastrand::u64(..), Disk::Threads);
    let job = Broadcast { own, parcels, to, via, amounts, pace, seed, disk };
    reporter.announce(&job, config.station.radio.baud);

    let options = StationOptions::for_broadcasts(disk);
    let station = sharing::join_or_start(Place::find(&config.station), config, options, false);
    let ending = job.run(station, &mut interrupts, |news| reporter.tell(news)).await;
    reporter.conclude(ending)
}
