//! The commands and waits that reach a station and lead up to a transfer.

use std::path::PathBuf;

use super::{
    api::TransferReport,
    bbs_login,
    dialogue::Dialogue,
    job::{Job, JobKind},
    listing::Lister,
    peer_info::PeerInfo,
    wait::Wait,
};
use crate::{
    config::{Meaning, Node, ScriptStep},
    store::{StoreError, safe_name},
    text::printable,
    transfer::Spec,
};

/// One entry of the operator's queue.
#[derive(Debug)]
pub enum Step {
    Say(String),
    /// A line of a script, which is not shown since it may be a password.
    SayUnseen(String),
    SendText(PathBuf),
    Await(Wait),
    /// Sends this line, unless it is empty, and lets the challenge that follows be answered.
    LogIn(String),
    /// Tells the node to connect us onwards.
    Hop,
    /// The end of the steps that reach the peer. Until here, a failure ends the link.
    Arrive,
    /// Waits for the greeting, since all else depends on what the peer turns out to be.
    Begin(Job),
    /// Takes the peer to where its files are.
    Approach(Job),
    /// Sends the commands for the file.
    Command(Job),
    Start(Job),
    /// Reads the answer to our request for a list.
    Collect(Job, Lister),
    Report(TransferReport),
    /// Takes #BIN# offers until the link falls idle.
    TakeOffers(Job),
    Finish,
}

impl Step {
    /// The job that ends with this step, if the step is dropped.
    pub fn job(&self) -> Option<&Job> {
        use Step::*;
        match self {
            Begin(job)
            | Approach(job)
            | Command(job)
            | Start(job)
            | Collect(job, _)
            | TakeOffers(job) => Some(job),
            Say(_) | SayUnseen(_) | SendText(_) | Await(_) | LogIn(_) | Hop | Arrive
            | Report(_) | Finish => None,
        }
    }
}

/// The steps from the link's being made to the peer's being reached.
pub fn route(peer: &PeerInfo) -> Vec<Step> {
    let (script, mut steps) = (&peer.settings.script, Vec::new());
    if script.is_empty() {
        let hop =
            || [Step::Await(Wait::NodeGreeting), Step::Hop, Step::Await(Wait::Link), Step::Arrive];
        return peer.settings.node.into_iter().flat_map(|_| hop()).collect();
    }
    for (index, step) in script.iter().enumerate() {
        let is_expected = matches!(script.get(index + 1), Some(ScriptStep::Expect(_)));
        // What is said before a line has gone is no reply to it.
        let greeting = if peer.settings.node.is_some() { Wait::NodeGreeting } else { Wait::Prompt };
        match step {
            ScriptStep::Expect(text) => steps.push(Step::Await(Wait::Text(text.clone()))),
            ScriptStep::Login(line) if line.is_empty() => steps.extend(log_in(line, is_expected)),
            ScriptStep::Send(line) | ScriptStep::Login(line) => {
                let is_login = is_login(line, peer) || matches!(step, ScriptStep::Login(_));
                steps.extend((index == 0 || is_login).then_some(Step::Await(greeting)));
                if is_login {
                    steps.extend(log_in(line, is_expected));
                } else {
                    steps.push(Step::SayUnseen(line.clone()));
                    let is_hop = !is_expected && line.to_lowercase().starts_with("c ");
                    steps.extend(is_hop.then_some(Step::Await(Wait::Link)));
                }
            }
        }
    }
    steps.push(Step::Arrive);
    steps
}

fn is_login(line: &str, peer: &PeerInfo) -> bool {
    peer.settings.bbs_password.is_some() && bbs_login::asks_for_challenge(line)
}

fn log_in(line: &str, is_expected: bool) -> impl Iterator<Item = Step> + use<> {
    let reply = (!is_expected).then_some(Step::Await(Wait::TrailingPrompt));
    [Step::LogIn(line.into()), Step::Await(Wait::Challenge)].into_iter().chain(reply)
}

/// The connect command, or else the probe that shows what it must be.
pub fn hop(peer: &PeerInfo) -> Vec<Step> {
    let Some((style, node)) = peer.node.zip(peer.settings.node) else {
        return vec![Step::Say(Node::PROBE.into()), Step::Await(Wait::NodeStyle), Step::Hop];
    };
    let port = peer.settings.node_port.as_deref();
    vec![Step::Say(style.connect(node.base(), &peer.call.to_string(), port))]
}

pub fn begin(job: Job, peer: &PeerInfo) -> Vec<Step> {
    let job = Job { chosen_protocol: None, ..job };
    let is_spoken = |line: &String| !line.is_empty();
    let may_speak = match &job.options.commands {
        Some(commands) => commands.iter().any(is_spoken),
        None => !job.name().is_empty() || matches!(job.kind, JobKind::List { .. }),
    };
    // Only an XMODEM or B Plus peer that has been started already can do without the wait.
    let would_offer = job.is_upload() && job.clone().choosing_protocol(peer).speaks_first();
    let wait =
        (may_speak || would_offer).then_some(Step::Await(Wait::Greeting { may_wake: may_speak }));
    wait.into_iter().chain([Step::Approach(job)]).collect()
}

pub fn approach(
    mut job: Job,
    peer: &PeerInfo,
    dialogue: &Dialogue,
) -> Result<Vec<Step>, StoreError> {
    let (software, mut steps) = (peer.software, Vec::new());
    if let JobKind::List { pattern, is_to_fetch: true } = &job.kind
        && !software.has_list
    {
        // It may know what to do with the pattern itself.
        job.kind = JobKind::Fetch(Some(pattern.clone()));
    }
    job.check(software)?;
    if job.options.commands.is_none() && !commands(&job, peer, "")?.is_empty() {
        let enter = software.file_area.filter(|_| dialogue.file_area.is_none());
        let ask_folders = software.folders_command.filter(|_| job.is_upload());
        for command in enter.into_iter().chain(ask_folders) {
            steps.extend([Step::Say(command.into()), Step::Await(Wait::Answer)]);
        }
    }
    steps.push(Step::Command(job));
    Ok(steps)
}

pub fn command(
    mut job: Job,
    peer: &PeerInfo,
    dialogue: &Dialogue,
) -> Result<Vec<Step>, StoreError> {
    let (software, is_explicit) = (peer.software, job.options.commands.is_some());
    let commands = commands(&job, peer, &upload_folder(peer, dialogue))?;
    job.has_commands = !commands.is_empty();
    let mut steps = Vec::new();
    if software.wants_leading_cr && (job.has_commands || job.speaks_first()) {
        steps.push(Step::Say(String::new()));
    }
    for (index, command) in commands.into_iter().enumerate() {
        if index > 0 {
            steps.push(Step::Await(if is_explicit { Wait::Prompt } else { Wait::Ready }));
        }
        match is_explicit && is_login(&command, peer) {
            true => steps.extend(log_in(&command, true)),
            false => steps.push(Step::Say(command)),
        }
    }
    if let JobKind::List { pattern, .. } = &job.kind {
        let lister = Lister::new(pattern);
        steps.extend([Step::Await(Wait::Listing), Step::Collect(job, lister)]);
        return Ok(steps);
    }
    let needs_time = software.slow_to_listen || is_explicit && !software.is_hashbin();
    if job.has_commands && job.speaks_first() && needs_time {
        steps.push(Step::Await(Wait::Ready));
    }
    steps.push(Step::Start(job));
    Ok(steps)
}

/// The command for the entries of a list after the first `skip`.
pub fn list_command(lister: &Lister, skip: usize, peer: &PeerInfo) -> String {
    let style = &peer.software.listing;
    let option = if peer.flags.options { format!(" -s {skip}") } else { String::new() };
    let command =
        format!("{}{option} {}", style.command, printable(lister.argument(style).as_bytes()));
    command.trim_end().to_owned()
}

/// What goes before the name of an upload, if the peer has just listed its writable folders.
fn upload_folder(peer: &PeerInfo, dialogue: &Dialogue) -> String {
    let folder = |line| peer.software.phrases().find_map(|phrase| phrase.group("folder", line));
    let lines = dialogue.reply().filter(|line| line.means(Meaning::WritableFolder));
    let writable: Vec<_> = lines
        .filter_map(|line| folder(&line.text))
        .map(|it| format!("{}/", it.trim_end_matches(['/', '\\'])))
        .collect();
    let here = dialogue.file_area.as_deref().unwrap_or_default();
    match writable.first().filter(|_| !writable.iter().any(|folder| here.starts_with(folder))) {
        Some(folder) => folder.strip_prefix(here).unwrap_or(folder).into(),
        None => String::new(),
    }
}

/// The lines that start the peer's side.
fn commands(job: &Job, peer: &PeerInfo, folder: &str) -> Result<Vec<String>, StoreError> {
    let templates = match (&job.options.commands, &job.kind) {
        (Some(commands), _) => commands.clone(),
        (None, JobKind::List { pattern, .. }) => {
            return Ok(vec![list_command(&Lister::new(pattern), 0, peer)]);
        }
        (None, _) if job.name().is_empty() => Vec::new(),
        (None, _) => usual_commands(job, peer)?,
    };
    let folder = if job.is_upload() && job.options.commands.is_none() { folder } else { "" };
    let name = format!("{folder}{}", name_in_commands(job, peer));
    // The name may be from the mailbox's list, where anybody can have put it.
    let is_syntax = name.contains(';') || name.starts_with('-') || job.name().contains('"');
    if is_syntax && peer.software.is_bbs && job.options.commands.is_none() && !templates.is_empty()
    {
        return Err(StoreError::refusal(
            "the mailbox could take that name for a command or an option; if you trust it, give the command yourself",
        ));
    }
    let templates = templates.iter().filter(|template| !template.is_empty());
    Ok(templates.map(|template| template.replace("{}", &name)).collect())
}

fn usual_commands(job: &Job, peer: &PeerInfo) -> Result<Vec<String>, StoreError> {
    let (spec, is_upload) = (Spec::of(job.protocol()), job.is_upload());
    let ours = if is_upload { &spec.upload } else { &spec.download };
    if let Some(command) = ours.as_ref().filter(|_| peer.may_be_hashbin()) {
        let option = |is_wanted, word| if is_wanted && peer.flags.options { word } else { "" };
        // Without its folder, a file could replace its namesake from another.
        let may_overwrite = job.options.overwrite && job.options.folder.is_empty();
        let overwrite = option(is_upload && may_overwrite, "-o ");
        let converts = if is_upload { spec.has_text_mode } else { spec.converts_fetched_text };
        let text = option(converts && job.options.text, "-t ");
        return Ok(vec![format!("//{} {overwrite}{text}{{}}", command.names[0].to_uppercase())]);
    }
    let commands = peer.software.commands(job.protocol()).ok_or_else(|| {
        StoreError::refusal(format!(
            "{} is not known to speak {}: choose another protocol, or give the command that starts it",
            peer.software.name,
            job.protocol()
        ))
    })?;
    let lines = if is_upload { commands.upload } else { commands.download };
    Ok(lines.iter().map(|&line| line.into()).collect())
}

/// The name of our own file goes as hashbin would store it, and to others as one word.
fn name_in_commands(job: &Job, peer: &PeerInfo) -> String {
    let name = printable(job.name().as_bytes());
    match job.is_upload() {
        false if peer.software.quotes_names && name.contains(' ') => format!("\"{name}\""),
        false => name,
        true if peer.software.is_hashbin() => safe_name(name.as_bytes(), "file"),
        true => name.replace([' ', ';', char::REPLACEMENT_CHARACTER], "_"),
    }
}
