//! What stays at home when a whole folder is sent, by the rules of the served folder.

use std::{fs::File, path::Path};

use super::{
    config_copy::is_config,
    name::{is_fragment, is_private},
};

/// Why the file or folder `name` at `path` is not for others, if it is not.
pub fn why_private(path: &Path, name: &str) -> Option<&'static str> {
    if name.starts_with('.') {
        Some("hidden")
    } else if is_fragment(name) {
        Some("a fragment")
    } else if File::open(path).is_ok_and(|file| is_config(&file, name)) {
        Some("settings, which may hold passwords")
    } else {
        is_private(name).then_some("named like the settings or a device, or with invisible letters")
    }
}
