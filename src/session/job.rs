//! A transfer that the operator has asked for.

use std::path::PathBuf;

use super::{api::TransferOptions, wanted::is_same_file};
use crate::{
    config::{Protocol, Software},
    store::{StoreError, local_name, open_file},
    transfer::{FirstSpeaker, Spec},
};

#[derive(Debug, Clone)]
pub struct Job {
    pub kind: JobKind,
    pub protocol: Protocol,
    pub options: TransferOptions,
    /// Whether we have sent a command for it, which the peer may turn down.
    pub has_commands: bool,
}

#[derive(Debug, Clone)]
pub enum JobKind {
    Send(PathBuf),
    Fetch(Option<String>),
    ReceiveAll,
}

impl Job {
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
        let is_empty = open_file(path)?.size() == 0;
        if is_empty && self.protocol == Protocol::Bin && software.hangs_on_empty_bin {
            let reason = format!("{} cannot receive an empty file by #BIN#", software.name);
            return Err(StoreError::refusal(reason));
        }
        Ok(())
    }

    /// Whether our side opens the protocol, so that the peer has to be listening by then.
    pub fn speaks_first(&self) -> bool {
        Spec::of(self.protocol).is_opened_by_us(self.is_upload(), self.options.host)
    }

    /// Whether files can come one after another without our naming them.
    pub fn takes_several(&self) -> bool {
        Spec::of(self.protocol).first != FirstSpeaker::Receiver && !self.speaks_first()
    }
}
