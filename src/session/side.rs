//! Which end of the link we are, which is fixed when the link is made.

use super::{context::Context, gate::Gate, login, remote::Shell};
use crate::{callsign::Callsign, config::Secret};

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

    /// Our answer, if the line is a challenge from the station that we have called. A caller
    /// gets none: it could pass the answer on to log in as us.
    pub fn answer_challenge(&mut self, line: &str, peer: Callsign, cx: &Context) -> Option<String> {
        let Self::Outgoing { password, .. } = self else { return None };
        let answer = login::answer(line, password.as_ref()?, cx.config.station.call?, peer)?;
        *password = None;
        Some(answer)
    }
}
