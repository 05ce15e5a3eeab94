//! Files in memory, for tests and fuzzing.

use std::{
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard},
    time::{Duration, SystemTime},
};

use super::{Inbox, Offered, Sink, Source, StoreError};

fn slice(bytes: &[u8], offset: u64, len: usize) -> Vec<u8> {
    let rest = usize::try_from(offset).ok().and_then(|at| bytes.get(at..)).unwrap_or_default();
    rest[..len.min(rest.len())].to_vec()
}

/// A file dated 1994-05-31 22:06:46 UTC.
pub struct MemorySource {
    name: String,
    bytes: Vec<u8>,
}

impl MemorySource {
    pub fn boxed(name: &str, bytes: &[u8]) -> Box<dyn Source> {
        Box::new(Self { name: name.into(), bytes: bytes.into() })
    }
}

impl Source for MemorySource {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn modified(&self) -> Option<SystemTime> {
        Some(SystemTime::UNIX_EPOCH + Duration::from_secs(770_422_006))
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError> {
        Ok(slice(&self.bytes, offset, len))
    }
}

/// What a [`MemoryInbox`] holds.
#[derive(Debug, Default)]
pub struct Contents {
    pub files: Vec<(Offered, Vec<u8>)>,
    pub fragment: Vec<u8>,
    /// The offer that the fragment came from.
    pub fragment_of: Option<Offered>,
    /// Larger files are refused, and writing past this size fails.
    pub capacity: Option<u64>,
}

impl Contents {
    fn check_room(&self, size: u64) -> Result<(), StoreError> {
        match self.capacity {
            Some(capacity) if size > capacity => Err(StoreError::refusal("disk full")),
            _ => Ok(()),
        }
    }
}

/// An inbox with room for one fragment. Its clones share their contents.
#[derive(Debug, Clone, Default)]
pub struct MemoryInbox(Arc<Mutex<Contents>>);

impl MemoryInbox {
    pub fn boxed(&self) -> Box<dyn Inbox> {
        Box::new(self.clone())
    }

    pub fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap()
    }

    /// The bytes of each finished file.
    pub fn files(&self) -> Vec<Vec<u8>> {
        self.contents().files.iter().map(|(_, bytes)| bytes.clone()).collect()
    }
}

impl Inbox for MemoryInbox {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        let contents = self.contents();
        contents.check_room(offered.size.unwrap_or(0))?;
        Ok(Box::new(MemorySink {
            inbox: self.clone(),
            name: String::from_utf8_lossy(&offered.name).into_owned(),
            is_same_offer: contents.fragment_of.as_ref() == Some(offered),
            offered: offered.clone(),
        }))
    }
}

struct MemorySink {
    inbox: MemoryInbox,
    name: String,
    offered: Offered,
    is_same_offer: bool,
}

impl Sink for MemorySink {
    fn name(&self) -> &str {
        &self.name
    }

    fn held(&self) -> u64 {
        self.inbox.contents().fragment.len() as u64
    }

    fn is_same_offer(&self) -> bool {
        self.is_same_offer
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<Vec<u8>, StoreError> {
        Ok(slice(&self.inbox.contents().fragment, offset, len))
    }

    fn truncate(&mut self, len: u64) -> Result<(), StoreError> {
        self.inbox.contents().fragment.truncate(len as usize);
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        let mut contents = self.inbox.contents();
        contents.check_room((contents.fragment.len() + bytes.len()) as u64)?;
        contents.fragment.extend_from_slice(bytes);
        contents.fragment_of = Some(self.offered.clone());
        Ok(())
    }

    fn commit(self: Box<Self>) -> Result<PathBuf, StoreError> {
        let mut contents = self.inbox.contents();
        let bytes = std::mem::take(&mut contents.fragment);
        contents.files.push((self.offered, bytes));
        Ok(self.name.into())
    }

    fn keep(self: Box<Self>) -> Option<PathBuf> {
        (self.held() > 0).then(|| "fragment.$".into())
    }

    fn discard(self: Box<Self>) {
        self.inbox.contents().fragment.clear();
    }
}
