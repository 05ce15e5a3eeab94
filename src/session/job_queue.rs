//! The operator's steps on one link, how long each may wait, and the report on each job.

use std::{collections::VecDeque, time::Duration};

use super::{
    api::{SessionEvent, TransferOptions, TransferReport},
    attempt::{Attempt, Conclusion},
    bundling,
    context::Context,
    dialogue::Said,
    job::{Job, JobKind},
    listing::{Lister, MOST_ENTRIES},
    peer_info::PeerInfo,
    plan::{self, Step},
    text_io::TextIo,
    text_queue::Cause,
    wait::{Decision, Situation, Wait},
    wanted::{NameCheck, is_same_file},
};
use crate::{
    config::{Meaning, Protocol},
    store::{self, Downloads, Inbox, StoreError, safe_name},
    transfer::{Direction, Failure, Spec},
};

/// How many lines we send only to keep the peer talking, so that no pager goes on for ever.
const MOST_REPLIES: usize = 2000;

/// A peer that gives its list in smaller pieces could keep us asking.
const SHORTEST_PAGE: usize = 40;

/// What the queue cannot do by itself.
pub enum Order {
    Start(Job),
    Bundle(Vec<Job>),
    /// Disconnects once everything has been delivered.
    Finish,
    /// The same, but all that may be left to deliver is a courtesy to a hashbin.
    FinishAfterFetch,
    /// The peer cannot be reached.
    Abandon,
}

/// The parts of a session that its jobs work with.
pub struct Parts<'a> {
    pub io: &'a mut TextIo,
    pub peer: &'a mut PeerInfo,
    pub cx: &'a Context,
}

impl Parts<'_> {
    pub fn situation(&self) -> Situation<'_> {
        Situation { dialogue: &self.io.dialogue, peer: self.peer, config: &self.cx.config }
    }
}

#[derive(Default)]
pub struct JobQueue {
    steps: VecDeque<Step>,
    /// Why the link got no further than a node or a script.
    pub obstacle: Option<Failure>,
    /// A mailbox has yet to prompt after the last job.
    pub is_prompt_owed: bool,
    /// The last job was a good #BIN# download.
    has_just_fetched: bool,
    replies: usize,
    /// The files that we asked for and stopped waiting for.
    given_up: Vec<String>,
    /// The operator knows that files lose their folders on this link.
    has_told_of_folders: bool,
}

impl JobQueue {
    pub fn push(&mut self, step: Step) {
        self.steps.push_back(step);
    }

    pub fn push_job(&mut self, kind: JobKind, options: TransferOptions) {
        self.push(Step::Begin(Job::new(kind, options)));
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

    pub fn is_taking_offers(&self) -> bool {
        matches!(self.steps.front(), Some(Step::TakeOffers(_)))
    }

    /// The options of the `receive` that is in force or about to be.
    pub fn receiving_all(&self) -> Option<&TransferOptions> {
        self.steps.iter().filter_map(Step::job).find(|job| !job.is_single()).map(|job| &job.options)
    }

    pub fn stop_receiving_all(&mut self) {
        self.steps.retain(|step| step.job().is_none_or(Job::is_single));
    }

    /// Runs steps until one has to wait or needs the session. `is_silent`: the first has waited
    /// for as long as it asked to.
    pub fn advance(&mut self, mut is_silent: bool, parts: &mut Parts) -> Option<Order> {
        loop {
            let outlook = match self.steps.front()? {
                Step::Await(wait) => Some(parts.situation().outlook(wait)),
                Step::TakeOffers(job) => Some(parts.situation().while_receiving(job)),
                _ => None,
            };
            match outlook
                .map(|it| (it.after.is_some() && !std::mem::take(&mut is_silent), it.decision))
            {
                Some((true, _)) => return None,
                Some((_, Decision::Reply(line))) => {
                    self.reply(line, parts).unwrap_or_else(|it| self.give_up(it, parts))
                }
                Some((_, Decision::Fail(failure))) => self.give_up(failure, parts),
                Some((_, Decision::Go)) | None => {
                    if let order @ Some(_) =
                        self.steps.pop_front().and_then(|step| self.run(step, parts))
                    {
                        return order;
                    }
                }
            }
            is_silent = false;
            if self.obstacle.is_some() {
                return Some(Order::Abandon);
            }
        }
    }

    /// How much silence the step that is waiting puts up with.
    pub fn timeout(&self, situation: Situation) -> Option<Duration> {
        match self.steps.front()? {
            Step::Await(wait) => situation.outlook(wait).after,
            Step::TakeOffers(job) => situation.while_receiving(job).after,
            _ => None,
        }
        .or(Some(situation.peer.settings.timeout))
    }

    /// Answers a pager or a question.
    pub fn reply(
        &mut self,
        line: String,
        Parts { io, peer, .. }: &mut Parts,
    ) -> Result<(), Failure> {
        self.replies += 1;
        if self.replies > MOST_REPLIES {
            return Err(Failure::Protocol("its text has no end".into()));
        }
        peer.has_our_name |= !line.is_empty();
        io.say(line);
        Ok(())
    }

    /// Reports the entries in a line, if a list is being read.
    pub fn hear(&mut self, line: &Said, io: &mut TextIo, peer: &PeerInfo) {
        if let (Some(Step::Await(Wait::Listing)), Some(Step::Collect(_, lister))) = {
            let mut steps = self.steps.iter_mut();
            (steps.next(), steps.next())
        } && lister.lines_read < MOST_ENTRIES
        {
            io.events.extend(
                lister.read(line, &peer.software.listing).into_iter().map(SessionEvent::File),
            );
        }
    }

    /// Reports the end of a file, and prepares for what may follow it.
    pub fn conclude(&mut self, end: Conclusion, parts: &mut Parts) {
        let Conclusion { mut report, job, has_started, is_bundled } = end;
        if !has_started
            && report.outcome == Err(Failure::LinkLost)
            && let Some(reason) = parts.situation().parting_reason()
        {
            report.outcome = Err(Failure::Refused(reason));
        }
        if is_bundled {
            self.has_just_fetched = job.is_some_and(|job| !job.is_upload());
            return parts.io.events.push_back(SessionEvent::Finished(report));
        }
        let Some(job) = job else { return publish(report, parts) };
        let (software, is_fetch) = (parts.peer.software, matches!(job.kind, JobKind::Fetch(_)));
        if matches!(&report.outcome, Err(Failure::Refused(reason)) if reason.starts_with("log in first"))
            && parts.peer.has_our_answer
            && job.is_ahead_of_login
        {
            // The challenge came after our command had left.
            return self.steps.push_front(Step::Begin(*job));
        }
        self.has_just_fetched =
            is_fetch && job.protocol() == Protocol::Bin && report.outcome.is_ok();
        if job.is_upload() && job.protocol() == Protocol::Bin {
            parts.peer.has_kept_silent = report.outcome.as_ref().is_ok_and(|done| !done.verified);
        }
        let is_mute = has_started && !job.is_upload() && !software.prompts_after_download;
        self.is_prompt_owed =
            software.is_bbs && !is_mute && (has_started || job.has_commands || job.speaks_first());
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
            parts.peer.flags.options && !Spec::of(report.info.protocol).takes_text_before_verdict;
        if is_named_later && report.info.direction == Direction::Send && report.outcome.is_ok() {
            self.do_next(vec![Step::Await(Wait::StoredName), Step::Report(report)]);
        } else {
            publish(report, parts);
        }
    }

    /// Forgets the queue, with a report for each transfer in it.
    pub fn clear(&mut self, failure: &Failure, parts: &mut Parts) {
        let failure = self.obstacle.clone().unwrap_or(failure.clone());
        (parts.io.dialogue.is_listing, parts.peer.login_request) = (false, None);
        parts.peer.is_following_script = false;
        for step in std::mem::take(&mut self.steps) {
            match (step.job().cloned(), step) {
                (Some(job), _) => self.fail(job, failure.clone(), parts),
                (_, Step::Report(report)) => publish(report, parts),
                _ => {}
            }
        }
    }

    /// Takes the next job if it was about to ask for the very file that is being offered.
    pub fn take_job_wanting(&mut self, offered: &[u8], peer: &PeerInfo) -> Option<Job> {
        let (index, job) = self.steps.iter().enumerate().find_map(|(index, step)| match step {
            Step::Begin(job) | Step::Approach(job) => Some((index, Some(job))),
            Step::Await(_) | Step::SayUnseen(_) | Step::Arrive => None,
            _ => Some((index, None)),
        })?;
        let job = job?.clone().choosing_protocol(peer);
        let is_wanted =
            matches!(&job.kind, JobKind::Fetch(Some(name)) if is_same_file(offered, name));
        (is_wanted && job.protocol() == Protocol::Bin).then(|| {
            self.steps.drain(..=index);
            job
        })
    }

    /// The place for the file that the operator has asked for in `job`.
    pub fn inbox_for(&self, job: &Job, peer: &PeerInfo, cx: &Context) -> Box<dyn Inbox> {
        let name = job.name();
        let inbox = Downloads::new(job.dir(&cx.config), peer.call);
        let inbox = inbox.named(&name).overwrite(job.options.overwrite);
        match job.kind {
            JobKind::Fetch(Some(_)) => {
                let mut given_up = self.given_up.clone();
                given_up.retain(|earlier| !is_same_file(earlier.as_bytes(), &name));
                let (wanted, shortest_cut) = (job.remote_names(), peer.shortest_cut());
                Box::new(NameCheck { inbox, wanted, given_up, shortest_cut })
            }
            JobKind::ReceiveAll => Box::new(inbox.limited(&cx.config.server)),
            _ => Box::new(inbox),
        }
    }

    fn run(&mut self, step: Step, parts: &mut Parts) -> Option<Order> {
        let Parts { io, peer, .. } = parts;
        match step {
            Step::Say(line) => {
                peer.login_request = None;
                io.say(line);
                io.dialogue.is_listing =
                    matches!(self.steps.front(), Some(Step::Await(Wait::Listing)));
            }
            Step::SayUnseen(line) => {
                peer.login_request = None;
                io.say_unseen(&line);
            }
            Step::SendText(path) => match store::open_file(&path) {
                Ok(source) => io.queue.push_file(source, Cause::Operator),
                Err(error) => io.notify(error.for_operator),
            },
            Step::Await(Wait::Greeting { .. }) => io.dialogue.is_greeted = true,
            Step::Await(_) | Step::TakeOffers(_) => {}
            Step::Arrive => peer.arrive(),
            Step::LogIn(line) => {
                if !line.is_empty() {
                    io.say_unseen(&line);
                } else if !io.dialogue.is_mid_line() {
                    // The challenge may have come already.
                    io.dialogue.repeat_last_words();
                }
                peer.login_request = Some(line);
            }
            Step::Hop => self.do_next(plan::hop(peer)),
            Step::Begin(job) => {
                self.do_next(plan::begin(job, peer));
                if std::mem::take(&mut self.is_prompt_owed) {
                    self.steps.push_front(Step::Await(Wait::TrailingPrompt));
                }
            }
            Step::Approach(job) => {
                let job = job.choosing_protocol(peer);
                if bundling::suits(&job, peer) {
                    return Some(Order::Bundle(self.gather(job, peer)));
                }
                self.follow_plan(plan::approach(job.clone(), peer, &io.dialogue), job, parts);
            }
            Step::Command(job) => {
                let job = Job { is_ahead_of_login: !peer.has_our_answer, ..job };
                self.follow_plan(plan::command(job.clone(), peer, &io.dialogue), job, parts);
            }
            Step::Start(job) if !job.is_single() && Spec::of(job.protocol()).receive.is_none() => {
                self.steps.push_front(Step::TakeOffers(job));
            }
            Step::Start(job) => {
                if !job.options.folder.is_empty() {
                    if !std::mem::replace(&mut self.has_told_of_folders, true) {
                        let also =
                            if job.options.overwrite { ", and overwrite nothing" } else { "" };
                        io.notify(format!("the files go one by one, without their folders{also}"));
                    }
                } else if job.is_upload() && job.options.overwrite && !peer.flags.options {
                    io.notify("it cannot be asked to overwrite, and may keep its old file");
                }
                return Some(Order::Start(job));
            }
            Step::Collect(job, lister) => self.end_list(job, lister, parts),
            Step::Report(report) => publish(report, parts),
            Step::Finish if self.has_just_fetched && peer.software.is_hashbin() => {
                return Some(Order::FinishAfterFetch);
            }
            Step::Finish => return Some(Order::Finish),
        }
        None
    }

    /// A job, and those behind it that can go in its bundle.
    fn gather(&mut self, first: Job, peer: &PeerInfo) -> Vec<Job> {
        let mut jobs = vec![first];
        while let Some(Step::Begin(next)) = self.steps.front()
            && let next = next.clone().choosing_protocol(peer)
            && bundling::joins(&jobs, &next, peer)
        {
            jobs.push(next);
            self.steps.pop_front();
        }
        jobs
    }

    fn follow_plan(&mut self, plan: Result<Vec<Step>, StoreError>, job: Job, parts: &mut Parts) {
        match plan {
            Ok(steps) => self.do_next(steps),
            Err(error) => {
                self.fail(job, error.into(), parts);
                self.is_prompt_owed = false;
            }
        }
    }

    fn end_list(&mut self, job: Job, lister: Lister, parts: &mut Parts) {
        let Parts { io, peer, .. } = parts;
        let is_cut_short = io.dialogue.find(Meaning::MoreFiles).is_some();
        let page_len = io.dialogue.reply().filter(|line| line.means(Meaning::Entry)).count();
        io.dialogue.is_listing = false;
        let failure = match job.kind {
            _ if is_cut_short
                && page_len >= SHORTEST_PAGE
                && peer.flags.options
                && lister.lines_read < MOST_ENTRIES =>
            {
                let next_page = Step::Say(plan::list_command(&lister, lister.lines_read, peer));
                return self.do_next(vec![
                    next_page,
                    Step::Await(Wait::Listing),
                    Step::Collect(job, lister),
                ]);
            }
            _ if is_cut_short || lister.lines_read >= MOST_ENTRIES => {
                format!("it lists only {} entries; give a narrower pattern", lister.lines_read)
            }
            JobKind::List { is_to_fetch: true, .. } if lister.matches == 0 => {
                "no file matches".into()
            }
            JobKind::List { is_to_fetch: true, .. } => {
                self.steps.retain(|step| !matches!(step, Step::Finish));
                return io.events.push_back(SessionEvent::Listed);
            }
            _ => return io.events.push_back(SessionEvent::Listed),
        };
        self.fail(job, StoreError::refusal(failure).into(), parts);
    }

    /// Drops the steps up to the end of what they were for, which has failed.
    fn give_up(&mut self, failure: Failure, parts: &mut Parts) {
        (parts.io.dialogue.is_listing, parts.peer.login_request) = (false, None);
        let is_login = matches!(self.steps.front(), Some(Step::Await(Wait::Challenge)));
        if self.steps.iter().any(|step| matches!(step, Step::Arrive)) {
            return self.obstacle = Some(failure);
        } else if is_login {
            self.steps.pop_front();
            return parts.io.notify(format!("no login: {failure}"));
        }
        while let Some(step) = self.steps.pop_front() {
            if let Some(job) = step.job() {
                return self.fail(job.clone(), failure, parts);
            }
        }
    }

    fn fail(&mut self, job: Job, failure: Failure, parts: &mut Parts) {
        let job =
            if job.chosen_protocol.is_some() { job } else { job.choosing_protocol(parts.peer) };
        self.conclude(Attempt::for_job(job).fail(failure, parts.cx), parts);
    }
}

fn publish(mut report: TransferReport, parts: &mut Parts) {
    let (TransferReport { info, outcome, .. }, peer) = (&report, &parts.peer);
    if info.direction == Direction::Send && outcome.is_ok() && peer.software.is_hashbin() {
        let commanded = peer.flags.options.then(|| safe_name(info.name.as_bytes(), "file"));
        report.stored_as =
            parts.situation().name_given().or(commanded).filter(|it| *it != info.name);
    }
    parts.io.events.push_back(SessionEvent::Finished(report));
}
