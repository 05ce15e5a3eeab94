use std::time::Duration;

use super::*;

fn decode(charset: Charset, frames: &[&[u8]]) -> String {
    let mut decoder = Decoder::new(charset);
    let text: String = frames.iter().map(|frame| decoder.push(frame).to_string()).collect();
    text + &decoder.flush().to_string()
}

fn auto(bytes: &[u8]) -> String {
    decode(Charset::Auto, &[bytes])
}

#[test]
fn where_frames_are_cut_does_not_matter() {
    let sent = "Grüße\r\n\x1b[1;31m€ 📻\x1b[0m\n\rab\tc\x1b]0;title\x07\r> ".as_bytes();
    for charset in [Charset::Auto, Charset::Utf8] {
        for size in 1..=sent.len() {
            let frames: Vec<_> = sent.chunks(size).collect();
            assert_eq!(decode(charset, &frames), "Grüße\n€ 📻\n\nab      c\n> ", "{size}");
        }
    }
}

#[test]
fn a_prompt_shows_at_once() {
    assert_eq!(Decoder::new(Charset::Auto).push(b"Name: ").to_string(), "Name: ");
}

#[test]
fn a_line_that_is_not_utf8_is_cp437_to_its_end() {
    assert_eq!(auto(b"Gr\x81\xe1e\r\xc3\xa4"), "Grüße\nä");
    // CD BB and DB B2 are valid UTF-8 by themselves.
    assert_eq!(decode(Charset::Auto, &[b"\xc9\xcd", b"\xcd\xbb"]), "╔══╗");
    assert_eq!(auto(b"\xdb\xb2\xb1\xb0"), "█▓▒░");
    assert_eq!(auto(b"Gru\xe1"), "Gruß");
}

#[test]
fn replies_follow_the_peer_only_under_auto() {
    let mut decoder = Decoder::new(Charset::Auto);
    assert_eq!(decoder.reply_charset().encode("ü"), "ü".as_bytes());
    decoder.push(b"\x81\rplain\r");
    assert_eq!(decoder.reply_charset().encode("ü€"), b"\x81?");
    decoder.push("ü\r".as_bytes());
    assert_eq!(decoder.reply_charset(), Charset::Auto);

    let mut decoder = Decoder::new(Charset::Windows1252);
    assert_eq!(decoder.push(b"\x80\xfc").to_string(), "€ü");
    assert_eq!(decoder.reply_charset(), Charset::Windows1252);
}

#[test]
#[cfg(feature = "cli")]
fn colours_last_across_frames() {
    use ratatui::style::{Color, Style};

    let mut decoder = Decoder::new(Charset::Auto);
    decoder.push(b"\x1b[1;33;44m");
    let text = decoder.push(b"a\x1b[22;38;5;200;49mb\x1b[48;2;1;2;3;91mc\x1b[md\x1b[>4;1me");
    let spans: Vec<_> = text.spans().iter().map(|span| (&*span.text, span.style)).collect();
    assert_eq!(
        spans,
        [
            ("a", Style::new().bold().yellow().on_blue()),
            ("b", Style::new().fg(Color::Indexed(200))),
            ("c", Style::new().light_red().bg(Color::Rgb(1, 2, 3))),
            ("de", Style::new()),
        ]
    );
}

#[test]
fn every_other_sequence_is_dropped() {
    let sent =
        "a\x1b[2J\x1b[6n\x1bc\x1b(0b\x1b]52;c;eA==\x1b\\c\x1bPq\x1b\\\x07\x08\u{9b}\u{202e}d";
    assert_eq!(auto(sent.as_bytes()), "abcd");
}

#[test]
fn an_unfinished_sequence_ends_with_its_line_or_its_limit() {
    assert_eq!(auto(b"\x1b]0;title\rnext\x1b[1\rlast"), "\nnext\nlast");
    assert!(auto(&[b"\x1b]", &[b'x'; 1000][..]].concat()).len() > 700);
}

#[test]
fn noise_never_yields_a_control_code() {
    let mut random = fastrand::Rng::with_seed(1);
    let likely = b"\x1b\x1b[[];m38\r\xc2\x9b\xe2\x80\xae";
    for charset in [Charset::Auto, Charset::Utf8, Charset::Cp850, Charset::Windows1252] {
        let mut decoder = Decoder::new(charset);
        for _ in 0..2000 {
            let frame: Vec<u8> = (0..random.usize(..20))
                .map(|_| *likely.get(random.usize(..20)).unwrap_or(&random.u8(..)))
                .collect();
            let text = decoder.push(&frame).to_string();
            assert!(text.chars().all(|c| c == '\n' || is_printable(c)), "{text:?}");
        }
    }
}

#[test]
fn printable_gives_one_safe_line() {
    assert_eq!(printable(b"M\x81LL\r\n\x1b.TXT"), "MüLL.TXT");
    assert_eq!(printable("ü\u{202e}gpj.exe".as_bytes()), "ügpj.exe");
}

#[test]
fn sizes_and_times() {
    assert_eq!([1023, 12_595, (1 << 20) - 1].map(bytes), ["1023 B", "12.3 KiB", "1.0 MiB"]);
    let times = [64_600, 7_230_000].map(Duration::from_millis);
    assert_eq!(times.map(duration), ["1:05", "2:00:30"]);
}
