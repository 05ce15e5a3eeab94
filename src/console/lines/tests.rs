use super::*;
use crate::{console::testing::*, link::CloseReason, transfer::Failure};

/// Line mode in virtual time.
struct Script<'a> {
    mode: LineMode<&'a mut Vec<u8>>,
    now: Instant,
    commands: Vec<String>,
}

impl<'a> Script<'a> {
    /// Connected to N0BBS.
    fn new(output: &'a mut Vec<u8>) -> Self {
        let now = Instant::now();
        let mode = LineMode::new(
            console(&config()),
            output,
            true,
            Pacer::new(&StationSettings::default(), now),
        );
        let mut script = Self { mode, now, commands: Vec::new() };
        assert!(!script.mode.wants_input());
        script.hear(Event::TncUp);
        script.read(Some(":c n0bbs"));
        script.hear(connected("N0BBS", false));
        script.commands.clear();
        script
    }

    fn read(&mut self, line: Option<&str>) {
        assert!(self.mode.wants_input());
        self.mode.handle_line(line, self.now);
        self.wait(0);
    }

    fn hear(&mut self, event: Event) {
        self.mode.handle_event(event, self.now);
        self.wait(0);
    }

    fn wait(&mut self, seconds: u64) {
        self.now += Duration::from_secs(seconds);
        self.mode.advance(self.now);
        self.mode.flush(|command| self.commands.push(brief(command)));
    }

    fn has_finished(&self) -> bool {
        self.commands.contains(&"N0BBS Finish".into())
    }
}

#[test]
fn the_end_of_input_waits_for_delivery_and_for_the_whole_reply() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    script.read(Some("L"));
    script.read(None);
    script.hear(status("N0BBS", 1));
    script.wait(600);
    script.hear(status("N0BBS", 0));
    script.wait(25);
    for _ in 0..5 {
        script.hear(says("N0BBS", "a message\r"));
        script.wait(10);
    }
    assert!(!script.has_finished());
    script.wait(10);
    script.hear(closed("N0BBS", CloseReason::Local));
    assert_eq!(script.commands, [r#"N0BBS Say("L")"#, "N0BBS Finish", "Stop"]);
    assert_eq!(script.mode.console.trouble, None);
}

#[test]
fn a_reply_that_never_comes_is_not_waited_for_for_ever() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    script.read(Some("hello?"));
    script.read(Some(":quit"));
    script.wait(30);
    assert!(script.has_finished());
}

#[test]
fn a_transfer_is_waited_for_and_its_failure_is_remembered() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    script.read(Some(":get map.png"));
    script.read(Some("bye"));
    script.wait(600);
    assert_eq!(script.commands.len(), 1);
    script.hear(fails("N0BBS", Failure::TimedOut("an offer")));
    script.wait(30);
    assert_eq!(script.commands[1..], [r#"N0BBS Say("bye")"#]);
    assert_eq!(script.mode.console.trouble, Some(Trouble::Failed));
}

#[test]
fn each_prompt_satisfies_one_wait_and_a_missing_one_ends_the_script() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    script.read(Some(":wait bbs>"));
    script.hear(says("N0BBS", "N0B"));
    assert!(!script.mode.wants_input());
    script.hear(says("N0BBS", "BS> "));
    script.read(Some(":wait bbs>"));
    script.wait(120);
    assert!(!script.mode.wants_input());
    assert_eq!(script.commands, ["Stop"]);
    assert_eq!(script.mode.console.trouble, Some(Trouble::Failed));
}

#[test]
fn a_known_prompt_is_waited_for_and_nothing_that_only_looks_like_one() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    for listing in ["", "2001-09-09   <DIR> maps\rFrom: <op@example.org>\r"] {
        script.read(Some(":prompt"));
        script.hear(says("N0BBS", listing));
        script.wait(60);
        assert!(!script.mode.wants_input());
        script.hear(session("N0BBS", SessionEvent::Prompt));
        script.read(Some("dir"));
    }
    script.read(Some(":prompt"));
    script.wait(120);
    assert_eq!(script.commands.last().unwrap(), "Stop");
    assert_eq!(script.mode.console.trouble, Some(Trouble::Failed));
}

#[test]
fn an_unknown_prompt_takes_a_silence_and_a_capital_d_still_disconnects() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    script.read(Some(":prompt"));
    script.hear(says("N0BBS", "Your choice> "));
    assert!(!script.mode.wants_input());
    script.wait(15);
    script.read(Some(":D"));
    assert!(script.has_finished());
}

#[test]
fn the_next_line_does_not_overtake_one_that_waits_for_the_disk() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    script.read(Some(":send Cargo.toml"));
    assert!(!script.mode.wants_input() && script.commands.is_empty());
    block_on(script.mode.console.hear_from_disk());
    script.read(Some(":abort"));
    assert!(script.commands[0].starts_with("N0BBS Send") && script.commands[1] == "N0BBS Abort");
}

#[test]
fn the_output_says_who_is_speaking() {
    let mut output = Vec::new();
    let mut script = Script::new(&mut output);
    script.hear(says("N0BBS", "\x1b[1mWelcome\r> "));
    script.read(Some(":get map.png"));
    script.hear(starts("N0BBS"));
    for done in [5000, 6096, 7000] {
        script.wait(10);
        script.hear(session("N0BBS", SessionEvent::Progress(done)));
    }
    script.hear(connected("N0PAL", true));
    script.hear(says("N0PAL", "Hi\r"));
    for line in [":tab n0pal", "Hello", ":status", ":find HI", ":heard"] {
        script.read(Some(line));
    }
    script.hear(fails("N0BBS", Failure::LinkLost));
    insta::assert_snapshot!(String::from_utf8(output).unwrap());
}

#[tokio::test]
async fn a_station_that_ends_unasked_is_a_failure() {
    let ((_, input), (_, never)) = (mpsc::channel(1), mpsc::unbounded_channel());
    let pacer = Pacer::new(&StationSettings::default(), Instant::now());
    let mode = LineMode::new(console(&config()), Vec::new(), true, pacer);
    let ending = attend(crashed_station(), mode, input, never, async {}, |_| {}).await;
    assert!(ending.unwrap_err().to_string().contains("the station has stopped"));
}
