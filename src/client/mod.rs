//! The library's way to move files.

#[cfg(test)]
mod tests;

use std::path::PathBuf;

use tokio::sync::mpsc;

use crate::{
    callsign::Callsign,
    config::{Config, NO_CALLSIGN, Protocol},
    session::{Request, SessionEvent, TransferInfo, TransferOptions, TransferReport},
    station::{Batch, Disk, Event, Outcome, Station},
    store,
    tnc::Tnc,
    transfer::Direction,
};

/// Sends files to one station and fetches files from it.
///
/// Each call connects to the TNC and to the station, moves its files, and disconnects. A transfer
/// that fails leaves a fragment, from which the next attempt resumes. It needs a tokio runtime.
///
/// It opens the TNC itself, so beside a running `hashbin serve` it needs another SSID. It takes
/// no patterns, and sends no folders.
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

/// Something for [`Client::transfer`] to do.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Job {
    /// Sends this file.
    Send(PathBuf),
    /// Fetches the file of this name, or each file in a hashbin's folder.
    Get(String),
}

/// How far the transfer of one file has come.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The file's name on the air. It is safe to show.
    pub name: String,
    /// Whether we send it, as opposed to fetching it.
    pub is_outgoing: bool,
    /// The bytes that have been stored or acknowledged, any resumed part included.
    pub done: u64,
    /// Its length in bytes, if the protocol tells it.
    pub size: Option<u64>,
}

/// What has become of one file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The job that it belongs to.
    pub job: Job,
    /// The file, or why it did not arrive.
    pub outcome: Result<Transferred, Error>,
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
    #[error("{NO_CALLSIGN}")]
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
        self.run(Job::Send(path.into())).await
    }

    /// Fetches a file into the folder `dir` of the settings. It replaces no file that is there.
    pub async fn get(&self, name: &str) -> Result<Transferred, Error> {
        self.run(Job::Get(name.into())).await
    }

    /// Does all the jobs on one link, and shows `progress` how far each file has come. It must not
    /// block.
    ///
    /// There is a report on each job, in their order, or one on each file if it names a folder. A
    /// job that fails does not stop the others, and one that is given twice is done once.
    /// Cancelling the call hangs up.
    ///
    /// ```no_run
    /// # async fn exchange(client: hashbin::Client) {
    /// use hashbin::Job;
    ///
    /// let jobs = [Job::Send("log.txt".into()), Job::Get("news.txt".into())];
    /// for report in client.transfer(jobs, |file| eprintln!("{}: {}", file.name, file.done)).await {
    ///     println!("{:?}: {:?}", report.job, report.outcome);
    /// }
    /// # }
    /// ```
    pub async fn transfer(
        &self,
        jobs: impl IntoIterator<Item = Job>,
        progress: impl FnMut(&Progress),
    ) -> Vec<Report> {
        let station = &self.config.station;
        let open_tnc = || Tnc::open(&station.tnc, station.tnc_settings(), false);
        self.transfer_on(open_tnc, Disk::Threads, jobs.into_iter().collect(), progress).await
    }

    async fn run(&self, job: Job) -> Result<Transferred, Error> {
        let outcomes = self.transfer([job], |_| {}).await.into_iter().map(|report| report.outcome);
        // Of the files of a folder, a failure is the one to tell of.
        outcomes.min_by_key(Result::is_ok).unwrap_or_else(|| Err(nothing_came()))
    }

    async fn transfer_on(
        &self,
        open_tnc: impl FnMut() -> Tnc,
        disk: Disk,
        jobs: Vec<Job>,
        progress: impl FnMut(&Progress),
    ) -> Vec<Report> {
        let mut plan: Vec<(Job, Result<Request, Error>)> = Vec::new();
        for job in jobs {
            if plan.iter().all(|(earlier, _)| *earlier != job) {
                plan.push((job.clone(), self.request(job)));
            }
        }
        let requests: Vec<_> = plan.iter().filter_map(|(_, it)| it.clone().ok()).collect();
        let mut outcome = Outcome::default();
        if !requests.is_empty() {
            let (peer, retries) = (Some(self.peer), self.retries);
            let batch = Batch { peer, via: None, requests, retries, trace: false, disk };
            let (_, mut never) = mpsc::unbounded_channel();
            outcome = batch.run(&self.config, open_tnc, &mut never, watch(progress)).await;
        }
        let reports = |(job, request): (Job, Result<Request, Error>)| {
            let outcomes = request.map_or_else(|it| vec![Err(it)], |it| outcomes(&it, &outcome));
            outcomes.into_iter().map(move |outcome| Report { job: job.clone(), outcome })
        };
        plan.into_iter().flat_map(reports).collect()
    }

    /// Fails a job that is not worth a call.
    fn request(&self, job: Job) -> Result<Request, Error> {
        let options = self.options.clone();
        let request = match job {
            Job::Send(path) => {
                store::open_file(&path).map_err(|error| Error::Transfer(error.to_string()))?;
                Request::Send { path, options }
            }
            Job::Get(name) => Request::Fetch { name: Some(name), options },
        };
        self.config.station.call.and(Some(request)).ok_or(Error::NoCallsign)
    }
}

/// Turns a station's events into calls of `progress`, the last of them for the whole file.
fn watch(mut progress: impl FnMut(&Progress)) -> impl FnMut(&Event, &Station) {
    let at = |info: &TransferInfo, done| Progress {
        name: info.name.clone(),
        is_outgoing: info.direction == Direction::Send,
        done,
        size: info.size,
    };
    let mut shown: Option<Progress> = None;
    move |event, _| {
        let Event::Session { event, .. } = event else { return };
        let next = match (event, &shown) {
            (SessionEvent::Started(info), _) => at(info, info.resumed_from),
            (&SessionEvent::Progress(done), Some(shown)) => Progress { done, ..shown.clone() },
            (SessionEvent::Finished(TransferReport { info, outcome: Ok(file), .. }), _) => {
                Progress { size: Some(file.size), ..at(info, file.size) }
            }
            _ => return,
        };
        if shown.as_ref() != Some(&next) {
            progress(shown.insert(next));
        }
    }
}

/// What has become of each file of `request`. There is at least one.
fn outcomes(request: &Request, batch: &Outcome) -> Vec<Result<Transferred, Error>> {
    let no_link = || batch.no_link.clone().map(Error::NoLink);
    let outcome = |report: &TransferReport| match &report.outcome {
        Ok(done) => Ok(Transferred {
            path: match request {
                Request::Send { path, .. } => path.clone(),
                _ => done.path.clone().unwrap_or_default(),
            },
            size: done.size,
            verified: done.verified,
            stored_as: report.stored_as.clone(),
        }),
        // A refusal on an earlier link has nothing to do with how the last call went.
        Err(failure) => Err(no_link()
            .filter(|_| failure.is_transient() || !batch.was_connected)
            .unwrap_or_else(|| Error::Transfer(failure.to_string()))),
    };
    let answers = batch.answers.iter().filter(|(answered, _)| answered == request);
    let outcomes: Vec<_> = answers.map(|(_, report)| outcome(report)).collect();
    if outcomes.is_empty() { vec![Err(no_link().unwrap_or_else(nothing_came))] } else { outcomes }
}

fn nothing_came() -> Error {
    Error::Transfer("the other station has sent no file by that name".into())
}
