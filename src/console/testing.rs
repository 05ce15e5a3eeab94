//! A console and station reports for tests.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::model::Console;
use crate::{
    callsign::call,
    config::{Config, Protocol},
    link::{CloseReason, LinkState, LinkStatus},
    session::{Direction, SessionEvent, TransferInfo, TransferReport},
    station::{Command, Event, Station, StationOptions},
    text::{Charset, Decoder, Text},
    tnc::Tnc,
    transfer::Failure,
};

pub fn config() -> Config {
    "[station]\ncall = 'N0CALL'".parse().unwrap()
}

/// Its clock stands at 2001-09-09 01:46:40.
pub fn console(config: &Config) -> Console {
    let clock: fn() -> SystemTime = || UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    Console::new(config, None, clock)
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(future)
}

pub fn text(sent: &str) -> Text {
    Decoder::new(Charset::Auto).push(sent.as_bytes())
}

/// A command in a few words, such as `N0BBS Finish`.
pub fn brief(command: Command) -> String {
    match command {
        Command::Link(peer, request) => format!("{peer} {request:?}"),
        other => format!("{other:?}"),
    }
}

pub fn connected(peer: &str, incoming: bool) -> Event {
    Event::Connected { peer: call(peer), incoming }
}

pub fn closed(peer: &str, reason: CloseReason) -> Event {
    Event::Closed { peer: call(peer), reason, detail: None }
}

pub fn status(peer: &str, unacknowledged: usize) -> Event {
    let round_trip = Some(Duration::from_millis(2400));
    let status = LinkStatus {
        state: LinkState::Connected,
        unacknowledged,
        retries: 1,
        round_trip,
        digipeaters: 0,
    };
    Event::Status { peer: call(peer), status }
}

pub fn session(peer: &str, event: SessionEvent) -> Event {
    Event::Session { peer: call(peer), event }
}

pub fn says(peer: &str, sent: &str) -> Event {
    session(peer, SessionEvent::Text(text(sent)))
}

pub fn offers(peer: &str) -> Event {
    session(peer, SessionEvent::Offer { name: "map.png".into(), size: Some(20_480) })
}

fn download() -> TransferInfo {
    TransferInfo {
        direction: Direction::Receive,
        protocol: Protocol::Bin,
        name: "map.png".into(),
        size: Some(20_480),
        resumed_from: 4096,
    }
}

pub fn starts(peer: &str) -> Event {
    session(peer, SessionEvent::Started(download()))
}

pub fn fails(peer: &str, failure: Failure) -> Event {
    let report = TransferReport {
        stored_as: None,
        info: download(),
        outcome: Err(failure),
        fragment: Some("files/map.$ng".into()),
        elapsed: Duration::from_secs(30),
        requested: true,
        has_sequel: false,
    };
    session(peer, SessionEvent::Finished(report))
}

/// A station whose task is gone without a word, as after a panic.
pub fn crashed_station() -> Station {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let station = {
        let _inside = runtime.enter();
        Station::start(config(), StationOptions::default(), None, Tnc::with_driver().0)
    };
    runtime.shutdown_background();
    station
}
