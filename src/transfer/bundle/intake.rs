//! One file on its way out of the stream, and what is here of it beforehand.

use std::path::PathBuf;

use super::{
    delta::Sums,
    message::{File, Want},
    step::Move,
};
use crate::{
    store::{Forerunner, Inbox, Offered, Sink, Source, StoreError},
    transfer::{
        Failure,
        digest::{Digest, Digester},
        fields::Garbled,
    },
};

const COPY_BYTES: u64 = 64 * 1024;

/// What is to be done about a file that is offered.
pub enum Plan {
    IsThere(PathBuf),
    /// It is empty, or we have it in another place: it needs no stream.
    Made(Intake),
    Want(Want, Basis),
}

/// What we have told the sender that we hold.
#[derive(Clone, Default)]
pub struct Basis {
    fragment: u64,
    /// The name and size of the older form, and the length of its chunks.
    old: Option<(String, u64, u64)>,
}

impl Basis {
    /// How many of the `missing` bytes a move makes.
    pub fn length_of(&self, next: &Move, missing: u64) -> Result<u64, Garbled> {
        let len = match (next, &self.old) {
            (Move::Bytes(bytes), _) => Some(bytes.len() as u64),
            (Move::Chunks { count, .. }, Some((.., chunk_len))) => count.checked_mul(*chunk_len),
            (Move::Fragment, _) => Some(self.fragment),
            _ => None,
        };
        len.filter(|len| (1..=missing).contains(len)).ok_or(Garbled)
    }
}

impl Plan {
    /// `room_for_sums` is what the reply can still take.
    pub fn new(
        inbox: &mut dyn Inbox,
        offered: &Offered,
        file: File,
        room_for_sums: usize,
    ) -> Result<Self, StoreError> {
        inbox.claim(offered, &file.digest)?;
        let mut forerunners = inbox.forerunners(offered);
        let mut twin = None;
        for (index, Forerunner { source, stands_at, is_readable }) in
            forerunners.iter_mut().enumerate()
        {
            match stands_at.take() {
                _ if !is_identical(&mut **source, file) => {}
                Some(path) => {
                    inbox.tidy(offered);
                    return Ok(Self::IsThere(path));
                }
                None => twin = twin.or(is_readable.then_some(index)),
            }
        }
        let needs_stream = twin.is_none() && file.size > 0;
        let mut sink = inbox.plan(offered, needs_stream)?;
        if !needs_stream {
            let mut intake = Intake::new(sink, file, Basis::default(), None);
            intake.start_afresh()?;
            if let Some(index) = twin {
                intake.copy(&mut *forerunners[index].source, 0, file.size)?;
            }
            return Ok(Self::Made(intake));
        }

        let held = Some(sink.held()).filter(|held| (1..=file.size).contains(held)).unwrap_or(0);
        let check = Digester::over(held, |offset, len| sink.read(offset, len))?.finish();
        let old = forerunners.iter_mut().find(|it| it.is_readable && room_for_sums > 0);
        let (sums, old) = old
            .and_then(|Forerunner { source, .. }| {
                let sums = Sums::of(&mut **source, file.size - held).ok()??;
                let old = (source.name().to_owned(), source.size(), sums.chunk_len() as u64);
                (sums.wire_len() <= room_for_sums).then_some((sums, old))
            })
            .unzip();
        let want = Want { fragment: (held > 0).then_some((held, check)), sums };
        Ok(Self::Want(want, Basis { fragment: held, old }))
    }
}

fn is_identical(source: &mut dyn Source, file: File) -> bool {
    source.size() == file.size
        && Digester::over(file.size, |offset, len| source.read(offset, len))
            .is_ok_and(|digester| digester.finish() == file.digest)
}

pub struct Intake {
    sink: Box<dyn Sink>,
    digest: Digest,
    digester: Digester,
    basis: Basis,
    old: Option<Box<dyn Source>>,
    size: u64,
    /// How much of the file the steps so far make.
    pub position: u64,
    /// Something that the sender has built on is not as we had said.
    is_spoilt: bool,
    /// The file is made of more than the sender's own bytes.
    pub is_patched: bool,
}

impl Intake {
    pub fn open(
        inbox: &mut dyn Inbox,
        offered: &Offered,
        file: File,
        basis: Basis,
    ) -> Result<Self, StoreError> {
        let old = basis.old.as_ref().and_then(|(name, size, _)| {
            let is_it = |it: &Forerunner| {
                it.is_readable && (it.source.name(), it.source.size()) == (name, *size)
            };
            inbox.forerunners(offered).into_iter().find(is_it).map(|it| it.source)
        });
        Ok(Self::new(inbox.open_bundled(offered)?, file, basis, old))
    }

    fn new(sink: Box<dyn Sink>, file: File, basis: Basis, old: Option<Box<dyn Source>>) -> Self {
        let (File { size, digest, .. }, digester) = (file, Digester::default());
        Self {
            sink,
            digest,
            digester,
            basis,
            old,
            size,
            position: 0,
            is_spoilt: false,
            is_patched: false,
        }
    }

    /// Where the sender is going to start, unless our fragment is of another file.
    pub fn likely_start(&self) -> u64 {
        self.basis.fragment
    }

    pub fn missing(&self) -> u64 {
        self.size - self.position
    }

    pub fn apply(&mut self, next: Move) -> Result<(), Failure> {
        if self.position == 0 && matches!(next, Move::Bytes(_) | Move::Chunks { .. }) {
            self.start_afresh()?;
        }
        match next {
            Move::Bytes(bytes) => self.append(bytes)?,
            Move::Chunks { first, count } => self.take_chunks(first, count)?,
            Move::Fragment if self.position == 0 && self.basis.fragment > 0 => {
                (self.position, self.is_patched) = (self.basis.fragment, true);
                self.is_spoilt = self.sink.held() != self.position;
                self.digester = Digester::over(self.position, |at, len| self.sink.read(at, len))?;
            }
            Move::Fragment | Move::Withdrawn => return Err(Garbled.into()),
        }
        Ok(())
    }

    /// Gives the file its name, if its digest holds. Otherwise nothing of it is kept.
    pub fn finish(self) -> Result<Option<PathBuf>, StoreError> {
        if !self.is_spoilt && self.digester.finish() == self.digest {
            return self.sink.commit().map(Some);
        }
        self.sink.discard();
        Ok(None)
    }

    pub fn keep(self) -> Option<PathBuf> {
        self.sink.keep()
    }

    pub fn discard(self) {
        self.sink.discard();
    }

    fn start_afresh(&mut self) -> Result<(), StoreError> {
        self.sink.truncate(0)
    }

    fn take_chunks(&mut self, first: u64, count: u64) -> Result<(), Failure> {
        let &(_, old_size, chunk_len) = self.basis.old.as_ref().ok_or(Garbled)?;
        if first + count > old_size / chunk_len || count > self.missing() / chunk_len {
            return Err(Garbled.into());
        }
        let (end, mut old) = (self.position + count * chunk_len, self.old.take());
        self.is_patched = true;
        if let Some(old) = &mut old {
            self.copy(&mut **old, first * chunk_len, count * chunk_len)?;
        }
        self.is_spoilt |= self.position < end;
        (self.position, self.old) = (end, old);
        Ok(())
    }

    /// Stops short where `from` cannot be read, which the digest then shows.
    fn copy(&mut self, from: &mut dyn Source, start: u64, len: u64) -> Result<(), StoreError> {
        for offset in (0..len).step_by(COPY_BYTES as usize) {
            match from.read(start + offset, COPY_BYTES.min(len - offset) as usize) {
                Ok(bytes) => self.append(&bytes)?,
                Err(_) => break,
            }
        }
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.position += bytes.len() as u64;
        if self.is_spoilt {
            return Ok(());
        }
        self.digester.update(bytes);
        self.sink.append(bytes)
    }
}
