//! What passes between two operators.

use super::*;

const HASHBIN: &str = "[hashbin-0.1.0-ZO]\r";

/// Two consoles, of which the first has called.
struct Pair([Script; 2]);

impl Pair {
    fn new(toml: &str) -> Self {
        let mut pair = Self([Part::CallingConsole, Part::Console].map(|it| Script::new(it, toml)));
        let greeting = pair.0[1].greeting.clone();
        pair.0[0].handle(Input::Frame(greeting.into()));
        pair.run();
        pair
    }

    /// The frames of the two cross.
    fn run(&mut self) {
        while let frames = self.0.each_mut().map(Script::raw_frames)
            && frames.iter().any(|frames| !frames.is_empty())
        {
            for (script, frames) in self.0.iter_mut().rev().zip(frames) {
                frames.into_iter().for_each(|frame| script.handle(Input::Frame(frame)));
            }
        }
    }

    fn offer(&mut self, file: &str) {
        let path = self.0[0].dir.path().join("up");
        fs::write(&path, file).unwrap();
        self.0[0].give(Request::Send { path, options: TransferOptions::default() });
        self.run();
        assert!(self.0[1].was_asked());
    }
}

#[test]
fn a_caller_is_greeted_and_has_the_commands_that_need_no_folder() {
    let mut script = Script::new(Part::Console, "[server]\naway = 'Back at six'\ninfo = '5 W'");
    let welcome = "Hello N0PEER, this is N0CALL. Type to the operator, or //HELP.\r";
    assert!(script.greeting.starts_with(&format!("{welcome}Away: Back at six\r[hashbin-")));
    assert_eq!(script.hear("//info\r"), ["5 W\r"]);
    assert!(script.hear("//help\r").concat().starts_with("Files: none are served"));
    assert_eq!(script.hear("info\r"), NOTHING);
    assert!(!Script::new(Part::Console, "[default]\naccess = 'none'").greeting.contains("Hello"));
}

#[test]
fn either_console_is_refused_a_file_or_a_list_at_once_by_one_that_is_away() {
    let fetch = Request::Fetch { name: Some("a.txt".into()), options: TransferOptions::default() };
    for request in [fetch, Request::List { pattern: String::new(), fetch: None }] {
        for asker in [0, 1] {
            let mut pair = Pair::new("[server]\naway = 'Back later'");
            pair.0[asker].give(request.clone());
            pair.run();
            let failure = pair.0[asker].last_report().outcome.clone().unwrap_err();
            assert!(failure.to_string().contains("no files are served") && !failure.is_transient());
            assert!(pair.0[1 - asker].notices().starts_with("refused: "));
        }
    }
}

#[test]
fn an_operator_who_is_there_is_asked_for_the_file() {
    for (asker, is_sent) in [(0, true), (0, false), (1, true), (1, false)] {
        let mut pair = Pair::new("");
        let (name, options) = (Some("up".into()), TransferOptions::default());
        pair.0[asker].give(Request::Fetch { name, options: options.clone() });
        pair.run();
        assert!(pair.0[asker].text().ends_with("the operator has been asked\n"));
        let operator = &mut pair.0[1 - asker];
        assert!(operator.events.contains(&SessionEvent::Wanted { name: "up".into() }));
        let path = operator.dir.path().join("up");
        fs::write(&path, "hi").unwrap();
        operator.give(if is_sent {
            Request::Send { path, options }
        } else {
            Request::Say(DECLINED.into())
        });
        pair.run();
        assert_eq!(pair.0[asker].last_report().outcome.is_ok(), is_sent);
    }
}

#[test]
fn both_chat_while_an_offer_waits_and_as_its_answer_goes() {
    let long = hex::encode(crate::transfer::testing::noise(2000, 1));
    for toml in ["", "[default]\nbundles = false"] {
        for (file, accept) in [("hi", true), ("hi", false), (&long, true), (&long, false)] {
            let mut pair = Pair::new(toml);
            pair.offer(file);
            pair.0[0].give(Request::Say("it is the map".into()));
            pair.0[1].give(Request::Say("how large?".into()));
            pair.run();
            assert!(pair.0[0].text().ends_with("how large?\n"), "{toml}");
            assert!(pair.0[1].text().ends_with("\nit is the map\n"), "{toml}");

            pair.0[0].give(Request::Say("//QUIT if you like".into()));
            pair.0[1].give(Request::Answer { accept });
            pair.run();
            let case = format!("{toml} {} {accept}: {:?}", file.len(), pair.0[1].text());
            assert!(pair.0[1].text().contains("map\n//QUIT if you like\n"), "{case}");
            assert!(!pair.0[1].session.wants_disconnect(), "{case}");
            assert_eq!(pair.0[1].file("up").as_deref(), accept.then_some(file), "{case}");
            assert!(pair.0.iter().all(|it| it.last_report().outcome.is_ok() == accept), "{case}");
        }
    }
}

#[test]
fn chat_that_has_yet_to_leave_hides_no_answer() {
    let mut script = Script::new(Part::CallingConsole, "");
    script.hear(HASHBIN);
    script.send(b"123456789");
    script.give(Request::Say("well?".into()));
    assert_eq!(script.hear("#OK#up\r")[..2], ["SP\\-well?\r", "123456789"]);
}

#[test]
fn a_line_that_could_pass_for_the_answer_waits() {
    let mut script = Script::new(Part::Console, "");
    script.hear("#BIN#9#|48879#$1CBFB0D7?#a.txt\r");
    assert_eq!(script.request(Request::Say("#OK# by me".into())), NOTHING);
    assert_eq!(script.request(Request::Say("one moment".into())), ["one moment\r"]);
}

#[test]
fn files_that_are_picked_together_are_one_offer() {
    let mut pair = Pair::new("");
    let Script { session, cx, dir, .. } = &mut pair.0[0];
    let send = |name| {
        let path = dir.path().join(name);
        fs::write(&path, "hi").unwrap();
        Input::Request(Request::Send { path, options: TransferOptions::default() })
    };
    session.handle_all(["a", "b"].map(send), cx);
    pair.run();
    let offer = SessionEvent::Offer { name: "a and 1 more".into(), size: Some(4) };
    assert!(pair.0[1].events.contains(&offer));
}

#[test]
fn a_hashbins_chat_is_never_stored_whatever_its_entry_says() {
    let mut script = Script::new(Part::Console, "[default]\nauto_bin = true\nchat = false");
    for frame in [HASHBIN, "#BIN#9#|48879#$1CBFB0D7?#a.txt\r", "SP\\-here it comes\r", "123456789"]
    {
        script.hear(frame);
    }
    assert_eq!(script.file("a.txt").as_deref(), Some("123456789"));
}

#[test]
fn a_caller_can_talk_to_the_operator_whom_it_has_asked_for_a_file() {
    let mut pair = Pair::new("");
    pair.0[0]
        .give(Request::Fetch { name: Some("map".into()), options: TransferOptions::default() });
    pair.run();
    pair.0[0].give(Request::Say("the new one".into()));
    pair.run();
    assert!(pair.0[1].text().ends_with("the new one\n"), "{}", pair.0[1].text());
}

#[test]
fn a_file_station_knows_that_a_calling_hashbin_has_no_list() {
    let mut script = Script::serving("");
    script.hear("[hashbin-9-ZP]\r");
    assert_eq!(script.request(Request::List { pattern: String::new(), fetch: None }), NOTHING);
    assert!(script.last_report().outcome.is_err());
}
