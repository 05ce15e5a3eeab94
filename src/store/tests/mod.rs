//! The store on a real disk, in temporary folders.

mod receiving;
mod serving;
mod uploads;

use std::{fs, path::Path, time::Duration};

use tempfile::tempdir;

use super::*;
use crate::{callsign::call, config::ServerSettings};

fn date() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(770_422_006)
}

fn offer(name: &str, size: u64) -> Offered {
    Offered { protocol: Protocol::Bin, name: name.into(), size: Some(size), modified: Some(date()) }
}

/// A receipt that has got as far as `bytes`.
fn begin(mut inbox: Downloads, offered: &Offered, bytes: &[u8]) -> Box<dyn Sink> {
    let mut sink = inbox.open(offered).unwrap();
    sink.append(bytes).unwrap();
    sink
}

fn receive(inbox: Downloads, name: &str, bytes: &[u8]) -> PathBuf {
    begin(inbox, &offer(name, bytes.len() as u64), bytes).commit().unwrap()
}

/// What the peer is told about a failure.
fn refusal<T>(result: Result<T, StoreError>) -> String {
    result.err().expect("it was accepted").for_peer
}

fn names(dir: &Path) -> Vec<String> {
    folder::Folder::open(dir).unwrap().names().unwrap()
}

#[test]
fn a_source_reads_anywhere_until_its_file_changes() {
    let dir = tempdir().unwrap();
    let path = dir.path().join("a.txt");
    fs::write(&path, "hello").unwrap();
    let mut source = open_file(&path).unwrap();
    assert_eq!((source.name(), source.size()), ("a.txt", 5));
    assert_eq!(source.read(3, usize::MAX).unwrap(), b"lo");
    assert_eq!(source.read(u64::MAX, 1).unwrap(), b"");

    fs::File::options().write(true).open(&path).unwrap().set_modified(date()).unwrap();
    assert_eq!(refusal(source.read(0, 1)), "the file has changed");
}

#[test]
fn only_a_regular_file_is_a_source() {
    let dir = tempdir().unwrap();
    assert_eq!(refusal(open_file(dir.path())), "not a file");
    assert!(open_file(&dir.path().join("gone")).err().unwrap().to_string().contains("gone"));
}
