//! A frame's data as part of one line, whatever bytes it holds.

/// How much of binary data is shown.
const HEX_BYTES: usize = 16;

/// Text with each unprintable byte as `<0d>`, or the start of binary data in hex.
pub fn show(bytes: &[u8]) -> String {
    let mut text = String::new();
    let mut odd_bytes = 0;
    let mut escape = |text: &mut String, bytes: &[u8]| {
        odd_bytes += bytes.iter().filter(|byte| !byte.is_ascii_whitespace()).count();
        text.extend(bytes.iter().map(|byte| format!("<{byte:02x}>")));
    };
    for chunk in bytes.utf8_chunks() {
        for letter in chunk.valid().chars() {
            if is_printable(letter) {
                text.push(letter);
            } else {
                escape(&mut text, letter.encode_utf8(&mut [0; 4]).as_bytes());
            }
        }
        escape(&mut text, chunk.invalid());
    }
    let is_binary = bytes.len() > HEX_BYTES && odd_bytes > bytes.len() / 4;
    if is_binary { hex(bytes) } else { text }
}

/// The first bytes in hex, and the length if there are more.
pub fn hex(bytes: &[u8]) -> String {
    let pairs: Vec<_> = bytes.iter().take(HEX_BYTES).map(|byte| format!("{byte:02x}")).collect();
    match bytes.len() {
        ..=HEX_BYTES => pairs.join(" "),
        len => format!("{} ... ({len} bytes)", pairs.join(" ")),
    }
}

/// Beyond ASCII, what `Debug` escapes includes the marks that reverse or hide text.
fn is_printable(letter: char) -> bool {
    matches!(letter, ' '..='~') || letter.escape_debug().len() == 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_kept_and_control_codes_are_spelled_out() {
        assert_eq!(show("Grüße \"73\"\r".as_bytes()), "Grüße \"73\"<0d>");
        assert_eq!(show(b"\x1B[2J\x9B\x7F"), "<1b>[2J<9b><7f>");
        assert_eq!(show("a\u{202E}b\u{9B}".as_bytes()), "a<e2><80><ae>b<c2><9b>");
    }

    #[test]
    fn binary_data_is_cut_short() {
        let shown = show(&(0..=255).collect::<Vec<u8>>());
        assert_eq!(shown, "00 01 02 03 04 05 06 07 08 09 0a 0b 0c 0d 0e 0f ... (256 bytes)");
    }
}
