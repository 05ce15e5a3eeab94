//! The lines of an unfinished file, kept in a fragment until the rest has come.
//!
//! The fragment is itself 7PLUS text. So it is checked again when it is read, and a write that
//! was cut short spoils nothing before it.

use std::path::PathBuf;

use sha2::{Digest, Sha256};

use super::{
    assembly::{Assembly, Conflict},
    line::LEN,
    part,
    reader::{Found, Reader},
    version::Version,
};
use crate::{
    config::{Protocol, pattern},
    store::{Inbox, Offered, Sink, StoreError},
};

pub struct Held {
    pub assembly: Assembly,
    fragment: Box<dyn Sink>,
}

impl Held {
    /// What is offered to an inbox to get the fragment. Each version has a name of its own.
    pub fn offer(version: &Version) -> Offered {
        let Version { name, size, part_lines, stamp } = version;
        let digest = Sha256::digest(format!("{name} {size} {part_lines} {stamp}"));
        // The operator is told to type this name into a shell.
        let stem = version.stem().to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_");
        let name = format!("{stem}-{}.7pl", hex::encode(&digest[..4]));
        Offered { protocol: Protocol::SevenPlus, name: name.into(), size: None, modified: None }
    }

    /// Whether [`offer`](Self::offer) gives such names.
    pub fn is_name(name: &str) -> bool {
        pattern(r"-[0-9a-f]{8}\.7pl$").is_match(name)
    }

    /// The most by which these lines make a fragment grow.
    pub fn room_for(lines: &Assembly) -> u64 {
        part::write(lines).iter().map(|part| part.text.len() as u64).sum()
    }

    pub fn open(inbox: &mut dyn Inbox, version: &Version) -> Result<Self, StoreError> {
        let mut fragment = inbox.open(&Self::offer(version))?;
        // At worst, each line and the name came in a part of their own.
        let text = fragment.read(0, (version.lines() as usize + 1) * 4 * (LEN + 1))?;
        let mut assembly = Assembly::empty(version.clone());
        for found in Reader::read_all(&text) {
            if let Found::Lines { assembly: lines, .. } = found {
                // What does not fit was not written by us.
                let _ = assembly.merge(lines);
            }
        }
        Ok(Self { assembly, fragment })
    }

    /// Keeps what is new in `lines`. If they contradict what is held, they take its place, and
    /// the conflict is returned.
    pub fn add(&mut self, lines: Assembly) -> Result<Option<Conflict>, StoreError> {
        let (news, conflict) = match self.assembly.merge(lines.clone()) {
            Ok(news) => (news, None),
            Err(conflict) => {
                self.fragment.truncate(0)?;
                self.assembly = lines.clone();
                (lines, Some(conflict))
            }
        };
        part::write(&news).iter().try_for_each(|part| self.fragment.append(&part.text))?;
        Ok(conflict)
    }

    /// Leaves the fragment for later, and says where it is.
    pub fn keep(self) -> Option<PathBuf> {
        self.fragment.keep()
    }

    pub fn discard(self) {
        self.fragment.discard();
    }

    /// Stores the finished file. The fragment goes only if that has worked.
    pub fn store(self, inbox: &mut dyn Inbox) -> Result<PathBuf, (StoreError, Option<PathBuf>)> {
        let file = self.assembly.file().ok_or_else(|| StoreError::refusal("lines are missing"));
        match file.and_then(|file| inbox.put(&self.assembly.offered(), &file)) {
            Ok(path) => {
                self.fragment.discard();
                Ok(path)
            }
            Err(error) => Err((error, self.keep())),
        }
    }
}
