//! Reads the far end's list of files.

use super::{api::RemoteFile, dialogue::Said};
use crate::{
    config::{Listing, Meaning, pattern},
    store::{Pattern, is_pattern, split_last},
};

/// A list that goes on beyond this is given up.
pub const MOST_ENTRIES: usize = 20_000;

/// One request for a list, while its answer comes in.
#[derive(Debug, Clone)]
pub struct Lister {
    /// As the operator gave it: a folder, a name or a pattern, or nothing.
    request: String,
    pub lines_read: usize,
    pub matches: usize,
}

impl Lister {
    pub fn new(request: &str) -> Self {
        Self { request: request.into(), lines_read: 0, matches: 0 }
    }

    /// What follows the command.
    pub fn argument(&self, style: &Listing) -> &str {
        match split_last(&self.request) {
            _ if !style.takes_pattern => "",
            // To a program from the days of DOS, it means the names without an extension.
            (folder, "*") => folder.strip_suffix(['/', '\\']).unwrap_or(folder),
            _ => &self.request,
        }
    }

    /// The entries in a line that are asked for, under the names that fetch them.
    pub fn read(&mut self, line: &Said, style: &Listing) -> Vec<RemoteFile> {
        if !matches!(line.meaning, Some(Meaning::Entry | Meaning::Pager)) {
            return Vec::new();
        }
        let text = line.text.strip_suffix("+?>").filter(|_| line.means(Meaning::Pager));
        let text = text.unwrap_or(&line.text);
        let Some(format) = style.entries.iter().map(|it| pattern(it)).find(|it| it.is_match(text))
        else {
            return Vec::new();
        };
        self.lines_read += 1;
        let entry = |found: regex_lite::Captures| {
            let size = found
                .name("size")
                .map(|size| size.as_str().replace(',', "").parse().unwrap_or(u64::MAX));
            Some(RemoteFile { name: self.path_of(found.name("name")?.as_str(), style)?, size })
        };
        let files: Vec<_> = format.captures_iter(text).filter_map(entry).collect();
        self.matches += files.iter().filter(|file| file.size.is_some()).count();
        files
    }

    /// Not set if the entry does not fit the pattern.
    fn path_of(&self, name: &str, style: &Listing) -> Option<String> {
        let (folder, wanted) = split_last(&self.request);
        let fits = Pattern::new(wanted).fits(name);
        // The end of a name that has been cut may have fitted.
        let may_be_cut = style.longest_name == Some(name.chars().count());
        if fits || is_pattern(wanted) && may_be_cut || wanted.is_empty() {
            Some(format!("{folder}{name}"))
        } else {
            // Otherwise it has taken the last part for a folder.
            (!is_pattern(wanted) && style.takes_pattern).then(|| format!("{}/{name}", self.request))
        }
    }
}
