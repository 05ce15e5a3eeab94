//! Which sub-folders the files of a bundle go into.

use std::io::{self, Read};

use super::{folder::Folder, name::alternatives};
use crate::callsign::Callsign;

/// In a folder that has come unasked, this file names its sender.
const MARK: &str = ".hashbin-from";

/// `name`, with a number for each of its folders whose place is taken by something else. A `stranger`
/// enters only a folder that it has brought itself.
pub(super) fn place(folder: &Folder, name: &str, stranger: Option<Callsign>) -> String {
    let Some((first, rest)) = name.split_once('/') else { return name.into() };
    let enter = |first: String| match folder.child(&first) {
        Ok(child) if stranger.is_none_or(|call| sender_of(&child) == Some(call)) => {
            Some(format!("{first}/{}", place(&child, rest, None)))
        }
        _ => (!folder.contains(&first)).then(|| format!("{first}/{rest}")),
    };
    alternatives(first).find_map(enter).unwrap_or_else(|| name.replace('/', "_"))
}

/// Makes the first folder of `name` that of `stranger`, unless it is there.
pub(super) fn mark_new_folder(folder: &Folder, name: &str, stranger: Callsign) -> io::Result<()> {
    match name.split_once('/').filter(|(first, _)| !folder.contains(first)) {
        Some((first, _)) => {
            folder.create_child(first)?.write(MARK, stranger.to_string().as_bytes()).map(drop)
        }
        None => Ok(()),
    }
}

fn sender_of(folder: &Folder) -> Option<Callsign> {
    io::read_to_string(folder.open_to_read(MARK).ok()?.take(16)).ok()?.parse().ok()
}
