//! The operator's steps on one link, how long each may wait, and the report on each job.

use std::{collections::VecDeque, time::Duration};

use super::{
    api::{SessionEvent, TransferOptions, TransferReport},
    attempt::{Attempt, Conclusion},
    context::Context,
    job::{Job, JobKind},
    peer_info::PeerInfo,
    plan::{Planner, Step},
    text_io::TextIo,
    text_queue::Cause,
    wanted::{NameCheck, is_same_file},
};
use crate::{
    config::{Protocol, ScriptStep},
    store::{self, Downloads, Inbox, safe_name},
    transfer::{Direction, Failure, Spec, bin::extension::Flags},
};

/// How long a station may take to start talking, if it is going to.
const TIME_TO_SPEAK: Duration = Duration::from_millis(2500);
/// A station that has said something and then nothing for this long has finished.
const LULL: Duration = Duration::from_secs(1);
/// For what is sure to come: a BBS's prompt, or the challenge for our password.
const TIME_TO_PROMPT: Duration = Duration::from_secs(20);

/// What the queue cannot do by itself.
pub enum Order {
    Start(Job),
    /// Disconnects once everything has been delivered.
    Finish,
    /// The same, but all that may be left to deliver is a courtesy to a hashbin.
    FinishAfterFetch,
    /// The connect script has failed.
    Abandon,
}

#[derive(Default)]
pub struct JobQueue {
    steps: VecDeque<Step>,
    pub planner: Planner,
    pub script_has_failed: bool,
    /// The last job was a good #BIN# download.
    has_just_fetched: bool,
    /// The files that we asked for and stopped waiting for.
    given_up: Vec<String>,
}

impl JobQueue {
    pub fn push(&mut self, step: Step) {
        self.steps.push_back(step);
    }

    pub fn push_job(&mut self, kind: JobKind, options: TransferOptions, peer: &PeerInfo) {
        let protocol = options.protocol.unwrap_or(peer.settings.protocol);
        self.push(Step::Plan(Job { kind, protocol, options, has_commands: false }));
    }

    pub fn do_next(&mut self, steps: Vec<Step>) {
        steps.into_iter().rev().for_each(|step| self.steps.push_front(step));
    }

    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn is_about_to_finish(&self) -> bool {
        matches!(self.steps.front(), Some(Step::Finish))
    }

    /// The options of the `receive` that is in force or about to be.
    pub fn receiving_all(&self) -> Option<&TransferOptions> {
        self.steps.iter().find_map(|step| match step {
            Step::TakeOffers(options) => Some(options),
            Step::Plan(job) | Step::Start(job) if !job.is_single() => Some(&job.options),
            _ => None,
        })
    }

    pub fn stop_receiving_all(&mut self) {
        self.steps.retain(|step| !matches!(step, Step::Plan(job) if !job.is_single()));
    }

    /// Runs steps until one has to wait or needs the session.
    pub fn advance(&mut self, io: &mut TextIo, peer: &PeerInfo, cx: &Context) -> Option<Order> {
        while !self.is_waiting(io, peer) {
            match self.steps.pop_front()? {
                // It may be a password, so it is not shown.
                Step::Script(ScriptStep::Send(line)) => io.say_unseen(&line),
                Step::Script(ScriptStep::Expect(text)) if !io.dialogue.has_heard(&text, peer) => {
                    return Some(self.abandon_script(&text, io));
                }
                Step::Script(ScriptStep::Expect(_)) | Step::AwaitLull | Step::TakeOffers(_) => {}
                Step::Say(line) => io.say(line),
                Step::SendText(path) => match store::open_file(&path) {
                    Ok(source) => io.queue.push_file(source, Cause::Operator),
                    Err(error) => io.notify(error.for_operator),
                },
                Step::AwaitPrompt => self.planner.is_greeted = true,
                Step::AwaitReady => {
                    if let Some(reason) = io.dialogue.refusal(peer)
                        && let Some(job) = self.take_planned_job()
                    {
                        self.fail(job, Failure::Refused(reason), io, peer, cx);
                    }
                }
                Step::Plan(job) => {
                    match self.planner.plan(job.clone(), peer, &io.dialogue.last_line()) {
                        Ok(steps) => self.do_next(steps),
                        Err(error) => self.fail(job, error.into(), io, peer, cx),
                    }
                }
                Step::Start(job)
                    if !job.is_single() && Spec::of(job.protocol).receive.is_none() =>
                {
                    self.steps.push_front(Step::TakeOffers(job.options));
                }
                Step::Start(job) => {
                    if job.is_upload() && job.options.overwrite && !peer.flags.overwrite {
                        io.notify("it cannot be asked to overwrite, and may keep its old file");
                    }
                    return Some(Order::Start(job));
                }
                Step::Report(report) => publish(report, io, peer),
                Step::Finish if self.has_just_fetched && peer.software.is_hashbin() => {
                    return Some(Order::FinishAfterFetch);
                }
                Step::Finish => return Some(Order::Finish),
            }
        }
        None
    }

    /// How much silence the step that is waiting puts up with.
    pub fn timeout(&self, io: &TextIo, peer: &PeerInfo) -> Option<Duration> {
        let (is_bbs, has_spoken) = (peer.software.is_bbs, io.dialogue.has_heard_anything());
        Some(match self.steps.front()? {
            Step::Report(_) if peer.is_file_station => TIME_TO_PROMPT,
            Step::Report(_) => TIME_TO_SPEAK,
            Step::AwaitPrompt if is_bbs => TIME_TO_PROMPT,
            Step::AwaitPrompt if has_spoken => LULL,
            Step::AwaitPrompt if peer.settings.password.is_some() => TIME_TO_PROMPT,
            Step::AwaitReady if is_bbs && has_spoken => LULL,
            Step::AwaitReady if is_bbs => TIME_TO_PROMPT,
            Step::AwaitPrompt | Step::AwaitReady | Step::AwaitLull => TIME_TO_SPEAK,
            Step::TakeOffers(options) => options.idle.unwrap_or(peer.settings.timeout),
            _ => peer.settings.timeout,
        })
    }

    /// Gives up on the step that is waiting.
    pub fn handle_timeout(&mut self, io: &mut TextIo, peer: &PeerInfo) -> Option<Order> {
        match self.steps.pop_front()? {
            Step::Script(ScriptStep::Expect(text)) => return Some(self.abandon_script(&text, io)),
            Step::Report(report) => publish(report, io, peer),
            _ => self.planner.is_greeted = true,
        }
        None
    }

    /// Reports the end of a file, and prepares for what may follow it.
    pub fn conclude(&mut self, end: Conclusion, io: &mut TextIo, peer: &PeerInfo) {
        let Conclusion { mut report, job, has_started } = end;
        if !has_started
            && report.outcome == Err(Failure::LinkLost)
            && let Some(reason) = io.dialogue.parting_reason()
        {
            report.outcome = Err(Failure::Refused(reason));
        }
        let Some(job) = job else { return publish(report, io, peer) };
        let is_fetch = matches!(job.kind, JobKind::Fetch(_));
        self.has_just_fetched = is_fetch && job.protocol == Protocol::Bin && report.outcome.is_ok();
        if is_fetch && job.has_commands && !has_started {
            self.given_up.push(job.name());
        }
        if !job.is_single() && job.takes_several() {
            let is_over = matches!(report.outcome, Err(Failure::LinkLost | Failure::Cancelled));
            let is_queued =
                matches!(self.steps.front(), Some(Step::Start(next)) if !next.is_single());
            if has_started && !is_over && !is_queued {
                self.steps.push_front(Step::Start(Job { has_commands: false, ..*job }));
            }
            // A `receive` ends by waiting in vain for one more file.
            if !has_started && (is_over || matches!(report.outcome, Err(Failure::TimedOut(_)))) {
                return;
            }
        }
        let is_named_later =
            peer.flags.overwrite && !Spec::of(report.info.protocol).takes_text_before_verdict;
        if is_named_later && report.info.direction == Direction::Send && report.outcome.is_ok() {
            self.steps.push_front(Step::Report(report));
        } else {
            publish(report, io, peer);
        }
    }

    /// Forgets the queue, with a report for each transfer in it.
    pub fn clear(&mut self, failure: &Failure, io: &mut TextIo, peer: &PeerInfo, cx: &Context) {
        for step in std::mem::take(&mut self.steps) {
            match step {
                Step::Plan(job) | Step::Start(job) => self.fail(job, failure.clone(), io, peer, cx),
                Step::Report(report) => publish(report, io, peer),
                _ => {}
            }
        }
    }

    /// Takes the next job if it was about to ask for the very file that is being offered.
    pub fn take_job_wanting(&mut self, offered: &[u8]) -> Option<Job> {
        let is_job = |step: &Step| !matches!(step, Step::AwaitPrompt | Step::Script(_));
        let index = self.steps.iter().position(is_job)?;
        let Step::Plan(job @ Job { kind: JobKind::Fetch(Some(name)), protocol: Protocol::Bin, .. }) =
            &self.steps[index]
        else {
            return None;
        };
        let job = is_same_file(offered, name).then(|| job.clone())?;
        self.steps.drain(..=index);
        self.planner.is_greeted = true;
        Some(job)
    }

    /// The place for the file that the operator has asked for in `job`.
    pub fn inbox_for(&self, job: &Job, peer: &PeerInfo, cx: &Context) -> Box<dyn Inbox> {
        let name = job.name();
        let inbox = Downloads::new(&cx.config.station.dir, peer.call);
        let inbox = inbox.named(&name).overwrite(job.options.overwrite);
        match job.kind {
            JobKind::Fetch(Some(_)) => {
                let mut given_up = self.given_up.clone();
                given_up.retain(|earlier| !is_same_file(earlier.as_bytes(), &name));
                let (wanted, shortest_cut) = (job.remote_names(), peer.shortest_cut());
                Box::new(NameCheck { inbox, wanted, given_up, shortest_cut })
            }
            JobKind::ReceiveAll => Box::new(inbox.limited(&cx.config.server)),
            JobKind::Fetch(None) | JobKind::Send(_) => Box::new(inbox),
        }
    }

    fn is_waiting(&self, io: &TextIo, peer: &PeerInfo) -> bool {
        let dialogue = &io.dialogue;
        match self.steps.front() {
            Some(Step::Script(ScriptStep::Expect(text))) => {
                !dialogue.has_heard(text, peer) && !dialogue.has_heard_node_fail(peer)
            }
            Some(Step::AwaitPrompt) => {
                // A hashbin that serves nothing says who it is and no more.
                let is_identifier = Flags::announced_by(&dialogue.last_line()).is_some();
                !(dialogue.is_at_prompt() || !self.planner.is_greeted && is_identifier)
            }
            Some(Step::AwaitReady) => !dialogue.is_at_prompt(),
            Some(Step::Report(_)) => !dialogue.is_at_prompt() && dialogue.stored_name().is_none(),
            Some(Step::AwaitLull | Step::TakeOffers(_)) => true,
            _ => false,
        }
    }

    fn fail(&mut self, job: Job, failure: Failure, io: &mut TextIo, peer: &PeerInfo, cx: &Context) {
        self.conclude(Attempt::for_job(job).fail(failure, cx), io, peer);
    }

    /// Takes the job whose steps are under way, and drops the rest of those.
    fn take_planned_job(&mut self) -> Option<Job> {
        std::iter::from_fn(|| self.steps.pop_front()).find_map(|step| match step {
            Step::Start(job) => Some(job),
            _ => None,
        })
    }

    fn abandon_script(&mut self, awaited: &str, io: &mut TextIo) -> Order {
        io.notify(format!(
            "the connect script did not get \"{awaited}\"; check the script and the path"
        ));
        self.script_has_failed = true;
        Order::Abandon
    }
}

fn publish(mut report: TransferReport, io: &mut TextIo, peer: &PeerInfo) {
    let TransferReport { info, outcome, .. } = &report;
    if info.direction == Direction::Send && outcome.is_ok() && peer.software.is_hashbin() {
        let commanded = peer.flags.overwrite.then(|| safe_name(info.name.as_bytes(), "file"));
        report.stored_as = io.dialogue.stored_name().or(commanded).filter(|it| *it != info.name);
    }
    io.events.push_back(SessionEvent::Finished(report));
}
