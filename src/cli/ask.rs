//! Questions to the operator, before any link is up.

use std::{
    fmt::Display,
    fs::File,
    io::{self, Write},
    str::FromStr,
};

/// Whether there is somebody to ask: the input is the controlling terminal, and we are in its
/// foreground. In the background, reading from it would stop the process.
#[cfg(unix)]
pub fn is_possible() -> bool {
    rustix::termios::tcgetpgrp(io::stdin()) == Ok(rustix::process::getpgrp())
}

/// Whether there is somebody to ask.
#[cfg(not(unix))]
pub fn is_possible() -> bool {
    io::IsTerminal::is_terminal(&io::stdin())
}

/// Shows a line to whoever is being asked.
pub fn tell(line: impl Display) {
    let _ = show(&format!("{line}\n"));
}

/// Asks until the answer makes sense. An empty one means `usual`. `None` if the input ends.
pub fn ask<T: FromStr<Err: Display>>(question: &str, usual: Option<T>) -> Option<T> {
    ask_with(question, usual, str::parse)
}

/// The same, where `parse` says what makes sense.
pub fn ask_with<T, E: Display>(
    question: &str,
    usual: Option<T>,
    parse: impl Fn(&str) -> Result<T, E>,
) -> Option<T> {
    loop {
        show(&format!("{question} ")).ok()?;
        let line = io::stdin().lines().next()?.ok()?;
        if line.trim().is_empty() && usual.is_some() {
            return usual;
        }
        match parse(line.trim()) {
            Ok(answer) => return Some(answer),
            Err(error) => tell(error),
        }
    }
}

/// Writes on the terminal itself, since both outputs may lead elsewhere.
fn show(text: &str) -> io::Result<()> {
    let terminal = if cfg!(windows) { "CONOUT$" } else { "/dev/tty" };
    match File::options().write(true).open(terminal) {
        Ok(mut terminal) => terminal.write_all(text.as_bytes()),
        // A chroot may have no such device.
        Err(_) => io::stderr().write_all(text.as_bytes()),
    }
}

/// A yes or a no.
pub struct Consent(pub bool);

impl FromStr for Consent {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match &*text.to_lowercase() {
            "y" | "yes" => Ok(Self(true)),
            "n" | "no" => Ok(Self(false)),
            _ => Err("answer y or n"),
        }
    }
}
