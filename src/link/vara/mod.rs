//! A modem with VARA's host interface. It runs one link, as a stream, and shows no frames.

mod backlog;
mod control;
mod link;
#[cfg(test)]
mod tests;

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use self::{
    control::Control,
    link::{Link, Out, SKEW},
};
use super::{CloseReason, Host, LinkEvent, LinkLayer, LinkSettings, LinkStatus, Packet};
use crate::{
    callsign::Callsign,
    wire::vara::{Command, Message, Report},
};

pub const MOST_DIGIPEATERS: usize = 2;
/// How long a call waits for the channel.
const LONGEST_HOLD: Duration = Duration::from_secs(300);
/// The channel is also free for a moment between the overs of others.
const STAYS_FREE: Duration = Duration::from_secs(2);
/// A call that is arriving has become a link by then, or never will.
const LONGEST_PENDING: Duration = Duration::from_secs(45);
/// The most that is kept of data which has overtaken its `CONNECTED`.
const MOST_EARLY: usize = 64 * 1024;

/// Who we are to the modem, and how it is to be set.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// Without one, the modem is told nothing.
    pub call: Option<Callsign>,
    /// Where it is, for messages.
    pub place: String,
    /// In hertz. Not set: as the modem has it.
    pub bandwidth: Option<u16>,
    /// The path of a call that names none.
    pub via: Vec<Callsign>,
    /// The most bytes that the modem is given at once, if the operator has said.
    pub buffer: Option<usize>,
    /// We key the radio for it.
    pub has_ptt: bool,
}

/// A call that waits for the modem or the channel.
struct HeldCall {
    peer: Callsign,
    via: Vec<Callsign>,
    since: Instant,
    is_explained: bool,
}

/// Why something that needs frames without a link cannot be done through a modem.
pub fn lacks_frames(what: &str) -> String {
    format!(
        "{what} cannot work through a VARA or Mercury modem, which carries only its own link; it \
         needs a KISS, AGWPE or AXUDP TNC"
    )
}

pub struct Vara {
    settings: Settings,
    control: Control,
    link: Option<Link>,
    held: Option<HeldCall>,
    out: Out,
    /// Data that has come while there was no link, and when.
    early: VecDeque<(Instant, u8)>,
    /// What the modem was last told.
    is_listening: Option<bool>,
    is_keyed: bool,
    is_to_unkey: bool,
    is_busy: bool,
    /// Before this, the channel is not taken to be free.
    free_at: Option<Instant>,
    /// Until then, a call may be arriving.
    pending_until: Option<Instant>,
    has_failed: bool,
}

impl Vara {
    pub fn new(now: Instant, settings: Settings) -> Self {
        let mut out = Out::default();
        if let Some(call) = settings.call {
            // With the modem's compression, `BUFFER` might not count our bytes.
            out.commands.extend([Command::MyCall(call), Command::CompressionOff]);
            out.commands.extend(settings.bandwidth.map(Command::Bandwidth));
            out.commands.push(Command::PeerToPeer);
        }
        Self {
            control: Control::new(now, settings.call.is_none()),
            settings,
            link: None,
            held: None,
            out,
            early: VecDeque::new(),
            is_listening: None,
            is_keyed: false,
            is_to_unkey: false,
            is_busy: false,
            free_at: None,
            pending_until: None,
            has_failed: false,
        }
    }

    fn handle_report(&mut self, now: Instant, report: Report, host: &mut dyn Host) {
        self.out.events.push_back(LinkEvent::ModemLine { line: report.to_string(), ours: false });
        if let Some(command) = self.control.hear(now, &report) {
            return self.handle_refusal(now, &command);
        }
        match (report, &mut self.link) {
            (Report::Connected { caller, called }, _) => self.connect(now, caller, called, host),
            (Report::Disconnected, Some(link)) => {
                link.handle_disconnected(now, self.is_keyed, &mut self.out);
            }
            (Report::Disconnected, None) => {
                (self.out.end_owed_since, self.pending_until) = (None, None);
                self.early.clear();
            }
            (Report::Buffer(count), Some(link)) if !link.is_calling() => {
                link.handle_buffer(now, count, &mut self.out);
            }
            // It is still sending for a host that has gone.
            (Report::Buffer(1..), _) => self.out.end_owed_since = Some(now),
            (Report::Ptt(is_on), link) => {
                self.is_keyed = is_on;
                link.iter_mut().for_each(|link| link.handle_ptt(now, is_on, &self.out));
            }
            (Report::Busy(is_busy), _) => {
                let was_busy = std::mem::replace(&mut self.is_busy, is_busy);
                self.free_at = was_busy.then_some(now + STAYS_FREE).or(self.free_at);
            }
            (Report::Pending(is_pending), _) => {
                self.pending_until = is_pending.then_some(now + LONGEST_PENDING);
            }
            (Report::MissingSoundcard, _) => {
                self.fail("has lost its sound card; plug it in, or choose another in the modem");
            }
            _ => {}
        }
    }

    fn handle_refusal(&mut self, now: Instant, command: &Command) {
        let remedy = match command {
            Command::MyCall(_) => "it takes callsigns of 3 or more letters and digits",
            Command::Bandwidth(_) => "choose another ?bandwidth=, or none for an FM modem",
            Command::Listen(true) => "restart it",
            // Not every modem knows the others.
            _ => {
                return self
                    .link
                    .iter_mut()
                    .for_each(|it| it.handle_refusal(now, command, &mut self.out));
            }
        };
        self.fail(&format!("refuses \"{command}\"; {remedy}"));
    }

    fn connect(
        &mut self,
        now: Instant,
        caller: Option<Callsign>,
        called: Option<Callsign>,
        host: &mut dyn Host,
    ) {
        let own = self.settings.call;
        (self.out.end_owed_since, self.pending_until) = (None, None);
        match &mut self.link {
            Some(link) if caller == own && link.is_calling() && called == link.peer => {
                link.handle_connected(now, false, &mut self.out);
            }
            Some(link) if caller == own && link.is_up() && called == link.peer => return,
            _ => {
                // The peer's call may have crossed ours, and does as well.
                let caller = caller.filter(|_| called == own && caller != own);
                let has_crossed = caller.is_some()
                    && (self.link.take_if(|it| it.is_calling() && it.peer == caller).is_some()
                        || self.held.take_if(|it| Some(it.peer) == caller).is_some());
                if let Some(reason) = self.link.as_ref().map(Link::reason_to_yield) {
                    self.close(reason);
                }
                self.refuse_held(CloseReason::ModemInUse);
                let peer = caller.filter(|&peer| has_crossed || host.admit(peer).is_some());
                let link = self.link.insert(Link::new(now, peer));
                link.handle_connected(now, true, &mut self.out);
                if peer.is_none() {
                    link.disconnect(now, &mut self.out);
                    let whose = caller.map(|it| format!(" from {it}")).unwrap_or_default();
                    self.notify(format!("ending a link{whose} that this station cannot take"));
                }
            }
        }
        let early = std::mem::take(&mut self.early).into_iter();
        let bytes: Vec<_> = early.filter(|&(at, _)| now <= at + SKEW).map(|it| it.1).collect();
        self.handle_data(now, bytes);
    }

    fn handle_data(&mut self, now: Instant, bytes: Vec<u8>) {
        match &mut self.link {
            _ if bytes.is_empty() => {}
            Some(link) if !link.is_calling() => link.handle_data(now, bytes, &mut self.out),
            _ => {
                while self.early.pop_front_if(|it| it.0 + SKEW < now).is_some() {}
                let room = MOST_EARLY - self.early.len();
                self.early.extend(bytes.into_iter().take(room).map(|byte| (now, byte)));
            }
        }
    }

    /// Makes the call that waits, if nothing is in its way any more.
    fn place_call(&mut self, now: Instant) {
        let is_occupied = self.is_busy || self.free_at.or(self.pending_until).is_some();
        let (Some(held), Some(from)) = (&mut self.held, self.settings.call) else { return };
        if !self.control.is_ready || self.link.is_some() {
            return;
        }
        if !is_occupied {
            let command = Command::Connect { from, to: held.peer, via: held.via.clone() };
            self.link = Some(Link::call(now, held.peer, command, &mut self.out));
            self.held = None;
            self.early.clear();
        } else if !std::mem::replace(&mut held.is_explained, true) {
            let notice = format!("the channel is busy; the call to {} waits", held.peer);
            self.notify(notice);
        }
    }

    fn refuse_held(&mut self, reason: CloseReason) {
        let closed = self.held.take().map(|held| LinkEvent::Closed { peer: held.peer, reason });
        self.out.events.extend(closed);
    }

    fn close(&mut self, reason: CloseReason) {
        let Some(peer) = self.link.take().and_then(|link| link.peer) else { return };
        if reason == CloseReason::NoAnswer && !self.settings.has_ptt {
            self.notify("if the radio did not transmit, set ptt under [station]".into());
        }
        self.out.events.push_back(LinkEvent::Closed { peer, reason });
    }

    fn notify(&mut self, notice: String) {
        self.out.events.push_back(LinkEvent::Notice(notice));
    }

    fn fail(&mut self, trouble: &str) {
        self.has_failed = true;
        let reason = format!("the modem at {} {trouble}", self.settings.place);
        self.out.events.push_back(LinkEvent::TncFailed(reason));
    }
}

impl LinkLayer for Vara {
    fn is_ready(&self) -> bool {
        self.control.is_ready && !self.has_failed
    }

    fn call(&mut self, now: Instant, peer: Callsign, via: &[Callsign], _: LinkSettings) {
        let via = if via.is_empty() { &self.settings.via } else { via }.to_vec();
        let is_taken = self.held.is_some() || self.link.as_ref().is_some_and(|it| !it.is_leaving());
        let reason = match via.len() {
            _ if self.has_failed => return,
            _ if is_taken => CloseReason::ModemInUse,
            ..=MOST_DIGIPEATERS => {
                return self.held = Some(HeldCall { peer, via, since: now, is_explained: false });
            }
            _ => CloseReason::ModemRefused,
        };
        self.out.events.push_back(LinkEvent::Closed { peer, reason });
    }

    fn disconnect(&mut self, now: Instant, peer: Callsign) {
        match &mut self.link {
            _ if self.has_failed => {}
            Some(link) if link.peer == Some(peer) => link.disconnect(now, &mut self.out),
            _ if self.held.as_ref().is_some_and(|held| held.peer == peer) => {
                self.refuse_held(CloseReason::Local);
            }
            _ => {}
        }
    }

    fn hurry(&mut self, now: Instant) {
        if let Some(link) = self.link.as_mut().filter(|link| !link.is_ending()) {
            link.hurry(now);
            // The operator may be stopping us because the transmitter does not.
            self.is_to_unkey = self.is_keyed;
        }
    }

    /// The modem has no way to hold the peer up.
    fn set_busy(&mut self, _: Callsign, _: bool) {}

    fn send_unproto(&mut self, _: Callsign, _: &[Callsign], _: Vec<u8>) {
        self.notify(lacks_frames("sending without a link"));
    }

    fn handle_packet(&mut self, now: Instant, packet: Packet, host: &mut dyn Host) {
        match packet {
            _ if self.has_failed || self.settings.call.is_none() => {}
            Packet::Modem(Message::Report(report)) => self.handle_report(now, report, host),
            Packet::Modem(Message::Data(bytes)) => self.handle_data(now, bytes),
            _ => {}
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        if self.has_failed || self.settings.call.is_none() {
            return;
        } else if let Err(trouble) = self.control.handle_timeout(now) {
            return self.fail(trouble);
        }
        self.free_at.take_if(|at| *at <= now);
        self.pending_until.take_if(|at| *at <= now);
        if let Some(reason) =
            self.link.as_mut().and_then(|it| it.handle_timeout(now, &mut self.out))
        {
            self.close(reason);
        }
        if self.held.as_ref().is_some_and(|held| held.since + LONGEST_HOLD <= now) {
            self.refuse_held(CloseReason::ChannelBusy);
        }
    }

    fn poll_event(&mut self) -> Option<LinkEvent> {
        self.out.events.pop_front()
    }

    fn poll_transmit(&mut self, now: Instant, host: &mut dyn Host) -> Vec<Packet> {
        if self.has_failed || self.settings.call.is_none() {
            return Vec::new();
        }
        let (is_idle, listens) =
            (self.link.is_none() && self.pending_until.is_none(), host.takes_calls());
        if is_idle && self.is_listening.replace(listens) != Some(listens) {
            self.out.commands.push(Command::Listen(listens));
        }
        self.place_call(now);
        let most = self.settings.buffer.unwrap_or(usize::MAX);
        let data = self.link.as_mut().map(|link| link.pull(now, most, host, &mut self.out));
        let mut messages = Vec::new();
        messages.extend(std::mem::take(&mut self.is_to_unkey).then_some(Message::Unkey));
        messages.extend(data.filter(|data| !data.is_empty()).map(Message::Data));
        for command in std::mem::take(&mut self.out.commands) {
            self.out
                .events
                .push_back(LinkEvent::ModemLine { line: command.to_string(), ours: true });
            self.control.note_sent(now, command.clone());
            messages.push(Message::Command(command));
        }
        messages.into_iter().map(Packet::Modem).collect()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        let timers = [
            Some(self.control.poll_timeout()),
            self.link.as_ref().and_then(Link::poll_timeout),
            self.held.as_ref().map(|held| held.since + LONGEST_HOLD),
            self.free_at,
            self.pending_until,
        ];
        timers
            .into_iter()
            .flatten()
            .min()
            .filter(|_| !self.has_failed && self.settings.call.is_some())
    }

    fn status(&self, peer: Callsign) -> Option<LinkStatus> {
        let held = self.held.as_ref().filter(|held| held.peer == peer);
        let link = self.link.as_ref().filter(|link| link.peer == Some(peer));
        link.map(Link::status).or(held.map(|held| Link::new(held.since, None).status()))
    }

    /// Nobody else can use the channel while the link is up.
    fn channel_busy_time(&self) -> Duration {
        Duration::ZERO
    }
}
