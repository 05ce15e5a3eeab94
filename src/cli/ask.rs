//! Questions to the operator, before any link is up.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    str::FromStr,
};

use super::output;

/// Whether there is somebody to ask.
pub fn is_possible() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// Asks until the answer makes sense. An empty one means `usual`. `None` if the input ends.
pub fn ask<T: FromStr<Err: Display>>(question: &str, usual: Option<T>) -> Option<T> {
    loop {
        write!(io::stderr(), "{question} ").ok()?;
        let line = io::stdin().lines().next()?.ok()?;
        if line.trim().is_empty() && usual.is_some() {
            return usual;
        }
        match line.trim().parse() {
            Ok(answer) => return Some(answer),
            Err(error) => output::err(error),
        }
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
