//! No wrong file, and no false success.

use super::*;

fn fetch_over(script: &mut Script, name: &str, options: TransferOptions) {
    fs::write(script.dir.path().join(name), "mine").unwrap();
    let options = TransferOptions { overwrite: true, ..options };
    let waits_for_prompt = options.commands != Some(vec![String::new()]);
    script.request(Request::Fetch { name: Some(name.into()), options });
    script.hear("N0PEER>\r");
    if waits_for_prompt {
        script.wait();
    }
}

#[test]
fn another_file_is_not_taken_for_the_one_asked_for() {
    let by_command = |command: &str| TransferOptions {
        commands: Some(vec![command.into()]),
        ..by(Protocol::Bin)
    };
    let bin = ["#BIN#9#|48879#$1CBFB0D7#GAME.EXE\r", "123456789"];
    for (options, frames) in [
        (by(Protocol::Bin), bin),
        (by_command("BGET {}"), bin),
        (by_command("bget KEPS.TXT"), bin),
        (by_command(""), bin),
        (by(Protocol::Yapp), ["\x05\x01", "\x01\x0bGAME.EXE\x001\x00\x02\x01x\x03\x01"]),
    ] {
        let mut script = Script::calling("");
        fetch_over(&mut script, "keps.txt", options.clone());
        frames.iter().for_each(|frame| _ = script.hear(frame));
        assert_eq!(script.file("keps.txt").unwrap(), "mine", "{options:?}");
        let failure = script.last_report().outcome.clone().unwrap_err().to_string();
        assert!(failure.contains("GAME.EXE"), "{failure}");
    }
}

#[test]
fn a_command_that_names_no_file_may_bring_any() {
    let mut script = Script::calling("");
    fetch_over(
        &mut script,
        "mail.bin",
        TransferOptions { commands: Some(vec!["R 12".into()]), ..by(Protocol::Bin) },
    );
    script.hear(format!("{OFFER}123456789"));
    assert_eq!(script.file("mail.bin").unwrap(), "123456789");
}

#[test]
fn write_stores_the_bytes_wherever_they_are_cut() {
    let text = b"<b>#1 \x81\xE1\xB0\xC4\r\xC3\xA4>#BIN#5\r#HB1#x\r\n\t\x1b[1m\x05\x01\r";
    let expected = b"<b>#1 \x81\xE1\xB0\xC4\n\xC3\xA4>#BIN#5\n#HB1#x\n\t\x1b[1m\x05\x01\n";
    let stream = [b"write t\r\n", &text[..], b"/EX\r"].concat();
    for len in 1..=stream.len() {
        let mut script = Script::serving("[default]\naccess = 'write'\nauto_bplus = true");
        let said: String = stream.chunks(len).flat_map(|frame| script.hear(frame)).collect();
        let stored = fs::read(script.dir.path().join("incoming/t")).unwrap();
        assert_eq!(stored, expected, "cut every {len}");
        assert!(said.contains(&format!("Stored: t, {} bytes", expected.len())), "{said}");
    }
}

#[test]
fn the_operators_own_text_is_never_blamed_on_the_peer() {
    let mut script = Script::calling("");
    let path = script.dir.path().join("t");
    fs::write(&path, "x".repeat(3000)).unwrap();
    for _ in 0..100 {
        script.give(Request::SendText(path.clone()));
        script.give(Request::Say("y".repeat(3000)));
    }
    let said = script.hear("go on\r").concat();
    assert_eq!((said.len(), script.session.wants_disconnect()), (200 * 3001, false));
}

#[test]
fn a_command_may_build_the_name_or_give_another() {
    for (name, command) in
        [("a", "RPRG {}.txt"), ("txt", "RPRG a.txt"), ("a.txt", "GET /pub/{} binary")]
    {
        let mut script = Script::calling("");
        fetch_over(
            &mut script,
            name,
            TransferOptions { commands: Some(vec![command.into()]), ..by(Protocol::Bin) },
        );
        script.hear(format!("{OFFER}123456789"));
        assert_eq!(script.file(name).unwrap(), "123456789", "{command}");
    }
}

#[test]
fn a_shortened_name_overwrites_nothing() {
    let mut script = Script::calling("");
    fetch_over(&mut script, "bulletin-12.txt", by(Protocol::Bin));
    script.hear("#BIN#9#|48879#$1CBFB0D7#BULLETIN.TXT\r123456789");
    assert_eq!(script.file("bulletin-12.txt").unwrap(), "mine");
    assert_eq!(script.file("bulletin-12-1.txt").unwrap(), "123456789");
}

#[test]
fn work_that_is_queued_before_the_end_of_the_link_is_skipped() {
    let mut script = Script::serving("");
    script.cx.interrupt.raise_for(&Input::Request(Request::Abort));
    assert_eq!(script.hear("dir\r"), NOTHING);
    script.request(Request::Abort);
    assert!(script.hear("dir\r")[0].starts_with("Files: none"));

    script.cx.interrupt.raise_for(&Input::Closed(CloseReason::Remote));
    script.request(Request::Abort);
    assert_eq!(script.hear("dir\r"), NOTHING);
}
