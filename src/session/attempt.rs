//! A transfer as the reports know it, from the wish for it to its outcome.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use super::{
    api::{TransferInfo, TransferOptions, TransferReport},
    context::Context,
    job::Job,
};
use crate::{
    config::Protocol,
    transfer::{Direction, Failure, Success},
};

#[derive(Debug)]
pub struct Attempt {
    /// Not set: it is the peer that wants the transfer.
    pub job: Option<Box<Job>>,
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
}

impl Attempt {
    pub fn for_job(job: Job) -> Self {
        let direction = if job.is_upload() { Direction::Send } else { Direction::Receive };
        let attempt = Self::for_peer(direction, job.protocol(), job.name());
        Self { is_text: job.options.text, job: Some(Box::new(job)), ..attempt }
    }

    pub fn for_peer(direction: Direction, protocol: Protocol, name: String) -> Self {
        let info = TransferInfo { direction, protocol, name, size: None, resumed_from: 0 };
        Self { job: None, info, is_text: false, started: None, has_reported: false }
    }

    pub fn with_text(self, is_text: bool) -> Self {
        Self { is_text, ..self }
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
        };
        Conclusion { report, job: self.job.clone(), has_started: started.is_some() }
    }
}
