//! Meetings with stand-ins for other programs, whose words are those of the real ones.
//!
//! Each meeting is held many times: with the text cut at every byte, delayed, and with frames lost.

mod logins;
mod mailboxes;
mod nodes;
mod stand_in;

use self::stand_in::{Delivery, Log, Play};
use super::*;

/// The contents of `a.txt` at every stand-in, and of our `up.txt`.
const DIGITS: &str = "123456789";

const BPQ_ID: &str = "[BPQ-6.0.25.23-B2FWIHJM$]\r";
const BPQ_PROMPT: &str = "de N0NODE>\r";
const BPQ_HELLO: &str = "Hello Op. Latest Message is 15, Last listed is 0\r\
    Please enter your Home BBS using the Home command.\rde N0NODE>\r";

impl Play {
    fn bpq_greeting(self) -> Self {
        self.says(BPQ_ID).says(BPQ_HELLO).answering("\r", BPQ_PROMPT)
    }

    fn sends_by_yapp(self, name: &str) -> Self {
        self.says("\x05\x01")
            .on("\x06\x01", format!("\x01{}{name}\x009\x00", char::from(name.len() as u8 + 3)))
            .on("\x06\x02", format!("\x02\x09{DIGITS}\x03\x01"))
            .on("\x06\x03", "\x04\x01")
            .awaits("\x06\x04")
    }

    fn bpq_sends(self, name: &str) -> Self {
        self.awaits(format!("YAPP {name}\r")).sends_by_yapp(name)
    }
}

fn bpq() -> Play {
    Play::default().bpq_greeting()
}

fn get(name: &str) -> Request {
    fetch(name, TransferOptions::default())
}

fn upload() -> Request {
    send("up.txt".into(), TransferOptions::default())
}

fn list(pattern: &str) -> Request {
    Request::List { pattern: pattern.into(), fetch: None }
}

fn get_all(pattern: &str) -> Request {
    Request::List { pattern: pattern.into(), fetch: Some(TransferOptions::default()) }
}

/// What came of a meeting.
#[derive(Debug, Default, PartialEq, Eq)]
struct Upshot {
    /// The name and the size of each entry listed.
    listed: Vec<String>,
    /// Those that have arrived intact, or have been sent.
    files: Vec<String>,
    failures: Vec<String>,
}

fn strings(items: &[&str]) -> Vec<String> {
    items.iter().map(|&item| item.into()).collect()
}

fn moved(files: &[&str]) -> Upshot {
    Upshot { files: strings(files), ..Upshot::default() }
}

fn listed(entries: &[&str]) -> Upshot {
    Upshot { listed: strings(entries), ..Upshot::default() }
}

impl Upshot {
    /// Adds a failure, whose message must hold these words.
    fn failing(mut self, words: &str) -> Self {
        self.failures.push(words.into());
        self
    }
}

fn failed(words: &str) -> Upshot {
    Upshot::default().failing(words)
}

#[derive(Clone)]
struct Meeting {
    toml: String,
    requests: Vec<Request>,
    retries: u32,
    play: Play,
}

fn meeting(play: Play, requests: impl Into<Vec<Request>>) -> Meeting {
    Meeting { toml: String::new(), requests: requests.into(), retries: 0, play }
}

impl Meeting {
    fn with(self, toml: &str) -> Self {
        Self { toml: toml.into(), ..self }
    }

    /// Holds it in every way. On a clean channel, we never leave the stand-in waiting.
    #[track_caller]
    fn ends(&self, expected: Upshot) {
        let log = self.ends_when(Delivery::WHOLE, &expected);
        assert!(log.longest_wait < Duration::from_secs(10), "{log:?}");
        for delivery in Delivery::awkward() {
            self.ends_when(delivery, &expected);
        }
    }

    #[track_caller]
    fn ends_when(&self, delivery: Delivery, expected: &Upshot) -> Log {
        let (mut upshot, log) = in_virtual_time(self.hold(delivery));
        for (failure, words) in upshot.failures.iter_mut().zip(&expected.failures) {
            if failure.contains(words) {
                failure.clone_from(words);
            }
        }
        assert_eq!(&upshot, expected, "{delivery:?}\n{log:?}");
        assert!(log.is_as_written, "{delivery:?}\n{log:?}");
        log
    }

    async fn hold(&self, delivery: Delivery) -> (Upshot, Log) {
        let world = World::new(1200, Conditions::lossy(delivery.loss), delivery.seed);
        let config = world.config(CLIENT, &format!("[default]\nretries = 30\n{}", self.toml));
        let called = config.peer(call(SERVER)).node.unwrap_or(call(SERVER));
        let station = world.config(&called.to_string(), "[default]\nretries = 30");
        let log = self.play.clone().perform(station, world.channel.tnc(), delivery);
        let mut requests = self.requests.clone();
        for request in &mut requests {
            if let Request::Send { path, .. } = request {
                *path = world.write("outbox", path.to_str().unwrap(), DIGITS.as_bytes());
            }
        }
        let mut upshot = Upshot::default();
        let watch = |event: &Event, _: &Station| {
            assert!(!format!("{event:?}").contains("QuickBrown"), "a secret is shown: {event:?}");
            if let Event::Session { event: SessionEvent::File(file), .. } = event {
                let size = file.size.map_or("/".into(), |size| format!(" {size}"));
                upshot.listed.push(format!("{}{size}", file.name));
            }
        };
        let outcome = world.visit(&config, requests, self.retries, watch).await;
        for TransferReport { info, outcome, .. } in outcome.reports {
            match outcome {
                Ok(success) => {
                    assert!(
                        success.path.is_none_or(|it| fs::read(it).unwrap() == DIGITS.as_bytes())
                    );
                    upshot.files.push(info.name);
                }
                Err(failure) => upshot.failures.push(failure.to_string()),
            }
        }
        let log = log.lock().unwrap().clone();
        (upshot, log)
    }
}
