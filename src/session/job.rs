//! A transfer that the operator has asked for.

use std::path::{Path, PathBuf};

use super::{api::TransferOptions, peer_info::PeerInfo, wanted::is_same_file};
use crate::{
    config::{Config, Protocol, Software},
    store::{StoreError, local_name, open_file},
    transfer::{FirstSpeaker, Spec},
};

#[derive(Debug, Clone)]
pub struct Job {
    pub kind: JobKind,
    /// Settled once the peer has greeted us.
    pub chosen_protocol: Option<Protocol>,
    pub options: TransferOptions,
    /// Whether we have sent a command for it, which the peer may turn down.
    pub has_commands: bool,
    /// Its command has gone before any answer of ours to a challenge.
    pub is_ahead_of_login: bool,
}

#[derive(Debug, Clone)]
pub enum JobKind {
    Send(PathBuf),
    Fetch(Option<String>),
    ReceiveAll,
    List { pattern: String, is_to_fetch: bool },
}

impl Job {
    pub fn new(kind: JobKind, options: TransferOptions) -> Self {
        Self { kind, chosen_protocol: None, options, has_commands: false, is_ahead_of_login: false }
    }

    /// Takes the protocol that the operator has named, or else the one that the peer speaks.
    pub fn choosing_protocol(self, peer: &PeerInfo) -> Self {
        let named = self.options.protocol.or(peer.settings.protocol);
        Self {
            chosen_protocol: Some(named.or(peer.software.usual_protocol()).unwrap_or_default()),
            ..self
        }
    }

    pub fn protocol(&self) -> Protocol {
        self.chosen_protocol.unwrap_or_default()
    }

    /// The folder for what it fetches.
    pub fn dir<'a>(&'a self, config: &'a Config) -> &'a Path {
        self.options.dir.as_ref().unwrap_or(&config.station.dir)
    }

    /// Whether it is about one file, and so gets exactly one report.
    pub fn is_single(&self) -> bool {
        !matches!(self.kind, JobKind::ReceiveAll)
    }

    pub fn is_upload(&self) -> bool {
        matches!(self.kind, JobKind::Send(_))
    }

    /// The file's name, or nothing if the peer is to choose.
    pub fn name(&self) -> String {
        match &self.kind {
            JobKind::Send(path) => local_name(path.file_name().unwrap_or_default()),
            JobKind::Fetch(name) => name.clone().unwrap_or_default(),
            JobKind::List { pattern, .. } => pattern.clone(),
            JobKind::ReceiveAll => String::new(),
        }
    }

    /// What the peer may call the file. After a command such as `R 12` there is no telling.
    pub fn remote_names(&self) -> Vec<String> {
        let name = self.name();
        let commands: Vec<_> =
            self.options.commands.iter().flatten().filter(|it| !it.is_empty()).collect();
        let arguments = |line: &&String| {
            let line = line.replace("{}", &name);
            let rest = line.split_once(' ').map(|(_, rest)| rest);
            line.split(' ')
                .chain(rest)
                .filter(|it| !it.is_empty())
                .map(String::from)
                .collect::<Vec<_>>()
        };
        let arguments: Vec<_> = commands.iter().flat_map(arguments).collect();
        let is_named = commands.iter().any(|line| line.contains("{}"))
            || arguments.iter().any(|word| is_same_file(word.as_bytes(), &name));
        if is_named || commands.is_empty() { [arguments, vec![name]].concat() } else { Vec::new() }
    }

    /// Finds what would make it fail, before a command is spent on it.
    pub fn check(&self, software: &Software) -> Result<(), StoreError> {
        let JobKind::Send(path) = &self.kind else { return Ok(()) };
        if Spec::of(self.protocol()).send.is_none() {
            return Err(StoreError::refusal(format!(
                "{} is only for fetching, and {} takes no other; send text with :text in the console",
                self.protocol(),
                software.name
            )));
        }
        let is_empty = open_file(path)?.size() == 0;
        if is_empty && self.protocol() == Protocol::Bin && software.hangs_on_empty_bin {
            let reason = format!("{} cannot receive an empty file by #BIN#", software.name);
            return Err(StoreError::refusal(reason));
        }
        Ok(())
    }

    /// Whether our side opens the protocol, so that the peer has to be listening by then.
    pub fn speaks_first(&self) -> bool {
        Spec::of(self.protocol()).is_opened_by_us(self.is_upload(), self.options.host)
    }

    /// Whether files can come one after another without our naming them.
    pub fn takes_several(&self) -> bool {
        Spec::of(self.protocol()).first != FirstSpeaker::Receiver && !self.speaks_first()
    }
}
