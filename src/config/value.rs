//! One value of the file, read as the type that its key calls for.

use std::{fmt::Display, ops::RangeInclusive, time::Duration};

use toml::{Spanned, de::DeValue};

use super::{
    ConfigError,
    syntax::{BACKSLASH_REMEDY, Document, close_up, line_number},
};
use crate::{
    callsign::{Callsign, parse_path},
    secret::Secret,
    text::quantity::{self, BYTES, Scale},
};

type Result<T> = std::result::Result<T, ConfigError>;

/// A value with its key and its place in the file.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    source: &'a str,
    /// As it was typed.
    key: &'a str,
    /// The offset that an error points at.
    at: usize,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    pub fn root(document: &'a Document<'a>) -> Self {
        Self { source: document.text, key: "", at: 0, value: &document.root }
    }

    pub fn key(self) -> &'a str {
        self.key.trim()
    }

    /// The key as the manual spells it.
    pub fn name(self) -> String {
        spelling(self.key)
    }

    pub fn line(self) -> usize {
        line_number(self.source, self.at)
    }

    pub fn error(self, remedy: impl Display) -> ConfigError {
        ConfigError::new(format!("{}: {remedy}", self.key().escape_debug())).on_line(self.line())
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    /// The values of a table, in the order of the file.
    pub fn members(self) -> Result<Vec<Self>> {
        let table = self.value.get_ref().as_table();
        let table = table.ok_or_else(|| {
            self.error("write this as a heading, like [station] or [calls.N0CALL], with keys below")
        })?;
        let mut members: Vec<_> = table
            .iter()
            .map(|(key, value)| Self { key: key.get_ref(), at: key.span().start, value, ..self })
            .collect();
        members.sort_by_key(|member| member.at);
        Ok(members)
    }

    /// The items of a list. Any other value counts as a list of one.
    pub fn items(self, most: usize) -> Result<Vec<Self>> {
        let Some(list) = self.value.get_ref().as_array() else { return Ok(vec![self]) };
        if list.len() > most {
            return Err(self.error(format!("shorten the list to at most {most} items")));
        }
        Ok(list.iter().map(|value| Self { at: value.span().start, value, ..self }).collect())
    }

    /// A string exactly as it is.
    pub fn verbatim(self, most: usize) -> Result<&'a str> {
        match self.value.get_ref().as_str() {
            None => Err(self.error("write a text in quotes")),
            Some(text) if text.len() > most => {
                Err(self.error(format!("shorten the text to at most {most} bytes")))
            }
            Some(text) => Ok(text),
        }
    }

    /// One line of text, trimmed.
    pub fn one_line(self, most: usize) -> Result<&'a str> {
        self.printable(self.verbatim(most)?.trim())
    }

    /// Lines of text, trimmed and joined by LF. `None` if there is nothing in them.
    pub fn paragraph(self, most: usize) -> Result<Option<String>> {
        let text = self.verbatim(most)?.trim().replace("\r\n", "\n").replace('\r', "\n");
        text.split(['\n', '\t']).try_for_each(|part| self.printable(part).map(drop))?;
        Ok(Some(text).filter(|text| !text.is_empty()))
    }

    pub fn secret(self) -> Result<Secret> {
        match self.printable(self.verbatim(255)?)? {
            "" => Err(self.error("this is empty: fill it in, or remove the line")),
            text => Ok(Secret::new(text)),
        }
    }

    /// The name of a folder or a device, in which `\n` and `\t` are never meant as escapes.
    pub fn path(self) -> Result<&'a str> {
        let typed = self.source.get(self.value.span()).unwrap_or_default();
        let undoubled = typed.replace(r"\\", "");
        let mut escapes = undoubled.split('\\').skip(1);
        if typed.starts_with('"') && escapes.any(|escape| !escape.starts_with(['u', 'U'])) {
            return Err(self.error(BACKSLASH_REMEDY));
        }
        self.one_line(4096)
    }

    fn printable(self, text: &'a str) -> Result<&'a str> {
        if text.contains(char::is_control) {
            return Err(self.error(
                "remove the line break or control code; to keep a backslash, use single quotes",
            ));
        }
        Ok(text)
    }

    /// Reads a word or a number with `parse`. Whether it has quotes makes no difference.
    pub fn parse<T, E: Display>(
        self,
        parse: impl FnOnce(&str) -> std::result::Result<T, E>,
    ) -> Result<T> {
        let word = match self.value.get_ref() {
            DeValue::String(_) => self.one_line(256)?.to_owned(),
            DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
                .map_or_else(|_| number.to_string(), |number| number.to_string()),
            DeValue::Float(number) => number.as_str().to_owned(),
            DeValue::Boolean(flag) => flag.to_string(),
            other => {
                return Err(self.error(format!("write one value, not a TOML {}", other.type_str())));
            }
        };
        parse(&word).map_err(|remedy| self.error(remedy))
    }

    pub fn flag(self) -> Result<bool> {
        self.parse(quantity::parse_flag)
    }

    pub fn count<T: TryFrom<u64, Error: ToString>>(self, range: RangeInclusive<u64>) -> Result<T> {
        self.parse(|text| quantity::parse_count(text, range))
    }

    /// `range` is in milliseconds.
    pub fn time(self, scale: &Scale, range: RangeInclusive<u64>) -> Result<Duration> {
        self.parse(|text| scale.parse(text, range)).map(Duration::from_millis)
    }

    pub fn size(self) -> Result<u64> {
        self.parse(|text| BYTES.parse(text, 0..=1 << 50))
    }

    pub fn callsign(self) -> Result<Callsign> {
        self.one_line(256)?.parse().map_err(|error| self.error(error))
    }

    pub fn digipeaters(self) -> Result<Vec<Callsign>> {
        let mut hops = Vec::new();
        for item in self.items(usize::MAX)? {
            // A space separates hops, except next to the hyphen of an SSID.
            hops.push(close_up(item.one_line(256)?));
        }
        parse_path(&hops.join(",")).map_err(|remedy| self.error(remedy))
    }

    /// One of several named things. Letter case, hyphens and spaces do not matter.
    pub fn choice<T: Clone>(self, choices: &[(impl AsRef<str>, T)]) -> Result<T> {
        let letters = |name: &str| spelling(name).replace('_', "");
        self.parse(|word| {
            let found = choices.iter().find(|(name, _)| letters(name.as_ref()) == letters(word));
            found.map(|(_, choice)| choice.clone()).ok_or_else(|| {
                let names: Vec<_> = choices.iter().map(|(name, _)| name.as_ref()).collect();
                format!("write one of \"{}\"", names.join("\", \""))
            })
        })
    }

    /// `None` for `word`, which takes a key back to not being set. Otherwise what `read` gives.
    pub fn unless<T>(self, word: &str, read: impl FnOnce(Self) -> Result<T>) -> Result<Option<T>> {
        let is_word = self.parse(|text| Ok::<_, String>(text.eq_ignore_ascii_case(word)));
        if is_word == Ok(true) { Ok(None) } else { read(self).map(Some) }
    }

    /// The name and the value of a step such as `{ send = "C N0BBS" }`.
    pub fn step(self) -> Option<(String, Self)> {
        let [only] = self.members().ok()?[..] else { return None };
        Some((only.name(), only))
    }
}

fn spelling(key: &str) -> String {
    key.trim().to_lowercase().replace(['-', ' '], "_")
}
