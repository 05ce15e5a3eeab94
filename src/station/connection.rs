//! A session as the station's loop holds it: at hand, or on the worker with its inputs queuing.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    api::Event,
    worker::{ConnectionId, Work},
};
use crate::{
    callsign::Callsign,
    config::Config,
    link::{CloseReason, FrameSize, LinkStatus},
    session::{Arrival, Context, Input, Interrupt, Request, Session},
};

/// From this much waiting data on, the peer is asked to pause.
const BACKLOG_UNTIL_BUSY: usize = 256 * 1024;
/// One that does not pause is disconnected here.
const MOST_BACKLOG: usize = 4 << 20;
/// A hang-up does not wait for the last words of a session that has been away for so long.
const STUCK_AFTER: Duration = Duration::from_secs(2);

pub struct Connection {
    pub id: ConnectionId,
    pub peer: Callsign,
    /// The other end of the link. With a connect script that is a node, not the peer.
    pub link: Callsign,
    /// The path of a call that waits for the TNC.
    pub to_call: Option<Vec<Callsign>>,
    /// In the path of our call, for as long as the link has no status.
    pub digipeaters: usize,
    /// The settings of the attached command whose link it is.
    pub guest: Option<Arc<Config>>,
    /// It has been taken for a command that waits for a call.
    pub is_lent: bool,
    pub is_disconnecting: bool,
    pub status: Option<LinkStatus>,
    whereabouts: Whereabouts,
    inputs: Vec<Input>,
    backlog: usize,
    interrupt: Interrupt,
    is_hung_up: bool,
    /// Set once the link is gone.
    closed: Option<CloseReason>,
    /// What the session last wanted.
    is_busy: bool,
}

enum Whereabouts {
    AtHand(Box<Session>),
    Away {
        since: Instant,
        /// It has taken frames with it, so it may come back with an answer.
        has_frames: bool,
    },
    /// It has panicked.
    Gone,
}

impl Connection {
    pub fn new(id: ConnectionId, peer: Callsign, link: Callsign, session: Session) -> Self {
        Self {
            id,
            peer,
            link,
            to_call: None,
            guest: None,
            is_lent: false,
            digipeaters: 0,
            is_disconnecting: false,
            status: None,
            whereabouts: Whereabouts::AtHand(Box::new(session)),
            inputs: Vec::new(),
            backlog: 0,
            interrupt: Interrupt::default(),
            is_hung_up: false,
            closed: None,
            is_busy: false,
        }
    }

    pub fn is_open(&self) -> bool {
        self.closed.is_none()
    }

    /// Queues an input for the session's next turn.
    pub fn give(&mut self, input: Input) {
        match &input {
            Input::Pulled | Input::Timeout if self.inputs.last() == Some(&input) => return,
            Input::Frame(_) if self.backlog > MOST_BACKLOG => return,
            Input::Frame(frame) => self.backlog += frame.len() + size_of::<Input>(),
            Input::Request(Request::HangUp) => self.is_hung_up = true,
            Input::Closed(reason) => self.closed = Some(*reason),
            _ => {}
        }
        self.interrupt.raise_for(&input);
        self.inputs.push(input);
        if self.backlog > MOST_BACKLOG && matches!(self.inputs.last(), Some(Input::Frame(_))) {
            // What follows is dropped, so the session must end here.
            self.give(Input::Request(Request::HangUp));
        }
    }

    pub fn has_turn(&self) -> bool {
        !self.inputs.is_empty() && self.session().is_some()
    }

    /// Hands the session and its inputs over. The link's coming up is reported now, in order.
    pub fn take_turn(&mut self, cx: &Context, events: &mut impl Extend<Event>) -> Option<Work> {
        if !self.has_turn() {
            return None;
        }
        let has_frames = self.inputs.iter().any(|input| matches!(input, Input::Frame(_)));
        let away = Whereabouts::Away { since: cx.now, has_frames };
        let Whereabouts::AtHand(session) = std::mem::replace(&mut self.whereabouts, away) else {
            return None;
        };
        let inputs = std::mem::take(&mut self.inputs);
        if self.backlog <= MOST_BACKLOG {
            self.backlog = 0;
        }
        if self.is_lent && inputs.iter().any(|input| matches!(input, Input::Connected(_))) {
            events.extend([Event::Lent(Some(self.peer))]);
        }
        events.extend(inputs.iter().filter_map(|input| match input {
            Input::Connected(arrival) => {
                Some(Event::Connected { peer: self.peer, incoming: *arrival != Arrival::Outgoing })
            }
            _ => None,
        }));
        let mut cx = cx.for_guest(self.guest.as_ref());
        cx.interrupt = self.interrupt.clone();
        cx.round_trip = self.status.and_then(|status| status.round_trip);
        cx.digipeaters = self.status.map_or(self.digipeaters, |status| status.digipeaters);
        Some(Work::Turn { id: self.id, session, inputs, cx })
    }

    /// Takes the session back, and passes on what it reports.
    pub fn end_turn(&mut self, session: Option<Box<Session>>, events: &mut impl Extend<Event>) {
        let peer = self.peer;
        let Some(mut session) = session else {
            self.whereabouts = Whereabouts::Gone;
            return events.extend([Event::Crashed { peer: Some(peer) }]);
        };
        let reported = std::iter::from_fn(|| session.poll_event());
        events.extend(reported.map(|event| Event::Session { peer, event }));
        self.is_busy = session.is_busy();
        self.whereabouts = Whereabouts::AtHand(session);
    }

    pub fn away_since(&self) -> Option<Instant> {
        match self.whereabouts {
            Whereabouts::Away { since, .. } => Some(since),
            Whereabouts::AtHand(_) | Whereabouts::Gone => None,
        }
    }

    /// Since when it has been working out its answer to the peer.
    pub fn answering_since(&self) -> Option<Instant> {
        self.away_since()
            .filter(|_| matches!(self.whereabouts, Whereabouts::Away { has_frames: true, .. }))
    }

    /// A session that is away has nothing to send yet.
    pub fn poll_frame(&mut self, size: FrameSize) -> Option<Vec<u8>> {
        let Whereabouts::AtHand(session) = &mut self.whereabouts else { return None };
        let frame = session.poll_frame(size)?;
        self.give(Input::Pulled);
        Some(frame)
    }

    pub fn poll_timeout(&self, cx: &Context) -> Option<Instant> {
        let session = self.session().filter(|_| self.inputs.is_empty())?;
        match &self.guest {
            Some(config) => session.poll_timeout(&cx.for_guest(Some(config))),
            None => session.poll_timeout(cx),
        }
    }

    /// When a hang-up that the session has not seen takes effect all the same.
    pub fn hang_up_at(&self) -> Option<Instant> {
        let is_waiting = self.is_open() && !self.is_disconnecting && self.is_hung_up;
        self.away_since().filter(|_| is_waiting).map(|since| since + STUCK_AFTER)
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy || self.backlog > BACKLOG_UNTIL_BUSY
    }

    pub fn wants_disconnect(&self, now: Instant) -> bool {
        match &self.whereabouts {
            Whereabouts::AtHand(session) => session.wants_disconnect(),
            Whereabouts::Away { .. } => self.hang_up_at().is_some_and(|at| at <= now),
            Whereabouts::Gone => true,
        }
    }

    pub fn is_closing(&self) -> bool {
        self.session().is_some_and(Session::is_closing)
    }

    pub fn is_rejected(&self) -> bool {
        self.session().is_some_and(Session::is_rejected)
    }

    /// Why the link has ended, once the session has had its last turn.
    pub fn end(&self) -> Option<(CloseReason, Option<String>)> {
        let reason = self.closed.filter(|_| self.away_since().is_none() && !self.has_turn())?;
        Some(match self.session().and_then(Session::obstacle) {
            Some(failure) => {
                (CloseReason::NoAnswer, Some(format!("cannot reach {}: {failure}", self.peer)))
            }
            None => (reason, None),
        })
    }

    fn session(&self) -> Option<&Session> {
        match &self.whereabouts {
            Whereabouts::AtHand(session) => Some(session),
            Whereabouts::Away { .. } | Whereabouts::Gone => None,
        }
    }
}
