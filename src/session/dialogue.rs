//! What the peer has said since we last spoke, and what that means.

use super::peer_info::PeerInfo;
use crate::{
    text::printable,
    transfer::bin::{self, extension},
};

/// How much text is kept.
const RECENT: usize = 1024;
/// How programs that have no element for it say that a file cannot be sent.
const FILE_ERRORS: [&str; 6] =
    ["not found", "no such file", "cannot open", "can't open", "does not exist", "unknown command"];
/// How nodes say that they could not connect us onwards.
const NODE_FAILURES: [&str; 4] = ["failure with", "busy from", "link failure", "no route"];

#[derive(Default)]
pub struct Dialogue {
    recent: Vec<u8>,
}

impl Dialogue {
    pub fn hear(&mut self, bytes: &[u8]) {
        self.recent.extend(bytes);
        self.recent.drain(..self.recent.len().saturating_sub(RECENT));
    }

    pub fn mark_spoken(&mut self) {
        self.recent.clear();
    }

    pub fn has_heard_anything(&self) -> bool {
        !self.recent.is_empty()
    }

    /// Whether the peer has said this, in any letter case.
    pub fn has_heard(&self, text: &str, peer: &PeerInfo) -> bool {
        peer.settings.charset.decode(&self.recent).to_lowercase().contains(&text.to_lowercase())
    }

    pub fn has_heard_node_fail(&self, peer: &PeerInfo) -> bool {
        NODE_FAILURES.iter().any(|words| self.has_heard(words, peer))
    }

    /// Whether the peer's last words are a prompt.
    pub fn is_at_prompt(&self) -> bool {
        self.recent.trim_ascii_end().ends_with(b">") || self.recent.ends_with(b"$ ")
    }

    pub fn last_line(&self) -> String {
        self.latest_lines().next().unwrap_or_default()
    }

    /// The reason, if the peer has shown that the transfer we asked for is not going to start.
    pub fn refusal(&self, peer: &PeerInfo) -> Option<String> {
        if peer.software.is_bbs {
            // Back at its prompt, it has given its reason on the line before.
            let reason = || self.latest_lines().nth(1).unwrap_or_default();
            return self.is_at_prompt().then(reason).map(|line| unstarred(&line));
        }
        let is_error = |line: &str| {
            let is_hashbins = peer.software.is_hashbin() && line.starts_with("*** ");
            is_hashbins || FILE_ERRORS.iter().any(|words| line.to_lowercase().contains(words))
        };
        self.latest_lines().find_map(|line| {
            bin::refusal_in(&line).or_else(|| is_error(&line).then(|| unstarred(&line)))
        })
    }

    /// Why the peer was about to disconnect, if it has said so.
    pub fn parting_reason(&self) -> Option<String> {
        self.last_line().strip_prefix("*** ").map(unstarred)
    }

    /// The name under which a hashbin says that it has stored our file.
    pub fn stored_name(&self) -> Option<String> {
        self.latest_lines().find_map(|line| extension::stored_name(&line).map(String::from))
    }

    /// The lines with something in them, last first.
    fn latest_lines(&self) -> impl Iterator<Item = String> {
        let lines = self.recent.rsplit(|byte| matches!(byte, b'\r' | b'\n'));
        lines.map(|line| printable(line.trim_ascii())).filter(|line| !line.is_empty())
    }
}

/// An error line without the stars that mark it as one.
fn unstarred(line: &str) -> String {
    line.trim_start_matches(['*', ' ']).to_owned()
}
