use std::time::Instant;

use insta::assert_snapshot;
use ratatui::{
    Terminal,
    backend::TestBackend,
    crossterm::event::{
        Event as Input, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
    },
};

use super::*;
use crate::{
    callsign::call,
    console::{palette, testing::*},
    link::CloseReason,
    session::{RemoteFile, SessionEvent},
    transfer::Failure,
    wire::frame::{Header, Role},
};

impl Screen {
    fn hear(&mut self, event: Event) {
        self.handle_event(event, Instant::now());
    }

    fn press(&mut self, code: KeyCode) {
        self.handle_input(&Input::Key(code.into()));
    }

    fn control(&mut self, letter: char) {
        self.handle_input(&Input::Key(KeyEvent::new(KeyCode::Char(letter), KeyModifiers::CONTROL)));
    }

    fn mouse(&mut self, kind: MouseEventKind, column: u16, row: u16) {
        let modifiers = KeyModifiers::NONE;
        self.handle_input(&Input::Mouse(MouseEvent { kind, column, row, modifiers }));
    }

    fn list(&mut self, files: &[(&str, Option<u64>)]) {
        for &(name, size) in files {
            self.hear(session("N0BBS", SessionEvent::File(RemoteFile { name: name.into(), size })));
        }
        self.hear(session("N0BBS", SessionEvent::Listed));
    }

    fn type_in(&mut self, text: &str) {
        for character in text.chars() {
            self.press(match character {
                '\r' => KeyCode::Enter,
                '\t' => KeyCode::Tab,
                _ => KeyCode::Char(character),
            });
        }
    }

    fn settle(&mut self) {
        while self.waits_for_disk() {
            block_on(self.hear_from_disk());
        }
    }

    fn picture(&mut self, width: u16, height: u16) -> TestBackend {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| self.draw(frame)).unwrap();
        terminal.backend().clone()
    }

    fn shows(&mut self, text: &str) -> bool {
        self.picture(80, 24).to_string().contains(text)
    }

    fn commands(&mut self) -> Vec<String> {
        let mut commands = Vec::new();
        self.flush(|command| commands.push(brief(command)));
        commands
    }
}

fn beacon(from: &str) -> Event {
    let header = Header::new(call(from), call("ID"), &[], Role::Command);
    Event::Frame { bytes: header.encode(b"\x03\xf0Mail and files\r".into()), ours: false }
}

fn at_home() -> Screen {
    let mut screen = Screen::new(console(&config()));
    screen.console.list(ADVICE.lines());
    [Event::TncUp, beacon("N0NODE-7"), beacon("N0BBS")].into_iter().for_each(|e| screen.hear(e));
    screen
}

fn in_mailbox() -> Screen {
    let mut screen = at_home();
    screen.type_in("c n0bbs v relay\r");
    screen.hear(connected("N0BBS", false));
    screen.hear(says("N0BBS", "\x1b[32mGrüße\x1b[m from the mailbox 📻\rN0BBS> "));
    screen.type_in("dir\r");
    screen.hear(says("N0BBS", "news.txt   1200\rmap.png   20480\r"));
    screen.hear(status("N0BBS", 2));
    screen.commands();
    screen
}

fn downloading() -> Screen {
    let mut screen = in_mailbox();
    let start = Instant::now();
    screen.type_in(":get map.png\r");
    screen.handle_event(starts("N0BBS"), start);
    let progress = session("N0BBS", SessionEvent::Progress(8192));
    screen.handle_event(progress, start + Duration::from_secs(32));
    screen.hear(connected("N0PAL-2", true));
    screen.type_in("this goes out as chat while the file is coming in");
    screen
}

#[test]
fn welcome() {
    assert_snapshot!(at_home().picture(80, 24));
}

#[test]
fn transfer() {
    for (width, height) in [(80, 24), (120, 30), (40, 12), (20, 5), (1, 1)] {
        assert_snapshot!(
            format!("transfer_{width}x{height}"),
            downloading().picture(width, height)
        );
    }
}

#[test]
fn offer_after_a_failure() {
    let mut screen = in_mailbox();
    screen.hear(fails("N0BBS", Failure::Aborted(String::new())));
    screen.hear(offers("N0BBS"));
    screen.press(KeyCode::F(2));
    screen.press(KeyCode::F(3));
    screen.type_in(":send ");
    assert_snapshot!(screen.picture(80, 24));
}

#[test]
fn help() {
    let mut screen = at_home();
    screen.press(KeyCode::F(1));
    assert_snapshot!(screen.picture(80, 50));
    assert!(screen.shows("Commands"));
    screen.press(KeyCode::Esc);
    assert!(screen.shows("Welcome"));
}

#[test]
fn any_key_at_any_size() {
    use KeyCode::*;
    let keys = [Enter, Esc, Tab, BackTab, Up, Down, Left, Home, PageUp, PageDown, Backspace];
    let keys = keys.into_iter().chain((1..=9).map(F)).chain(":e 界ü\u{301}İ".chars().map(Char));
    let keys: Vec<_> = keys.collect();
    let mut random = fastrand::Rng::with_seed(1);
    let (mut screen, folder) = (downloading(), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("e"), "").unwrap();
    for _ in 0..400 {
        screen.local_folder = folder.path().into();
        screen.press(keys[random.usize(..keys.len())]);
        screen.settle();
        let (width, height) = (random.u16(..45), random.u16(..16));
        let cursor = screen.picture(width, height).cursor_position();
        assert!(cursor.x < width.max(1) && cursor.y < height.max(1));
    }
}

#[test]
fn the_peers_colours_show() {
    let picture = in_mailbox().picture(80, 24);
    let cell = picture.buffer().content().iter().find(|cell| cell.symbol() == "ß").unwrap();
    assert_eq!(Some(cell.fg), palette::SUCCESS.fg);
}

#[test]
fn a_long_line_breaks_between_words_and_a_full_one_does_not() {
    let mut screen = in_mailbox();
    screen.hear(says("N0BBS", &format!("{} \r{}finally\r", "=".repeat(80), "word ".repeat(15))));
    assert!(screen.shows("=\"\n\"word") && screen.shows("\"finally "));
}

#[test]
fn scrolled_text_holds_still_and_is_searched_backwards() {
    let mut screen = in_mailbox();
    let numbered =
        |range: std::ops::Range<u32>| range.map(|n| format!("line {n}.\r")).collect::<String>();
    screen.hear(says("N0BBS", &numbered(0..100)));
    assert!(screen.shows("line 99."));
    screen.press(KeyCode::PageUp);
    screen.hear(says("N0BBS", &numbered(100..110)));
    assert!(screen.shows("line 80.") && !screen.shows("line 99."));
    screen.press(KeyCode::PageDown);
    screen.press(KeyCode::PageDown);
    assert!(screen.shows("line 109.") && !screen.is_reading());

    screen.control('f');
    screen.type_in("LINE 4\r");
    assert!(screen.shows("line 49."));
    screen.type_in(&"\r".repeat(10));
    assert!(screen.shows("line 4.") && !screen.shows("line 49."));
    screen.type_in("\r");
    assert!(screen.shows("no earlier match"));
    assert!(screen.commands().is_empty());
}

#[test]
fn tab_completes_commands_callsigns_and_files() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("My Files")).unwrap();
    std::fs::write(folder.path().join("My Files/log.adi"), "").unwrap();
    let folder = folder.path().display();
    let (typed, completed) = (format!("{folder}/my f\t\t"), format!("{folder}/My Files/log.adi"));
    for (keys, line) in [
        (":disc\t", ":disconnect "),
        (":c n0\t", ":c N0BBS"),
        (":c n0\t\t", ":c N0NODE-7"),
        (":c n0\t\t\t", ":c N0BBS"),
        (":get yapp \t", ":get yapp map.png"),
        ("read ne\t", "read news.txt"),
        (":send README.md Cargo.t\t", ":send README.md Cargo.toml"),
        (&format!(":send yapp {typed}"), &format!(":send yapp {completed}")),
    ] {
        let mut screen = in_mailbox();
        screen.type_in(keys);
        screen.settle();
        assert_eq!(screen.editor.line(), line);
    }
}

#[test]
fn keys_keep_their_order_behind_the_disk_while_the_links_go_on() {
    let mut screen = in_mailbox();
    screen.type_in(":text Cargo.to\t\rbye\r");
    screen.hear(says("N0BBS", "Still here\r"));
    assert!(screen.commands().is_empty());
    assert!(screen.shows("Still here") && screen.shows("Waiting for the disk"));
    screen.settle();
    assert_eq!(screen.commands(), [r#"N0BBS SendText("Cargo.toml")"#, r#"N0BBS Say("bye")"#]);
}

#[test]
fn control_c_gives_up_on_the_disk_and_on_the_keys_behind_it() {
    for keys in [":fragments\r", ":send Cargo.toml\r", ":send Cargo\t"] {
        let mut screen = in_mailbox();
        screen.type_in(&format!("{keys}\rbye\r"));
        assert!(screen.waits_for_disk());
        screen.control('c');
        assert!(!screen.waits_for_disk() && screen.typed_ahead.is_empty());
        assert!(screen.commands().is_empty());
    }
}

#[test]
fn the_history_gives_back_the_unfinished_line() {
    let mut screen = in_mailbox();
    screen.type_in("draft");
    for (key, line) in [
        (KeyCode::Up, "dir"),
        (KeyCode::Up, "c n0bbs v relay"),
        (KeyCode::Up, "c n0bbs v relay"),
        (KeyCode::Down, "dir"),
        (KeyCode::Down, "draft"),
    ] {
        screen.press(key);
        assert_eq!(screen.editor.line(), line);
    }
}

#[test]
fn pasted_lines_wait_for_enter_and_are_never_commands() {
    let mut screen = in_mailbox();
    screen.handle_input(&Input::Paste(":quit\r\n\x1btwo\n".into()));
    assert!(screen.commands().is_empty() && screen.shows("sends these 2 lines"));
    screen.press(KeyCode::Enter);
    assert_eq!(screen.commands(), [r#"N0BBS Say(":quit")"#, r#"N0BBS Say("two")"#]);
}

#[test]
fn control_c_clears_the_line_then_aborts_then_quits() {
    let mut screen = downloading();
    screen.commands();
    for expected in ["", "N0BBS Abort", "Stop", "StopNow"] {
        screen.control('c');
        assert_eq!(screen.commands().concat(), expected);
    }
}

#[test]
fn remote_files() {
    let mut screen = in_mailbox();
    screen.type_in("draft");
    screen.press(KeyCode::F(6));
    assert!(screen.shows("Waiting for the list"));
    screen.list(&[("news.txt", Some(1200)), ("map.png", Some(20_480)), ("forms", None)]);
    screen.type_in("\r");
    screen.list(&[
        ("forms/ics213.txt", Some(900)),
        ("forms/all.zip", Some(2_000_000)),
        ("forms/log.csv", Some(u64::MAX)),
    ]);
    screen.type_in("  ");
    assert_snapshot!(screen.picture(80, 24));
    screen.type_in("\r");
    let commands = screen.commands();
    let expected = ["pattern: \"\"", "pattern: \"forms\"", "\"forms/all.zip", "\"forms/ics213.txt"];
    assert_eq!(commands.len(), expected.len());
    assert!(
        commands.iter().zip(expected).all(|(command, part)| command.contains(part)),
        "{commands:?}"
    );

    screen.press(KeyCode::F(6));
    assert!(screen.commands().is_empty() && screen.editor.line() == "draft");
    screen.type_in("LOG\t");
    assert_eq!(screen.editor.line(), ":get forms/log.csv");
}

#[test]
fn local_files() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("photos")).unwrap();
    for (name, size) in [("my log.adi", 3000), ("photos/mast.jpg", 48_000), (".hidden", 1)] {
        std::fs::write(folder.path().join(name), vec![b'x'; size]).unwrap();
    }
    let mut screen = in_mailbox();
    screen.local_folder = folder.path().into();
    screen.press(KeyCode::F(5));
    screen.settle();
    let picture = screen.picture(80, 24).to_string();
    // The heading has the folder's name, which is another each time.
    let rows: Vec<_> = picture.lines().filter(|row| !row.contains("Send from")).collect();
    assert_snapshot!(rows.join("\n"));
    screen.type_in("\r\r");
    screen.settle();
    assert!(screen.commands().concat().contains("mast.jpg") && screen.picker.is_none());
}

#[test]
fn a_list_gives_way_to_an_offer_and_to_the_end_of_the_link() {
    for event in [offers("N0BBS"), closed("N0BBS", CloseReason::Lost)] {
        let mut screen = in_mailbox();
        screen.press(KeyCode::F(6));
        screen.hear(event);
        assert!(screen.picker.is_none());
    }
}

#[test]
fn times_and_a_long_line_without_the_protocol() {
    let mut screen = in_mailbox();
    screen.hear(says("N0BBS", "[hashbin-0.1"));
    screen.hear(says("N0BBS", ".0-ZO]\r"));
    screen.hear(session("N0BBS", SessionEvent::Said("//WPRG map.png".into())));
    screen.hear(says("N0BBS", &format!("BIN-RX OK #1\r{}\r", "Thanks for the map. ".repeat(5))));
    screen.type_in("//RPRG typed by hand\r:away Back at six\r:time\r");
    screen.type_in(&"A long line goes on in the next row. ".repeat(5));
    assert_snapshot!(screen.picture(80, 24));
}

#[test]
fn a_smiley_is_text_and_a_bare_connect_calls_again() {
    let mut screen = in_mailbox();
    for line in [":D", ":P sorry", ":DDD!", ":o", ":S"] {
        screen.type_in(&format!("{line}\r"));
        assert_eq!(screen.commands(), [format!("N0BBS Say({line:?})")]);
    }
    screen.type_in(":d\r");
    screen.hear(closed("N0BBS", CloseReason::Local));
    screen.type_in(":c\r");
    assert_eq!(screen.commands(), ["N0BBS Finish", "Call { peer: N0BBS, via: Some([RELAY]) }"]);
}

#[test]
fn the_wheel_scrolls_a_click_picks_a_tab_and_a_drag_lends_the_mouse() {
    let mut screen = in_mailbox();
    screen.hear(says("N0BBS", &"more\r".repeat(50)));
    screen.picture(80, 24);
    screen.mouse(MouseEventKind::ScrollUp, 9, 9);
    assert!(screen.is_reading());
    screen.mouse(MouseEventKind::Down(MouseButton::Left), 3, 0);
    assert!(screen.console.is_at_home());
    screen.mouse(MouseEventKind::Drag(MouseButton::Left), 9, 9);
    assert!(!screen.has_mouse());
    screen.type_in(":");
    assert!(screen.has_mouse());
    screen.type_in("mouse\rx");
    assert!(!screen.has_mouse());
}
