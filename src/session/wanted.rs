//! Making sure that the file which comes is the one that was asked for.

use std::{fs, path::Path};

use wildmatch::WildMatch;

use crate::{
    store::{
        Downloads, Forerunner, Inbox, Offered, Pattern, Sink, StoreError, is_pattern, local_name,
        safe_name,
    },
    text::{Charset, printable},
    transfer::bundle::Wish,
};

/// An inbox that stores under the name we asked for, and so must take no other file.
pub struct NameCheck {
    pub inbox: Downloads,
    /// What the peer may call the file. Empty: our commands name none, so any may be the one.
    pub wanted: Vec<String>,
    /// The files that we asked for earlier, and that may yet be offered late.
    pub given_up: Vec<String>,
    /// A name this long may have been cut to fit the offer.
    pub shortest_cut: usize,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Other,
    /// It could be a shortened form of that name, or of one that starts alike.
    Shortened,
    Same,
}

impl Inbox for NameCheck {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        let compare = |wanted: &String| likeness(&offered.name, wanted, self.shortest_cut);
        let is_late = self.given_up.iter().any(|name| is_same_file(&offered.name, name));
        match self.wanted.iter().map(compare).max().unwrap_or(Likeness::Same) {
            Likeness::Same if !is_late => self.inbox.open(offered),
            // That is too little to destroy a file on.
            Likeness::Shortened if !is_late => self.inbox.clone().overwrite(false).open(offered),
            _ => Err(not_wanted(offered)),
        }
    }
}

/// An inbox for the files of a bundle that a name, a folder or a pattern stands for, and no others.
pub struct Within {
    pub inbox: Downloads,
    pub asked: String,
}

impl Within {
    /// The offer, with the name or the folder spelt as it was asked for.
    fn check(&self, offered: &Offered) -> Result<Offered, StoreError> {
        let asked = last_part(&self.asked);
        let name = printable(&offered.name);
        let (first, rest) = name.split_at(name.find(['/', '\\']).unwrap_or(name.len()));
        let name = match asked {
            "." | ".." => name.clone(),
            _ if is_pattern(asked) && rest.is_empty() && fits(asked, &name) => name.clone(),
            _ if is_same_file(first.as_bytes(), asked) => format!("{asked}{rest}"),
            _ => return Err(not_wanted(offered)),
        };
        Ok(Offered { name: name.into(), ..offered.clone() })
    }
}

impl Inbox for Within {
    fn open(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.inbox.open(&self.check(offered)?)
    }

    fn open_bundled(&mut self, offered: &Offered) -> Result<Box<dyn Sink>, StoreError> {
        self.inbox.open_bundled(&self.check(offered)?)
    }

    fn plan(&mut self, offered: &Offered, later: bool) -> Result<Box<dyn Sink>, StoreError> {
        self.inbox.plan(&self.check(offered)?, later)
    }

    fn claim(&mut self, offered: &Offered, digest: &[u8]) -> Result<(), StoreError> {
        self.inbox.claim(&self.check(offered)?, digest)
    }

    fn tidy(&mut self, offered: &Offered) {
        self.check(offered).iter().for_each(|it| self.inbox.tidy(it));
    }

    fn forerunners(&mut self, offered: &Offered) -> Vec<Forerunner> {
        self.check(offered).map(|it| self.inbox.forerunners(&it)).unwrap_or_default()
    }
}

/// Whether `dir` has no fragment, and nothing by a name that one of the wishes could bring.
pub fn lacks_all(dir: &Path, wishes: &[Wish]) -> bool {
    let may_be_wanted = |name: String| {
        let is_meant = |asked| {
            matches!(asked, "." | "..")
                || fits(asked, &name)
                || is_same_file(name.as_bytes(), asked)
        };
        name.contains(".$") || wishes.iter().map(|wish| last_part(&wish.name)).any(is_meant)
    };
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    !entries.map(|entry| local_name(&entry.file_name())).any(may_be_wanted)
}

fn last_part(asked: &str) -> &str {
    asked.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or(".")
}

fn fits(pattern: &str, name: &str) -> bool {
    Pattern::new(&fold(pattern)).fits(&fold(name))
}

fn not_wanted(offered: &Offered) -> StoreError {
    StoreError {
        for_operator: format!(
            "{} was offered instead; ask for that name, or take any file with `receive`",
            printable(&offered.name)
        ),
        for_peer: "not the file asked for".into(),
    }
}

/// Whether a name from the air is that of the file that we asked for as `wanted`.
pub fn is_same_file(offered: &[u8], wanted: &str) -> bool {
    fold(&safe_name(offered, "")) == fold(&safe_name(wanted.as_bytes(), ""))
}

/// Compares names, allowing for what programs do to one on its way into an offer.
fn likeness(offered: &[u8], wanted: &str, shortest_cut: usize) -> Likeness {
    let typed = wanted.rsplit(['/', '\\']).next().unwrap_or_default();
    let (pattern, wanted) = (WildMatch::new(&fold(typed)), safe_name(wanted.as_bytes(), ""));
    let readings = [Charset::Auto, Charset::Cp850, Charset::Windows1252]
        .map(|charset| safe_name(charset.decode(offered).as_bytes(), ""));
    let names = || readings.iter().filter(|name| !name.is_empty());
    let is_same = |name: &String| {
        pattern.matches(&fold(name))
            || is_start_of(name, &wanted) && name.chars().count() == wanted.chars().count()
    };
    let is_shortened = |name: &String| {
        name.len() >= shortest_cut && (is_cut_from(name, typed) || is_cut_from(name, &wanted))
            || is_dos_form_of(name, &wanted)
    };
    if offered.is_empty() || names().any(is_same) {
        Likeness::Same
    } else if names().any(is_shortened) {
        Likeness::Shortened
    } else {
        Likeness::Other
    }
}

/// Coarser than the rule for requests, since an offer may have `_` for `#` too.
fn fold(name: &str) -> String {
    name.to_lowercase().replace([' ', '#'], "_")
}

/// `_` stands for any character that a program may be unable to send.
fn is_start_of(start: &str, name: &str) -> bool {
    let name = fold(name);
    let mut name = name.chars();
    let matches =
        |ours: char, theirs| ours == theirs || theirs == '_' && !ours.is_ascii_alphanumeric();
    fold(start).chars().all(|theirs| name.next().is_some_and(|ours| matches(ours, theirs)))
}

fn is_cut_from(short: &str, name: &str) -> bool {
    let ((short_stem, short_extension), (stem, extension)) = (split(short), split(name));
    is_start_of(short, name)
        || fold(short_extension) == fold(extension) && is_start_of(short_stem, stem)
}

/// `BULLETIN.HTM` and `BULLET~1.HTM` for `bulletin-12.html`.
fn is_dos_form_of(short: &str, name: &str) -> bool {
    let ((short_stem, short_extension), (stem, extension)) = (split(short), split(name));
    let is_first = |len, part: &str, whole: &str| {
        is_start_of(part, whole) && part.chars().count() == whole.chars().count().min(len)
    };
    let is_stem = match short_stem.split_once('~') {
        Some((start, number)) => {
            let needs_it = stem.len() > 8 || extension.len() > 3 || stem.contains([' ', '.']);
            needs_it
                && is_first(
                    7usize.saturating_sub(number.len()).max(1),
                    start,
                    &stem.replace([' ', '.'], ""),
                )
        }
        None => is_first(8, short_stem, stem),
    };
    !short.contains(char::is_lowercase) && is_stem && is_first(3, short_extension, extension)
}

fn split(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_recognised_as_programs_change_it() {
        for (offered, wanted) in [
            (&b""[..], "keps.txt"),
            (br"C:\PUB\KEPS.TXT", "pub/keps.txt"),
            (b"my_notes__2.txt", "my notes #2.txt"),
            (b"Gr\xFC\xDFe.txt", "Grüße.txt"),
            (b"Gr\x81\xE1e.txt", "Grüße.txt"),
            ("?ód?.txt".as_bytes(), "Łódź.txt"),
            (b"BULLETIN.HTM", "bulletin-12.html"),
            (b"BULLET~1.HTM", "bulletin-12.html"),
            (b"the_minutes_of_the_annual.txt", "the minutes of the annual meeting.txt"),
            (b"keps1220.txt", "keps*.txt"),
        ] {
            assert_ne!(likeness(offered, wanted, 24), Likeness::Other, "{wanted}");
        }
    }

    #[test]
    fn a_similar_name_is_another_file() {
        for (offered, wanted) in [
            ("keps.exe", "keps.txt"),
            ("GAME.EXE/", "keps.txt"),
            ("~1.TXT", "keps.txt"),
            ("K~1.TXT", "keplerian.txt"),
            ("KEPS~1.TXT", "keps.txt"),
            ("keps.txt", "keps2.txt"),
            ("KEPS.TXT", "keps2.txt"),
            ("keps2.txt", "keps.txt"),
            ("keps", "keps.txt"),
            ("keps.txt.exe", "keps.txt"),
            ("bulletin.txt", "bulletin2.txt"),
            ("news_.txt", "news1.txt"),
            ("日本.txt", "中国.txt"),
        ] {
            assert_eq!(likeness(offered.as_bytes(), wanted, 24), Likeness::Other, "{offered}");
        }
    }
}
