//! Carries out a caller's remote commands.

use super::{
    Activity, Direction, Session, Stage, Surroundings, TransferOptions, UnaskedOffers,
    remote::{Action, Context, Shell},
    running::{Material, Origin, Ticket},
};
use crate::config::Protocol;

/// A caller's program opens its protocol without waiting to hear that its command was refused.
pub enum Rebuff {
    /// The #BIN# offer that follows is refused for this reason.
    Offer(String),
    /// If this frame follows, it is dropped.
    Frame(&'static [u8]),
}

impl Session {
    /// Greets a station that has called us.
    pub(super) fn welcome(&mut self, around: &mut Surroundings) {
        let is_attended = self.unasked_offers == UnaskedOffers::Ask;
        let is_served = around.files.is_some();
        self.shell = is_served.then(|| Shell::new(self.peer, &self.settings).attended(is_attended));
        // A BBS would take every line for a command.
        if self.software().is_bbs {
            return;
        }
        let may_use_bin = self.agenda.receiving_all().is_none_or(|options| {
            options.protocol.unwrap_or(self.settings.protocol) == Protocol::Bin
        });
        if self.acquaintance.may_be_hashbin()
            && (is_served || self.settings.extension && may_use_bin)
            && let Some(identifier) = self.acquaintance.announce()
        {
            self.say_unseen(&identifier);
        }
        self.consult_shell(around, Shell::greet);
    }

    /// Tells a caller why it cannot stay, in place of a welcome.
    pub fn turn_away(&mut self, reason: &str) {
        self.notify(format!("refused: {reason}"));
        self.say(format!("*** {reason}"));
        self.stage = Stage::Closing;
    }

    /// Whether callers find a file station here and no operator.
    pub(super) fn is_unattended(&self) -> bool {
        self.shell.is_some() && self.unasked_offers != UnaskedOffers::Ask
    }

    /// Takes a line for a command, if it is one.
    pub(super) fn obey(&mut self, line: &str, around: &mut Surroundings) {
        // In a BBS's text, a `//` line is part of somebody's mail.
        if !self.software().is_bbs && self.stage == Stage::Open {
            self.consult_shell(around, |shell, context| shell.handle_line(line, context));
        }
    }

    pub(super) fn prompt(&mut self, around: &Surroundings) {
        let shell =
            self.shell.as_ref().filter(|_| self.stage == Stage::Open && !self.software().is_bbs);
        if let Some(prompt) =
            shell.zip(around.files.as_ref()).and_then(|(s, files)| s.prompt(files))
        {
            self.say(prompt);
        }
    }

    pub(super) fn dismiss_idle_caller(&mut self) {
        self.notify("disconnecting: idle for too long");
        if !self.software().is_bbs {
            self.say("*** idle for too long, 73");
        }
        self.stage = Stage::Closing;
    }

    fn consult_shell(
        &mut self,
        around: &mut Surroundings,
        ask: impl FnOnce(&mut Shell, &mut Context) -> Vec<Action>,
    ) {
        let Some((shell, station)) = self.shell.as_mut().zip(around.files.as_mut()) else { return };
        let heard: Vec<_> = around.heard.entries().map(|heard| (heard.call, heard.last)).collect();
        let mut context = Context {
            station,
            now: around.now,
            connected: &around.connected,
            heard: &heard,
            round_trip: self.round_trip,
        };
        let actions = ask(shell, &mut context);
        if !actions.is_empty() {
            self.rebuff = None;
            // A new command withdraws a WPRG that no offer has followed.
            if matches!(&self.activity, Activity::Expecting(expected) if !expected.is_ours()) {
                self.activity = Activity::Text;
            }
        }
        actions.into_iter().for_each(|action| self.carry_out(action, around));
    }

    fn carry_out(&mut self, action: Action, around: &mut Surroundings) {
        // With B Plus the station that has the files is the host.
        let options = TransferOptions { host: true, ..TransferOptions::default() };
        let is_free = matches!(self.activity, Activity::Text);
        match action {
            Action::Say(line) => self.say(line),
            Action::SendText(source) => {
                self.speech.push_file(source);
                self.prompt(around);
            }
            Action::Send { .. } | Action::Receive { .. } if !is_free => self.say("*** busy"),
            Action::Send { protocol, source } => {
                let ticket =
                    Ticket::new(Origin::Peer, Direction::Send, protocol, source.name().into());
                self.start(ticket, Material::Source(source), &options, around);
            }
            Action::Receive { protocol, inbox, name } => {
                let ticket = Ticket::new(Origin::Peer, Direction::Receive, protocol, name);
                self.start(ticket, Material::Inbox(inbox), &options, around);
            }
            Action::Refuse { protocol, direction, reason } => {
                self.notify(format!("refused: {reason}"));
                self.say(format!("*** {reason}"));
                self.prompt(around);
                self.rebuff = match (protocol, direction) {
                    (Protocol::Bin, Direction::Receive) => Some(Rebuff::Offer(reason)),
                    (Protocol::Yapp, Direction::Receive) => Some(Rebuff::Frame(b"\x05\x01")),
                    (Protocol::Xmodem | Protocol::Xmodem1k, Direction::Send) => {
                        Some(Rebuff::Frame(b"C"))
                    }
                    _ => None,
                };
            }
            Action::StopOutput => {
                self.speech.drop_text();
                self.say("");
            }
            Action::DisconnectAfterDelivery => self.stage = Stage::Closing,
            Action::DisconnectNow => {
                self.speech.drop_text();
                self.stage = Stage::Leaving;
            }
            Action::Log(line) => self.notify(line),
        }
    }
}
