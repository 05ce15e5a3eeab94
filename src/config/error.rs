//! What is wrong with a config file, and where.

use std::{
    fmt, io,
    path::{Path, PathBuf},
};

/// A config file that cannot be used. It shows as file, line, cause and remedy.
///
/// It never quotes the line, which might hold a password.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct ConfigError {
    path: Option<PathBuf>,
    line: Option<usize>,
    message: String,
}

impl ConfigError {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { path: None, line: None, message: message.into() }
    }

    pub(super) fn on_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(super) fn in_file(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.path, self.line) {
            (Some(path), Some(line)) => write!(f, "{}, line {line}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

pub fn unreadable(error: &io::Error) -> ConfigError {
    ConfigError::new(match error.kind() {
        io::ErrorKind::NotFound => "there is no such file: check its name and folder".into(),
        io::ErrorKind::IsADirectory => "this is a folder: name the config file in it".into(),
        _ => format!("the file cannot be read: {error}"),
    })
}
