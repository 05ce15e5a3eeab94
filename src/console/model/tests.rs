use std::{fs, iter, time::Instant};

use super::*;
use crate::{callsign::call, console::testing::*, link::CloseReason, station::Event};

impl Console {
    fn enter(&mut self, line: &str) {
        if let Some(action) = self.interpret(line) {
            self.perform(action);
        }
        while self.waits_for_disk() {
            block_on(self.hear_from_disk());
        }
    }

    fn hear(&mut self, event: Event) {
        self.handle_event(event, Instant::now(), false);
    }

    /// The commands and bells since the last look.
    fn effects(&mut self) -> Vec<String> {
        let effect = |output| match output {
            Output::Command(command) => Some(brief(command)),
            Output::Bell => Some("bell".into()),
            _ => None,
        };
        iter::from_fn(|| self.poll_output()).filter_map(effect).collect()
    }

    fn last_line(&self) -> String {
        self.tab().scrollback.find("").next_back().unwrap().1
    }
}

fn linked(config: &Config) -> Console {
    let mut console = console(config);
    console.enter("c n0bbs");
    console.hear(connected("N0BBS", false));
    assert_eq!(console.effects(), ["Call { peer: N0BBS, via: None }"]);
    console
}

#[test]
fn a_line_typed_after_the_link_has_gone_is_neither_sent_nor_obeyed() {
    let mut console = linked(&config());
    console.hear(closed("N0BBS", CloseReason::Lost));
    console.enter("c u later");
    assert!(console.effects().is_empty());
    assert_eq!(console.last_line(), "*** not connected; first :connect N0BBS");
}

#[test]
fn a_caller_rings_and_takes_the_front_only_from_an_idle_home_tab() {
    let mut console = console(&config());
    console.handle_event(connected("A", true), Instant::now(), true);
    assert!(console.is_at_home());
    console.hear(connected("B", true));
    console.hear(connected("C", true));
    assert_eq!(console.tab().peer, Some(call("B")));
    assert_eq!(console.effects(), ["bell"; 3]);
}

#[test]
fn text_in_another_tab_marks_it_and_rings_once() {
    let mut console = linked(&config());
    console.enter(":tab home");
    console.hear(says("N0BBS", "one\r"));
    console.hear(says("N0BBS", "two\r"));
    assert_eq!(console.effects(), ["bell"]);
    assert!(console.tabs()[1].unread);
    console.enter(":tab n0bbs");
    assert!(!console.tabs()[1].unread);
}

#[test]
fn y_is_an_answer_only_while_a_file_is_on_offer() {
    let mut console = linked(&config());
    console.hear(offers("N0BBS"));
    for line in ["what is it?", "Y", "y"] {
        console.enter(line);
    }
    let expected = [
        "bell",
        r#"N0BBS Say("what is it?")"#,
        "N0BBS Answer { accept: true }",
        r#"N0BBS Say("y")"#,
    ];
    assert_eq!(console.effects(), expected);
}

#[test]
fn nothing_is_transmitted_for_a_file_that_is_not_there() {
    let mut console = linked(&config());
    console.enter(":send no such file");
    assert!(console.effects().is_empty());
    assert!(console.last_line().contains("cannot read no such file"));
}

#[test]
fn several_files_are_requested_together_or_not_at_all() {
    let mut console = linked(&config());
    console.enter(":send Cargo.toml gone");
    assert!(console.effects().is_empty());
    console.enter(":send Cargo.* docs/examples");
    let effects = console.effects();
    assert!(effects[0].contains("Cargo.lock") && effects[1].contains("Cargo.toml"), "{effects:?}");
    assert!(effects.last().unwrap().contains(r#"folder: "examples""#));
    assert!(console.last_line().contains("minutes for"), "{}", console.last_line());
}

#[test]
fn disconnect_is_gentle_the_first_time() {
    let mut console = linked(&config());
    console.hear(starts("N0BBS"));
    console.enter(":d");
    assert!(console.last_line().ends_with(":disconnect again aborts it"));
    console.enter(":d");
    assert_eq!(console.effects(), ["N0BBS Finish", "N0BBS HangUp"]);
}

#[test]
fn a_disconnect_outlasts_an_abort_and_waits_for_no_answer_to_an_offer() {
    let mut console = linked(&config());
    console.hear(starts("N0BBS"));
    console.enter(":disconnect");
    console.enter(":abort");
    assert_eq!(console.effects(), ["N0BBS Finish", "N0BBS Abort", "N0BBS Finish"]);
    console.hear(offers("N0BBS"));
    assert_eq!(console.effects(), ["N0BBS Answer { accept: false }"]);
    assert_eq!(console.tab().offer(), None);
}

#[test]
fn an_offer_ends_with_its_link() {
    let mut console = linked(&config());
    console.hear(offers("N0BBS"));
    console.hear(closed("N0BBS", CloseReason::Lost));
    console.hear(connected("N0BBS", true));
    console.effects();
    console.enter("y");
    assert_eq!(console.effects(), [r#"N0BBS Say("y")"#]);
}

#[test]
fn quit_stops_the_station_after_the_last_link() {
    let mut console = linked(&config());
    console.enter(":c n0far");
    console.effects();
    console.enter(":quit");
    console.hear(closed("N0FAR", CloseReason::Local));
    assert_eq!(console.effects(), ["N0BBS Finish", "N0FAR HangUp"]);
    console.hear(closed("N0BBS", CloseReason::Local));
    console.enter(":quit");
    assert_eq!(console.effects(), ["bell", "Stop", "StopNow"]);
}

#[test]
fn a_month_of_callers_leaves_a_bounded_number_of_tabs() {
    let mut console = linked(&config());
    for number in 0..100 {
        console.hear(connected(&format!("N{number}"), true));
        console.hear(closed(&format!("N{number}"), CloseReason::Remote));
    }
    assert_eq!(console.tabs().len(), MAX_TABS);
    assert_eq!(console.tab().peer, Some(call("N0BBS")));
}

#[test]
fn the_log_has_both_sides_with_times_and_the_capture_only_the_peer() {
    let folder = tempfile::tempdir().unwrap();
    let mut config = config();
    config.station.log_dir = Some(folder.path().join("logs"));
    let mut console = linked(&config);
    console.hear(says("N0BBS", "\x1b[31mHel"));
    console.hear(says("N0BBS", "lo\rName: "));
    console.enter(":status");
    let capture = folder.path().join("mail.txt");
    console.perform(crate::console::Action::Capture { file: Some(capture.clone()), is_raw: false });
    console.enter("Op");
    console.hear(says("N0BBS", "Thanks\r"));

    block_on(console.files.drained());
    let log = fs::read_to_string(folder.path().join("logs/2001-09-09-N0BBS.log")).unwrap();
    let rows: Vec<_> =
        log.lines().filter_map(|row| row.strip_prefix("2001-09-09 01:46:40Z ")).collect();
    assert_eq!(rows[..4], ["*** calling N0BBS", "*** connected to N0BBS", "< Hello", "< Name: "]);
    assert_eq!(rows[5..], ["> Op", "< Thanks"]);
    assert_eq!(fs::read_to_string(capture).unwrap(), "Thanks\n");
}

#[test]
fn a_log_that_cannot_be_written_does_not_stop_the_call() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut config = config();
    config.station.log_dir = Some(file.path().into());
    let mut console = linked(&config);
    block_on(console.hear_from_disk());
    assert_eq!(console.tab().scrollback.find("set log_dir").count(), 1);
}

#[test]
fn a_capture_that_cannot_be_opened_is_a_mistake_and_is_over() {
    let mut console = linked(&config());
    console.enter(":capture no/such/folder");
    block_on(console.hear_from_disk());
    assert!(console.last_line().contains("cannot write no/such/folder"));
    assert_eq!(console.trouble, Some(Trouble::Usage));
    assert!(console.tab().capture.is_none());
}

#[test]
fn a_caller_does_not_get_a_file_whose_check_began_in_the_home_tab() {
    let mut console = console(&config());
    let send = console.interpret(":send Cargo.toml").unwrap();
    console.perform(send);
    console.hear(connected("N0PAL", true));
    block_on(console.hear_from_disk());
    assert_eq!(console.effects(), ["bell"]);
}

#[test]
fn text_asks_before_it_types_out_a_binary_file() {
    let (mut console, file) = (linked(&config()), tempfile::NamedTempFile::new().unwrap());
    fs::write(&file, b"\x7fELF\x02\x01\x01\0\0\0").unwrap();
    let sent = format!("N0BBS SendText({:?})", file.path());
    for (answer, effects) in [("n", vec![]), ("y", vec![&*sent]), ("hi", vec!["N0BBS Say(\"hi\")"])]
    {
        console.enter(&format!(":text {}", file.path().display()));
        assert!(console.effects().is_empty() && console.last_line().ends_with("y or n"));
        console.enter(answer);
        assert_eq!(console.effects(), effects);
    }
    fs::write(&file, b"\xff\xfeh\0i\0").unwrap();
    console.enter(&format!(":text {}", file.path().display()));
    assert_eq!(console.effects(), [sent]);
}

#[test]
fn a_raw_capture_keeps_every_byte() {
    let (mut console, file) = (linked(&config()), tempfile::NamedTempFile::new().unwrap());
    console.enter(&format!(":capture --raw {}", file.path().display()));
    let mut decoder = crate::text::Decoder::new(crate::text::Charset::Auto);
    let frames = [&b"\xb0\xb1\t\r"[..], b"\n", b"\xc3", b"\x1b[2J"];
    for frame in frames {
        console.hear(session("N0BBS", crate::session::SessionEvent::Text(decoder.push(frame))));
    }
    block_on(console.close_files().drained());
    assert_eq!(fs::read(&file).unwrap(), frames.concat());
}

#[test]
fn a_wish_for_a_file_rings_and_can_be_refused_once() {
    let mut console = linked(&config());
    console.hear(session("N0BBS", crate::session::SessionEvent::Wanted { name: "a.txt".into() }));
    assert_eq!(console.last_line(), "*** N0BBS asks for a.txt; :send it, or refuse with :no");
    console.enter(":no");
    console.enter(":no");
    assert_eq!(console.effects(), ["bell", r#"N0BBS Say("*** the operator has declined")"#]);
}
