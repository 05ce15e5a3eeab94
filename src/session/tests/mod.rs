//! A session whose peer says only what the test makes it say.

mod access;
mod consoles;
mod dialogue;
mod integrity;
mod protocols;
mod sevenplus;
mod text;
mod transfers;

use std::{fs, time::Duration};

use super::*;
use crate::{
    callsign::call,
    config::{Config, Secret},
};

const OFFER: &str = "#BIN#9#|48879#$1CBFB0D7#a.txt\r";
const FBB: &str = "[FBB-7.0.11-AB1FHMRX$]\rN0BBS BBS>\r";
const NOTHING: [&str; 0] = [];

fn by(protocol: Protocol) -> TransferOptions {
    TransferOptions { protocol: Some(protocol), ..TransferOptions::default() }
}

struct Script {
    session: Session,
    cx: Context,
    dir: tempfile::TempDir,
    events: Vec<SessionEvent>,
    /// What the session said when the link was made.
    greeting: String,
}

/// What our end of the link is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Part {
    Calling,
    /// A console that has made the call.
    CallingConsole,
    Server,
    /// A server that has no room.
    FullServer,
    Console,
    ServingConsole,
    /// `receive`, waiting for a call.
    Receiver(Protocol),
}

impl Script {
    fn new(part: Part, toml: &str) -> Self {
        use Part::*;
        let dir = tempfile::tempdir().unwrap();
        let mut config: Config = toml.parse().unwrap();
        config.station.call = Some(call("N0CALL"));
        config.station.dir = dir.path().into();
        config.server.min_free_disk = 0;
        let serves = matches!(part, Server | FullServer | ServingConsole);
        let files = serves.then(|| FileStation::open(dir.path(), &config, call("N0CALL")).unwrap());
        let is_attended = matches!(part, CallingConsole | Console | ServingConsole);
        let offers = if is_attended { UnaskedOffers::Ask } else { UnaskedOffers::Refuse };
        let cx = Context::new(Instant::now(), config, files);
        let session = Session::new(call("N0PEER"), offers, &cx);
        let mut script = Self { session, cx, dir, events: Vec::new(), greeting: String::new() };
        if let Receiver(protocol) = part {
            script.give(Request::ReceiveAll { options: by(protocol) });
        }
        script.handle(Input::Connected(match part {
            Calling | CallingConsole => Arrival::Outgoing,
            FullServer => Arrival::OneTooMany,
            _ => Arrival::Incoming,
        }));
        script.greeting = script.frames().concat();
        script
    }

    fn calling(toml: &str) -> Self {
        Self::new(Part::Calling, toml)
    }

    fn serving(toml: &str) -> Self {
        Self::new(Part::Server, toml)
    }

    fn handle(&mut self, input: Input) {
        self.session.handle(input, &self.cx);
    }

    /// Answers the challenge in the greeting, as the peer would.
    fn log_in(&mut self, password: &str) -> Vec<String> {
        let answer =
            |line| login::answer(line, &Secret::new(password), call("N0PEER"), call("N0CALL"));
        let answer = self.greeting.split('\r').find_map(answer).expect("there is no challenge");
        self.hear(format!("{answer}\r"))
    }

    fn close(&mut self, reason: CloseReason) {
        self.handle(Input::Closed(reason));
        self.frames();
    }

    /// The names in our folder.
    fn stored(&self) -> Vec<String> {
        let entries = fs::read_dir(self.dir.path()).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }

    fn notices(&self) -> String {
        let notice = |event: &SessionEvent| match event {
            SessionEvent::Notice(notice) => format!("{notice}\n"),
            _ => String::new(),
        };
        self.events.iter().map(notice).collect()
    }

    fn was_asked(&self) -> bool {
        self.events.iter().any(|event| matches!(event, SessionEvent::Offer { .. }))
    }

    /// What the session sends now. The peer acknowledges it.
    fn frames(&mut self) -> Vec<String> {
        self.raw_frames().iter().map(|frame| String::from_utf8_lossy(frame).into_owned()).collect()
    }

    fn raw_frames(&mut self) -> Vec<Vec<u8>> {
        let size = FrameSize { preferred: 256, limit: 256 };
        let mut frames = Vec::new();
        while let Some(frame) = self.session.poll_frame(size) {
            frames.push(frame);
            self.handle(Input::Acknowledged(1));
        }
        self.events.extend(std::iter::from_fn(|| self.session.poll_event()));
        frames
    }

    fn hear(&mut self, frame: impl AsRef<[u8]>) -> Vec<String> {
        self.handle(Input::Frame(frame.as_ref().into()));
        self.frames()
    }

    /// Makes a request while the link takes no frames.
    fn give(&mut self, request: Request) {
        self.handle(Input::Request(request));
    }

    fn request(&mut self, request: Request) -> Vec<String> {
        self.give(request);
        self.frames()
    }

    fn fetch(&mut self, name: &str) -> Vec<String> {
        self.request(Request::Fetch {
            name: Some(name.into()),
            options: TransferOptions::default(),
        })
    }

    fn send(&mut self, bytes: &[u8]) -> Vec<String> {
        let path = self.dir.path().join("up");
        fs::write(&path, bytes).unwrap();
        self.request(Request::Send { path, options: TransferOptions::default() })
    }

    fn wait(&mut self) -> Vec<String> {
        self.cx.now = self.session.poll_timeout(&self.cx).unwrap();
        self.handle(Input::Timeout);
        self.frames()
    }

    /// Lets the session find out that the peer does not greet, even when it is woken.
    fn stay_silent(&mut self) -> Vec<String> {
        assert_eq!(self.wait(), ["\r"]);
        self.wait()
    }

    fn file(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.dir.path().join(name)).ok()
    }

    fn text(&self) -> String {
        let text = |event: &SessionEvent| match event {
            SessionEvent::Text(text) => text.to_string(),
            _ => String::new(),
        };
        self.events.iter().map(text).collect()
    }

    fn last_report(&self) -> &TransferReport {
        let mut reports = self.events.iter().filter_map(|event| match event {
            SessionEvent::Finished(report) => Some(report),
            _ => None,
        });
        reports.next_back().unwrap()
    }
}
