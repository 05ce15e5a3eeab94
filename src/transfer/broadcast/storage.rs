//! Where a listener keeps symbols and files.

use std::path::Path;

use super::{message::Label, symbol_log};
use crate::{
    callsign::Callsign,
    store::{Fragment, Inbox},
};

/// A single forged frame begins a fragment. These keep the files of a quota for real ones.
const MOST_OF_ONE: usize = 64;
const MOST_IN_ALL: usize = 256;

/// Where the broadcasts of each sender go.
pub trait Storage {
    /// For the symbols, which are more than the files that they make.
    fn symbols(&self, from: Callsign) -> Box<dyn Inbox>;

    fn files(&self, from: Callsign) -> Box<dyn Inbox>;

    /// Whether a stored file is still there.
    fn holds(&self, _path: &Path) -> bool {
        true
    }

    /// No change but one of the settings would let a larger file in.
    fn largest_file(&self) -> u64 {
        u64::MAX
    }

    /// All that lie among the symbols.
    fn fragments(&self) -> Vec<Fragment> {
        Vec::new()
    }
}

/// A fragment that holds symbols.
pub(super) struct Kept {
    pub from: Callsign,
    pub label: Label,
    pub fragment: Fragment,
}

pub(super) fn kept(storage: &dyn Storage) -> Vec<Kept> {
    let of = |fragment: Fragment| {
        let label = symbol_log::label_in(fragment.name.as_ref()?)?;
        Some(Kept { from: fragment.sender?, label, fragment })
    };
    storage.fragments().into_iter().filter_map(of).collect()
}

/// Makes room for the symbols of `label`: if there are too many fragments, the smallest that is not
/// `in_use` goes.
pub(super) fn make_room(
    storage: &dyn Storage,
    (from, label): (Callsign, Label),
    in_use: impl Fn(Callsign, Label) -> bool,
) {
    let mut kept = kept(storage);
    let is_theirs = |it: &Kept| it.from.base() == from.base();
    if kept.iter().any(|it| (it.from, it.label) == (from, label)) {
        return;
    } else if kept.iter().filter(|it| is_theirs(it)).count() >= MOST_OF_ONE {
        kept.retain(is_theirs);
    } else if kept.len() < MOST_IN_ALL {
        return;
    }
    kept.retain(|it| !in_use(it.from, it.label));
    let least = kept.iter().min_by_key(|it| (it.fragment.held, std::cmp::Reverse(it.fragment.age)));
    if let Some(Kept { from, label, .. }) = least {
        symbol_log::remove(*label, storage.symbols(*from).as_mut());
    }
}
