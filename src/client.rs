//! The library's way to move a file.

use std::path::PathBuf;

use tokio::sync::mpsc;

use crate::{
    callsign::Callsign,
    config::{Config, Protocol},
    session::{Request, TransferOptions},
    station::{Batch, Disk},
    tnc::Tnc,
};

/// Sends files to one station and fetches files from it.
///
/// Each call connects to the TNC and to the station, moves one file, and disconnects. A transfer
/// that fails leaves a fragment, from which the next attempt resumes. It needs a tokio runtime.
///
/// ```no_run
/// # async fn fetch() -> Result<(), Box<dyn std::error::Error>> {
/// let config = "[station]\ncall = 'N0CALL'\ntnc = 'kiss://127.0.0.1:8001'".parse()?;
/// let file = hashbin::Client::new(config, "N0BBS".parse()?).retries(2).get("news.txt").await?;
/// println!("{} bytes are in {}", file.size, file.path.display());
/// # Ok(()) }
/// ```
#[derive(Debug, Clone)]
pub struct Client {
    config: Config,
    peer: Callsign,
    options: TransferOptions,
    retries: u32,
}

/// A file that has arrived.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transferred {
    /// The file at our end.
    pub path: PathBuf,
    /// Its length in bytes.
    pub size: u64,
    /// Fetched: the data passed a check. Sent: the other station confirmed it.
    pub verified: bool,
    /// Sent: the name that a hashbin has given the file, if it is another.
    pub stored_as: Option<String>,
}

/// Why a file did not arrive. The texts are for people, and may change.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings have no `call`.
    #[error("there is no callsign to transmit with: set `call` under [station]")]
    NoCallsign,
    /// The TNC or the other station could not be reached.
    #[error("{0}")]
    NoLink(String),
    /// The transfer was refused or failed.
    #[error("{0}")]
    Transfer(String),
}

impl Client {
    /// A client for the station `peer`, with the TNC, the folder and its entry from `config`.
    pub fn new(config: Config, peer: Callsign) -> Self {
        Self { config, peer, options: TransferOptions::default(), retries: 0 }
    }

    /// Uses this protocol instead of the one in the settings.
    pub fn protocol(mut self, protocol: Protocol) -> Self {
        self.options.protocol = Some(protocol);
        self
    }

    /// Calls again and resumes, up to this many times, when the link fails.
    pub fn retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Sends a file.
    pub async fn send(&self, path: impl Into<PathBuf>) -> Result<Transferred, Error> {
        let path = path.into();
        crate::store::open_file(&path).map_err(|error| Error::Transfer(error.to_string()))?;
        let request = Request::Send { path: path.clone(), options: self.options.clone() };
        Ok(Transferred { path, ..self.run(request).await? })
    }

    /// Fetches a file into the folder `dir` of the settings. It replaces no file that is there.
    pub async fn get(&self, name: &str) -> Result<Transferred, Error> {
        self.run(Request::Fetch { name: Some(name.into()), options: self.options.clone() }).await
    }

    async fn run(&self, request: Request) -> Result<Transferred, Error> {
        let station = &self.config.station;
        station.call.ok_or(Error::NoCallsign)?;
        let (peer, retries) = (Some(self.peer), self.retries);
        let batch = Batch {
            peer,
            via: None,
            requests: vec![request],
            retries,
            trace: false,
            disk: Disk::Threads,
        };
        let (_, mut never) = mpsc::unbounded_channel();
        let open_tnc = || Tnc::open(&station.tnc, station.tnc_settings(), false);
        let outcome = batch.run(&self.config, open_tnc, &mut never, |_, _| {}).await;
        // Of the files of a folder, a failure is the one to tell of.
        let requested = outcome.reports.into_iter().filter(|report| report.requested);
        let report = requested.min_by_key(|report| report.outcome.is_ok());
        let stored_as = report.as_ref().and_then(|report| report.stored_as.clone());
        match (report.map(|report| report.outcome), outcome.no_link) {
            (Some(Ok(done)), _) => Ok(Transferred {
                path: done.path.unwrap_or_default(),
                size: done.size,
                verified: done.verified,
                stored_as,
            }),
            (Some(Err(failure)), None) => Err(Error::Transfer(failure.to_string())),
            (_, reason) => Err(Error::NoLink(reason.unwrap_or_default())),
        }
    }
}
