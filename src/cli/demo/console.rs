//! `demo --console`: the console on the simulated channel in real time, with a station to call.

use std::{fs, io, path::Path};

use super::scratch::{no_scratch, write_sample};
use crate::{
    cli::{
        console,
        fault::Fault,
        options::{Globals, own_call},
        runtime::block_on,
    },
    config::Config,
    console::Options,
    session::FileStation,
    sim::{Channel, Conditions},
    station::{Answer, Station, StationOptions},
};

const OPERATOR: &str = "[station]\ncall = 'N0CALL'";

const FILE_STATION: &str = "
[station]
call = 'N0BBS'
beacon = 'Files for all, connect for a list'

[server]
greeting = 'Welcome to the demo. Try dir, then :get SAMPLE.LZH; F8 aborts, :get resumes.'

[default]
access = 'write'";

const README: &str = "\
You are reading a file on N0BBS, a hashbin file station like the one that
\"hashbin serve\" runs. The channel is simulated, but the frames, the link and
the protocols are the real ones, at their real speed. Type help for this
station's commands, or press F1 for those of your console.
";

const ADVICE: &str = "\
No radio is used: this channel is simulated. Try these:

  :connect N0BBS     call the file station
  dir                ask it for its files
  read README.TXT    have it type one out
  :get SAMPLE.LZH    download, or pick it with F6
  :abort             stop; the same :get then resumes
  :quit              leave

The speed is true to life; start with --baud 9600 for more.
";

pub fn run(globals: &Globals, scratch: &Path) -> Result<(), Fault> {
    let settings = |text: &str| {
        let mut config: Config = text.parse().map_err(Fault::usage)?;
        config.station.radio.baud = globals.baud.unwrap_or(config.station.radio.baud);
        Ok(config)
    };
    let (mut ours, theirs) = (settings(OPERATOR)?, settings(FILE_STATION)?);
    ours.station.dir = globals.dir.clone().unwrap_or_else(|| scratch.into());
    let served = scratch.join("served");
    stock(&served).map_err(no_scratch)?;
    let files = FileStation::open(&served, &theirs, own_call(&theirs)?).map_err(Fault::usage)?;

    let kept = if globals.dir.is_some() { "" } else { "Downloads are kept only with --dir DIR.\n" };
    let options = Options {
        tnc_name: Some(format!("simulated, {} bit/s", ours.station.radio.baud)),
        advice: Some(format!("{ADVICE}{kept}")),
        ..Options::default()
    };
    block_on(globals.json, async {
        let channel = Channel::start(&ours.station.radio, Conditions::default(), 1);
        let station_options =
            StationOptions { answer: Answer::All, beacon: true, ..StationOptions::default() };
        let mut server = Station::start(theirs, station_options, Some(files), channel.tnc());
        // A station pauses while its events are not taken.
        tokio::spawn(async move { while server.next().await.is_some() {} });
        let start = |config, options| Station::start(config, options, None, channel.tnc());
        console::operate(globals, ours, start, options).await
    })
}

fn stock(dir: &Path) -> io::Result<()> {
    fs::create_dir(dir)?;
    fs::write(dir.join("README.TXT"), README)?;
    write_sample(dir).map(drop)
}
