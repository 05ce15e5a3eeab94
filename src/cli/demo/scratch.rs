//! The temporary files of the demos.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use crate::cli::fault::{Exit, Fault};

pub fn no_scratch(error: io::Error) -> Fault {
    Fault::new(Exit::Failed, format!("cannot make a temporary folder: {error}; check TMPDIR"))
}

pub fn write_sample(dir: &Path) -> io::Result<PathBuf> {
    let (path, mut bytes) = (dir.join("SAMPLE.LZH"), vec![0; 24_000]);
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    fs::write(&path, bytes).map(|()| path)
}
