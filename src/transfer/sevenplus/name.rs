//! The short name of a file, as DOS would have it, and the long one.

/// What the name line has room for.
const LONGEST: usize = 60;

/// Such as `SAMPLE_D.BIN` for `Sample Data.bin`.
pub fn short(name: &str) -> String {
    let clean = |text: &str, len: usize| -> String {
        let is_kept =
            |byte: &u8| byte.is_ascii_graphic() && !br#"<>=,';:*?&[]{}|^()/.\"~+@"#.contains(byte);
        let bytes = text.bytes().take(len).map(|byte| if is_kept(&byte) { byte } else { b'_' });
        bytes.map(|byte| char::from(byte.to_ascii_uppercase())).collect()
    };
    match name.rsplit_once('.').filter(|(stem, _)| !stem.is_empty()) {
        Some((stem, "")) => clean(stem, 8),
        Some((stem, extension)) => format!("{}.{}", clean(stem, 8), clean(extension, 3)),
        None => clean(name, 8),
    }
}

/// The name without what would break its line, and cut to fit there. It keeps its extension.
pub fn long(name: &str) -> Vec<u8> {
    let name = name.replace(|c: char| c.is_control() || c == '/', "_");
    let dot = name.rfind('.').filter(|dot| name.len() - dot <= LONGEST / 4);
    let (stem, extension) = name.split_at(dot.unwrap_or(name.len()));
    [&stem[..stem.floor_char_boundary(LONGEST - extension.len())], extension].concat().into()
}

/// A stranger's bytes as one word of ASCII.
pub fn word(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| if byte.is_ascii_graphic() { char::from(byte) } else { '_' }).collect()
}
