//! What the far end has said since we last spoke. Bytes go in, and lines with meanings come out.

use std::collections::VecDeque;

use super::peer_info::PeerInfo;
use crate::{
    config::{Meaning, Phrase, nodes, pattern},
    text::is_printable,
};

/// How many lines are kept, and how many bytes of each.
const MOST_LINES: usize = 64;
const LONGEST_LINE: usize = 512;

/// One line, without control codes or the spaces around it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Said {
    pub text: String,
    /// Not set: it is in no table.
    pub meaning: Option<Meaning>,
    /// With it the far end has turned out to be a mailbox.
    pub reveals_mailbox: bool,
}

impl Said {
    pub fn means(&self, meaning: Meaning) -> bool {
        self.meaning == Some(meaning)
    }

    pub fn is_prompt(&self) -> bool {
        matches!(self.meaning, Some(Meaning::Prompt | Meaning::FilePrompt | Meaning::NodePrompt))
    }

    /// Its text without the stars that mark an error.
    pub fn reason(&self) -> String {
        self.text.trim_start_matches(['*', ' ']).to_owned()
    }
}

#[derive(Default)]
pub struct Dialogue {
    unread: VecDeque<u8>,
    /// The line that has not ended yet, as it came and as text.
    unfinished: Vec<u8>,
    unfinished_text: String,
    lines: VecDeque<Said>,
    /// Its greeting is over, or none is to be expected.
    pub is_greeted: bool,
    /// It has named itself and has yet to prompt.
    pub is_amid_greeting: bool,
    /// It uses a prompt that we know, so nothing else is taken for one.
    pub has_known_prompt: bool,
    /// Set while it is in its file area: the folder, if it says which.
    pub file_area: Option<String>,
    /// We have asked for a list of files.
    pub is_listing: bool,
    /// Our last line, if it has told something to connect us onwards.
    connect_line: Option<String>,
    /// We have sent it a line since the link, or the link beyond a node, was made.
    pub was_spoken_to: bool,
}

impl Dialogue {
    pub fn hear(&mut self, bytes: &[u8]) {
        self.unread.extend(bytes);
    }

    /// The next line of what has been heard. `peer` learns from it.
    pub fn next_line(&mut self, peer: &mut PeerInfo) -> Option<Said> {
        while let Some(byte) = self.unread.pop_front() {
            if !matches!(byte, b'\r' | b'\n') {
                self.unfinished.extend((self.unfinished.len() < LONGEST_LINE).then_some(byte));
            } else if let text = as_text(&std::mem::take(&mut self.unfinished), peer)
                && !text.is_empty()
            {
                return Some(self.take_line(text, peer));
            }
        }
        self.unfinished_text = as_text(&self.unfinished, peer);
        // What waits for our answer often has no line end.
        use Meaning::{FilePrompt, NodePrompt, Pager, Prompt, Ready};
        let meaning = self.meaning_of(&self.unfinished_text, peer)?;
        let is_whole = matches!(meaning, Prompt | FilePrompt | NodePrompt | Pager)
            || meaning == Ready && self.unfinished_text.ends_with(':');
        is_whole.then(|| {
            self.unfinished.clear();
            let text = std::mem::take(&mut self.unfinished_text);
            self.take_line(text, peer)
        })
    }

    /// Has its last line, ended or not, come out of [`next_line`](Self::next_line).
    pub fn repeat_last_words(&mut self) {
        let last = self.lines.pop_back_if(|_| self.unfinished_text.is_empty());
        self.unread.extend(last.iter().flat_map(|line| line.text.bytes()).chain([b'\r']));
    }

    /// Starts afresh, since whatever comes now may be the reply to `line`.
    pub fn mark_spoken(&mut self, line: &str) {
        let verb = line.split(' ').next().unwrap_or_default().to_lowercase();
        let is_connect = !verb.is_empty() && "connect".starts_with(&verb) || verb == "x";
        self.connect_line = is_connect.then(|| line.into());
        self.was_spoken_to = true;
        self.forget();
    }

    pub fn is_connecting(&self) -> bool {
        self.connect_line.is_some()
    }

    pub fn has_unread(&self) -> bool {
        !self.unread.is_empty()
    }

    pub fn forget(&mut self) {
        self.lines.clear();
        if self.seems_to_wait() {
            self.unfinished.clear();
            self.unfinished_text.clear();
        }
    }

    /// Every line since we spoke.
    pub fn lines(&self) -> impl DoubleEndedIterator<Item = &Said> + Clone {
        self.lines.iter()
    }

    /// The lines of whichever station we are talking to now, but for those that say nothing.
    pub fn reply(&self) -> impl DoubleEndedIterator<Item = &Said> + Clone {
        let start = self.lines.iter().rposition(|line| line.means(Meaning::LinkMade));
        self.lines.range(start.map_or(0, |at| at + 1)..).filter(|line| !line.means(Meaning::Filler))
    }

    pub fn find(&self, meaning: Meaning) -> Option<&Said> {
        self.reply().find(|line| line.means(meaning))
    }

    /// The last line of the reply, unless another has been begun.
    pub fn last_words(&self) -> Option<&Said> {
        self.reply().next_back().filter(|_| self.unfinished().is_empty())
    }

    /// The last line of the reply that is neither a prompt nor a part of a greeting.
    pub fn last_statement(&self) -> Option<&Said> {
        let is_aside =
            |line: &Said| line.is_prompt() || line.means(Meaning::Greeting) || line.text == ">";
        self.reply().rfind(|line| !is_aside(line))
    }

    pub fn unfinished(&self) -> &str {
        &self.unfinished_text
    }

    pub fn is_silent(&self) -> bool {
        self.reply().next().is_none() && self.unfinished().is_empty()
    }

    pub fn is_at_prompt(&self) -> bool {
        self.last_words().is_some_and(Said::is_prompt)
    }

    pub fn is_at_pager(&self) -> bool {
        self.last_words().is_some_and(|line| line.means(Meaning::Pager))
    }

    /// Whether its last words look like a prompt, though not one that we know.
    pub fn may_be_at_prompt(&self) -> bool {
        let last = self.last_words().map_or(self.unfinished(), |line| &line.text);
        let is_shells = self.unfinished.ends_with(b"$ ");
        !self.has_known_prompt && (last.ends_with('>') && !last.ends_with("<DIR>") || is_shells)
    }

    /// Whether it has stopped in the middle of a line, so that more is sure to come.
    pub fn is_mid_line(&self) -> bool {
        !self.unfinished().is_empty() && !self.seems_to_wait()
    }

    fn seems_to_wait(&self) -> bool {
        self.unfinished_text.ends_with(['>', '?', '$', '#', ':', ']'])
            && !nodes::may_begin_report(self.unfinished())
    }

    fn take_line(&mut self, text: String, peer: &mut PeerInfo) -> Said {
        peer.judge_path(&text, self.was_spoken_to);
        let (was_mailbox, is_introduction) = (peer.software.is_bbs, peer.recognise(&text));
        self.is_amid_greeting |= is_introduction && !self.has_known_prompt;
        let meaning = self.meaning_of(&text, peer).or(is_introduction.then_some(Meaning::Greeting));
        let said = Said { text, meaning, reveals_mailbox: peer.software.is_bbs && !was_mailbox };
        match meaning {
            Some(Meaning::LinkMade) => {
                let node_phrase = nodes::phrases().find(|phrase| phrase.is_in(&said.text));
                let named = node_phrase.and_then(|phrase| phrase.group("call", &said.text));
                peer.pass_node(named.or(self.connect_line.as_deref()).unwrap_or_default());
                let (unread, lines) =
                    (std::mem::take(&mut self.unread), std::mem::take(&mut self.lines));
                *self = Self { unread, lines, ..Self::default() };
            }
            Some(Meaning::Prompt | Meaning::FilePrompt) => self.note_prompt(&said, peer),
            Some(Meaning::NodeFailure) => peer.may_have_changed(),
            _ => {}
        }
        if self.lines.len() == MOST_LINES {
            self.lines.pop_front();
        }
        self.lines.push_back(said.clone());
        said
    }

    fn note_prompt(&mut self, prompt: &Said, peer: &PeerInfo) {
        if std::mem::take(&mut self.is_amid_greeting) {
            // Whatever its words, and whenever it came, it was no answer to a command.
            let greeting =
                self.lines.iter_mut().rev().take_while(|it| !it.means(Meaning::LinkMade));
            greeting.for_each(|line| line.meaning = Some(Meaning::Greeting));
        }
        (self.is_greeted, self.has_known_prompt) = (true, true);
        let folder = || peer.software.phrases().find_map(|it| it.group("folder", &prompt.text));
        self.file_area =
            prompt.means(Meaning::FilePrompt).then(|| folder().unwrap_or_default().into());
    }

    fn meaning_of(&self, text: &str, peer: &PeerInfo) -> Option<Meaning> {
        let meaning = |phrase: &Phrase| phrase.is_in(text).then_some(phrase.0);
        let own = peer.software.phrases().find_map(meaning);
        let is_entry = || peer.software.listing.entries.iter().any(|it| pattern(it).is_match(text));
        // A program that holds files may be quoting a node, but for its last words.
        let is_at_node = self.is_connecting() || peer.awaits_node() || peer.node.is_some();
        let may_be_at_node =
            is_at_node || !peer.holds_files() || self.find(Meaning::NodeFailure).is_some();
        match nodes::phrases().find_map(meaning) {
            _ if self.is_listing && own != Some(Meaning::Pager) && is_entry() => {
                Some(Meaning::Entry)
            }
            _ if peer.is_greeted_by_node(text) => Some(Meaning::Greeting),
            Some(Meaning::LinkMade) if !is_at_node => own,
            Some(Meaning::NodePrompt) if !may_be_at_node => own,
            of_node => of_node.or(own),
        }
    }
}

fn as_text(bytes: &[u8], peer: &PeerInfo) -> String {
    let decoded = peer.settings.charset.decode(bytes).replace('\t', " ");
    let plain = pattern(r"\x1b\[[0-?]*[@-~]").replace_all(&decoded, "");
    plain.chars().filter(|&c| is_printable(c)).collect::<String>().trim().to_owned()
}
