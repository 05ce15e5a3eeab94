//! Character sets, and text files as people save them.

use super::*;
use crate::transfer::sevenplus::tests::vector;

const HASHBIN: &str = "[hashbin-0.1.0-Z]\r";
const LINE: &str = "5 € Łódź";

impl Script {
    /// What `:text` puts on the link for a file with these bytes.
    fn type_out(&mut self, file: &[u8]) -> Vec<u8> {
        let path = self.dir.path().join("t.txt");
        fs::write(&path, file).unwrap();
        self.give(Request::SendText(path));
        self.raw_frames().concat()
    }
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn two_hashbins_speak_utf8_whatever_has_passed() {
    for part in [Part::CallingConsole, Part::Console] {
        let mut script = Script::new(part, "");
        script.hear(HASHBIN);
        script.hear(b"Gr\xfc\xdfe\r");
        assert_eq!(script.request(Request::Say(LINE.into())), [format!("{LINE}\r")]);
    }
}

#[test]
fn files_are_read_as_people_save_them() {
    // Long enough to be cut into pieces, in a line and in a character.
    let long = format!("Grüße, 5 €\r\n{}\r\n", "📻 ü".repeat(5000));
    for text in ["Grüße, 5 €\r\nend\r\n", &long] {
        let marked = format!("\u{feff}{text}");
        for file in [
            text.into(),
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
        ] {
            let expected = text.replace('\n', "").into_bytes();
            assert!(Script::calling("").type_out(&file) == expected, "{:?}", &file[..8]);
            let mut server = Script::serving("");
            fs::write(server.dir.path().join("t.txt"), &file).unwrap();
            server.handle(Input::Frame(b"READ t.txt\r".into()));
            assert!(server.raw_frames().concat().starts_with(&expected), "{:?}", &file[..8]);
        }
    }
    for (file, text) in [
        (&b"Gr\xfc\xdfe, 5 \x80\n\xc3\xa4"[..], "Grüße, 5 €\rä\r"),
        (b"\xc9\xcd\xcd\xcd\xbb\nGru\xe1\n", "╔═══╗\rGruß\r"),
        (b"Gr\xc3\xbc\xc3\x9fe, caf\xe9\n", "Grüße, café\r"),
        (b"Gr\x81\xe1e\n", "Grüße\r"),
        (b"\xef\xbb\xbf", ""),
    ] {
        assert_eq!(Script::calling("").type_out(file), text.as_bytes(), "{text}");
    }
}

#[test]
fn a_station_with_a_dos_code_page_gets_such_files_unchanged_and_others_recoded() {
    let unchanged: [&[u8]; 4] = [
        b"Gru\xe1, 20 \xf8C, 5 m\xfd\r",
        b"\x8eh, \x99l, \x9abel\r",
        b"\xb3 caf\x82 \xb3\r",
        b"\xcd\xcd\xcd K\x9bbenhavn, S\xc6o Paulo, \x9d\r",
    ];
    let windows = (&b"Gr\xfc\xdfe, caf\xe9\r"[..], &b"Gr\x81\xe1e, caf\x82\r"[..]);
    for charset in ["cp437", "cp850"] {
        let toml = format!("[default]\ncharset = '{charset}'");
        for (file, expected) in unchanged.map(|it| (it, it)).into_iter().chain([windows]) {
            assert_eq!(Script::calling(&toml).type_out(file), expected, "{charset}");
            let mut server = Script::serving(&toml);
            fs::write(server.dir.path().join("t.txt"), file).unwrap();
            server.handle(Input::Frame(b"READ t.txt\r".into()));
            assert!(server.raw_frames().concat().starts_with(expected), "{charset}");
        }
    }
}

#[test]
fn read_still_refuses_what_is_no_text() {
    let mut server = Script::serving("");
    let counting: Vec<_> = (1..500).flat_map(u16::to_le_bytes).collect();
    for file in [&b"\x7fELF\x02\x01\x01\0\0\0"[..], &counting, &[0; 100]] {
        fs::write(server.dir.path().join("t"), file).unwrap();
        assert!(server.hear("READ t\r").concat().contains("not a text file"));
    }
}

#[test]
fn the_sender_is_told_of_replaced_characters() {
    let mut script = Script::calling("[default]\ncharset = 'cp437'");
    assert_eq!(script.type_out("Grüße?\n".as_bytes()), b"Gr\x81\xe1e?\r");
    assert_eq!(script.notices(), "");
    assert_eq!(script.type_out(LINE.as_bytes()), b"5 ? ?\xa2d?\r");
    script.request(Request::Say("5 €".into()));
    let notices = script.notices();
    assert!(notices.starts_with("3 characters of t.txt went as ?, since CP437"), "{notices}");
    assert!(notices.contains("\n1 character of your line went as ?"), "{notices}");
}

#[test]
fn sevenplus_is_never_recoded_and_the_text_around_it_is() {
    for name in ["single/test.7pl", "repairable/sample_d.p02", "damaged/sample_d.cor"] {
        let file = vector(name);
        let lines =
            file.iter().filter(|&&it| it != b'\r').map(|&it| if it == b'\n' { b'\r' } else { it });
        let lines: Vec<_> = lines.collect();
        let sent = Script::calling("").type_out(&[b"\xfc\n", &file[..], b"\xfc\n"].concat());
        assert_eq!(sent, ["ü\r".as_bytes(), &lines, "ü\r".as_bytes()].concat(), "{name}");
    }
}

#[test]
fn sevenplus_says_nothing_about_the_peers_character_set() {
    let mut script = Script::calling("");
    vector("capture/session.log").chunks(50).for_each(|frame| _ = script.hear(frame));
    assert_eq!(script.request(Request::Say(LINE.into())), [format!("{LINE}\r")]);
}
