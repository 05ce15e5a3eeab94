//! Matches the answers of one attempt at a batch to its requests.

use std::collections::{HashSet, VecDeque};

use crate::{
    config::Protocol,
    session::{Request, SessionEvent, TransferReport},
    transfer::Failure,
};

/// A session answers its requests in order, each of them once, if with a report on each file.
#[derive(Default)]
pub struct Tally {
    unanswered: VecDeque<Request>,
    /// The files of the list that is coming in.
    listed: Vec<String>,
    /// Those that are asked for, by name or by a pattern.
    asked_for: HashSet<String>,
    /// A file of the request that is being answered is worth another attempt.
    is_undone: bool,
    /// Each with the request that it answers, if any.
    pub reports: Vec<(Option<Request>, TransferReport)>,
    /// The requests that are worth repeating.
    pub undone: Vec<Request>,
}

impl Tally {
    pub fn new(requests: &[Request]) -> Self {
        let name = |request: &Request| match request {
            Request::Fetch { name, .. } => name.clone(),
            _ => None,
        };
        let is_answered = |it: &&Request| {
            matches!(it, Request::Send { .. } | Request::Fetch { .. }) || is_list(it)
        };
        Self {
            unanswered: requests.iter().filter(is_answered).cloned().collect(),
            asked_for: requests.iter().filter_map(name).collect(),
            ..Self::default()
        }
    }

    /// Takes an event, and returns the requests that follow from it.
    pub fn take(&mut self, event: &SessionEvent) -> Vec<Request> {
        let request = match event {
            SessionEvent::File(file) => {
                self.listed.extend(file.size.map(|_| file.name.clone()));
                return Vec::new();
            }
            SessionEvent::Listed => self.unanswered.pop_front(),
            SessionEvent::Finished(report) if report.requested => {
                self.listed.clear();
                self.answer(report.clone())
            }
            _ => return Vec::new(),
        };
        let mut sequel = Vec::new();
        for name in std::mem::take(&mut self.listed) {
            if let Some(Request::List { fetch: Some(options), .. }) = &request
                && self.asked_for.insert(name.clone())
            {
                sequel.push(Request::Fetch { name: Some(name), options: options.clone() });
            }
        }
        self.unanswered.extend(sequel.iter().cloned());
        let was_last_list =
            request.as_ref().is_some_and(is_list) && !self.unanswered.iter().any(is_list);
        sequel.extend(was_last_list.then_some(Request::Finish));
        sequel
    }

    fn answer(&mut self, report: TransferReport) -> Option<Request> {
        self.is_undone |= is_worth_retrying(&report);
        let answered = self.unanswered.front().cloned();
        let request = self.unanswered.pop_front_if(|_| !report.has_sequel);
        self.undone.extend(request.clone().filter(|_| std::mem::take(&mut self.is_undone)));
        self.reports.push((answered, report));
        request
    }

    /// Fails each request that the station has ended without answering.
    pub fn demand_reports(&mut self, failure: &Failure, protocol: Option<Protocol>) {
        while let Some(report) =
            self.unanswered.front().and_then(|it| it.failed(failure.clone(), protocol))
        {
            self.answer(report);
        }
    }
}

fn is_list(request: &Request) -> bool {
    matches!(request, Request::List { .. })
}

pub fn is_worth_retrying(report: &TransferReport) -> bool {
    report.outcome.as_ref().is_err_and(Failure::is_transient)
}
