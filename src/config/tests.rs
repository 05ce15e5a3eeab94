use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use serde_json::json;
use tempfile::{TempDir, tempdir};

use super::{first_start::EXAMPLE, load::FILE_NAME, *};
use crate::{callsign::call, tnc::TncStep};

fn config(text: &str) -> Config {
    text.parse().unwrap()
}

fn error(text: &str) -> String {
    text.parse::<Config>().unwrap_err().to_string()
}

fn file(content: impl AsRef<[u8]>) -> (TempDir, PathBuf) {
    let folder = tempdir().unwrap();
    let path = folder.path().join(FILE_NAME);
    fs::write(&path, content).unwrap();
    (folder, path)
}

/// The example with every key in use.
fn full_example() -> String {
    let in_use = |line: &'static str| {
        line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line)
    };
    EXAMPLE.lines().map(in_use).collect::<Vec<_>>().join("\n")
}

fn key_names() -> Vec<(&'static str, &'static str)> {
    let station = keys::station::KEYS.iter().map(|key| ("station", key.name));
    let server = keys::server::KEYS.iter().map(|key| ("server", key.name));
    station.chain(server).chain(keys::peer::KEYS.iter().map(|key| ("default", key.name))).collect()
}

#[test]
fn the_example_sets_no_call_and_changes_nothing() {
    assert_eq!(config(EXAMPLE).station.call, None);
    assert_eq!(config(EXAMPLE), Config::default());
}

#[test]
fn the_commented_lines_of_the_example_load_and_show_the_defaults() {
    let full = config(&full_example());
    assert_eq!(full.station.call, Some(call("N0CALL-1")));
    assert_eq!(full.station.radio.timing.txdelay, Some(Duration::from_millis(300)));
    assert_eq!(full.station.beacon.as_ref().unwrap().via, [call("N0DIG")]);
    assert_eq!(full.peer(call("N1FAR")).script[0], ScriptStep::Send("C N1NODE".into()));
    assert_eq!(full.default, PeerSettings::default());
    let limits =
        ServerSettings { greeting: None, away: None, info: None, news: None, ..full.server };
    assert_eq!(limits, ServerSettings::default());
}

#[test]
fn the_example_and_the_manual_have_every_key() {
    let manual = include_str!("../../docs/configuration.md");
    for (_, name) in key_names() {
        assert!(full_example().contains(&format!("\n{name} = ")), "{name}");
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn the_most_exact_entry_wins_key_by_key() {
    let config = config(
        "[calls.N0BBS-2]\nretries = 3\nchat = 'auto'
         [calls.N0BBS-0]\nretries = 2\npaclen = 64\nchat = true
         [default]\nretries = 1\nauto_bin = true",
    );
    let in_force = |name| {
        let peer = config.peer(call(name));
        (peer.link.retries, peer.link.paclen, peer.chat, peer.auto_bin)
    };
    assert_eq!(in_force("N0BBS-2"), (3, Some(64), None, true));
    assert_eq!(in_force("N0BBS-7"), (2, Some(64), Some(true), true));
    assert_eq!(in_force("N0CALL-2"), (1, None, None, true));
}

#[test]
fn an_unproved_password_gives_no_more_than_a_stranger_gets() {
    for (default, entry, expected) in [
        ("", "access = 'write'", Access::Write),
        ("", "access = 'write'\npassword = 'x'", Access::Read),
        ("access = 'write'", "access = 'none'\npassword = 'x'", Access::None),
        ("access = 'none'", "access = 'write'\npassword = 'x'", Access::None),
        ("password = 'x'", "access = 'write'", Access::None),
        ("password = 'x'", "password = 'y'", Access::None),
    ] {
        let config = config(&format!("[default]\n{default}\n[calls.A]\n{entry}\n[calls.A-1]"));
        assert_eq!(config.peer(call("A-1")).access_before_login, expected, "{default} {entry}");
    }
}

#[test]
fn case_and_stray_spaces_do_not_matter() {
    let clean = "[station]\ncall = 'N0CALL'\nbaud = 9600\nmax_burst = 90
        [calls.N0BBS-1]\nsoftware = 'fbb'\nauto_bin = true\nchat = false\nax25 = '2.0'
        [calls.N0FAR]\nvia = ['A-1', 'B']\nprotocol = 'xmodem-1k'\nsuccess_message = false";
    let typed = "[ Station ]\nCALL = ' n0call-0 '\nbaud = ' 9600'\nMax-Burst = '1.5 M'
        [Calls. n0bbs - 1 ]\n' software' = ' FBB '\nauto_bin = True \nchat = FALSE # no\nax25 = 2.0
        [calls.' n0far ']\nvia = 'a - 1, b'\nprotocol = 'XModem1K'\nsuccess_message = 'Off'";
    assert_eq!(config(typed), config(clean));
}

#[test]
fn no_break_spaces_matter_only_inside_a_text() {
    let pasted = "[default]~\n~\n~chat~=~True~\npassword~= '~a = b~'~".replace('~', "\u{A0}");
    let clean = "[default]\nchat = true\npassword = '\u{A0}a = b\u{A0}'";
    assert_eq!(config(&pasted), config(clean));
}

#[test]
fn a_password_is_taken_exactly() {
    let password = config("[default]\nchat = True\npassword = ' True - x '").default.password;
    assert_eq!(password, Some(Secret::new(" True - x ")));
}

#[test]
fn the_encoding_and_the_line_ends_do_not_matter() {
    let clean = "[server]\ngreeting = '''Grüße\nfür 0 €'''\n";
    let marked = format!("\u{FEFF}{}", clean.replace('\n', "\r\n"));
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        clean.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        clean.replace('\n', "\r").into_bytes(),
        b"[server]\r\ngreeting = '''Gr\xFC\xDFe\r\nf\xFCr 0 \x80'''\r\n\x1A".to_vec(),
    ] {
        let (_folder, path) = file(bytes);
        assert_eq!(Config::load(path).unwrap().server.greeting.unwrap(), "Grüße\nfür 0 €");
    }
}

#[test]
fn a_mistake_gets_its_line_and_a_remedy() {
    for (text, remedy) in [
        ("[default]\nacess = 'read'", "nearest known one is access"),
        ("\n[staton]", "nearest known name is station"),
        ("\n[N0BBS]", "[calls.N0BBS]"),
        ("\ncall = 'N0CALL'", "under [station]"),
        ("[calls]\naccess = 'read'", "[calls.N0CALL]"),
        ("\n[calls.N0CALL-16]", "is not a callsign"),
        ("[calls.N0BBS]\n[calls.N0BBS]", "merge the two"),
        ("[calls.N0BBS]\n[calls.n0bbs-0]", "same as N0BBS in line 1"),
        ("[default]\nchat = true\rChat = true", "same as chat in line 2"),
        ("[station]\ncall = N0CALL", "put the value in quotes"),
        ("[server]\nidle = 15m", "quotes"),
        ("\n```toml", "remove it"),
        ("[default]\naccess = “read”", "straight"),
        ("[default]\naccess = 'all'", r#""none", "read", "write""#),
        ("[default]\npaclen = 31", "from 32 to 2048"),
        ("[default]\npaclen = 512", "raise max_frame"),
        ("[default]\nscript = [{ login = 'SYS' }]", "needs a bbs_password"),
        ("[default]\nnode_port = '1 N0BAD'", "PORTS command"),
        ("[default]\nscript = [{ send = 'a', expect = 'b' }]", "its own braces"),
        ("[default]\nsuccess_message = \"a\\rb\"", "line break"),
        ("[station]\nbeacon_every = 59", "from 1 min to 1 d"),
        ("[station]\nidentify = '10s'", "from 1 min to 1 d"),
        ("[station]\nmax_burst = '11m'", "from 2 s to 10 min"),
        ("[station]\nmax_burst = 2\nbaud = 300", "raise max_burst to 3 s"),
        ("[station]\nagw_user = 'me'", "set both"),
        ("[station]\nkiss_exit = { bytes = 'C0F' }", "pairs of hex digits"),
    ] {
        let (error, line) = (error(text), 2 + text.matches('\r').count());
        assert!(error.starts_with(&format!("line {line}: ")) && error.contains(remedy), "{error}");
    }
}

#[test]
fn bare_backslashes_are_refused_even_where_toml_takes_them() {
    for path in [r"C:\Users\me", r"C:\new\test", r"C:\x64", r"D:\\a\b", r"C:\", r"\\nas\temp"] {
        let error = error(&format!("[station]\ndir = \"{path}\""));
        assert!(error.starts_with("line 2: ") && error.contains("single quotes"), "{error}");
    }
    for typed in [r"'C:\new'", r#""C:\\new""#] {
        assert_eq!(config(&format!("station.dir = {typed}")).station.dir, Path::new(r"C:\new"));
    }
}

#[test]
fn no_key_takes_an_absurd_value() {
    let long = format!("'{}'", "x".repeat(10_000));
    for (table, name) in key_names() {
        for value in ["-1", "9223372036854775807", "nan", "1979-05-27", "[[]]", "{}", &long] {
            assert!(error(&format!("[{table}]\n{name} = {value}")).starts_with("line 2: "));
        }
    }
}

#[test]
fn no_error_or_description_shows_a_password() {
    for line in [
        "password = hunter2",
        "password = \"hunter2",
        r#"password = "hunter2\q""#,
        r#"password = "hunter2\n""#,
        "password = ['hunter2']",
        "pasword = 'hunter2'",
        "password hunter2",
        "password = 'hunter2'\npassword = 'hunter2'",
    ] {
        let error = format!("[default]\n{line}").parse::<Config>().unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error}");
    }
    let config = config(
        "[station]\nagw_user = 'me'\nagw_password = 'hunter2'\n[calls.A]\npassword = 'hunter2'
         script = [{ expect = 'Password:' }, { send = 'hunter2' }]",
    );
    let shown = format!("{} {} {config:?}", config.describe_text(), config.describe_json());
    assert!(!shown.contains("hunter2"));
}

#[test]
fn custom_steps_replace_one_half_of_a_preset() {
    let text = "[station]\nkiss_enter = [\"KISS ON\\r\", { pause = 0.5 }, { bytes = '1b 40' }]
        kiss_preset = 'TNC-2'";
    let kiss = config(text).station.kiss;
    let send = |bytes: &[u8]| TncStep::Send(bytes.to_vec());
    let pause = TncStep::Pause(Duration::from_millis(500));
    assert_eq!(kiss.enter, [send(b"KISS ON\r"), pause, send(b"\x1B@")]);
    assert_eq!(kiss.exit, [send(b"\xC0\xFF\xC0")]);
}

#[test]
fn the_description_reads_back_as_the_same_settings() {
    let example = full_example();
    let lines = example.lines().filter(|line| !line.contains("password") && !line.contains("agw_"));
    let full = config(&lines.collect::<Vec<_>>().join("\n"));
    let with_script = full
        .describe_text()
        .replacen("(secret)", "'C N1NODE'", 1)
        .replace("(secret)", "'C 2 N1FAR'");
    assert_eq!(config(&with_script), full);
}

#[test]
fn json_has_plain_numbers_and_resolved_entries() {
    let json = config(&full_example()).describe_json();
    assert_eq!(json["station"]["txdelay"], json!(0.3));
    assert_eq!(json["server"]["quota_total"], json!(1 << 30));
    assert_eq!(json["calls"]["N0CALL-2"]["timeout"], json!(120));
    assert_eq!(json["calls"]["N0CALL-2"]["access_before_login"], json!("read"));
}

#[test]
fn folders_count_from_the_file_or_from_home() {
    let (folder, path) = file("[station]\ndir = './files'\nlog_dir = '~/logs'");
    let station = Config::load(path).unwrap().station;
    assert_eq!(station.dir, folder.path().join("files"));
    assert_eq!(station.log_dir, dirs::home_dir().map(|home| home.join("logs")));
}

#[test]
fn only_a_file_that_was_asked_for_must_exist() {
    let (folder, path) = file("");
    let missing = folder.path().join("missing.toml");
    let error = Config::find(Some(&missing)).unwrap_err().to_string();
    assert!(error.contains("missing.toml: there is no such file"), "{error}");
    assert_eq!(Config::load_first(&[missing.clone(), path.clone()]).unwrap().path, Some(path));
    assert_eq!(Config::load_first(&[missing]), Ok(Config::default()));
}

fn first_start(path: &Path) -> Result<String, ConfigError> {
    let tnc: crate::tnc::TncAddress = r"\\.\COM12".parse().unwrap();
    let (baud, name, dir) = (Some(9600), Some("Op \"1\"".to_owned()), Some("got".into()));
    let answers =
        FirstAnswers { call: call("N0CALL-3"), tnc: tnc.clone(), baud, name: name.clone(), dir };
    Config::write_first(path, answers)?;
    let station = Config::load(path).unwrap().station;
    assert!(station.radio.baud == 9600 && station.name == name && station.dir.ends_with("got"));
    assert_eq!((station.call, station.tnc), (Some(call("N0CALL-3")), tnc));
    Ok(fs::read_to_string(path).unwrap())
}

#[test]
fn a_first_start_writes_the_example() {
    let folder = tempdir().unwrap();
    let text = first_start(&folder.path().join("hashbin").join(FILE_NAME)).unwrap();
    assert_eq!(text.lines().count(), EXAMPLE.lines().count());
}

#[test]
fn a_first_start_keeps_every_line_of_an_existing_file() {
    for old in [EXAMPLE, "", "[default]\nchat = True", "[Station] # mine\r\nTNC = 'COM1'\r\n"] {
        let (_folder, path) = file(old);
        let text = first_start(&path).unwrap();
        assert!(old.lines().all(|line| text.contains(line)), "{text}");
    }
}

#[test]
fn a_first_start_leaves_alone_a_file_that_it_cannot_add_to() {
    for old in ["[station", "station = { tnc = 'COM1', baud = 300 }", "station.baud = 300"] {
        let (_folder, path) = file(old);
        assert!(first_start(&path).is_err());
        assert_eq!(fs::read_to_string(path).unwrap(), old);
    }
}
