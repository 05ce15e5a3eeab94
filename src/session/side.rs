//! Which end of the link we are, which is fixed when the link is made.

use super::{
    context::Context,
    dialogue::Said,
    gate::Gate,
    login,
    peer_info::PeerInfo,
    remote::{self, Action, Shell},
    text_io::TextIo,
};
use crate::config::{Meaning, Secret};

pub enum Side {
    /// We have made the call.
    Outgoing {
        gate: Gate,
        /// Spent on the first challenge, so that nobody can have us answer one after another.
        password: Option<Secret>,
    },
    Incoming {
        gate: Gate,
        shell: Box<Shell>,
    },
    /// The caller has been told why it cannot stay. Nothing that it sends is read.
    Rejected,
}

impl Side {
    pub fn gate(&self) -> Option<&Gate> {
        match self {
            Self::Outgoing { gate, .. } | Self::Incoming { gate, .. } => Some(gate),
            Self::Rejected => None,
        }
    }

    pub fn shell(&mut self) -> Option<&mut Shell> {
        match self {
            Self::Incoming { shell, .. } => Some(shell),
            Self::Outgoing { .. } | Self::Rejected => None,
        }
    }

    pub fn is_server(&self, cx: &Context) -> bool {
        self.gate().is_some_and(|gate| gate.is_at_server(cx))
    }

    pub fn awaits_login(&self) -> bool {
        self.gate().is_some_and(Gate::awaits_login)
    }

    /// A call of ours has no shell, and the console at its far end would wait in vain for a file.
    pub fn answer_on_own_call(&self, line: &str, peer: &PeerInfo, cx: &Context) -> Vec<Action> {
        let is_console = peer.software.is_hashbin() && !peer.is_file_station;
        match self {
            Self::Outgoing { gate, .. } if gate.is_attended() && is_console => {
                remote::answer_without_shell(line, cx)
            }
            _ => Vec::new(),
        }
    }

    /// Answers a challenge from the station that we have called. A caller gets no answer: it
    /// could pass that on to log in as us.
    pub fn answer_challenge(
        &mut self,
        line: &Said,
        peer: &mut PeerInfo,
        io: &mut TextIo,
        cx: &Context,
    ) {
        let Self::Outgoing { password, .. } = self else { return };
        let own = password.as_ref().zip(cx.config.station.call);
        if let Some(answer) =
            own.and_then(|(secret, own)| login::answer(&line.text, secret, own, peer.call))
        {
            (*password, peer.has_our_answer) = (None, true);
            io.mention(answer);
        } else if let Some(answer) = peer.answer_bbs_challenge(&line.text) {
            io.say_unseen(&answer);
            io.notify("its challenge has been answered");
        } else if line.is_prompt()
            && io.dialogue.last_statement().is_some_and(|it| it.means(Meaning::Error))
        {
            // The challenge is not coming, and a later one would not be the one asked for.
            peer.login_request.take_if(|request| !request.is_empty());
        }
    }
}
