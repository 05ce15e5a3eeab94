//! The link layer against a script, and against a recording of Mercury 1.9.5.

use serde::Deserialize;

use super::*;
use crate::{callsign::call, link::FrameSize};

const CONNECTED: &str = "CONNECTED N0CALL-1 N0TEST-2 2300";
const CONNECT: &str = "CONNECT N0CALL-1 N0TEST-2";
const NOTHING: [&str; 0] = [];

#[derive(Default)]
struct Sessions {
    to_send: VecDeque<usize>,
    is_full: bool,
}

impl Host for Sessions {
    fn admit(&mut self, _: Callsign) -> Option<LinkSettings> {
        (!self.is_full).then(LinkSettings::default)
    }

    fn next_frame(&mut self, _: Callsign, _: FrameSize) -> Option<Vec<u8>> {
        self.to_send.pop_front().map(|len| vec![0; len])
    }
}

struct Script {
    links: Vara,
    host: Sessions,
    now: Instant,
    /// Commands as their lines, and data as its length.
    sent: Vec<String>,
    events: Vec<LinkEvent>,
}

impl Script {
    fn attached() -> Self {
        let (now, call, place) = (Instant::now(), Some(call("N0CALL-1")), "pc:8300".into());
        let settings =
            Settings { call, place, bandwidth: Some(500), has_ptt: true, ..<_>::default() };
        let links = Vara::new(now, settings);
        let mut script =
            Self { links, host: <_>::default(), now, sent: Vec::new(), events: Vec::new() };
        script.run();
        script
    }

    fn ready() -> Self {
        let mut script = Self::attached();
        let expected = ["MYCALL N0CALL-1", "COMPRESSION OFF", "BW500", "P2P SESSION", "LISTEN ON"];
        assert_eq!(script.sent(), expected);
        script.hear(&["OK", "WRONG", "OK", "WRONG"]);
        assert!(!script.links.is_ready());
        script.hear(&["OK"]);
        assert!(script.links.is_ready());
        script
    }

    fn calling() -> Self {
        let mut script = Self::ready();
        script.call();
        assert_eq!(script.sent(), [CONNECT]);
        script.hear(&["OK"]);
        script
    }

    fn connected() -> Self {
        let mut script = Self::calling();
        script.hear(&[CONNECTED]);
        assert_eq!(script.events(), [LinkEvent::Connected { peer: peer(), incoming: false }]);
        script
    }

    fn call(&mut self) {
        self.links.call(self.now, peer(), &[], LinkSettings::default());
        self.run();
    }

    fn disconnect(&mut self) {
        self.links.disconnect(self.now, peer());
        self.run();
    }

    fn write(&mut self, len: usize) {
        self.host.to_send.push_back(len);
        self.run();
    }

    fn hear(&mut self, lines: &[&str]) {
        lines.iter().for_each(|it| self.take(Message::Report(Report::parse(it.as_bytes()))));
    }

    fn take(&mut self, message: Message) {
        self.links.handle_packet(self.now, Packet::Modem(message), &mut self.host);
        self.run();
    }

    fn wait(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while let Some(due) = self.links.poll_timeout().filter(|&due| due <= end) {
            self.now = due;
            self.run();
        }
        self.now = end;
    }

    fn run(&mut self) {
        self.links.handle_timeout(self.now);
        for packet in self.links.poll_transmit(self.now, &mut self.host) {
            self.sent.push(match packet {
                Packet::Modem(Message::Command(command)) => command.to_string(),
                Packet::Modem(Message::Data(bytes)) => bytes.len().to_string(),
                other => format!("{other:?}"),
            });
        }
        let events = std::iter::from_fn(|| self.links.poll_event());
        self.events.extend(events.filter(|event| !matches!(event, LinkEvent::ModemLine { .. })));
    }

    fn sent(&mut self) -> Vec<String> {
        std::mem::take(&mut self.sent)
    }

    fn events(&mut self) -> Vec<LinkEvent> {
        std::mem::take(&mut self.events)
    }

    fn failure(&mut self) -> String {
        match self.events().pop() {
            Some(LinkEvent::TncFailed(reason)) => reason,
            other => panic!("{other:?}"),
        }
    }
}

fn peer() -> Callsign {
    call("N0TEST-2")
}

fn closed(reason: CloseReason) -> LinkEvent {
    LinkEvent::Closed { peer: peer(), reason }
}

fn acknowledged(frames: usize) -> LinkEvent {
    LinkEvent::Acknowledged { peer: peer(), frames }
}

fn data(bytes: &str) -> LinkEvent {
    LinkEvent::Data { peer: peer(), bytes: bytes.into() }
}

#[test]
fn mercurys_rising_reports_acknowledge_nothing_before_it_has_arrived() {
    #[derive(Deserialize)]
    struct Record {
        t: f64,
        from: String,
        text: Option<String>,
        bytes: Option<usize>,
    }
    let recording = include_str!("../../../tests/recordings/mercury/caller.jsonl");
    let records = recording.lines().map(|line| serde_json::from_str::<Record>(line).unwrap());
    let (mut script, mut time, mut seen) = (Script::calling(), 5.1_f64, Vec::new());
    for Record { t, from, text, bytes } in records.filter(|it| (5.1..93.55).contains(&it.t)) {
        script.wait(t - time);
        // Each follows the record before this one, at once or when an empty queue is believed.
        for event in script.events() {
            if let LinkEvent::Acknowledged { frames, .. } = event {
                seen.push((time.round() as u32, frames));
            }
        }
        time = t;
        match (&*from, text, bytes) {
            ("modem", Some(line), _) => script.hear(&[&line]),
            ("host", _, Some(len)) => script.write(len),
            _ => {}
        }
    }
    // 37 bytes; then 256, 10, 256 and 188, which arrived as 502 and 208; then 9.
    assert_eq!(seen, [(24, 1), (76, 2), (84, 2), (93, 1)]);
}

#[test]
fn it_disconnects_only_at_an_empty_queue_that_follows_the_report_of_its_write() {
    let mut script = Script::connected();
    script.host.to_send.push_back(40);
    script.disconnect();
    script.hear(&["BUFFER 0"]);
    script.wait(3.0);
    script.hear(&["BUFFER 40"]);
    script.wait(40.0);
    assert_eq!((script.sent(), script.events()), (vec!["40".into()], vec![]));
    script.hear(&["BUFFER 0"]);
    script.wait(1.0);
    assert_eq!(
        (script.sent(), script.events()),
        (vec!["DISCONNECT".into()], vec![acknowledged(1)])
    );
}

#[test]
fn a_queue_that_is_thrown_away_is_not_acknowledged() {
    let mut script = Script::connected();
    script.write(40);
    script.hear(&["BUFFER 40"]);
    script.wait(30.0);
    script.hear(&["BUFFER 0", "DISCONNECTED"]);
    script.wait(3.0);
    assert_eq!(script.events(), [closed(CloseReason::Remote)]);
}

#[test]
fn data_may_overtake_connected_and_trail_disconnected_but_old_data_is_dropped() {
    let mut script = Script::ready();
    script.take(Message::Data("old".into()));
    script.wait(3.0);
    script.take(Message::Data("first".into()));
    script.hear(&["CONNECTED N0TEST-2 N0CALL-1 500", "DISCONNECTED"]);
    script.wait(1.5);
    script.take(Message::Data("last".into()));
    script.wait(1.0);
    let connected = LinkEvent::Connected { peer: peer(), incoming: true };
    assert_eq!(
        script.events(),
        [connected, data("first"), data("last"), closed(CloseReason::Remote)]
    );
}

#[test]
fn after_an_early_disconnected_the_link_lasts_while_the_modem_signs_off() {
    let mut script = Script::connected();
    script.disconnect();
    script.hear(&["OK", "DISCONNECTED"]);
    for _ in 0..3 {
        script.wait(1.0);
        script.hear(&["PTT ON"]);
        script.wait(2.6);
        script.hear(&["PTT OFF"]);
        script.wait(3.5);
    }
    assert_eq!(script.events(), []);
    script.hear(&["DISCONNECTED"]);
    script.wait(2.0);
    assert_eq!(script.events(), [closed(CloseReason::Local)]);
}

#[test]
fn the_second_disconnected_does_not_fail_the_next_call() {
    for was_ignored in [false, true] {
        let mut script = Script::connected();
        script.disconnect();
        script.hear(&["OK", "DISCONNECTED"]);
        script.wait(20.0);
        script.call();
        script.hear(&["OK"]);
        script.wait(26.0);
        assert_eq!(script.sent(), ["DISCONNECT", CONNECT]);
        assert_eq!(script.events(), [closed(CloseReason::Local)]);
        script.hear(&["DISCONNECTED"]);
        if was_ignored {
            script.wait(9.0);
            assert_eq!(script.sent(), [CONNECT]);
        }
        script.hear(&[CONNECTED]);
        assert_eq!(script.events(), [LinkEvent::Connected { peer: peer(), incoming: false }]);
    }
}

#[test]
fn a_call_fails_with_its_cause() {
    let mut script = Script::calling();
    script.wait(35.0);
    script.hear(&["DISCONNECTED"]);
    script.wait(2.0);
    assert_eq!(script.events(), [closed(CloseReason::NoAnswer)]);

    script.call();
    script.hear(&["WRONG"]);
    assert_eq!(script.events(), [closed(CloseReason::ModemRefused)]);

    script.call();
    script.hear(&["OK", "CONNECTED N0OTHR N0CALL-1"]);
    let other = LinkEvent::Connected { peer: call("N0OTHR"), incoming: true };
    assert_eq!(script.events(), [closed(CloseReason::ModemInUse), other]);
}

#[test]
fn a_call_is_cancelled_by_abort_or_else_by_disconnect() {
    let mut script = Script::calling();
    script.disconnect();
    script.hear(&["WRONG", "OK", "DISCONNECTED", "DISCONNECTED"]);
    script.wait(2.0);
    assert_eq!(script.sent(), ["ABORT", "DISCONNECT"]);
    assert_eq!(script.events(), [closed(CloseReason::Local)]);
}

#[test]
fn after_an_abort_that_is_obeyed_a_failed_call_is_not_repeated() {
    let mut script = Script::calling();
    script.disconnect();
    script.hear(&["OK", "DISCONNECTED"]);
    script.wait(2.0);
    script.call();
    script.hear(&["OK"]);
    script.wait(35.0);
    script.hear(&["DISCONNECTED"]);
    script.wait(9.0);
    assert_eq!(script.sent(), ["ABORT", CONNECT]);
    assert_eq!(script.events(), [closed(CloseReason::Local), closed(CloseReason::NoAnswer)]);
}

#[test]
fn a_call_waits_for_a_busy_channel_but_not_for_ever() {
    let mut script = Script::ready();
    script.hear(&["BUSY ON"]);
    script.call();
    assert!(matches!(&script.events()[..], [LinkEvent::Notice(it)] if it.contains("busy")));
    for _ in 0..5 {
        assert_eq!(script.events(), []);
        script.hear(&["BUSY OFF"]);
        script.wait(1.0);
        script.hear(&["BUSY ON"]);
        script.wait(59.0);
    }
    assert_eq!((script.sent(), script.events()), (vec![], vec![closed(CloseReason::ChannelBusy)]));

    script.call();
    script.hear(&["BUSY OFF"]);
    assert_eq!(script.sent(), NOTHING);
    script.wait(2.0);
    assert_eq!(script.sent(), [CONNECT]);
}

#[test]
fn a_link_that_nobody_can_take_is_ended() {
    for (line, is_full) in
        [("CONNECTED N0TEST-2 N0CALL-1", true), ("CONNECTED N0TESTS-T N0CALL-1", false)]
    {
        let mut script = Script::ready();
        script.host.is_full = is_full;
        script.hear(&[line]);
        script.take(Message::Data("hello".into()));
        assert_eq!(script.sent(), ["DISCONNECT"]);
        assert!(matches!(script.events()[..], [LinkEvent::Notice(_)]));
    }
}

#[test]
fn a_link_that_takes_no_data_is_given_up() {
    let mut script = Script::connected();
    script.write(40);
    for _ in 0..6 {
        script.hear(&["BUFFER 40"]);
        script.wait(31.0);
    }
    assert_eq!(script.sent(), ["40", "ABORT"]);
    assert_eq!(script.events(), [closed(CloseReason::Lost)]);
}

#[test]
fn a_modem_that_is_silent_or_refuses_its_settings_has_failed() {
    let mut script = Script::attached();
    script.wait(10.0);
    assert!(script.failure().starts_with("the modem at pc:8300 does not answer"));

    let mut script = Script::attached();
    script.hear(&["OK", "OK", "WRONG", "OK", "OK"]);
    assert!(script.failure().contains("refuses \"BW500\"") && !script.links.is_ready());

    let mut script = Script::connected();
    script.wait(100.0);
    script.hear(&["IAMALIVE"]);
    script.wait(120.0);
    assert_eq!(script.events(), []);
    script.wait(10.0);
    assert!(script.failure().contains("silent"));
}
