//! What a name or a pattern in a request stands for. Both ends of a link go by these rules.

use wildmatch::WildMatch;

pub(super) const SEPARATORS: [char; 2] = ['/', '\\'];

/// A name that may have `*` and `?` in it.
pub struct Pattern(WildMatch);

impl Pattern {
    pub fn new(pattern: &str) -> Self {
        // As in DOS, `*.*` matches names without a dot too.
        Self(WildMatch::new(&fold(if pattern == "*.*" { "*" } else { pattern })))
    }

    pub fn fits(&self, name: &str) -> bool {
        self.0.matches(&fold(name))
    }
}

/// Whether a name stands for all the files that fit it.
pub fn is_pattern(name: &str) -> bool {
    name.contains(['*', '?'])
}

/// Letter case does not count, and `_` stands for a space, which a #BIN# header cannot hold.
pub(super) fn fold(name: &str) -> String {
    name.to_lowercase().replace(' ', "_")
}

/// The folders of a request, with their final separator, and the name after them.
pub fn split_last(request: &str) -> (&str, &str) {
    request.split_at(request.rfind(SEPARATORS).map_or(0, |at| at + 1))
}
