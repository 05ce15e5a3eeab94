//! 7PLUS in the peer's text.

use super::*;
use crate::transfer::sevenplus::{encode, tests::vector};

const NAME: &str = "Sample Data.bin";
const RECEIVER: Part = Part::Receiver(Protocol::Bin);

impl Script {
    /// Returns what the session has said meanwhile.
    fn read_mail(&mut self, names: &[&str]) -> String {
        let text: Vec<_> = names.iter().flat_map(|name| vector(name)).collect();
        text.chunks(100).flat_map(|frame| self.hear(frame)).collect()
    }

    fn has_sample(&self) -> bool {
        fs::read(self.dir.path().join(NAME)).ok() == Some(vector("parts/Sample Data.bin"))
    }

    /// A new call to a `receive` in the same folder.
    fn call_again(mut self) -> Self {
        self.close(CloseReason::Remote);
        let mut next = Self::new(RECEIVER, "");
        (next.cx.config, next.dir) = (self.cx.config, self.dir);
        next
    }
}

#[test]
fn receive_makes_the_file_wherever_frames_are_cut_and_says_nothing() {
    for len in [1, 2, 7, 69, 70, 256] {
        let mut script = Script::new(RECEIVER, "");
        script.hear(FBB);
        let said: String =
            vector("capture/session.log").chunks(len).flat_map(|it| script.hear(it)).collect();
        assert!(script.has_sample(), "{len}: {}", script.notices());
        assert_eq!((said, script.stored()), (String::new(), vec![NAME.into()]));
        assert_eq!(script.last_report().info.protocol.to_string(), "7plus");
    }
}

#[test]
fn parts_are_kept_across_calls_and_versions_apart() {
    let mut script = Script::new(RECEIVER, "");
    script.read_mail(&["parts/sample_d.p01", "other-version/sample_d.p02"]);
    script = script.call_again();
    script.read_mail(&["parts/sample_d.p03"]);
    assert!(script.notices().contains("the file lacks part 2 of 3"), "{}", script.notices());
    script = script.call_again();
    script.read_mail(&["damaged/sample_d.p02"]);
    assert!(script.notices().contains("lacks 2 lines; `hashbin 7plus decode"));
    assert!(!script.stored().contains(&NAME.into()));
    script = script.call_again();
    script.read_mail(&["damaged/sample_d.cor"]);
    assert!(script.has_sample());
}

#[test]
fn receive_fails_for_each_file_that_is_incomplete_when_the_link_ends() {
    let [one, two, three] = [1, 2, 3].map(|it| vector(&format!("parts/sample_d.p0{it}")));
    let (one, two, three, cut) = (&one[..], &two[..], &three[..], &two[..210]);
    for (mail, reason) in [
        (&[one, three][..], Some("it lacks part 2 of 3")),
        (&[cut, one, three], Some("it lacks part 2 of 3")),
        (&[cut], Some("its last line is missing")),
        (&[cut, one, two, three], None),
        (&[one, two, three, one, cut], None),
    ] {
        let mut script = Script::new(RECEIVER, "");
        mail.iter().for_each(|part| _ = script.hear(part));
        script.wait();
        script.close(CloseReason::Local);
        let failures = script.events.iter().filter_map(|event| match event {
            SessionEvent::Finished(report) => report.outcome.clone().err(),
            _ => None,
        });
        let failures: Vec<_> = failures.map(|it| it.to_string()).collect();
        assert_eq!(failures.len(), reason.iter().len(), "{failures:?}");
        assert!(reason.is_none_or(|it| failures[0].contains(it)), "{failures:?}");
    }
}

#[test]
fn the_console_asks_unless_the_station_has_auto_bin() {
    for accept in [true, false] {
        let mut script = Script::new(Part::CallingConsole, "");
        script.read_mail(&["capture/session.log"]);
        assert!(script.was_asked() && !script.has_sample());
        assert_eq!(script.request(Request::Answer { accept }), NOTHING);
        assert_eq!(script.has_sample(), accept);
        assert_eq!(script.stored().len(), usize::from(accept), "{:?}", script.stored());
    }
    let mut script = Script::new(Part::CallingConsole, "");
    script.read_mail(&["capture/session.log"]);
    script.close(CloseReason::Remote);
    assert!(!script.has_sample());
    assert!(script.notices().contains("is not stored; `hashbin 7plus decode"));

    let mut script = Script::new(Part::CallingConsole, "[default]\nauto_bin = true");
    script.read_mail(&["capture/session.log"]);
    assert!(!script.was_asked() && script.has_sample());
}

#[test]
fn a_file_is_stored_under_the_name_that_was_approved() {
    let part = encode("harmless.txt.exe", None, b"theirs", 1).unwrap().remove(0).text;
    let mut script = Script::new(Part::Console, "");
    script.hear([&part[..70], &part[140..]].concat());
    let offer = SessionEvent::Offer { name: "harmless.exe".into(), size: Some(6) };
    assert!(script.events.contains(&offer), "{:?}", script.events);
    script.hear(part);
    script.request(Request::Answer { accept: true });
    assert_eq!(script.stored(), ["harmless.exe"]);
    assert_eq!(script.last_report().info.name, "harmless.exe");
}

#[test]
fn parts_that_nobody_has_approved_are_bounded_across_calls() {
    let mut first = Script::new(Part::Console, "");
    first.hear(&encode("big", None, &[0; 63], 1).unwrap()[1].text);
    first.close(CloseReason::Remote);
    let fragment = store::fragments(first.dir.path()).unwrap().remove(0).path;
    fs::File::options().write(true).open(fragment).unwrap().set_len(16 << 20).unwrap();
    let before = first.stored();

    let mut script = Script::new(Part::Console, "");
    (script.cx.config, script.dir) = (first.cx.config, first.dir);
    script.read_mail(&["capture/session.log"]);
    assert!(script.notices().contains("delete the .$pl files"), "{}", script.notices());
    assert_eq!(script.stored(), before);
    script = script.call_again();
    script.read_mail(&["capture/session.log"]);
    assert!(script.has_sample());
}

#[test]
fn nothing_is_kept_where_the_gate_or_a_limit_forbids() {
    for (part, toml) in [
        (Part::Calling, ""),
        (Part::Console, "[default]\naccess = 'none'"),
        (RECEIVER, "[calls.N0PEER]\npassword = 'TheQuickBrownFox'"),
        (RECEIVER, "[server]\nmax_file_size = 699"),
    ] {
        let mut script = Script::new(part, toml);
        script.read_mail(&["capture/session.log"]);
        assert_eq!(script.stored(), NOTHING, "{part:?} {toml}");
        assert!(!script.was_asked());
    }
    let mut script = Script::new(RECEIVER, "[server]\nmax_file_size = 700");
    script.read_mail(&["capture/session.log"]);
    assert!(script.has_sample());
}

#[test]
fn the_name_is_made_safe_and_replaces_nothing() {
    let mut script = Script::new(RECEIVER, "");
    fs::write(script.dir.path().join("profile"), "mine").unwrap();
    script.hear(&encode("..\\.profile", None, b"theirs", 1).unwrap()[0].text);
    assert_eq!(script.file("profile").unwrap() + &script.file("profile-1").unwrap(), "minetheirs");
}

#[test]
fn unfinished_files_are_bounded() {
    let mut script = Script::new(Part::Console, "");
    for number in 0..120 {
        script.hear(&encode(&number.to_string(), None, &[0; 63], 1).unwrap()[1].text);
    }
    assert_eq!(script.stored().iter().filter(|name| !name.starts_with('.')).count(), 100);
}

#[test]
fn amid_a_part_nothing_is_obeyed_but_afterwards_it_is() {
    let part = vector("parts/sample_d.p02");
    let mut server = Script::serving("[default]\naccess = 'write'");
    let text = [&part[..140], b"//QUIT\r", OFFER.as_bytes(), &part[140..]];
    assert_eq!(text.map(|frame| server.hear(frame)).concat(), NOTHING);
    assert!(!server.session.wants_disconnect());
    assert!(server.hear(OFFER).concat().starts_with("#OK#"));

    // The operator has broken off the reading at a pager.
    let mut script = Script::new(Part::CallingConsole, "");
    script.hear(&part[..140]);
    script.request(Request::Say("BGET a.txt".into()));
    script.hear(OFFER);
    assert!(script.was_asked());
}

#[test]
fn a_code_line_is_no_prompt() {
    let mut script = Script::calling("");
    script.hear(&vector("parts/sample_d.p02")[..70]);
    for piece in ["N0BBS>".into(), "x".repeat(62) + ">\r"] {
        script.hear(piece);
        assert!(!script.session.io.dialogue.may_be_at_prompt());
    }
}
