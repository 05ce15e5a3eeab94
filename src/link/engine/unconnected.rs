//! Frames from stations that we have no link with: calls, XID, TEST, and polls of a link that is gone.

use std::time::Instant;

use super::{
    Engine,
    link::{Link, Route},
    terms::Terms,
};
use crate::{
    link::{Ax25Version, Host, LinkSettings},
    wire::{
        frame::{Body, Control, Header, Modulus, Role, Unnumbered},
        xid::Xid,
    },
};

impl Engine {
    /// Answers a frame that belongs to no link.
    pub(super) fn handle_unconnected(
        &mut self,
        now: Instant,
        header: &Header,
        body: &[u8],
        host: &mut dyn Host,
    ) {
        let Ok(decoded) =
            Body::decode(body, Modulus::Eight).or(Body::decode(body, Modulus::Extended))
        else {
            return self.refuse_if_polled(header, body);
        };
        if header.role == Role::Response {
            return;
        }
        let route = Route::back(header);
        let poll = decoded.poll_final;
        let (kind, info) = match decoded.control {
            Control::U(kind @ (Unnumbered::Sabm | Unnumbered::Sabme)) => {
                let modulus =
                    if kind == Unnumbered::Sabm { Modulus::Eight } else { Modulus::Extended };
                let allowed = |settings: &LinkSettings| match settings.version {
                    _ if modulus == Modulus::Eight => true,
                    Ax25Version::Auto => !self.misnumbering.contains(&route.peer),
                    version => version == Ax25Version::V22,
                };
                match host.admit(route.peer).filter(allowed) {
                    Some(settings) => return self.accept(now, route, settings, modulus, poll),
                    None => (Unnumbered::Dm, Vec::new()),
                }
            }
            Control::U(Unnumbered::Xid) => {
                match host.admit(route.peer).zip(Xid::decode(&decoded.info)) {
                    Some((settings, xid)) => {
                        self.early_xid = Some((route.peer, xid));
                        let extended = xid.options.is_some_and(|options| options.modulo_128);
                        let modulus = if extended { Modulus::Extended } else { Modulus::Eight };
                        (
                            Unnumbered::Xid,
                            self.terms(&route, settings).xid(modulus, Role::Response).encode(false),
                        )
                    }
                    None => (Unnumbered::Dm, Vec::new()),
                }
            }
            Control::U(Unnumbered::Test) => {
                let fits = decoded.info.len() <= self.max_frame;
                (Unnumbered::Test, if fits { decoded.info } else { Vec::new() })
            }
            Control::U(Unnumbered::Disc) => (Unnumbered::Dm, Vec::new()),
            Control::U(_) => return,
            Control::I { .. } | Control::S { .. } => return self.refuse_if_polled(header, body),
        };
        let reply = Body::unnumbered(kind, poll, info);
        self.send_loose(route.frame(Role::Response, &reply, Modulus::Eight));
    }

    /// Tells a station that polls a link which we do not have that it is gone.
    fn refuse_if_polled(&mut self, header: &Header, body: &[u8]) {
        // The frame does not say its modulus, but the place of the PID or its length does.
        let extended = matches!(body, [_, _] | [_, _, 0xF0, ..]) && body.get(1) != Some(&0xF0);
        let modulus = if extended { Modulus::Extended } else { Modulus::Eight };
        let polled = Body::decode(body, modulus).is_ok_and(|body| body.poll_final);
        if polled && header.role != Role::Response {
            let refusal = Body::unnumbered(Unnumbered::Dm, true, Vec::new());
            self.send_loose(Route::back(header).frame(Role::Response, &refusal, modulus));
        }
    }

    fn accept(
        &mut self,
        now: Instant,
        route: Route,
        settings: LinkSettings,
        modulus: Modulus,
        poll: bool,
    ) {
        let (peer, terms) = (route.peer, self.terms(&route, settings));
        self.early_xid.take_if(|(from, _)| *from == peer);
        let link = Link::incoming(now, route, self.channel.airtime, terms, modulus, poll);
        self.links.insert(peer, link);
        self.settle(peer);
    }

    fn terms(&self, route: &Route, settings: LinkSettings) -> Terms {
        let mut terms = self.own_terms(route, settings);
        if let Some((_, xid)) = self.early_xid.filter(|(from, _)| *from == route.peer) {
            terms.agree(xid, Role::Command);
        }
        terms
    }
}
