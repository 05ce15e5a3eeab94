//! The operator's queue: connect scripts, and the commands and waits that lead up to a transfer.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use super::{
    Activity, Direction, Session, Stage, Surroundings, TransferOptions,
    offers::Expected,
    running::{Material, Origin, Ticket},
};
use crate::{
    config::{Protocol, ScriptStep},
    store::{self, safe_name},
    text::printable,
    transfer::{Failure, Success, bin::Offer},
};

/// How long a station may take to start talking, if it is going to.
const TIME_TO_SPEAK: Duration = Duration::from_millis(2500);
/// A station that has said something and then nothing for this long has finished.
const LULL: Duration = Duration::from_secs(1);
/// A BBS always ends on a prompt, and some have a slow disk.
const TIME_TO_PROMPT: Duration = Duration::from_secs(20);
/// How nodes say that they could not connect us onwards.
const NODE_FAILURES: [&str; 4] = ["failure with", "busy from", "link failure", "no route"];

/// A transfer that the operator has asked for.
#[derive(Debug, Clone)]
pub struct Job {
    kind: Kind,
    protocol: Protocol,
    options: TransferOptions,
    /// The lines that start the peer's side, once they have been worked out.
    commands: Vec<String>,
}

#[derive(Debug, Clone)]
enum Kind {
    Send(PathBuf),
    Fetch(Option<String>),
    ReceiveAll,
}

impl Job {
    /// Whether it is about one file, and so gets exactly one report.
    pub fn is_single(&self) -> bool {
        !matches!(self.kind, Kind::ReceiveAll)
    }

    pub fn has_commands(&self) -> bool {
        !self.commands.is_empty()
    }

    fn name(&self) -> String {
        match &self.kind {
            Kind::Send(path) => file_name(path),
            Kind::Fetch(name) => name.clone().unwrap_or_default(),
            Kind::ReceiveAll => String::new(),
        }
    }

    fn ticket(&self) -> Ticket {
        let direction =
            if matches!(self.kind, Kind::Send(_)) { Direction::Send } else { Direction::Receive };
        Ticket::new(Origin::Job(Box::new(self.clone())), direction, self.protocol, self.name())
    }

    /// Whether our side opens the protocol, so that the peer has to be listening by then.
    fn speaks_first(&self) -> bool {
        match self.protocol {
            Protocol::Bin | Protocol::Yapp => matches!(self.kind, Kind::Send(_)),
            Protocol::Xmodem | Protocol::Xmodem1k => !matches!(self.kind, Kind::Send(_)),
            Protocol::BPlus => self.options.host,
        }
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// One entry of the queue.
#[derive(Debug)]
pub enum Step {
    Script(ScriptStep),
    Say(String),
    SendText(PathBuf),
    /// Waits until the peer has finished its greeting or its answer to a command.
    AwaitPrompt,
    /// Waits for the answer to the command that starts the peer's side.
    AwaitReady,
    /// Waits until the peer has fallen silent, prompt or no prompt.
    AwaitLull,
    /// Works out the steps of a job, which depend on what the peer turns out to be.
    Plan(Job),
    Start(Job),
    /// Takes #BIN# offers until the link falls idle.
    TakeOffers(TransferOptions),
    Finish,
}

impl Session {
    pub(super) fn queue_sending(&mut self, path: PathBuf, options: TransferOptions) {
        self.queue(Kind::Send(path), options);
    }

    pub(super) fn queue_fetching(&mut self, name: Option<String>, options: TransferOptions) {
        self.queue(Kind::Fetch(name), options);
    }

    pub(super) fn queue_receiving_all(&mut self, options: TransferOptions) {
        self.queue(Kind::ReceiveAll, options);
    }

    fn queue(&mut self, kind: Kind, options: TransferOptions) {
        let protocol = options.protocol.unwrap_or(self.settings.protocol);
        let job = Job { kind, protocol, options, commands: Vec::new() };
        self.steps.push_back(Step::Plan(job));
    }

    pub(super) fn begin_connect_script(&mut self) {
        self.do_next(self.settings.script.clone().into_iter().map(Step::Script).collect());
    }

    /// Runs steps until one has to wait.
    pub(super) fn run_steps(&mut self, around: &mut Surroundings) {
        let has_failed =
            matches!(&self.activity, Activity::Transfer(running) if running.has_failed());
        if has_failed
            && self.stage == Stage::Open
            && matches!(self.steps.front(), Some(Step::Finish))
        {
            // Disconnecting ends whatever the peer may still be sending.
            self.stage = Stage::Closing;
        }
        while self.stage == Stage::Open
            && matches!(self.activity, Activity::Text)
            && let Some(step) = self.steps.pop_front()
        {
            if let Some(waiting) = self.run_step(step, around) {
                return self.steps.push_front(waiting);
            }
        }
    }

    /// Runs a step, or gives it back if it has to wait.
    fn run_step(&mut self, step: Step, around: &mut Surroundings) -> Option<Step> {
        match step {
            // It may be a password, so it is not shown.
            Step::Script(ScriptStep::Send(line)) => self.say_unseen(&line),
            Step::Script(ScriptStep::Expect(ref text)) if !self.listener.has_heard(text) => {
                if !NODE_FAILURES.iter().any(|words| self.listener.has_heard(words)) {
                    return Some(step);
                }
                self.abandon_script(text);
            }
            Step::Script(ScriptStep::Expect(_)) => {}
            Step::Say(line) => self.say(line),
            Step::SendText(path) => match store::open_file(&path) {
                Ok(source) => {
                    self.speech.push_file(source);
                    self.has_just_fetched = false;
                }
                Err(error) => self.notify(error.for_operator),
            },
            Step::AwaitPrompt if self.has_finished_talking() => self.is_greeted = true,
            Step::AwaitReady if self.listener.is_at_prompt() => {
                if let Some(reason) = self.refusal_heard() {
                    self.drop_planned_job(Failure::Refused(reason));
                }
            }
            Step::AwaitPrompt | Step::AwaitReady | Step::AwaitLull | Step::TakeOffers(_) => {
                return Some(step);
            }
            Step::Plan(job) => self.plan(job),
            Step::Start(job) => self.start_job(job, around),
            // All that can be left to say is that the file has come, and that can ride with DISC.
            Step::Finish if self.has_just_fetched && self.software.is_hashbin() => {
                self.stage = Stage::Leaving;
            }
            Step::Finish => self.stage = Stage::Closing,
        }
        None
    }

    /// How much silence the step that is waiting puts up with.
    pub(super) fn step_patience(&self) -> Option<Duration> {
        Some(match self.steps.front()? {
            Step::AwaitPrompt | Step::AwaitReady if self.software.is_bbs => {
                let is_ready = matches!(self.steps.front(), Some(Step::AwaitReady))
                    && self.listener.has_heard_anything();
                if is_ready { LULL } else { TIME_TO_PROMPT }
            }
            Step::AwaitPrompt if self.listener.has_heard_anything() => LULL,
            // The challenge must be answered before any command.
            Step::AwaitPrompt if self.settings.password.is_some() => TIME_TO_PROMPT,
            Step::AwaitPrompt | Step::AwaitReady | Step::AwaitLull => TIME_TO_SPEAK,
            Step::TakeOffers(options) => options.idle.unwrap_or(self.settings.timeout),
            _ => self.settings.timeout,
        })
    }

    pub(super) fn handle_step_silence(&mut self) {
        match self.steps.pop_front() {
            Some(Step::Script(ScriptStep::Expect(text))) => self.abandon_script(&text),
            _ => self.is_greeted = true,
        }
    }

    /// Forgets the queue, with a report for each transfer in it.
    pub(super) fn drop_jobs(&mut self, failure: &Failure) {
        for step in std::mem::take(&mut self.steps) {
            if let Step::Plan(job) | Step::Start(job) = step {
                self.report_failure(&job.ticket(), failure.clone(), None);
            }
        }
    }

    /// Starts the current job over, because the peer has turned out to be a BBS.
    pub(super) fn plan_again(&mut self) {
        let ticket = match &self.activity {
            Activity::Expecting(expected) => &expected.ticket,
            Activity::Transfer(running) => &running.ticket,
            Activity::Text | Activity::Asking(_) => return,
        };
        let job = ticket.unstarted_job().filter(|job| job.options.commands.is_none());
        if let Some(job) = job.filter(|job| job.has_commands()).cloned() {
            self.discard_activity();
            // Its complaints about our first attempt are still to come, each with a prompt.
            self.do_next(vec![Step::AwaitPrompt, Step::AwaitLull, Step::Plan(job)]);
        }
    }

    /// The next job, if this offer is of the very file that it was about to ask for.
    pub(super) fn job_awaiting(
        &mut self,
        offer: &Offer,
        around: &Surroundings,
    ) -> Option<Expected> {
        let is_job = |step: &Step| !matches!(step, Step::AwaitPrompt | Step::Script(_));
        let index = self.steps.iter().position(is_job)?;
        let Step::Plan(job @ Job { kind: Kind::Fetch(Some(name)), .. }) = &self.steps[index] else {
            return None;
        };
        let is_wanted =
            safe_name(&offer.name, "").eq_ignore_ascii_case(&safe_name(name.as_bytes(), ""));
        if !is_wanted || job.protocol != Protocol::Bin {
            return None;
        }
        let expected = Expected { ticket: job.ticket(), inbox: self.inbox_for(job, around) };
        self.steps.drain(..=index);
        self.is_greeted = true;
        Some(expected)
    }

    /// The options of the `receive` that is in force or about to be.
    pub(super) fn receiving_all(&self) -> Option<&TransferOptions> {
        self.steps.iter().find_map(|step| match step {
            Step::TakeOffers(options) => Some(options),
            Step::Plan(job) | Step::Start(job) if !job.is_single() => Some(&job.options),
            _ => None,
        })
    }

    /// Lets a `receive` go on after a file. Returns whether the outcome is worth a report.
    pub(super) fn follow_up(
        &mut self,
        job: &Job,
        has_started: bool,
        outcome: &Result<Success, Failure>,
    ) -> bool {
        // XMODEM has no names to tell a second file by, and a B Plus host has to give one.
        let takes_several = match job.protocol {
            Protocol::BPlus => !job.options.host,
            protocol => matches!(protocol, Protocol::Bin | Protocol::Yapp),
        };
        if job.is_single() || !takes_several {
            return true;
        }
        let is_queued = matches!(self.steps.front(), Some(Step::Start(next)) if !next.is_single());
        if has_started
            && !is_queued
            && self.stage == Stage::Open
            && outcome != &Err(Failure::Cancelled)
        {
            self.steps.push_front(Step::Start(Job { commands: Vec::new(), ..job.clone() }));
        }
        let is_idle =
            matches!(outcome, Err(Failure::TimedOut(_) | Failure::LinkLost | Failure::Cancelled));
        has_started || !is_idle
    }

    fn plan(&mut self, mut job: Job) {
        let is_named = !job.name().is_empty();
        let sends_commands = match &job.options.commands {
            Some(commands) => commands.iter().any(|command| !command.is_empty()),
            None => is_named,
        };
        // An XMODEM sender may be waiting already, and would not hear a greeting out.
        let offers = job.speaks_first() && matches!(job.kind, Kind::Send(_));
        if !self.is_greeted && (sends_commands || offers) {
            return self.do_next(vec![Step::AwaitPrompt, Step::Plan(job)]);
        }

        let mut steps = Vec::new();
        let templates = match &job.options.commands {
            Some(commands) => commands.clone(),
            None if !is_named => Vec::new(),
            None => match self.usual_commands(&job, &mut steps) {
                Ok(commands) => commands,
                Err(failure) => return self.report_failure(&job.ticket(), failure, None),
            },
        };
        let name = self.name_in_commands(&job);
        let commands = templates.iter().filter(|template| !template.is_empty());
        job.commands = commands.map(|template| template.replace("{}", &name)).collect();

        if self.software.wants_leading_cr && (job.has_commands() || job.speaks_first()) {
            steps.push(Step::Say(String::new()));
        }
        let is_explicit = job.options.commands.is_some();
        for (index, command) in job.commands.iter().enumerate() {
            if index > 0 {
                steps.push(if is_explicit { Step::AwaitPrompt } else { Step::AwaitReady });
            }
            steps.push(Step::Say(command.clone()));
        }
        let needs_time = self.software.slow_to_listen || is_explicit && !self.software.is_hashbin();
        if job.has_commands() && job.speaks_first() && needs_time {
            steps.push(Step::AwaitReady);
        }
        steps.push(Step::Start(job));
        self.do_next(steps);
    }

    /// The commands that the peer's software needs, after adding the way to its file area.
    fn usual_commands(&mut self, job: &Job, steps: &mut Vec<Step>) -> Result<Vec<String>, Failure> {
        let Some(commands) = self.software.commands(job.protocol) else {
            return Err(Failure::Store(store::StoreError::refusal(format!(
                "{} is not known to speak {}: choose another --protocol, or give --command",
                self.software.name, job.protocol
            ))));
        };
        if self.software.is_bbs && self.is_mid_job {
            steps.push(Step::AwaitPrompt);
        }
        self.is_mid_job = true;
        let prompt = self.listener.latest_lines().next().unwrap_or_default();
        let is_inside = self.is_in_file_area || prompt.contains(":\\");
        if let Some(enter) = self.software.file_area.filter(|_| !is_inside) {
            self.is_in_file_area = true;
            steps.extend([Step::Say(enter.into()), Step::AwaitPrompt]);
        }
        let lines =
            if matches!(job.kind, Kind::Send(_)) { commands.upload } else { commands.download };
        Ok(lines.iter().map(|&line| line.into()).collect())
    }

    /// The file's name as one harmless word, unless the peer is known to take more.
    fn name_in_commands(&self, job: &Job) -> String {
        let name = printable(job.name().as_bytes());
        let is_ours = matches!(job.kind, Kind::Send(_));
        if is_ours && !self.software.is_hashbin() { name.replace(' ', "_") } else { name }
    }

    fn start_job(&mut self, job: Job, around: &mut Surroundings) {
        let material = match &job.kind {
            Kind::ReceiveAll if job.protocol == Protocol::Bin => {
                return self.steps.push_front(Step::TakeOffers(job.options));
            }
            Kind::Fetch(_) | Kind::ReceiveAll => Material::Inbox(self.inbox_for(&job, around)),
            Kind::Send(path) => match store::open_file(path) {
                Ok(source) => Material::Source(source),
                Err(error) => return self.report_failure(&job.ticket(), error.into(), None),
            },
        };
        self.start(job.ticket(), material, &job.options, around);
    }

    fn inbox_for(&self, job: &Job, around: &Surroundings) -> Box<dyn store::Inbox> {
        let inbox = self.downloads(around).named(job.name()).overwrite(job.options.overwrite);
        Box::new(if job.is_single() { inbox } else { inbox.limited(&around.config.server) })
    }

    fn has_finished_talking(&self) -> bool {
        // A hashbin that serves nothing says who it is and no more.
        let is_identifier = |line: String| line.starts_with("[hashbin-") && line.ends_with(']');
        self.listener.is_at_prompt()
            || !self.is_greeted && self.listener.latest_lines().next().is_some_and(is_identifier)
    }

    fn drop_planned_job(&mut self, failure: Failure) {
        while let Some(step) = self.steps.pop_front() {
            if let Step::Start(job) = step {
                return self.report_failure(&job.ticket(), failure, None);
            }
        }
    }

    fn abandon_script(&mut self, awaited: &str) {
        self.notify(format!(
            "the connect script did not get \"{awaited}\"; check the script and the path"
        ));
        self.script_has_failed = true;
        self.stage = Stage::Leaving;
    }

    fn do_next(&mut self, steps: Vec<Step>) {
        steps.into_iter().rev().for_each(|step| self.steps.push_front(step));
    }
}
