//! What a session makes of the peer's text.

use super::{Activity, Session, SessionEvent, Surroundings, login};
use crate::{
    config::{Habits, UNKNOWN},
    text::Text,
    transfer::bin::{
        self, Offer,
        extension::{self, Terms},
    },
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
            let terms = self.terms.take();
            if !is_stored && let Some(offer) = Offer::parse(&line) {
                return self.handle_offer(Offer { terms, ..offer }, bytes, around);
            } else if !is_stored && self.has_announced && Terms::parse(&line).is_some() {
                self.terms = Terms::parse(&line).filter(|_| self.settings.extension);
                continue;
            } else if !is_shown {
                self.show_bytes(&[&line[..], b"\r"].concat());
            }
            self.handle_line(&self.listener.decode(&line), around);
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

    /// Says that we are hashbin, once.
    pub(super) fn announce(&mut self) {
        if !std::mem::replace(&mut self.has_announced, true) {
            self.say_unseen(&extension::identifier(self.settings.extension));
        }
    }

    /// Announces the extension to a peer that has announced it. Never amid a transfer.
    pub(super) fn return_announcement(&mut self) {
        if self.peer_has_extension && self.settings.extension && !self.has_announced {
            self.has_announced = true;
            // It asks nothing of the peer, so what we have heard so far still stands.
            self.speech.push_line(extension::identifier(true).into());
        }
    }

    /// What the peer has said, if it shows that the transfer we asked for is not going to start.
    pub(super) fn refusal_heard(&self) -> Option<String> {
        if self.software.is_bbs {
            // Back at its prompt, it has given its reason on the line before.
            let reason = || self.listener.latest_lines().nth(1).unwrap_or_default();
            return self.listener.is_at_prompt().then(reason).map(|line| unstarred(&line));
        }
        let is_error = |line: &str| {
            let is_hashbins = self.software.is_hashbin() && line.starts_with("*** ");
            is_hashbins || FILE_ERRORS.iter().any(|words| line.to_lowercase().contains(words))
        };
        self.listener.latest_lines().find_map(|line| {
            bin::refusal_in(&line).or_else(|| is_error(&line).then(|| unstarred(&line)))
        })
    }

    fn handle_line(&mut self, line: &str, around: &mut Surroundings) {
        self.recognise(line);
        self.return_announcement();
        if self.is_incoming {
            return self.obey(line, around);
        }
        let own = around.config.station.call;
        // One answer a link, so that nobody can use us to answer challenges of their choosing.
        let secret = self.settings.password.as_ref().filter(|_| !self.has_logged_in);
        if let Some((secret, own)) = secret.zip(own)
            && let Some(answer) = login::answer(line, secret, own, self.peer)
        {
            self.has_logged_in = true;
            self.speech.push_line(answer.into());
        }
    }

    /// Learns from a line what the peer is.
    fn recognise(&mut self, line: &str) {
        // Whatever a BBS says later may be quoted from a mail.
        let is_open = self.settings.software.is_none() && !self.software.is_bbs;
        if let Some(software) = Habits::announced_by(line).filter(|_| is_open) {
            let was_unknown = std::mem::replace(&mut self.software, software) == &UNKNOWN;
            if was_unknown && software.is_bbs {
                self.plan_again();
            }
        }
        self.peer_has_extension |= self.software.is_hashbin() && extension::is_announced_by(line);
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
