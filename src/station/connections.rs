//! All the connections of a station, and which calls there is room for.

use std::sync::Arc;

use super::{
    api::{Answer, Event, GuestTerms},
    connection::Connection,
    worker::{ConnectionId, Work},
};
use crate::{
    callsign::Callsign,
    config::{Access, Config},
    link::{FrameSize, Host, LinkSettings},
    session::{Context, Session, UnaskedOffers},
};

/// How many callers at a time are told that we are full. Any more get DM.
const MOST_TURNED_AWAY: usize = 4;
/// How many earlier sessions with one station may still be winding up when it calls again.
const MOST_WINDING_UP: usize = 4;

pub struct Connections {
    /// Oldest first. One whose link is gone stays until its session has had its last turn.
    pub all: Vec<Connection>,
    pub cx: Context,
    pub answer: Answer,
    /// For the next caller, if an attached command is waiting for one.
    pub loan: Option<GuestTerms>,
    next_id: u64,
}

impl Connections {
    pub fn new(cx: Context, answer: Answer) -> Self {
        Self { all: Vec::new(), cx, answer, loan: None, next_id: 0 }
    }

    pub fn add(
        &mut self,
        peer: Callsign,
        link: Callsign,
        offers: UnaskedOffers,
        guest: Option<Arc<Config>>,
    ) -> &mut Connection {
        self.next_id += 1;
        let session = Session::new(peer, offers, &self.cx.for_guest(guest.as_ref()));
        let mut connection = Connection::new(ConnectionId(self.next_id), peer, link, session);
        connection.guest = guest;
        self.all.push_mut(connection)
    }

    /// The terms on which a call that comes now is taken, unless they are the station's own.
    /// Whom the station bars stays barred.
    pub fn open_loan(&self, caller: Callsign) -> Option<&GuestTerms> {
        let is_barred = || self.cx.config.peer(caller).access == Access::None;
        self.loan
            .as_ref()
            .filter(|_| !is_barred() && !self.all.iter().any(|it| it.is_lent && it.is_open()))
    }

    pub fn open(&mut self) -> impl Iterator<Item = &mut Connection> {
        self.all.iter_mut().filter(|connection| connection.is_open())
    }

    pub fn on_link(&mut self, link: Callsign) -> Option<&mut Connection> {
        self.open().find(|connection| connection.link == link)
    }

    /// The turns that can start. A session waits for an earlier one with the same station, which
    /// may still hold a fragment that it wants, and whose reports come first.
    pub fn take_turns(&mut self, events: &mut impl Extend<Event>) -> Vec<Work> {
        let ready: Vec<_> = (0..self.all.len()).filter(|&index| self.is_ready(index)).collect();
        ready.into_iter().filter_map(|index| self.all[index].take_turn(&self.cx, events)).collect()
    }

    pub fn has_turns(&self) -> bool {
        (0..self.all.len()).any(|index| self.is_ready(index))
    }

    fn is_ready(&self, index: usize) -> bool {
        let connection = &self.all[index];
        connection.has_turn()
            && self.all[..index].iter().all(|earlier| earlier.peer != connection.peer)
    }
}

impl Host for Connections {
    fn admit(&mut self, peer: Callsign) -> Option<LinkSettings> {
        let room = match self.answer {
            Answer::Nobody => 0,
            Answer::One => 1,
            Answer::All => self.cx.config.server.max_links + MOST_TURNED_AWAY,
        };
        // A station that calls again replaces its own link.
        let own = self.all.iter().filter(|connection| connection.link == peer).count();
        let config = self.open_loan(peer).map_or(&self.cx.config, |terms| &terms.config);
        (self.all.len() - own < room && own <= MOST_WINDING_UP).then(|| config.peer(peer).link)
    }

    fn takes_calls(&self) -> bool {
        self.answer != Answer::Nobody
    }

    fn next_frame(&mut self, peer: Callsign, size: FrameSize) -> Option<Vec<u8>> {
        self.on_link(peer)?.poll_frame(size)
    }
}
