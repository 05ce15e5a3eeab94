//! What a session makes of the peer's text.

use super::{Activity, Session, SessionEvent, Surroundings};
use crate::{
    text::Text,
    transfer::bin::{self, Offer},
};

/// With which a B Plus host calls.
const ENQ: u8 = 0x05;
/// How programs that have no element for it say that a file cannot be sent.
const FILE_ERRORS: [&str; 6] =
    ["not found", "no such file", "cannot open", "can't open", "does not exist", "unknown command"];

impl Session {
    /// Takes text up to the start of a transfer, and returns what that leaves over.
    pub(super) fn hear_text(
        &mut self,
        mut bytes: &[u8],
        around: &mut Surroundings,
    ) -> Vec<Vec<u8>> {
        while !bytes.is_empty() && matches!(self.activity, Activity::Text | Activity::Expecting(_))
        {
            if bytes == [ENQ] && self.answer_enq(around) {
                break;
            }
            // A host's ENQ may end the frame that holds its last words.
            let held_back = usize::from(bytes.len() > 1 && bytes.ends_with(&[ENQ]));
            let mut text = &bytes[..bytes.len() - held_back];
            let heard = self.listener.hear(&mut text);
            bytes = &bytes[bytes.len() - held_back - text.len()..];
            self.show(heard.text);
            let Some((line, is_shown)) = heard.line else { continue };

            let is_stored = self.shell.as_ref().is_some_and(|shell| shell.is_taking_text());
            if !is_stored && let Some(offer) = Offer::parse(&line) {
                let terms = self.acquaintance.take_terms();
                return self.handle_offer(Offer { terms, ..offer }, bytes, around);
            } else if !is_stored && self.acquaintance.note_terms(&line) {
                continue;
            } else if !is_shown {
                self.show_bytes(&[&line[..], b"\r"].concat());
            }
            let line = self.listener.decode(&line);
            if !is_stored {
                self.recognise(&line);
                self.return_announcement();
            }
            self.handle_line(&line, around);
        }
        self.look_for_refusal(around);
        if bytes.is_empty() { Vec::new() } else { vec![bytes.to_vec()] }
    }

    /// Shows text that arrived amid a transfer. It is never obeyed.
    pub(super) fn overhear(&mut self, bytes: &[u8]) {
        self.show_bytes(bytes);
        if let Some(line) = bytes.split(|&byte| byte == b'\r').next() {
            self.recognise(&self.listener.decode(line));
        }
    }

    pub(super) fn show_bytes(&mut self, bytes: &[u8]) {
        let text = self.listener.show(bytes);
        self.show(text);
    }

    pub(super) fn show_rest(&mut self) {
        self.listener.flush().into_iter().for_each(|text| self.show(text));
    }

    /// Announces the extension to a peer that has announced it. Never amid a transfer.
    pub(super) fn return_announcement(&mut self) {
        if let Some(identifier) = self.acquaintance.return_announcement() {
            // It asks nothing of the peer, so what we have heard so far still stands.
            self.speech.push_line(identifier.into());
        }
    }

    /// What the peer has said, if it shows that the transfer we asked for is not going to start.
    pub(super) fn refusal_heard(&self) -> Option<String> {
        if self.software().is_bbs {
            // Back at its prompt, it has given its reason on the line before.
            let reason = || self.listener.latest_lines().nth(1).unwrap_or_default();
            return self.listener.is_at_prompt().then(reason).map(|line| unstarred(&line));
        }
        let is_error = |line: &str| {
            let is_hashbins = self.software().is_hashbin() && line.starts_with("*** ");
            is_hashbins || FILE_ERRORS.iter().any(|words| line.to_lowercase().contains(words))
        };
        self.listener.latest_lines().find_map(|line| {
            bin::refusal_in(&line).or_else(|| is_error(&line).then(|| unstarred(&line)))
        })
    }

    fn handle_line(&mut self, line: &str, around: &mut Surroundings) {
        if self.is_incoming {
            self.obey(line, around);
        } else if let Some(own) = around.config.station.call
            && let Some(answer) = self.acquaintance.answer_challenge(line, own, self.peer)
        {
            self.speech.push_line(answer.into());
        }
    }

    fn recognise(&mut self, line: &str) {
        if self.acquaintance.recognise(line) {
            self.plan_again();
        }
    }

    fn show(&mut self, text: Text) {
        if !text.is_empty() {
            self.events.push_back(SessionEvent::Text(text));
        }
    }
}

/// An error line without the stars that mark it as one.
pub(super) fn unstarred(line: &str) -> String {
    line.trim_start_matches(['*', ' ']).to_owned()
}
