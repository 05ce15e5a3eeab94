//! Works through the agenda, as far as the peer lets it.

use std::time::Duration;

use super::{
    Activity, Session, Stage, Surroundings, TransferOptions,
    agenda::Step,
    job::{Choosy, Job, Kind},
    running::Material,
};
use crate::{
    config::{Protocol, ScriptStep},
    store::{self, Inbox},
    transfer::Failure,
};

/// How long a station may take to start talking, if it is going to.
const TIME_TO_SPEAK: Duration = Duration::from_millis(2500);
/// A station that has said something and then nothing for this long has finished.
const LULL: Duration = Duration::from_secs(1);
/// For what is sure to come: a BBS's prompt, or the challenge for our password.
const TIME_TO_PROMPT: Duration = Duration::from_secs(20);
/// How nodes say that they could not connect us onwards.
const NODE_FAILURES: [&str; 4] = ["failure with", "busy from", "link failure", "no route"];

impl Session {
    pub(super) fn queue(&mut self, kind: Kind, options: TransferOptions) {
        let protocol = options.protocol.unwrap_or(self.settings.protocol);
        self.agenda.steps.push_back(Step::Plan(Job {
            kind,
            protocol,
            options,
            has_commands: false,
        }));
    }

    /// Runs steps until one has to wait.
    pub(super) fn run_steps(&mut self, around: &mut Surroundings) {
        let has_failed =
            matches!(&self.activity, Activity::Transfer(running) if running.has_failed());
        let is_last = matches!(self.agenda.steps.front(), Some(Step::Finish));
        if has_failed && is_last && self.deferred.is_empty() && self.stage == Stage::Open {
            // Disconnecting ends whatever the peer may still be sending.
            self.stage = Stage::Closing;
        }
        while self.stage == Stage::Open
            && matches!(self.activity, Activity::Text)
            && let Some(step) = self.agenda.steps.pop_front()
        {
            if let Some(waiting) = self.run_step(step, around) {
                return self.agenda.steps.push_front(waiting);
            }
        }
    }

    /// How much silence the step that is waiting puts up with.
    pub(super) fn step_patience(&self) -> Option<Duration> {
        let (is_bbs, has_spoken) = (self.software().is_bbs, self.listener.has_heard_anything());
        Some(match self.agenda.steps.front()? {
            Step::AwaitPrompt if is_bbs => TIME_TO_PROMPT,
            Step::AwaitPrompt if has_spoken => LULL,
            Step::AwaitPrompt if self.settings.password.is_some() => TIME_TO_PROMPT,
            Step::AwaitReady if is_bbs && has_spoken => LULL,
            Step::AwaitReady if is_bbs => TIME_TO_PROMPT,
            Step::AwaitPrompt | Step::AwaitReady | Step::AwaitLull => TIME_TO_SPEAK,
            Step::TakeOffers(options) => options.idle.unwrap_or(self.settings.timeout),
            _ => self.settings.timeout,
        })
    }

    pub(super) fn handle_step_silence(&mut self) {
        match self.agenda.steps.pop_front() {
            Some(Step::Script(ScriptStep::Expect(text))) => self.abandon_script(&text),
            _ => self.agenda.is_greeted = true,
        }
    }

    /// Forgets the queue, with a report for each transfer in it.
    pub(super) fn drop_jobs(&mut self, failure: &Failure) {
        for job in self.agenda.take_jobs() {
            self.report_failure(&job.ticket(), failure.clone(), None);
        }
    }

    /// Starts the current job over, because the peer has turned out to be a BBS.
    pub(super) fn plan_again(&mut self) {
        let job = self.activity.ticket().and_then(|ticket| ticket.unstarted_job());
        if let Some(job) =
            job.filter(|job| job.has_commands && job.options.commands.is_none()).cloned()
        {
            self.discard_activity();
            // Its complaints about our first attempt are still to come, each with a prompt.
            self.agenda.do_next(vec![Step::AwaitPrompt, Step::AwaitLull, Step::Plan(job)]);
        }
    }

    pub(super) fn inbox_for(&self, job: &Job, around: &Surroundings) -> Box<dyn Inbox> {
        let inbox = self.downloads(around).named(job.name()).overwrite(job.options.overwrite);
        match job.kind {
            Kind::Fetch(Some(_)) => {
                Box::new(Choosy { inbox, unwanted: self.agenda.given_up_before(job) })
            }
            Kind::ReceiveAll => Box::new(inbox.limited(&around.config.server)),
            _ => Box::new(inbox),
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
                Ok(source) => self.speech.push_file(source),
                Err(error) => self.notify(error.for_operator),
            },
            Step::AwaitPrompt if self.has_finished_talking() => self.agenda.is_greeted = true,
            Step::AwaitReady if self.listener.is_at_prompt() => {
                if let Some(reason) = self.refusal_heard()
                    && let Some(job) = self.agenda.take_planned_job()
                {
                    self.report_failure(&job.ticket(), Failure::Refused(reason), None);
                }
            }
            Step::AwaitPrompt | Step::AwaitReady | Step::AwaitLull | Step::TakeOffers(_) => {
                return Some(step);
            }
            Step::Plan(job) => {
                let (ticket, prompt) =
                    (job.ticket(), self.listener.latest_lines().next().unwrap_or_default());
                let software = self.software();
                if let Err(error) =
                    job.check(software).and_then(|()| self.agenda.plan(job, software, &prompt))
                {
                    self.report_failure(&ticket, error.into(), None);
                }
            }
            Step::Start(job) => self.start_job(job, around),
            Step::Finish => {
                // To tell a hashbin that its file has come is not worth a turn-round of its own.
                let is_courtesy = self.agenda.has_just_fetched
                    && self.software().is_hashbin()
                    && self.in_flight.is_empty()
                    && !self.speech.has_text();
                self.stage = if is_courtesy { Stage::Leaving } else { Stage::Closing };
            }
        }
        None
    }

    fn start_job(&mut self, job: Job, around: &mut Surroundings) {
        let material = match &job.kind {
            Kind::ReceiveAll if job.protocol == Protocol::Bin => {
                return self.agenda.steps.push_front(Step::TakeOffers(job.options));
            }
            Kind::Fetch(_) | Kind::ReceiveAll => Material::Inbox(self.inbox_for(&job, around)),
            Kind::Send(path) => match store::open_file(path) {
                Ok(source) => Material::Source(source),
                Err(error) => return self.report_failure(&job.ticket(), error.into(), None),
            },
        };
        self.start(job.ticket(), material, &job.options, around);
    }

    fn has_finished_talking(&self) -> bool {
        // A hashbin that serves nothing says who it is and no more.
        let is_identifier = |line: String| line.starts_with("[hashbin-") && line.ends_with(']');
        self.listener.is_at_prompt()
            || !self.agenda.is_greeted
                && self.listener.latest_lines().next().is_some_and(is_identifier)
    }

    fn abandon_script(&mut self, awaited: &str) {
        self.notify(format!(
            "the connect script did not get \"{awaited}\"; check the script and the path"
        ));
        self.agenda.script_has_failed = true;
        self.stage = Stage::Leaving;
    }
}
