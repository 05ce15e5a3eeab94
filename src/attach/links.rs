//! What a hub remembers of the station, so as to route its events and tell a newcomer.

use std::collections::BTreeMap;

use super::message::LinkSummary;
use crate::{callsign::Callsign, session::SessionEvent, station::Event};

/// Tells one guest from all others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct GuestId(pub u64);

struct Link {
    summary: LinkSummary,
    /// The guest whose link it is.
    guest: Option<GuestId>,
    /// The question to the operator that is open.
    offer: Option<Event>,
}

#[derive(Default)]
pub struct Links {
    links: BTreeMap<Callsign, Link>,
    /// The last news of the TNC.
    pub tnc: Option<Event>,
}

impl Links {
    /// Takes note of a link that is about to be made. Returns false if there is one already.
    pub fn add(&mut self, peer: Callsign, guest: Option<GuestId>) -> bool {
        let is_new = !self.links.contains_key(&peer);
        let summary = LinkSummary { peer, incoming: false, is_connected: false, transfer: None };
        self.links.entry(peer).or_insert(Link { summary, guest, offer: None });
        is_new
    }

    pub fn guest_of(&self, peer: Callsign) -> Option<GuestId> {
        self.links.get(&peer)?.guest
    }

    pub fn of(&self, guest: GuestId) -> Vec<Callsign> {
        self.links.keys().copied().filter(|&peer| self.guest_of(peer) == Some(guest)).collect()
    }

    pub fn follow(&mut self, event: &Event) {
        match event {
            Event::TncUp | Event::TncDown { .. } => self.tnc = Some(event.clone()),
            Event::Connected { peer, incoming } => {
                self.add(*peer, None);
                if let Some(Link { summary, .. }) = self.links.get_mut(peer) {
                    (summary.is_connected, summary.incoming) = (true, *incoming);
                }
            }
            Event::Closed { peer, .. } => _ = self.links.remove(peer),
            Event::Session { peer, event: news } => {
                let Some(Link { summary, offer, .. }) = self.links.get_mut(peer) else { return };
                match (news, &mut summary.transfer) {
                    (SessionEvent::Offer { .. }, _) => *offer = Some(event.clone()),
                    (SessionEvent::Started(info), transfer) => {
                        (*transfer, *offer) = (Some((info.clone(), info.resumed_from)), None);
                    }
                    (SessionEvent::Progress(done), Some((_, so_far))) => *so_far = *done,
                    (SessionEvent::Finished(_), transfer) => (*transfer, *offer) = (None, None),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    pub fn summaries(&self) -> Vec<LinkSummary> {
        self.links.values().map(|link| link.summary.clone()).collect()
    }

    /// The events that bring a console up to date.
    pub fn replay(&self) -> Vec<Event> {
        let mut events = Vec::new();
        for Link { summary, offer, .. } in self.links.values().filter(|it| it.summary.is_connected)
        {
            let LinkSummary { peer, incoming, transfer, .. } = summary.clone();
            events.push(Event::Connected { peer, incoming });
            let news = transfer.into_iter().flat_map(|(info, done)| {
                [SessionEvent::Started(info), SessionEvent::Progress(done)]
            });
            events.extend(news.map(|event| Event::Session { peer, event }).chain(offer.clone()));
        }
        events
    }
}
