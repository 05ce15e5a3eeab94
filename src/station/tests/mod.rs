//! Whole stations on the simulated channel, in virtual time, with real files.

mod broadcasts;
mod bundles;
mod channels;
mod conversations;
mod crowds;
mod estimates;
mod faults;
mod listeners;
mod lists;
mod meetings;
mod modems;
mod month;
mod safety;
mod speed;
mod talk;
mod tncs;

use std::{
    collections::BTreeMap,
    fs,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{runtime, sync::mpsc, time::sleep};

use super::{Answer, Batch, Command, Disk, Event, Outcome, Station, StationOptions};
use crate::{
    callsign::{Callsign, call},
    config::{Config, Protocol},
    session::{FileStation, Request, SessionEvent, TransferOptions, TransferReport},
    sim::{Channel, Conditions, Model, modems::Modems},
    tnc::Tnc,
    wire::radio::Radio,
};

const SERVER: &str = "N0SERV";
const CLIENT: &str = "N0CALL";
const WRITABLE: &str = "[default]\naccess = 'write'\n";

const ONE_BY_ONE: &str = "[default]\nbundles = false\n";

const QUICK_DISK: Disk = Disk::Simulated(Duration::ZERO);

fn simulated() -> StationOptions {
    StationOptions { disk: QUICK_DISK, ..StationOptions::default() }
}

fn in_virtual_time<T>(test: impl Future<Output = T>) -> T {
    runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap()
        .block_on(test)
}

/// A station that runs by itself and keeps its events.
struct Unattended {
    orders: mpsc::UnboundedSender<Command>,
    events: Arc<Mutex<Vec<Event>>>,
}

impl Drop for Unattended {
    fn drop(&mut self) {
        let is_crash = |event: &Event| matches!(event, Event::Crashed { .. });
        assert!(std::thread::panicking() || !self.events.lock().unwrap().iter().any(is_crash));
    }
}

impl Unattended {
    fn new(mut station: Station) -> Self {
        let this = Self { orders: station.commands.clone(), events: Arc::default() };
        let events = this.events.clone();
        tokio::spawn(async move {
            while let Some(event) = station.next().await {
                events.lock().unwrap().push(event);
            }
        });
        this
    }

    fn command(&self, command: Command) {
        self.orders.send(command).unwrap();
    }

    fn session_events(&self) -> Vec<SessionEvent> {
        let of_session = |event: &Event| match event {
            Event::Session { event, .. } => Some(event.clone()),
            _ => None,
        };
        self.events.lock().unwrap().iter().filter_map(of_session).collect()
    }

    fn reports(&self) -> Vec<TransferReport> {
        let report =
            |event| if let SessionEvent::Finished(report) = event { Some(report) } else { None };
        self.session_events().into_iter().filter_map(report).collect()
    }

    fn text(&self) -> String {
        let text = |event| {
            if let SessionEvent::Text(text) = event { text.to_string() } else { String::new() }
        };
        self.session_events().into_iter().map(text).collect()
    }
}

/// A channel, and a folder for each station on it.
struct World {
    channel: Channel,
    radio: Radio,
    root: tempfile::TempDir,
    /// The TNCs that are not perfect.
    models: BTreeMap<Callsign, Model>,
    /// What the client and the server use instead of the channel.
    modems: Option<Modems>,
}

impl World {
    fn new(baud: u32, conditions: Conditions, seed: u64) -> Self {
        let radio = Radio { baud, ..Radio::default() };
        Self {
            channel: Channel::start(&radio, conditions, seed),
            radio,
            models: BTreeMap::new(),
            modems: None,
            root: tempfile::tempdir().unwrap(),
        }
    }

    fn clean() -> Self {
        Self::new(1200, Conditions::default(), 1)
    }

    fn with_tnc(mut self, station: &str, model: Model) -> Self {
        self.models.insert(call(station), model);
        self
    }

    fn tnc(&self, config: &Config) -> Tnc {
        if let Some(modems) = &self.modems {
            return modems.tnc((config.station.call == Some(call(SERVER))).into());
        }
        let model = config.station.call.and_then(|call| self.models.get(&call));
        self.channel.tnc_like(model.copied().unwrap_or_default())
    }

    fn path(&self, station: &str, name: &str) -> PathBuf {
        self.root.path().join(station).join(name)
    }

    fn write(&self, station: &str, name: &str, bytes: &[u8]) -> PathBuf {
        let path = self.path(station, name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    fn read(&self, station: &str, name: &str) -> Option<Vec<u8>> {
        fs::read(self.path(station, name)).ok()
    }

    fn config(&self, station: &str, toml: &str) -> Config {
        let mut config: Config = toml.parse().unwrap();
        config.station.call = Some(call(station));
        config.station.dir = self.path(station, "");
        config.station.radio.baud = self.radio.baud;
        config.server.min_free_disk = 0;
        if self.modems.is_some() {
            config.station.tnc = "vara://modem".parse().unwrap();
        }
        fs::create_dir_all(&config.station.dir).unwrap();
        config
    }

    fn serve_as(&self, station: &str, toml: &str) -> Unattended {
        self.serve_on(station, toml, QUICK_DISK)
    }

    fn serve_on(&self, station: &str, toml: &str, disk: Disk) -> Unattended {
        let config = self.config(station, toml);
        let files = FileStation::open(&config.station.dir, &config, call(station)).unwrap();
        let options = StationOptions { answer: Answer::All, disk, ..simulated() };
        let tnc = self.tnc(&config);
        Unattended::new(Station::start(config, options, Some(files), tnc))
    }

    fn serve(&self, toml: &str) -> Unattended {
        self.serve_as(SERVER, toml)
    }

    /// A station that has called the server and does only what it is told.
    async fn terminal(&self, station: &str, toml: &str) -> Unattended {
        let config = self.config(station, toml);
        let terminal =
            Unattended::new(Station::start(config, simulated(), None, self.channel.tnc()));
        terminal.command(Command::Call { peer: call(SERVER), via: None });
        sleep(Duration::from_secs(30)).await;
        terminal
    }

    /// Calls the server and makes these requests.
    async fn visit(
        &self,
        config: &Config,
        requests: Vec<Request>,
        retries: u32,
        watch: impl FnMut(&Event, &Station),
    ) -> Outcome {
        let batch = Batch {
            peer: Some(call(SERVER)),
            via: None,
            requests,
            retries,
            trace: true,
            disk: QUICK_DISK,
        };
        let (_, mut never) = mpsc::unbounded_channel();
        let outcome = batch.run(config, || self.tnc(config), &mut never, watch).await;
        assert!(!outcome.has_crashed);
        outcome
    }

    async fn ask(&self, toml: &str, requests: impl Into<Vec<Request>>) -> Outcome {
        self.visit(&self.config(CLIENT, toml), requests.into(), 0, |_, _| {}).await
    }
}

fn by(protocol: Protocol) -> TransferOptions {
    TransferOptions { protocol: Some(protocol), ..TransferOptions::default() }
}

fn fetch(name: &str, options: TransferOptions) -> Request {
    Request::Fetch { name: Some(name.into()), options }
}

fn send(path: PathBuf, options: TransferOptions) -> Request {
    Request::Send { path, options }
}
