//! The operator's queue, and the planning of the commands and waits that lead up to a transfer.

use std::{collections::VecDeque, path::PathBuf};

use super::{
    TransferOptions,
    job::{Job, Kind, is_same_file},
};
use crate::{
    config::{Protocol, ScriptStep, Software},
    store::StoreError,
    text::printable,
    transfer::{Failure, Success},
};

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

/// What is still to be done on a link, and where the jobs so far have left the peer.
#[derive(Default)]
pub struct Agenda {
    pub steps: VecDeque<Step>,
    /// The peer's greeting is over, or none is to be expected.
    pub is_greeted: bool,
    pub script_has_failed: bool,
    /// The last job was a good #BIN# download.
    pub has_just_fetched: bool,
    is_in_file_area: bool,
    /// A BBS has yet to prompt after the last job.
    is_prompt_owed: bool,
    /// The files that we asked for and stopped waiting for.
    given_up: Vec<String>,
}

impl Agenda {
    pub fn do_next(&mut self, steps: Vec<Step>) {
        steps.into_iter().rev().for_each(|step| self.steps.push_front(step));
    }

    /// The operator has typed a line, which may have taken the peer anywhere.
    pub fn lose_track(&mut self) {
        (self.is_in_file_area, self.is_prompt_owed) = (false, false);
    }

    /// Puts the steps of a job at the front. `prompt` is the peer's latest line.
    pub fn plan(
        &mut self,
        mut job: Job,
        software: &'static Software,
        prompt: &str,
    ) -> Result<(), StoreError> {
        let is_explicit = job.options.commands.is_some();
        let templates: Vec<&str> = match &job.options.commands {
            Some(commands) => commands.iter().map(String::as_str).collect(),
            None if job.name().is_empty() => Vec::new(),
            None => usual_commands(&job, software)?.into(),
        };
        let name = name_in_commands(&job, software);
        let templates = templates.into_iter().filter(|template| !template.is_empty());
        let commands: Vec<_> = templates.map(|template| template.replace("{}", &name)).collect();
        job.has_commands = !commands.is_empty();

        // Only an XMODEM or B Plus peer that has been started already can do without the wait.
        if !self.is_greeted && (job.has_commands || job.is_upload() && job.speaks_first()) {
            self.do_next(vec![Step::AwaitPrompt, Step::Plan(job)]);
            return Ok(());
        }
        let mut steps = Vec::new();
        if std::mem::replace(&mut self.is_prompt_owed, software.is_bbs) {
            steps.push(Step::AwaitPrompt);
        }
        let is_outside = !self.is_in_file_area && !prompt.contains(":\\");
        if let Some(enter) =
            software.file_area.filter(|_| is_outside && job.has_commands && !is_explicit)
        {
            self.is_in_file_area = true;
            steps.extend([Step::Say(enter.into()), Step::AwaitPrompt]);
        }
        if software.wants_leading_cr && (job.has_commands || job.speaks_first()) {
            steps.push(Step::Say(String::new()));
        }
        for (index, command) in commands.into_iter().enumerate() {
            if index > 0 {
                steps.push(if is_explicit { Step::AwaitPrompt } else { Step::AwaitReady });
            }
            steps.push(Step::Say(command));
        }
        let needs_time = software.slow_to_listen || is_explicit && !software.is_hashbin();
        if job.has_commands && job.speaks_first() && needs_time {
            steps.push(Step::AwaitReady);
        }
        steps.push(Step::Start(job));
        self.do_next(steps);
        Ok(())
    }

    /// Takes the outcome of a job. Returns whether it is worth a report.
    pub fn conclude(
        &mut self,
        job: &Job,
        has_started: bool,
        outcome: &Result<Success, Failure>,
    ) -> bool {
        let is_fetch = matches!(job.kind, Kind::Fetch(_));
        self.has_just_fetched = is_fetch && job.protocol == Protocol::Bin && outcome.is_ok();
        if is_fetch && job.has_commands && !has_started {
            self.given_up.push(job.name());
        }
        if job.is_single() || !job.takes_several() {
            return true;
        }
        let is_over = matches!(outcome, Err(Failure::LinkLost | Failure::Cancelled));
        let is_queued = matches!(self.steps.front(), Some(Step::Start(next)) if !next.is_single());
        if has_started && !is_over && !is_queued {
            self.steps.push_front(Step::Start(Job { has_commands: false, ..job.clone() }));
        }
        // A `receive` ends by waiting in vain for one more file.
        has_started || !(is_over || matches!(outcome, Err(Failure::TimedOut(_))))
    }

    /// The files that may yet be offered, late, in place of `job`'s.
    pub fn given_up_before(&self, job: &Job) -> Vec<String> {
        let is_other = |name: &&String| !is_same_file(name.as_bytes(), &job.name());
        self.given_up.iter().filter(is_other).cloned().collect()
    }

    /// Takes the next job if it was about to ask for the very file that is being offered.
    pub fn take_job_wanting(&mut self, offered: &[u8]) -> Option<Job> {
        let is_job = |step: &Step| !matches!(step, Step::AwaitPrompt | Step::Script(_));
        let index = self.steps.iter().position(is_job)?;
        let Step::Plan(job @ Job { kind: Kind::Fetch(Some(name)), protocol: Protocol::Bin, .. }) =
            &self.steps[index]
        else {
            return None;
        };
        let job = is_same_file(offered, name).then(|| job.clone())?;
        self.steps.drain(..=index);
        self.is_greeted = true;
        Some(job)
    }

    /// Takes the job whose steps are under way, and drops the rest of those.
    pub fn take_planned_job(&mut self) -> Option<Job> {
        std::iter::from_fn(|| self.steps.pop_front()).find_map(|step| match step {
            Step::Start(job) => Some(job),
            _ => None,
        })
    }

    /// Empties the queue and returns the jobs in it.
    pub fn take_jobs(&mut self) -> Vec<Job> {
        let job = |step| match step {
            Step::Plan(job) | Step::Start(job) => Some(job),
            _ => None,
        };
        self.steps.drain(..).filter_map(job).collect()
    }

    /// The options of the `receive` that is in force or about to be.
    pub fn receiving_all(&self) -> Option<&TransferOptions> {
        self.steps.iter().find_map(|step| match step {
            Step::TakeOffers(options) => Some(options),
            Step::Plan(job) | Step::Start(job) if !job.is_single() => Some(&job.options),
            _ => None,
        })
    }
}

fn usual_commands(
    job: &Job,
    software: &'static Software,
) -> Result<&'static [&'static str], StoreError> {
    let commands = software.commands(job.protocol).ok_or_else(|| {
        StoreError::refusal(format!(
            "{} is not known to speak {}: choose another protocol, or give the command that starts it",
            software.name, job.protocol
        ))
    })?;
    Ok(if job.is_upload() { commands.upload } else { commands.download })
}

/// The name of our own file goes as one word, unless the peer is known to take more.
fn name_in_commands(job: &Job, software: &'static Software) -> String {
    let name = printable(job.name().as_bytes());
    if job.is_upload() && !software.is_hashbin() { name.replace(' ', "_") } else { name }
}
