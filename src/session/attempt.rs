//! A transfer as the reports know it, from the wish for it to its outcome.

use std::{
    collections::VecDeque,
    path::PathBuf,
    time::{Duration, Instant},
};

use super::{
    api::{TransferInfo, TransferOptions, TransferReport},
    context::Context,
    job::Job,
    peer_info::PeerInfo,
};
use crate::{
    config::Protocol,
    transfer::{Direction, Failure, Setup, Success, Verdict, bin::Dialect},
};

#[derive(Debug)]
pub struct Attempt {
    /// Not set: it is the peer that wants the transfer.
    pub job: Option<Box<Job>>,
    /// Set instead for a bundle: the jobs that are not settled yet.
    bundled: Option<VecDeque<Job>>,
    pub info: TransferInfo,
    pub is_text: bool,
    started: Option<Instant>,
    /// YAPP can bring several files, each with its report.
    has_reported: bool,
}

/// The end of one file.
pub struct Conclusion {
    pub report: TransferReport,
    pub job: Option<Box<Job>>,
    pub has_started: bool,
    pub is_bundled: bool,
}

impl Attempt {
    pub fn for_job(job: Job) -> Self {
        let direction = if job.is_upload() { Direction::Send } else { Direction::Receive };
        let attempt = Self::for_peer(direction, job.protocol(), job.name());
        Self { is_text: job.options.text, job: Some(Box::new(job)), ..attempt }
    }

    pub fn for_peer(direction: Direction, protocol: Protocol, name: String) -> Self {
        let info = TransferInfo { direction, protocol, name, size: None, resumed_from: 0 };
        Self { job: None, bundled: None, info, is_text: false, started: None, has_reported: false }
    }

    /// Without jobs, it is the peer that wants the bundle.
    pub fn for_bundle(direction: Direction, jobs: Vec<Job>) -> Self {
        Self {
            bundled: Some(jobs.into()),
            ..Self::for_peer(direction, Protocol::Bin, String::new())
        }
    }

    pub fn is_bundle(&self) -> bool {
        self.bundled.is_some()
    }

    /// Whether the operator has asked for it.
    pub fn is_ours(&self) -> bool {
        self.job.is_some() || self.bundled.as_ref().is_some_and(|jobs| !jobs.is_empty())
    }

    /// Ends a bundle's job that has no file of its own. Returns whether there was one.
    pub fn pass_over(&mut self) -> bool {
        self.bundled.as_mut().and_then(VecDeque::pop_front).is_some()
    }

    /// The end of one file of a bundle.
    pub fn settle(&mut self, verdict: Verdict, cx: &Context) -> Conclusion {
        let Verdict { name, size, resumed_from, outcome, fragment, stored_as, elapsed, has_sequel } =
            verdict;
        let next = |jobs: &mut VecDeque<_>| {
            if has_sequel { jobs.front().cloned() } else { jobs.pop_front() }
        };
        let job = self.bundled.as_mut().and_then(next).map(Box::new);
        let report = TransferReport {
            info: TransferInfo { name, size, resumed_from, ..self.info },
            outcome: outcome.map_err(|failure| cx.interrupt.explain(failure)),
            fragment,
            stored_as,
            elapsed: elapsed.unwrap_or_default(),
            requested: job.is_some(),
            has_sequel,
        };
        Conclusion { report, job, has_started: elapsed.is_some(), is_bundled: true }
    }

    pub fn with_text(self, is_text: bool) -> Self {
        Self { is_text, ..self }
    }

    /// What its protocol is started with.
    pub fn setup(&self, dialect: Dialect, peer: &PeerInfo, cx: &Context) -> Setup {
        let options = self.job.as_ref().map(|job| &job.options);
        Setup {
            dialect,
            baud: cx.config.station.radio.baud,
            timeout: peer.settings.timeout,
            // The station that is given a command is the host.
            is_host: options.is_none_or(|options| options.host),
            is_text: self.is_text,
            size: options.and_then(|options| options.size),
            idle: options.and_then(|options| options.idle),
            bplus: peer.settings.bplus,
            bplus_memory: peer.bplus_memory.clone(),
            xmodem_checksum: peer.settings.xmodem_checksum
                || options.is_some_and(|options| options.checksum),
            yappc: peer.settings.yappc,
        }
    }

    pub fn start(&mut self, info: TransferInfo, now: Instant) {
        (self.info, self.started) = (info, Some(now));
    }

    pub fn is_under_way(&self) -> bool {
        self.started.is_some()
    }

    /// The job, for as long as nothing has come of it.
    pub fn unstarted_job(&self) -> Option<&Job> {
        self.job.as_deref().filter(|_| self.started.is_none() && !self.has_reported)
    }

    /// The options of the `receive` that it belongs to.
    pub fn receiving_all(&self) -> Option<&TransferOptions> {
        self.job.as_deref().filter(|job| !job.is_single()).map(|job| &job.options)
    }

    pub fn fail(&mut self, failure: Failure, cx: &Context) -> Conclusion {
        self.conclude(Err(failure), None, cx)
    }

    pub fn conclude(
        &mut self,
        outcome: Result<Success, Failure>,
        fragment: Option<PathBuf>,
        cx: &Context,
    ) -> Conclusion {
        let (started, is_first) = (self.started.take(), !self.has_reported);
        self.has_reported = true;
        let report = TransferReport {
            info: self.info.clone(),
            outcome: outcome.map_err(|failure| cx.interrupt.explain(failure)),
            fragment,
            stored_as: None,
            elapsed: started.map_or(Duration::ZERO, |started| cx.now - started),
            requested: is_first && self.job.as_ref().is_some_and(|job| job.is_single()),
            has_sequel: false,
        };
        Conclusion {
            report,
            job: self.job.clone(),
            has_started: started.is_some(),
            is_bundled: false,
        }
    }
}
