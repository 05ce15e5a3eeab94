//! Finding what is here already of a file that is offered, without giving away any secret.

use std::path::{Path, PathBuf};

use super::{
    Forerunner, folder::Folder, name::alternatives, sink::Policy, source::from_open_file,
    view::View,
};

/// How many forms of one file are looked at.
const MOST: usize = 8;

/// Which files the sender may learn the contents of.
#[derive(Clone)]
pub(super) enum Sight {
    Nothing,
    /// Those that it could fetch, were this folder served.
    Served {
        dir: PathBuf,
        hidden: Vec<PathBuf>,
    },
}

/// The forerunners of a file that is to be `name` in `folder`.
pub(super) fn find(folder: &Folder, name: &str, policy: &Policy, sight: &Sight) -> Vec<Forerunner> {
    let mut found = in_place(folder, name, policy, sight);
    if let Sight::Served { dir, hidden } = sight
        && policy.account.is_some()
        && let Ok(source) = View::new(dir, hidden).open_exactly(name.as_ref())
    {
        found.push(Forerunner { source, stands_at: None, is_readable: true });
    }
    found
}

fn in_place(folder: &Folder, name: &str, policy: &Policy, sight: &Sight) -> Vec<Forerunner> {
    let account = policy.account.as_ref();
    let own = account.and_then(|it| it.look(folder, |it| it.earlier_upload(name)).ok()).flatten();
    let replaced = if account.is_some() { own.as_deref() } else { Some(name) };
    let replaced = replaced.filter(|_| policy.overwrite);
    let mut names: Vec<_> = alternatives(name).take_while(|it| folder.contains(it)).collect();
    // The latest is the likeliest, but for one that this sender has sent or is to replace.
    let likeliest = replaced.or(own.as_deref());
    names.retain(|it| Some(it.as_str()) != likeliest);
    names.extend(likeliest.map(String::from));

    let forerunner = |stored: &String| {
        let path = folder.path_of(stored);
        let is_readable = sight.reaches(&path);
        // Whoever has sent a file learns nothing from hearing that it is here.
        if !is_readable && own.as_ref() != Some(stored) {
            return None;
        }
        let is_unrelated = account
            .is_some_and(|it| it.look(folder, |it| it.is_unrelated(stored, name)).unwrap_or(true));
        let stands = replaced.map_or(!is_unrelated, |replaced| replaced == stored);
        let source = from_open_file(folder.open_to_read(stored).ok()?, path.clone()).ok()?;
        Some(Forerunner { source, stands_at: stands.then_some(path), is_readable })
    };
    names.iter().rev().take(MOST).filter_map(forerunner).collect()
}

impl Sight {
    fn reaches(&self, path: &Path) -> bool {
        match self {
            Self::Nothing => false,
            Self::Served { dir, hidden } => path
                .strip_prefix(dir)
                .is_ok_and(|inside| View::new(dir, hidden).open_exactly(inside).is_ok()),
        }
    }
}
