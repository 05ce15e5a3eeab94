//! File names: making a sender's name safe, and the names derived from it.

use std::ffi::OsStr;

use crate::text::{Charset, is_printable};

/// Well below every file system's limit, with room for a number and a note's affixes.
const MAX_BYTES: usize = 120;
/// Anything longer after the last dot is not worth keeping as an extension.
const MAX_EXTENSION_BYTES: usize = 16;
const CONFIG: &str = "callsigns.toml";
/// How many folders deep a file of a bundle may lie.
pub(super) const MAX_DEPTH: usize = 10;
/// Of a name with its folders. With that, the records of a full `incoming/` fit the ledger.
pub(super) const MAX_PATH_BYTES: usize = 240;

/// The last part of `offered` as a name that is harmless on every system, or `fallback` if
/// nothing of it is left.
pub fn safe_name(offered: &[u8], fallback: &str) -> String {
    let text = Charset::Auto.decode(offered);
    let visible: String = text.chars().filter(|&c| !is_invisible(c)).collect();
    let name = last_part(&visible).replace(['<', '>', ':', '"', '|', '?', '*', '\u{FFFD}'], "_");
    let name = shorten(trim(&name));
    let name = match split_extension(trim(&name)) {
        ("", _) => return fallback.to_owned(),
        (stem, Some(extension)) if extension.starts_with('$') => {
            format!("{stem}._{}", &extension[1..])
        }
        _ => trim(&name).to_owned(),
    };
    if is_device(&name) || name.eq_ignore_ascii_case(CONFIG) {
        trim(&shorten(&format!("_{name}"))).to_owned()
    } else {
        name
    }
}

/// The same for each part of a name with folders in it, joined by `/`. Parts such as `..`, of which
/// nothing is left, are dropped.
pub fn safe_path(offered: &[u8], fallback: &str) -> String {
    let mut parts = offered.split(|byte| b"/\\".contains(byte));
    let name = safe_name(parts.next_back().unwrap_or_default(), fallback);
    let folders = parts.map(|part| safe_name(part, "")).filter(|part| !part.is_empty());
    folders.chain([name]).collect::<Vec<_>>().join("/")
}

/// The name of one of our own files as text. One that is not UTF-8 is read as Windows-1252, which
/// is what older systems wrote.
pub fn local_name(name: &OsStr) -> String {
    let bytes = name.as_encoded_bytes();
    str::from_utf8(bytes).map_or_else(|_| Charset::Windows1252.decode(bytes), String::from)
}

/// The same for all the names that this system takes for one file.
pub fn name_key(name: &str) -> String {
    if cfg!(any(windows, target_os = "macos")) { name.to_lowercase() } else { name.into() }
}

/// Windows also knows a file or a folder by a name such as `CALLSI~1.TOM`, which would get round
/// the rules above. There, each part of `path` that may be one loses its `~`.
pub(super) fn without_aliases(path: &str) -> String {
    let disarm = |part: &str| {
        let ((stem, extension), len) = (split_extension(part), |text: &str| text.chars().count());
        let is_short = len(stem) <= 8 && extension.map_or(0, len) <= 3;
        if cfg!(windows) && is_short { part.replace('~', "_") } else { part.into() }
    };
    path.split('/').map(disarm).collect::<Vec<_>>().join("/")
}

/// `TEST.$ZH` for `TEST.LZH`, and `README.$` for `README`. No fragment lies in a sub-folder.
pub(super) fn fragment_name(name: &str) -> String {
    let (stem, extension) = split_extension(name.rsplit('/').next().unwrap_or_default());
    let rest: String = extension.unwrap_or_default().chars().skip(1).collect();
    format!("{stem}.${rest}")
}

pub(super) fn is_fragment(name: &str) -> bool {
    split_extension(name).1.is_some_and(|extension| extension.starts_with('$'))
}

/// Whether callers must not learn of a file with this name.
pub(super) fn is_private(name: &str) -> bool {
    name.starts_with('.')
        || is_fragment(name)
        || is_device(name)
        || name.contains(is_invisible)
        || is_named_like_config(name)
}

/// Editors and file managers leave copies such as `#callsigns.toml#` and `callsigns (copy).toml`.
fn is_named_like_config(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.split_once("callsigns").is_some_and(|(_, rest)| rest.contains(".toml"))
}

/// `name.ext`, `name-1.ext`, `name-2.ext` and so on, for as long as it is sensible to try.
pub(super) fn alternatives(name: &str) -> impl Iterator<Item = String> {
    let (stem, _) = split_extension(name);
    let suffix = &name[stem.len()..];
    let numbered = (1..10_000).map(move |number| format!("{stem}-{number}{suffix}"));
    std::iter::once(name.to_owned()).chain(numbered)
}

fn split_extension(name: &str) -> (&str, Option<&str>) {
    let parts = name.rsplit_once('.').filter(|(_, extension)| !extension.contains('/'));
    parts.map_or((name, None), |(stem, extension)| (stem, Some(extension)))
}

fn last_part(path: &str) -> &str {
    let path = match path.as_bytes() {
        [drive, b':', ..] if drive.is_ascii_alphabetic() => &path[2..],
        _ => path,
    };
    path.rsplit(['/', '\\']).next().unwrap_or_default()
}

/// A leading dot hides a file, a leading dash makes it an option, and Windows drops final dots.
fn trim(name: &str) -> &str {
    let is_padding = |c: char| c == '.' || c.is_whitespace();
    name.trim_start_matches(|c| c == '-' || is_padding(c)).trim_end_matches(is_padding)
}

fn shorten(name: &str) -> String {
    let stem = match split_extension(name) {
        (stem, Some(extension)) if extension.len() <= MAX_EXTENSION_BYTES => stem,
        _ => name,
    };
    let suffix = &name[stem.len()..];
    let fits = |&(at, c): &(usize, char)| at + c.len_utf8() + suffix.len() <= MAX_BYTES;
    stem.char_indices().take_while(fits).map(|(_, c)| c).chain(suffix.chars()).collect()
}

/// Control codes, and the characters that reorder or hide text.
fn is_invisible(c: char) -> bool {
    !is_printable(c) || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200d}' | '\u{2060}' | '\u{feff}')
}

/// Windows opens a device for these, whatever the extension.
fn is_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    match stem.strip_prefix("COM").or(stem.strip_prefix("LPT")) {
        Some(port) => port.parse::<char>().is_ok_and(char::is_numeric),
        None => ["CON", "PRN", "AUX", "NUL", "CLOCK$", "CONIN$", "CONOUT$"].contains(&&*stem),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_arrive_sensibly() {
        for (offered, expected) in [
            ("Grüße #2 final.txt".as_bytes(), "Grüße #2 final.txt"),
            (b"GR\x9aSSE.TXT", "GRÜSSE.TXT"),
            (br"C:\SP\TEST.LZH", "TEST.LZH"),
            (b"A:TEST.LZH", "TEST.LZH"),
            (b"../../.profile", "profile"),
            (b"-rf. .", "rf"),
            (b"what?\x1b\r.txt", "what_.txt"),
            ("a\u{202e}txt.exe".as_bytes(), "atxt.exe"),
            (b"nul.tar.gz", "_nul.tar.gz"),
            (b"COM1", "_COM1"),
            (b"COMMAND.COM", "COMMAND.COM"),
            (b"TEST.$ZH", "TEST._ZH"),
            (b"Callsigns.TOML.", "_Callsigns.TOML"),
            (b"..", "fallback"),
            (b"", "fallback"),
        ] {
            assert_eq!(safe_name(offered, "fallback"), expected);
        }
    }

    #[test]
    fn a_name_with_folders_stays_inside() {
        for (offered, expected) in [
            ("forms/old/a.txt", "forms/old/a.txt"),
            ("/etc/../../passwd", "etc/passwd"),
            (r"C:\.ssh\con\callsigns.toml", "ssh/_con/_callsigns.toml"),
            ("a.$x//", "a._x/fallback"),
        ] {
            assert_eq!(safe_path(offered.as_bytes(), "fallback"), expected);
        }
        assert_eq!(alternatives("v1.0/README").nth(1).unwrap(), "v1.0/README-1");
    }

    #[test]
    fn a_long_name_keeps_its_extension() {
        let name = safe_name(format!("{}.jpeg", "ä".repeat(500)).as_bytes(), "");
        assert_eq!(name, format!("{}.jpeg", "ä".repeat(57)));
    }

    #[test]
    fn any_mix_of_awkward_pieces_gives_a_safe_name() {
        let long = "x".repeat(110);
        let pieces = [".", "$", "/", "\\", "-", " ", "c:", "con", "ä", "\0", CONFIG, &long];
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let offered: String = (0..rng.usize(..8)).filter_map(|_| rng.choice(pieces)).collect();
            let name = safe_name(offered.as_bytes(), "fallback");
            assert!(name.len() <= MAX_BYTES && !name.contains(['/', '\\', ':', '\0']), "{name}");
            assert!(!is_fragment(&name) && !is_device(&name) && name != CONFIG, "{name}");
            assert_eq!(trim(&name), name);
            assert!(is_fragment(&fragment_name(&name)), "{name}");
        }
    }
}
