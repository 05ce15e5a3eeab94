//! The station at the far end: its entry in the settings, and what it has shown itself to be.

use super::{bbs_login, context::Context};
use crate::{
    callsign::Callsign,
    compress,
    config::{Node, PeerSettings, Software, UNKNOWN},
    link::Carriage,
    transfer::{
        bin::{
            Dialect, LONGEST_ELEMENT,
            extension::{Flags, Terms},
            is_station_prompt,
        },
        bplus,
    },
};

/// Whether a node can be between us and the peer, known to us or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Path {
    MayHaveNode,
    /// We have called the station itself, and its first line will tell.
    Unheard,
    Direct,
}

pub struct PeerInfo {
    pub call: Callsign,
    pub settings: PeerSettings,
    pub software: &'static Software,
    /// What it has announced, if it is a hashbin.
    pub flags: Flags,
    /// It is a hashbin that has prompted us.
    pub is_file_station: bool,
    /// It has taken our last #BIN# upload without a verdict.
    pub has_kept_silent: bool,
    /// The kind of node that we are talking to, while we are.
    pub node: Option<&'static Node>,
    /// A node has connected us onwards.
    is_beyond_node: bool,
    path: Path,
    /// Of our own link.
    link: Carriage,
    /// We are talking to the station of our entry, and not to a node before it or a station beyond.
    is_reached: bool,
    /// The entry's script is running, which knows best whom it logs in to.
    pub is_following_script: bool,
    /// We have answered its challenge for our `password`.
    pub has_our_answer: bool,
    pub has_our_name: bool,
    /// The line with which the operator has asked for the challenge for the `bbs_password`.
    pub login_request: Option<String>,
    pub bplus_memory: bplus::Memory,
    /// What names itself next may be believed.
    is_open: bool,
    /// What we have announced, once we have.
    pub our_flags: Option<Flags>,
    longest_frame: usize,
    /// From the line that hashbin sends before an offer.
    terms: Option<Terms>,
}

impl PeerInfo {
    pub fn new(call: Callsign, settings: PeerSettings, link: Carriage) -> Self {
        Self {
            call,
            software: settings.software.unwrap_or(&UNKNOWN),
            is_reached: settings.node.is_none(),
            is_following_script: !settings.script.is_empty(),
            settings,
            flags: Flags::default(),
            is_file_station: false,
            has_kept_silent: false,
            node: None,
            is_beyond_node: false,
            path: Path::MayHaveNode,
            link,
            has_our_answer: false,
            has_our_name: false,
            login_request: None,
            is_open: true,
            our_flags: None,
            bplus_memory: bplus::Memory::default(),
            longest_frame: 0,
            terms: None,
        }
    }

    /// Learns from a line what the peer is. Returns whether a program has named itself in it.
    pub fn recognise(&mut self, line: &str) -> bool {
        let announced = Software::announced_by(line).filter(|_| self.is_open);
        if let Some(software) = announced {
            // Whatever a mailbox says later may be quoted from a mail.
            self.software = self.settings.software.unwrap_or(software);
            (self.is_open, self.node) = (!self.software.is_bbs, None);
        } else if self.node.is_none() && (self.is_unknown() || self.awaits_node()) {
            self.node = Node::recognised_by(line);
        }
        if self.software.is_hashbin() {
            self.flags = Flags::announced_by(line).unwrap_or(self.flags);
            self.is_file_station |= is_station_prompt(line);
        }
        announced.is_some()
    }

    /// The link is one that we have made. A digipeater may be a node, as FlexNet's are.
    pub fn note_called(&mut self, has_digipeaters: bool) {
        if !has_digipeaters && !self.is_behind_node() && !self.is_following_script {
            self.path = Path::Unheard;
        }
    }

    /// Only a hashbin that greets us unasked rules a node out. Any other program may connect us
    /// onwards, and any words of ours may have been a command to a node that we do not know.
    pub fn judge_path(&mut self, line: &str, was_spoken_to: bool) {
        if self.path == Path::Unheard {
            let is_hashbin = Software::announced_by(line).is_some_and(Software::is_hashbin);
            self.path = if is_hashbin && !was_spoken_to { Path::Direct } else { Path::MayHaveNode };
        }
    }

    /// A stream, if our link is one or, beyond a node, the peer says that its own is.
    pub fn carriage(&self) -> Carriage {
        if self.flags.stream { Carriage::Stream } else { self.link }
    }

    pub fn may_be_behind_node(&self) -> bool {
        self.path != Path::Direct
    }

    /// Starts afresh, since a node has connected us to another station. `words` may name it.
    pub fn pass_node(&mut self, words: &str) {
        *self = Self {
            is_beyond_node: true,
            is_reached: self.settings.node.is_some() && names(words, self.call),
            is_following_script: self.is_following_script,
            login_request: self.login_request.take().filter(|_| self.is_following_script),
            ..Self::new(self.call, self.settings.clone(), self.link)
        };
    }

    /// The way that the entry describes has been gone to its end.
    pub fn arrive(&mut self) {
        (self.is_reached, self.is_following_script) = (true, false);
    }

    /// A node has spoken up, so the program that we knew may be gone.
    pub fn may_have_changed(&mut self) {
        self.is_open = true;
        self.is_reached &= !self.is_behind_node();
    }

    pub fn is_behind_node(&self) -> bool {
        self.is_beyond_node || self.settings.node.is_some()
    }

    /// Whether we have called a node that has yet to connect us onwards.
    pub fn awaits_node(&self) -> bool {
        self.settings.node.is_some() && !self.is_beyond_node
    }

    /// Whether a line is that node's "connected to" about itself.
    pub fn is_greeted_by_node(&self, line: &str) -> bool {
        let line = line.to_uppercase();
        let names_node = |rest| self.settings.node.is_some_and(|node| names(rest, node));
        self.awaits_node()
            && !line.contains("RECONNECTED")
            && line.split_once("CONNECTED TO").is_some_and(|(_, rest)| names_node(rest))
    }

    pub fn is_unknown(&self) -> bool {
        self.software == &UNKNOWN
    }

    /// Whether it is a program that greets, prompts and has files to give.
    pub fn holds_files(&self) -> bool {
        self.software.is_bbs || self.software.is_hashbin()
    }

    /// Takes a line of the operator's, which may be one that asks for a challenge.
    pub fn note_request(&mut self, line: &str) {
        self.login_request = bbs_login::asks_for_challenge(line).then(|| line.into());
    }

    /// Our answer, if the line is the challenge that the operator has asked for.
    pub fn answer_bbs_challenge(&mut self, line: &str) -> Option<String> {
        let (request, secret) =
            self.login_request.as_ref().zip(self.settings.bbs_password.as_ref())?;
        let is_owner = self.is_reached || self.is_following_script;
        let answer = bbs_login::answer(line, request, secret, self.software.name == "fbb")
            .filter(|_| is_owner)?;
        self.login_request = None;
        Some(answer)
    }

    pub fn note_frame(&mut self, frame: &[u8]) {
        self.longest_frame = self.longest_frame.max(frame.len());
    }

    /// To how few bytes it may cut a name. A hashbin fits its offer into one frame, however short.
    pub fn shortest_cut(&self) -> usize {
        const REST_OF_OFFER: usize = 40;
        let longest_offer = if self.flags.options { LONGEST_ELEMENT } else { 80 };
        let has_shown_frames = self.software.is_hashbin() && self.link.keeps_frames();
        let frame = if has_shown_frames { self.longest_frame } else { usize::MAX };
        frame.min(longest_offer).saturating_sub(REST_OF_OFFER)
    }

    pub fn may_be_hashbin(&self) -> bool {
        self.is_unknown() || self.software.is_hashbin()
    }

    /// The line that says who we are, unless it has been sent.
    pub fn announce(&mut self, is_called: bool, cx: &Context) -> Option<String> {
        if self.our_flags.is_some() {
            return None;
        }
        let takes_bundles = self.allows_bundles();
        let flags = Flags {
            extension: self.settings.extension,
            options: is_called,
            takes_bundles,
            serves_bundles: takes_bundles && is_called && cx.files.is_some(),
            mixer: self.warm_up(cx),
            stream: !self.link.keeps_frames(),
        };
        Some(self.our_flags.insert(flags).identifier())
    }

    /// Gets the strongest compression ready while the link comes up, if it may be used.
    pub fn warm_up(&self, cx: &Context) -> bool {
        let bytes_a_second = cx.config.station.radio.baud / 8;
        let may_mix =
            self.allows_bundles() && self.may_be_hashbin() && (cx.can_mix)(bytes_a_second);
        if may_mix {
            compress::warm_up();
        }
        may_mix
    }

    /// Whether we have told it that we know bundles.
    pub fn knows_bundles(&self) -> bool {
        self.our_flags.is_some_and(|ours| ours.takes_bundles)
    }

    fn allows_bundles(&self) -> bool {
        self.settings.extension && self.settings.bundles
    }

    /// The line that says who we are, if it is owed to a peer that has announced the extension.
    pub fn return_announcement(&mut self, cx: &Context) -> Option<String> {
        if self.shares_extension() { self.announce(false, cx) } else { None }
    }

    /// Keeps the terms in a line for the offer on the next. Returns whether it held any.
    pub fn note_terms(&mut self, line: &[u8]) -> bool {
        self.terms =
            Terms::parse(line).filter(|_| self.our_flags.is_some() && self.settings.extension);
        self.terms.is_some()
    }

    pub fn take_terms(&mut self) -> Option<Terms> {
        self.terms.take()
    }

    pub fn dialect(&self) -> Dialect {
        Dialect {
            extension: self.shares_extension(),
            is_behind_node: self.is_behind_node(),
            always_knows_chat: self.flags.options || self.flags.takes_bundles,
            prompts_afterwards: self.is_file_station,
            // A node may hold our data for long after it has acknowledged it.
            has_kept_silent: self.has_kept_silent && !self.is_behind_node(),
            carriage: self.carriage(),
            knows_runs: self.flags.stream,
            ..Dialect::new(&self.settings, self.software)
        }
    }

    fn shares_extension(&self) -> bool {
        self.settings.extension && self.flags.extension
    }
}

/// Whether one of the words is that callsign.
fn names(words: &str, call: Callsign) -> bool {
    words
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '-')
        .any(|word| word.parse() == Ok(call))
}
