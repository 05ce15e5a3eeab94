//! What is known of a part or a correction that could not be used.

use super::version::Version;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Loss {
    /// The short name of its file, or only the stem. It may be damaged too.
    pub name: String,
    pub size: Option<u32>,
    /// The cause and the remedy.
    pub sentence: String,
}

impl Loss {
    /// Whether, for all that is known, it was a piece of this file.
    pub fn is_of(&self, version: &Version) -> bool {
        [&*version.name, version.stem()].iter().any(|name| name.eq_ignore_ascii_case(&self.name))
            && self.size.is_none_or(|size| size == version.size)
    }
}
