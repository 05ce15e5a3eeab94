//! The commands and waits that lead up to a transfer.

use super::{
    api::{TransferOptions, TransferReport},
    job::Job,
    peer_info::PeerInfo,
};
use crate::{
    config::ScriptStep,
    store::{StoreError, safe_name},
    text::printable,
    transfer::Spec,
};

/// One entry of the operator's queue.
#[derive(Debug)]
pub enum Step {
    Script(ScriptStep),
    Say(String),
    SendText(std::path::PathBuf),
    /// Waits until the peer has finished its greeting or its answer to a command.
    AwaitPrompt,
    /// Waits for the answer to the command that starts the peer's side.
    AwaitReady,
    /// Waits until the peer has fallen silent, prompt or no prompt.
    AwaitLull,
    /// Works out the steps of a job, which depend on what the peer turns out to be.
    Plan(Job),
    Start(Job),
    /// Holds the report on an upload until the peer has had its chance to name the file.
    Report(TransferReport),
    /// Takes #BIN# offers until the link falls idle.
    TakeOffers(TransferOptions),
    Finish,
}

/// Where the jobs so far have left the peer.
#[derive(Default)]
pub struct Planner {
    /// The peer's greeting is over, or none is to be expected.
    pub is_greeted: bool,
    is_in_file_area: bool,
    /// A BBS has yet to prompt after the last job.
    is_prompt_owed: bool,
}

impl Planner {
    /// The operator has typed a line, which may have taken the peer anywhere.
    pub fn lose_track(&mut self) {
        (self.is_in_file_area, self.is_prompt_owed) = (false, false);
    }

    /// The steps of a job. `prompt` is the peer's latest line.
    pub fn plan(
        &mut self,
        mut job: Job,
        peer: &PeerInfo,
        prompt: &str,
    ) -> Result<Vec<Step>, StoreError> {
        let (software, is_explicit) = (peer.software, job.options.commands.is_some());
        job.check(software)?;
        let commands = commands(&job, peer)?;
        job.has_commands = !commands.is_empty();

        // Only an XMODEM or B Plus peer that has been started already can do without the wait.
        if !self.is_greeted && (job.has_commands || job.is_upload() && job.speaks_first()) {
            return Ok(vec![Step::AwaitPrompt, Step::Plan(job)]);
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
        Ok(steps)
    }
}

/// The lines that start the peer's side.
fn commands(job: &Job, peer: &PeerInfo) -> Result<Vec<String>, StoreError> {
    let templates = match &job.options.commands {
        Some(commands) => commands.clone(),
        None if job.name().is_empty() => Vec::new(),
        None => usual_commands(job, peer)?,
    };
    let name = name_in_commands(job, peer);
    let templates = templates.iter().filter(|template| !template.is_empty());
    Ok(templates.map(|template| template.replace("{}", &name)).collect())
}

fn usual_commands(job: &Job, peer: &PeerInfo) -> Result<Vec<String>, StoreError> {
    if peer.may_be_hashbin() {
        let spec = Spec::of(job.protocol);
        let command = if job.is_upload() { &spec.upload } else { &spec.download };
        let replaces = job.is_upload() && job.options.overwrite && peer.flags.overwrite;
        let option = if replaces { "-o " } else { "" };
        return Ok(vec![format!("//{} {option}{{}}", command.names[0].to_uppercase())]);
    }
    let commands = peer.software.commands(job.protocol).ok_or_else(|| {
        StoreError::refusal(format!(
            "{} is not known to speak {}: choose another protocol, or give the command that starts it",
            peer.software.name, job.protocol
        ))
    })?;
    let lines = if job.is_upload() { commands.upload } else { commands.download };
    Ok(lines.iter().map(|&line| line.into()).collect())
}

/// The name of our own file goes as hashbin would store it, and to others as one word.
fn name_in_commands(job: &Job, peer: &PeerInfo) -> String {
    let name = job.name();
    match job.is_upload() {
        false => printable(name.as_bytes()),
        true if peer.software.is_hashbin() => safe_name(name.as_bytes(), "file"),
        true => printable(name.as_bytes()).replace([' ', char::REPLACEMENT_CHARACTER], "_"),
    }
}
