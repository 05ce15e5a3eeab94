//! TOML as people type it: harmless slips are mended, and the others get a remedy.

use std::ops::Range;

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::ConfigError;

pub const BACKSLASH_REMEDY: &str = r"a backslash between double quotes starts an escape: use single quotes, as in 'C:\packet\files', or double each backslash";

/// A parsed file.
pub struct Document<'a> {
    pub text: &'a str,
    pub root: Spanned<DeValue<'a>>,
}

pub fn parse(text: &str) -> Result<Document<'_>, ConfigError> {
    let table = DeTable::parse(text).map_err(|error| explain(text, &error))?;
    Ok(Document { text, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
}

/// The number of the line that holds byte `offset`, from 1.
pub fn line_number(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The text with LF for every line end, and without a byte-order mark or the Ctrl-Z of DOS.
pub fn plain_lines(text: &str) -> String {
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Mends what TOML refuses but can mean only one thing. Every line keeps its number.
///
/// Only lines that the parser objects to are touched, and never the strings in a key's value.
pub fn tidy(text: &str) -> String {
    // The parser skips the lines under a bad heading, so their spaces take a second pass.
    [mend_spaces, mend_spaces, mend_flag]
        .into_iter()
        .fold(plain_lines(text), |text, patch| mend(&text, patch))
}

/// A part of the text, and what to put in its place.
type Patch = (Range<usize>, String);

/// Offers `patch` the place of each syntax error.
fn mend(text: &str, patch: fn(&str, Range<usize>) -> Option<Patch>) -> String {
    let errors = DeTable::parse_recoverable(text).1;
    let mut spans: Vec<_> = errors.iter().filter_map(toml::de::Error::span).collect();
    spans.sort_by_key(|span| span.start);

    let mut mended = String::new();
    let mut done = 0;
    for span in spans {
        if span.start >= done
            && let Some((part, better)) = patch(text, span)
            && let Some(before) = text.get(done..part.start)
        {
            mended.extend([before, &better]);
            done = part.end;
        }
    }
    mended + &text[done..]
}

/// `[calls.N0CALL - 1]`, and the no-break spaces that come with text pasted from a web page.
fn mend_spaces(text: &str, span: Range<usize>) -> Option<Patch> {
    let range = line_around(text, span.start);
    let line = &text[range.clone()];
    let may_cut_a_string = line.contains("'''") || line.contains(r#"""""#);
    let better = match line.split_once('=') {
        _ if may_cut_a_string => line.to_owned(),
        _ if line.trim().starts_with('[') => close_up(line),
        Some((key, value)) => format!("{} = {}", key.trim(), value.trim()),
        None => line.trim().to_owned(),
    };
    Some((range, better))
}

/// Drops the spaces round the hyphen of an SSID.
pub fn close_up(text: &str) -> String {
    text.split('-').map(str::trim).collect::<Vec<_>>().join("-")
}

/// `True`, `FALSE`
fn mend_flag(text: &str, span: Range<usize>) -> Option<Patch> {
    let word = text.get(span.clone())?.trim().to_ascii_lowercase();
    matches!(word.as_str(), "true" | "false").then_some((span, word))
}

fn line_around(text: &str, offset: usize) -> Range<usize> {
    let (before, after) = text.split_at_checked(offset).unwrap_or((text, ""));
    let start = before.rfind('\n').map_or(0, |end| end + 1);
    start..before.len() + after.find('\n').unwrap_or(after.len())
}

fn explain(text: &str, error: &toml::de::Error) -> ConfigError {
    // Unlike the error's `Display`, its message does not quote the line.
    let cause = error.message();
    let Some(span) = error.span() else { return ConfigError::new(cause) };
    let line = text[line_around(text, span.start)].trim_matches([' ', '\t']);
    let is_header = line.starts_with('[');
    let message = if cause.contains("duplicate") && is_header {
        "this callsign or table already has an entry above: merge the two".into()
    } else if cause.contains("duplicate") {
        "this key is already set in the same table: remove one of the two".into()
    } else if line.contains('\\') && line.contains('"') {
        BACKSLASH_REMEDY.into()
    } else if line.contains(['“', '”', '„', '‘', '’']) {
        "curly quotes do not count as quotes: type straight ones (\")".into()
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "the line has a no-break space or the like: type its spaces again".into()
    } else if line.starts_with("```") {
        "this line came along from a web page or a chat: remove it".into()
    } else if ["float", "boolean", "must be quoted"].iter().any(|guess| cause.contains(guess)) {
        // The parser takes the N of a bare N0CALL for the start of `nan`.
        "put the value in quotes, as in call = \"N0CALL\" or idle = \"15m\"".into()
    } else if is_header {
        format!("{cause}: write a heading like [station] or [calls.N0CALL-1]")
    } else {
        format!(
            "{cause}: write key = \"value\", with quotes round all but plain numbers, true and \
             false, and start a comment with #"
        )
    };
    ConfigError::new(message).on_line(line_number(text, span.start))
}
