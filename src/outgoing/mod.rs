//! Turns what the operator names for sending into files: folders, patterns, standard input, and
//! pictures made to fit.
//!
//! All of it uses the disk and may take long, so it runs on a thread of its own.

mod names;
mod picture;
mod scratch;
mod selection;
#[cfg(test)]
mod tests;

use std::{io::Read, path::PathBuf};

use self::selection::Selection;
pub use self::{
    names::{last_name, typed_names},
    picture::parse_size,
    scratch::{Scratch, ScratchOwner},
    selection::File,
};
use crate::{
    config::Protocol,
    session::{Estimate, Request, TransferOptions, turn_rounds},
    wire::radio::Radio,
};

/// Something that the operator has named.
pub enum Named {
    /// A file, a folder or a pattern.
    Path(PathBuf),
    Stream {
        name: String,
        bytes: Box<dyn Read + Send>,
    },
}

/// How names become files.
pub struct Rules {
    /// The size that pictures are to fit.
    pub fit: Option<u64>,
    /// What is left out of a folder, whatever it is called.
    pub withheld: Vec<PathBuf>,
    pub scratch: Scratch,
}

/// The files of one command, each of which could be opened.
#[derive(Debug)]
pub struct Outgoing {
    pub files: Vec<File>,
    /// What was left out or changed.
    pub notes: Vec<String>,
}

impl Outgoing {
    /// The error is one sentence with the cause and the remedy.
    pub fn gather(named: Vec<Named>, rules: &Rules) -> Result<Self, String> {
        let mut selection = Selection::new(&rules.withheld);
        for named in named {
            match named {
                Named::Path(path) => selection.add(&path)?,
                Named::Stream { name, bytes } => {
                    selection.add_copy("standard input", &rules.scratch.spool(&name, bytes)?)?;
                }
            }
        }
        let (mut files, mut notes) = selection.finish();
        if let Some(budget) = rules.fit {
            let before = notes.len();
            for file in &mut files {
                notes.extend(picture::fit(file, budget, &rules.scratch)?);
            }
            if notes.len() == before {
                notes.push("--fit has found no picture, so everything goes as it is".into());
            }
        } else if files.iter().any(picture::is_worth_fitting) {
            notes.push("pictures go as they are; --fit 20kB would shrink them".into());
        }
        Ok(Self { files, notes })
    }

    pub fn requests(&self, options: &TransferOptions) -> Vec<Request> {
        let request = |file: &File| Request::Send {
            path: file.path.clone(),
            options: TransferOptions { folder: file.folder.clone(), ..options.clone() },
        };
        self.files.iter().map(request).collect()
    }

    /// How long all the files take, if that is worth saying.
    pub fn estimate(&self, by: Protocol, radio: &Radio, digipeaters: usize) -> Option<Estimate> {
        let sizes = || self.files.iter().map(|file| file.size);
        let turns = sizes().map(|size| turn_rounds(by, size)).fold(0, u64::saturating_add);
        let with =
            |turns| Estimate::new(sizes().fold(0, u64::saturating_add), turns, radio, digipeaters);
        match by {
            // An entry in the offer costs about a tenth of a turn-round.
            Protocol::Bin => {
                with(2 + self.files.len() as u64 / 10).unless_one_by_one(with(turns).time)
            }
            _ => with(turns),
        }
        .if_long()
    }
}
