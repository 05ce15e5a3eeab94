//! Shares a station between its owner and the guests. It never waits for a guest.

use std::{collections::BTreeMap, time::Duration};

use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{
    door::{self, BACKLOG, Knock, Visit},
    links::{GuestId, Links},
    message::{Description, Owner},
    socket::Listener,
};
use crate::{
    callsign::Callsign,
    link::CloseReason,
    session::{Request, SessionEvent},
    station::{Answer, Command, Event, GuestTerms, Station},
};

/// More wait until one has left.
const MOST_DOORS: usize = 32;
/// For the guests to hear the station's last events.
const TIME_TO_TELL: Duration = Duration::from_secs(1);

/// Lets guests use `station`. To its owner, the result is that station. It `monitors` if that was
/// among its options.
pub fn share(station: Station, listener: Listener, owner: Owner, monitors: bool) -> Station {
    let hub = Hub {
        station,
        owner,
        owner_monitors: monitors,
        is_monitoring: monitors,
        links: Links::default(),
        guests: BTreeMap::new(),
        taker: None,
    };
    Station::spawn(|orders, reports| run(hub, listener, orders, reports))
}

async fn run(
    mut hub: Hub,
    mut listener: Listener,
    mut orders: mpsc::UnboundedReceiver<Command>,
    reports: mpsc::Sender<Event>,
) {
    let (knocker, mut knocks) = mpsc::channel(256);
    let (mut doors, mut count, mut has_owner) = (JoinSet::new(), 0, true);
    loop {
        let for_owner = tokio::select! {
            biased;
            order = orders.recv(), if has_owner => {
                has_owner = order.is_some();
                hub.hear_owner(order.unwrap_or(Command::StopNow))
            }
            Some((id, knock)) = knocks.recv() => {
                hub.hear_guest(id, knock);
                None
            }
            Some(_) = doors.join_next() => None,
            stream = listener.accept(), if doors.len() < MOST_DOORS => {
                count += 1;
                match stream {
                    Ok(stream) => _ = doors.spawn(door::serve(stream, GuestId(count), knocker.clone())),
                    // Out of descriptors, it would fail again at once.
                    Err(_) => sleep(Duration::from_millis(20)).await,
                }
                None
            }
            event = hub.station.next() => {
                let Some(event) = event else { break };
                hub.pass_on(event)
            }
        };
        if let Some(event) = for_owner {
            // If nobody listens, the orders end too.
            let _ = reports.send(event).await;
        }
        hub.tidy();
    }
    drop((listener, hub, knocks));
    let _ = timeout(TIME_TO_TELL, doors.join_all()).await;
}

struct Guest {
    visit: Visit,
    /// It goes as soon as its links have ended.
    is_leaving: bool,
    /// The token of its latest burst, if that could wait for ever.
    burst: Option<u64>,
}

impl Guest {
    fn is_console(&self) -> bool {
        self.visit.options.answer == Answer::All
    }

    fn terms(&self) -> GuestTerms {
        let Visit { config, options, .. } = &self.visit;
        GuestTerms {
            config: config.clone(),
            unasked_offers: options.unasked_offers,
            on_call: options.on_call.clone(),
        }
    }
}

struct Hub {
    station: Station,
    owner: Owner,
    owner_monitors: bool,
    is_monitoring: bool,
    links: Links,
    guests: BTreeMap<GuestId, Guest>,
    /// The `receive` that gets the next caller.
    taker: Option<GuestId>,
}

impl Hub {
    /// Returns the answer, if the order goes no further.
    fn hear_owner(&mut self, order: Command) -> Option<Event> {
        if let Command::Call { peer, .. } = order
            && !self.links.add(peer, None)
            && self.links.guest_of(peer).is_some()
        {
            return Some(in_use(peer));
        }
        self.station.command(order);
        None
    }

    fn hear_guest(&mut self, id: GuestId, knock: Knock) {
        match knock {
            Knock::Arrived(visit, reply) => {
                // A guest that has gone already is seen to by its door.
                let _ = reply.send(self.describe());
                visit.into_iter().for_each(|visit| self.welcome(id, *visit));
            }
            Knock::Ordered(order) => self.obey(id, order),
            Knock::Left => self.dismiss(id),
        }
    }

    fn describe(&self) -> Description {
        let tnc_fault = match &self.links.tnc {
            Some(Event::TncDown { reason, .. }) => Some(reason.clone()),
            Some(_) => None,
            None => Some("it has yet to answer".into()),
        };
        let (owner, links, guests) =
            (self.owner.clone(), self.links.summaries(), self.guests.len());
        Description { owner, process: std::process::id(), tnc_fault, links, guests }
    }

    fn welcome(&mut self, id: GuestId, visit: Visit) {
        let guest = Guest { visit, is_leaving: false, burst: None };
        let mut news = Vec::from_iter(self.links.tnc.clone());
        match guest.visit.options.answer {
            Answer::Nobody => {}
            Answer::All => news.extend(self.links.replay()),
            Answer::One if self.taker.is_some() => {
                let reason = "another `receive` is waiting for a call on this station".into();
                news = vec![Event::TncDown { reason, retry_in: None }];
            }
            Answer::One => self.taker = Some(id),
        }
        if self.taker == Some(id) {
            self.station.command(Command::Lend(Some(guest.terms())));
        }
        self.guests.insert(id, guest);
        news.into_iter().for_each(|event| self.tell(id, event));
    }

    fn obey(&mut self, id: GuestId, order: Command) {
        let Some(guest) = self.guests.get_mut(&id) else { return };
        match order {
            Command::Call { peer, via } if self.links.add(peer, Some(id)) => {
                self.station.command(Command::CallFor { peer, via, terms: guest.terms() });
            }
            Command::Call { peer, .. } => self.tell(id, in_use(peer)),
            Command::Link(peer, _)
                if !guest.is_console() && self.links.guest_of(peer) != Some(id) => {}
            Command::Link(..) | Command::Unproto { .. } => self.station.command(order),
            Command::Burst(burst) => {
                guest.burst = Some(burst.token).filter(|_| burst.within.is_none());
                self.station.command(Command::Burst(burst));
            }
            Command::Stop => self.see_out(id),
            Command::StopNow => self.dismiss(id),
            _ => {}
        }
    }

    /// Returns the event if it is for the owner too.
    fn pass_on(&mut self, event: Event) -> Option<Event> {
        match (&event, self.taker) {
            (Event::Lent(Some(peer)), Some(taker)) => _ = self.links.add(*peer, Some(taker)),
            // Its guest has left meanwhile.
            (Event::Lent(Some(peer)), None) => self.station.request(*peer, Request::HangUp),
            (Event::Lent(None), Some(taker)) => self.see_out(taker),
            _ => {}
        }
        let link_of = event.peer().map(|peer| self.links.guest_of(peer));
        self.links.follow(&event);
        let is_monitored = event.is_monitored();
        let concerns = |(&id, guest): (&GuestId, &Guest)| {
            let may_see = guest.is_console() || link_of.is_none_or(|owner| owner == Some(id));
            // What the station has to say of itself is no part of a job's output.
            let is_idle =
                !guest.is_console() && !guest.visit.options.monitor && self.links.of(id).is_empty();
            let may_see = may_see && (guest.is_console() || !matches!(event, Event::Broadcast(_)));
            let may_see = may_see && !(is_idle && matches!(event, Event::Notice(_)));
            (may_see && (!is_monitored || guest.visit.options.monitor)).then_some(id)
        };
        let guests: Vec<_> = self.guests.iter().filter_map(concerns).collect();
        guests.into_iter().for_each(|id| self.tell(id, event.clone()));
        (!is_monitored || self.owner_monitors).then_some(event)
    }

    fn tell(&mut self, id: GuestId, mut event: Event) {
        let Some(Guest { visit, .. }) = self.guests.get(&id) else { return };
        let mut is_last = false;
        match &mut event {
            Event::TncDown { retry_in, .. } => {
                retry_in.take_if(|_| !visit.is_persistent);
                is_last = retry_in.is_none();
            }
            // A guest that lags can do without these.
            Event::Frame { .. }
            | Event::ModemLine { .. }
            | Event::Status { .. }
            | Event::Session { event: SessionEvent::Progress(_), .. }
                if visit.events.capacity() < BACKLOG * 3 / 4 =>
            {
                return;
            }
            _ => {}
        }
        match visit.events.try_send(event) {
            Ok(()) if is_last => self.see_out(id),
            Ok(()) => {}
            Err(_) => self.dismiss(id),
        }
    }

    /// Hangs up a guest's own links, withdraws its burst, and takes no more calls for it.
    fn see_out(&mut self, id: GuestId) {
        self.links.of(id).into_iter().for_each(|peer| self.station.request(peer, Request::HangUp));
        if self.taker.take_if(|taker| *taker == id).is_some() {
            self.station.command(Command::Lend(None));
        }
        if let Some(guest) = self.guests.get_mut(&id) {
            guest.is_leaving = true;
            guest
                .burst
                .take()
                .into_iter()
                .for_each(|it| self.station.command(Command::Withdraw(it)));
        }
    }

    fn dismiss(&mut self, id: GuestId) {
        if self.guests.contains_key(&id) {
            self.see_out(id);
            self.guests.remove(&id);
        }
    }

    fn tidy(&mut self) {
        self.guests.retain(|&id, guest| !guest.is_leaving || !self.links.of(id).is_empty());
        let monitors =
            self.owner_monitors || self.guests.values().any(|it| it.visit.options.monitor);
        if std::mem::replace(&mut self.is_monitoring, monitors) != monitors {
            self.station.command(Command::Monitor(monitors));
        }
    }
}

fn in_use(peer: Callsign) -> Event {
    let detail =
        format!("the running station has a link to {peer} already; try again when that has ended");
    Event::Closed { peer, reason: CloseReason::Busy, detail: Some(detail) }
}
