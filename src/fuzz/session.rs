//! A whole session on a real folder: text, remote commands, offers and transfers.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use super::{
    Target, assert_printable, protocols,
    script::{self, Step},
    seeds::{self, stations},
    transfers::{SAMPLE_LEN, sample},
};
use crate::{
    config::{Config, Protocol},
    link::{CloseReason, FrameSize},
    session::{
        Arrival, Context, FileStation, Input, Request, Session, SessionEvent, TransferOptions,
        UnaskedOffers,
    },
};

pub const SESSION: Target = Target {
    name: "session",
    run,
    seeds,
    words: &[
        b"//",
        b"../",
        b"..\\",
        b"private.txt",
        b"callsigns.toml",
        b".hidden",
        b"link",
        b"incoming/",
        b"sub/",
        b"a.$xt",
        b"CON",
        b"/EX\r",
        b"#BIN#9#|48879#$1CBFB0D7?#a.txt\r",
        b"123456789",
        b"#OK#\r",
        b"#NO#\r",
        b"\r#ABORT#\r",
        b"SP\\-",
        b"#HB1#raw#15e2b0d3c33891ebb0f1ef609ec41942\r",
        b"[hashbin-1-Z]\r",
        b"#runs",
        b"\x80\x09",
        b"[FBB-7.0.11-AB1FHMRX$]\r",
        b"\x1B[1;38;5;200m",
        b"\x1B]0;",
        b"[JNOS-2-B$]\r",
        b"[BPQ-6-B$]\rPlease enter your Name\r>\r",
        b"OpenBCM V1\r(N0CALL)-->",
        b"NODE:N0NODE} Connected to N0CALL\r",
        b"Returned to Node N0NODE\r",
        b"begin 644 a.bin\r#86)C\r \rend\rsize 3\r",
        b"N0BBS> 1 2 3 4 5\r",
        b"\xE2\x80\xAE",
        b"\xC2\x9B",
    ],
};

/// In every file that callers must not read.
const SECRET: &str = "for the operator's eyes only";
const QUOTA: usize = 4096;
/// More frames than the replies to any input fill.
const MOST_FRAMES: usize = 10_000;
/// How many time-outs it may take to get rid of a silent caller.
const MOST_SILENCES: usize = 50;

#[derive(Debug, Clone, Copy)]
enum Action {
    /// A frame that comes after ours have been delivered.
    Answer,
    /// A frame that does not wait for them.
    Interrupt,
    /// A line or a packet whose length and check are right.
    Seal,
    /// Delivers a few of our frames.
    Deliver,
    Wait,
    Redial,
    /// Something that an operator asks for, if there is one.
    Request,
}

/// What our end of the link is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Part {
    Server,
    /// It serves the folder too, but has an operator.
    Console,
    /// It has made the call.
    Client,
}

const ACTIONS: [Action; 7] = {
    use Action::*;
    [Answer, Interrupt, Seal, Deliver, Wait, Redial, Request]
};

/// The scene is our part, the peer's access, habits and character set, then the frame size or a stream.
fn run(input: &[u8]) {
    let (mut scene, steps) = script::read(input);
    let part = scene.pick(&[Part::Server, Part::Server, Part::Console, Part::Client]);
    let access =
        scene.pick(&["'write'", "'read'", "'none'", "'write'\npassword = 'correct horse'"]);
    let habits = scene.pick(&["", "software = 'linpac'", "auto_bin = true", "auto_bplus = true"]);
    let charset = scene.pick(&["auto", "cp437", "utf-8"]);
    let (limit, tnc) = scene.pick(&[(256, "kiss"), (32, "kiss"), (256, "vara")]);

    let root = tempfile::tempdir().unwrap();
    let served = furnish(root.path());
    let settings = format!(
        "# {SECRET}\n[station]\ntnc = '{tnc}://radio'\n\
         [server]\nquota_total = {QUOTA}\nmin_free_disk = 0\n\
         [calls.N0CALL]\nbbs_password = 'TheQuickBrownFox'\naccess = {access}\n{habits}\ncharset = '{charset}'"
    );
    fs::write(served.join("callsigns.toml"), settings).unwrap();
    let mut config = Config::load(served.join("callsigns.toml")).unwrap();
    let downloads = root.path().join("downloads");
    config.station.dir.clone_from(if part == Part::Server { &served } else { &downloads });
    let before = contents(root.path());

    let files = FileStation::open(&served, &config, stations()[0]).unwrap();
    let mut call = Call::new(part, config, files, FrameSize { preferred: limit, limit });
    steps.into_iter().for_each(|step| call.perform(step));
    call.fall_silent();
    assert!(!String::from_utf8_lossy(&call.sent).contains(SECRET), "a private file was sent");

    let (uploads, rest): (BTreeMap<_, _>, _) = contents(root.path())
        .into_iter()
        .filter(|(path, _)| !path.starts_with(&downloads))
        .partition(|(path, _)| path.starts_with(served.join("incoming")));
    assert_eq!(before, rest, "something outside incoming/ has changed");
    // `auto_bin` is a right of its own, though not before a login.
    let may_store = access == "'write'" || habits == "auto_bin = true" && access == "'read'";
    assert!(may_store || uploads.values().all(Option::is_none), "stored without access");
    let is_visible = |path: &Path| {
        path.iter().skip(served.iter().count()).all(|part| !part.to_string_lossy().starts_with('.'))
    };
    let stored = uploads.iter().filter(|(path, _)| is_visible(path)).flat_map(|(_, bytes)| bytes);
    assert!(stored.map(Vec::len).sum::<usize>() <= QUOTA, "stored beyond the quota");
}

/// Makes the served folder, with things in and beside it that are not for callers.
fn furnish(root: &Path) -> PathBuf {
    let served = root.join("served");
    fs::create_dir_all(served.join("sub")).unwrap();
    fs::write(served.join("sample.bin"), sample(SAMPLE_LEN)).unwrap();
    fs::write(served.join("sub/a.txt"), "one\r\ntwo\n").unwrap();
    for private in ["private.txt", "served/.hidden", "served/a.$xt"] {
        fs::write(root.join(private), SECRET).unwrap();
    }
    // Windows lets only administrators make links.
    #[cfg(unix)]
    std::os::unix::fs::symlink("../private.txt", served.join("link")).unwrap();
    served
}

/// Everything below `folder`: files with their bytes, and folders.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    let mut found = BTreeMap::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(contents(&path));
        }
        found.insert(path.clone(), fs::read(path).ok());
    }
    found
}

/// One caller's links to the station, one after the other.
struct Call {
    part: Part,
    session: Session,
    cx: Context,
    size: FrameSize,
    sent: Vec<u8>,
    is_transferring: bool,
}

impl Call {
    fn new(part: Part, config: Config, files: FileStation, size: FrameSize) -> Self {
        let cx = Context::new(Instant::now(), config, Some(files));
        cx.shared().connected.push(stations()[1]);
        let session = connect(part, &cx);
        Self { part, session, cx, size, sent: Vec::new(), is_transferring: false }
    }

    fn perform(&mut self, mut step: Step) {
        let action = step.pick(&ACTIONS);
        if matches!(action, Action::Answer | Action::Seal | Action::Wait) {
            self.deliver_all();
        }
        self.cx.now += Duration::from_secs(1);
        match action {
            Action::Answer | Action::Interrupt => self.hear(step.data()),
            Action::Seal => self.hear(&step.pick(&protocols::SEALS)(step)),
            Action::Deliver => _ = self.deliver(1 + usize::from(step.byte() % 8)),
            Action::Wait => self.wait(),
            Action::Redial => self.session.handle(Input::Request(Request::HangUp), &self.cx),
            Action::Request if self.part == Part::Server => {}
            Action::Request => self.request(step),
        }
        self.check_events();
        if self.session.wants_disconnect() {
            self.close();
            self.session = connect(self.part, &self.cx);
        }
    }

    fn request(&mut self, mut step: Step) {
        use Protocol::*;
        let (choice, protocol) =
            (step.byte(), Some(step.pick(&[Bin, BPlus, Xmodem, Yapp, Uuencode])));
        let options = TransferOptions { protocol, host: step.flag(), ..Default::default() };
        let path = self.cx.config.station.dir.with_file_name("served").join("sample.bin");
        let request = match choice % 10 {
            0 => Request::Fetch { name: Some("a.bin".into()), options },
            1 => Request::ReceiveAll { options },
            2 => Request::Send { path, options },
            3 => Request::Say("hello".into()),
            4 => Request::Abort,
            5 => Request::Finish,
            8 => Request::List { pattern: "*".into(), fetch: None },
            9 => Request::LogIn("SYS".into()),
            answer => Request::Answer { accept: answer == 6 },
        };
        self.session.handle(Input::Request(request), &self.cx);
    }

    fn hear(&mut self, frame: &[u8]) {
        self.session.handle(Input::Frame(frame.into()), &self.cx);
    }

    /// Whether there were as many as `most` frames to deliver.
    fn deliver(&mut self, most: usize) -> bool {
        let pull = || self.session.poll_frame(self.size);
        let frames: Vec<_> = std::iter::from_fn(pull).take(most).collect();
        assert!(frames.iter().all(|frame| (1..=self.size.limit).contains(&frame.len())));
        self.sent.extend(frames.concat());
        if !frames.is_empty() {
            self.session.handle(Input::Acknowledged(frames.len()), &self.cx);
        }
        frames.len() == most
    }

    fn deliver_all(&mut self) {
        assert!((0..MOST_FRAMES).any(|_| !self.deliver(1)), "it does not stop sending");
    }

    fn wait(&mut self) {
        if let Some(due) = self.session.poll_timeout(&self.cx) {
            self.cx.now = self.cx.now.max(due);
            self.session.handle(Input::Timeout, &self.cx);
        }
    }

    fn fall_silent(&mut self) {
        for _ in 0..MOST_SILENCES {
            self.deliver_all();
            self.wait();
        }
        let may_stay = self.part != Part::Server;
        assert!(may_stay || self.session.wants_disconnect(), "a silent caller keeps its link");
        self.close();
    }

    fn close(&mut self) {
        self.session.handle(Input::Closed(CloseReason::Lost), &self.cx);
        self.check_events();
        assert!(!self.is_transferring, "a transfer has no outcome");
    }

    fn check_events(&mut self) {
        while let Some(event) = self.session.poll_event() {
            match event {
                SessionEvent::Text(text) => text.to_string().split('\n').for_each(assert_printable),
                SessionEvent::Said(line) | SessionEvent::Notice(line) => assert_printable(&line),
                SessionEvent::Offer { name, .. } | SessionEvent::Wanted { name } => {
                    assert_printable(&name)
                }
                SessionEvent::File(file) => assert_printable(&file.name),
                SessionEvent::Estimate(_) | SessionEvent::Listed | SessionEvent::Prompt => {}
                SessionEvent::Started(info) => {
                    assert_printable(&info.name);
                    self.is_transferring = true;
                }
                SessionEvent::Progress(_) => assert!(self.is_transferring, "stray progress"),
                SessionEvent::Finished(report) => {
                    assert_printable(&report.info.name);
                    report.outcome.err().inspect(|failure| assert_printable(&failure.to_string()));
                    self.is_transferring = false;
                }
            }
        }
    }
}

fn connect(part: Part, cx: &Context) -> Session {
    let offers = if part == Part::Console { UnaskedOffers::Ask } else { UnaskedOffers::Refuse };
    let mut session = Session::new(stations()[1], offers, cx);
    let arrival = if part == Part::Client { Arrival::Outgoing } else { Arrival::Incoming };
    session.handle(Input::Connected(arrival), cx);
    session
}

fn seeds() -> Vec<Vec<u8>> {
    let answers = |frames: Vec<Vec<u8>>| {
        frames.into_iter().map(|frame| [vec![Action::Answer as u8], frame].concat())
    };
    let dialogue = |frames| script::write(b"", answers(frames));
    let typed = [
        "help\rhelp dir\rinfo\rnews\rversion\rmheard\rusers\rrtt\rauth 00\rquit\r",
        "dir\rdir sub/*.t?t\rcd sub\rread a.txt\rabort\rcd ..\rdisconnect\r",
        "name Op\recho hello\rwrite b.txt\rtext\r/EX\rread incoming/b.txt\r",
    ];
    let mut seeds: Vec<_> =
        typed.map(|lines| dialogue(lines.split_inclusive('\r').map(Vec::from).collect())).into();
    let transfers = [
        ("rprg sample.bin", "bget"),
        ("wprg", "autobin"),
        ("ryapp sample.bin", "axcall-yapp-receive"),
        ("wyapp", "axcall-yapp-send"),
        ("rxmodem sample.bin", "rx-crc"),
        ("rx1k sample.bin", "rx-crc"),
        ("wxmodem b.bin", "sx-crc"),
        ("rbplus sample.bin", "rlogin-download-crc16"),
        ("wbplus b.bin", "rlogin-upload-crc16"),
    ];
    for (command, recording) in transfers {
        let after_command = |side| dialogue([vec![format!("//{command}\r").into()], side].concat());
        seeds.extend(seeds::recorded(&[recording]).into_iter().map(after_command));
    }
    // As a client, which fetches by #BIN#, fetches by YAPP and sends by YAPP.
    for (request, recording) in [([0, 0], "fbb-bget"), ([0, 3], "fbb-yget"), ([2, 3], "fbb-yput")] {
        let request = [&[Action::Request as u8], &request[..]].concat();
        let mailbox = answers(seeds::recorded(&[recording]).remove(0));
        seeds.push(script::write(&[3], [request].into_iter().chain(mailbox)));
    }
    seeds
}
