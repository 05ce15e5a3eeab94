//! Endpoints in virtual time: on the simulated channel, and before a TNC that a test plays.

mod calls;
mod data;
mod tncs;

use std::{io, time::Duration};

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{Endpoint, LinkStream};
use crate::{
    callsign::call,
    config::Config,
    link::Packet,
    sim::{Channel, Conditions},
    tnc::{Tnc, TncEvent},
    wire::{
        frame::{Body, Header, Modulus},
        radio::Radio,
    },
};

const CALLER: &str = "N0CALL";
const CALLED: &str = "N0PEER";
const BAUD: u32 = 9600;
const MINUTE: Duration = Duration::from_secs(60);
/// Only at modulo 8 can [`heard`] read the numbered frames.
const MODULO_8: &str = "[default]\nax25 = '2.0'";

fn channel(loss: f64, seed: u64) -> Channel {
    Channel::start(&Radio { baud: BAUD, ..Radio::default() }, Conditions::lossy(loss), seed)
}

async fn open(tnc: Tnc, own: &str, toml: &str) -> Endpoint {
    let mut config: Config = toml.parse().unwrap();
    (config.station.call, config.station.radio.baud) = (Some(call(own)), BAUD);
    Endpoint::start(call(own), config, tnc).await.unwrap()
}

async fn join(caller: &Endpoint, called: &Endpoint) -> (LinkStream, LinkStream) {
    tokio::try_join!(caller.connect(call(CALLED)), called.accept()).unwrap()
}

/// The caller's end of a link and the other, whose endpoints have been dropped.
async fn pair(channel: &Channel, toml: &str) -> (LinkStream, LinkStream) {
    join(&open(channel.tnc(), CALLER, toml).await, &open(channel.tnc(), CALLED, toml).await).await
}

/// The frames that a TNC which only listens has heard since it was last asked.
fn heard(listener: &mut Tnc) -> Vec<(Header, Body)> {
    let decode = |event| {
        let TncEvent::Received(Packet::Frame(frame)) = event else { return None };
        let (header, body) = Header::decode(&frame).ok()?;
        Some((header, Body::decode(body, Modulus::Eight).ok()?))
    };
    std::iter::from_fn(|| listener.try_next()).filter_map(decode).collect()
}

fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

async fn send_all(stream: &mut LinkStream, bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes).await?;
    stream.shutdown().await
}

async fn read_all(stream: &mut LinkStream) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).await.map(|_| bytes)
}

fn kind<T: std::fmt::Debug>(result: io::Result<T>) -> io::ErrorKind {
    result.unwrap_err().kind()
}
