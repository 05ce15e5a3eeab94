//! A transfer that the operator has asked for.

use std::path::PathBuf;

use super::{
    Direction, TransferOptions,
    running::{Origin, Ticket},
};
use crate::{
    config::{Protocol, Software},
    store::{Inbox, Offered, Sink, StoreError, open_file, safe_name},
};

#[derive(Debug, Clone)]
pub struct Job {
    pub kind: Kind,
    pub protocol: Protocol,
    pub options: TransferOptions,
    /// Whether we have sent a command for it, which the peer may turn down.
    pub has_commands: bool,
}

#[derive(Debug, Clone)]
pub enum Kind {
    Send(PathBuf),
    Fetch(Option<String>),
    ReceiveAll,
}

impl Job {
    /// Whether it is about one file, and so gets exactly one report.
    pub fn is_single(&self) -> bool {
        !matches!(self.kind, Kind::ReceiveAll)
    }

    pub fn is_upload(&self) -> bool {
        matches!(self.kind, Kind::Send(_))
    }

    /// The file's name, or nothing if the peer is to choose.
    pub fn name(&self) -> String {
        match &self.kind {
            Kind::Send(path) => path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            Kind::Fetch(name) => name.clone().unwrap_or_default(),
            Kind::ReceiveAll => String::new(),
        }
    }

    pub fn ticket(&self) -> Ticket {
        let direction = if self.is_upload() { Direction::Send } else { Direction::Receive };
        Ticket::new(Origin::Job(Box::new(self.clone())), direction, self.protocol, self.name())
    }

    /// Finds what would make it fail, before a command is spent on it.
    pub fn check(&self, software: &'static Software) -> Result<(), StoreError> {
        let Kind::Send(path) = &self.kind else { return Ok(()) };
        let is_empty = open_file(path)?.size() == 0;
        if is_empty && self.protocol == Protocol::Bin && software.hangs_on_empty_bin {
            let reason = format!("{} cannot receive an empty file by #BIN#", software.name);
            return Err(StoreError::refusal(reason));
        }
        Ok(())
    }

    /// Whether our side opens the protocol, so that the peer has to be listening by then.
    pub fn speaks_first(&self) -> bool {
        match self.protocol {
            Protocol::Bin | Protocol::Yapp => self.is_upload(),
            Protocol::Xmodem | Protocol::Xmodem1k => !self.is_upload(),
            Protocol::BPlus => self.options.host,
        }
    }

    /// Whether its protocol can bring one file after another without being given their names.
    pub fn takes_several(&self) -> bool {
        match self.protocol {
            Protocol::Bin | Protocol::Yapp => true,
            Protocol::Xmodem | Protocol::Xmodem1k => false,
            Protocol::BPlus => !self.options.host,
        }
    }
}

/// Whether a name from the air means the file that we asked for as `wanted`.
pub fn is_same_file(offered: &[u8], wanted: &str) -> bool {
    let plain = |name: &[u8]| safe_name(name, "").to_lowercase().replace([' ', '#'], "_");
    plain(offered) == plain(wanted.as_bytes())
}

/// An inbox that stores under the name we asked for, and so must not take the late answer to an
/// earlier request for it.
pub struct Choosy<I> {
    pub inbox: I,
    pub unwanted: Vec<String>,
}

impl<I: Inbox> Inbox for Choosy<I> {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        if self.unwanted.iter().any(|name| is_same_file(&offered.name, name)) {
            return Err(StoreError::refusal("a file asked for earlier was offered instead"));
        }
        self.inbox.open(offered)
    }
}
