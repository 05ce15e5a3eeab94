//! One exchange from ENQ back to text: start-up, negotiation, failure and the clean end.

use std::time::Duration;

use super::{
    Role, Settings,
    failure::{Complaint, Fault, code},
    memory::Memory,
    message::Message,
    packet::{ENQ, ETX, Packet, RS, Seq, kind},
    parameters::{Dialect, Parameters, Terms},
    parser::{Identity, Parser, Token},
    terminal::{self, Interrogation},
    window::{Counters, Window},
};

/// Enough for one round trip on a slow link.
pub const SHORT_WAIT: Duration = Duration::from_secs(30);
const MAX_CALLS: u8 = 5;
/// Time-outs in a row that we answer with ENQs.
const MAX_SILENCES: u8 = 3;
/// Attempts to get an `F` through, after the first.
const MAX_FAILURE_RETRIES: u8 = 2;
/// More than a full window can hold. A peer that sends this much after the end will not stop.
const MAX_SWALLOWED: usize = 64 * 1024;
/// The answer to Interim B's `?`: plain file transfer only.
const FILE_TRANSFER_ONLY: u8 = 1;

/// What the layer above has to act on.
#[derive(Debug, PartialEq, Eq)]
pub enum Notice {
    Text(Vec<u8>),
    /// The initiator may now make its request.
    Ready,
    /// The next packet. It wants an ACK, or a packet in reply.
    Packet(Packet),
    /// The peer has sent `F`.
    Complaint(Complaint),
    /// The peer has sent four DLEs.
    Panic,
    /// The peer is back in terminal mode, with this many of our packets unacknowledged.
    Left {
        outstanding: usize,
    },
    /// Bytes behind the end of the exchange.
    Leftover(Vec<u8>),
    Stuck,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Initiator: ENQ has gone out.
    Calling,
    /// Initiator: our `+` has gone out.
    Negotiating,
    /// Responder: showing text.
    Terminal,
    /// Responder: a packet has begun, so ENQ asks for our position and resets nothing.
    Engaged,
    Open,
    /// Our `F` awaits its ACK, and all else is swallowed.
    Failing {
        retries_left: u8,
    },
    /// It is over, but protocol bytes may still trail in.
    Closing,
    Closed,
    /// The peer will not stop, and nothing that it sends is text.
    Stuck,
}

#[derive(Debug)]
pub struct Connection {
    pub window: Window,
    role: Role,
    offer: Parameters,
    settings: Settings,
    phase: Phase,
    parser: Parser,
    interrogation: Interrogation,
    /// An `F` that must wait until we know which check the peer expects.
    deferred: Option<Fault>,
    /// Whether the peer can know of this exchange.
    has_spoken: bool,
    silences: u8,
    swallowed: usize,
    expects_trailer: bool,
    /// Until our last ACK has arrived, an impatient peer may ask for it.
    undelivered: bool,
}

type Outcome = Result<Option<Notice>, Fault>;

impl Connection {
    pub fn new(role: Role, offer: Parameters, settings: Settings) -> Self {
        let counters = if offer.transport { Counters::Separate } else { Counters::Shared };
        let mut window = Window::new(counters);
        let phase = match role {
            Role::Initiator => {
                window.send_enq();
                Phase::Calling
            }
            Role::Responder => Phase::Terminal,
        };
        Self {
            window,
            role,
            offer,
            settings,
            phase,
            parser: Parser::default(),
            interrogation: Interrogation::default(),
            deferred: None,
            has_spoken: false,
            silences: 0,
            swallowed: 0,
            expects_trailer: false,
            undelivered: false,
        }
    }

    /// As responder, goes on from where the last exchange ended.
    pub fn recall(&mut self, memory: &Memory) {
        if let Some((terms, position)) = memory.get().filter(|_| self.role == Role::Responder) {
            self.window.terms = terms;
            self.window.restart_at(position);
        }
    }

    pub fn record(&self, memory: &Memory) {
        let has_been_called = self.has_spoken || self.window.backlog() > 0;
        if self.role == Role::Responder && has_been_called {
            memory.set(self.window.terms, self.window.position());
        }
    }

    /// Whether nothing but text is passing, in either role.
    pub fn awaits_peer(&self) -> bool {
        matches!(self.phase, Phase::Calling | Phase::Terminal) && self.parser.is_idle()
    }

    pub fn is_open(&self) -> bool {
        self.phase == Phase::Open
    }

    pub fn is_in_terminal_mode(&self) -> bool {
        self.phase == Phase::Terminal && self.parser.is_idle()
    }

    pub fn is_finished(&self) -> bool {
        let trailing = self.expects_trailer
            || self.undelivered
            || self.window.expects_answers()
            || !self.parser.is_idle();
        let is_over = matches!(self.phase, Phase::Closed | Phase::Stuck);
        self.window.backlog() == 0 && (is_over || self.phase == Phase::Closing && !trailing)
    }

    pub fn timeout(&self) -> Duration {
        let timeout = self.settings.timeout;
        match self.phase {
            Phase::Terminal => timeout,
            Phase::Calling | Phase::Failing { .. } | Phase::Closing | Phase::Closed => {
                timeout.min(SHORT_WAIT)
            }
            _ if self.window.outstanding() > 0 => timeout,
            // Recovery is up to the other side, whose timer has to run out first.
            _ => timeout.saturating_mul(2),
        }
    }

    pub fn take_output(&mut self, most: usize) -> Option<Vec<u8>> {
        let output = self.window.take_output(most)?;
        (self.has_spoken, self.undelivered) = (true, true);
        Some(output)
    }

    /// Whether these bytes would end in a good packet or an acknowledgement.
    pub fn is_completed_by(&self, bytes: &[u8]) -> bool {
        let mut parser = self.parser.clone();
        let last = bytes.iter().fold(None, |_, &byte| parser.push(byte, self.window.terms.check));
        matches!(last, Some(Token::Packet(_) | Token::Ack(_)))
    }

    pub fn handle_delivered(&mut self) {
        self.undelivered = false;
    }

    /// Looks at a frame before its bytes: once all is said, a lone ENQ starts the next file.
    pub fn preview(&mut self, frame: &[u8]) {
        let is_done = self.phase == Phase::Closing && self.window.backlog() == 0;
        if is_done && self.role == Role::Responder && frame == [ENQ] {
            self.phase = Phase::Closed;
        }
    }

    /// Takes one received byte. After an error the caller has to [`fail`](Self::fail).
    pub fn push(&mut self, byte: u8) -> Outcome {
        // A peer that answers each call with an error message must not be called for ever.
        if self.phase != Phase::Calling {
            self.silences = 0;
        }
        if self.phase == Phase::Closed {
            return Ok(Some(Notice::Leftover(vec![byte])));
        }
        if matches!(self.phase, Phase::Failing { .. } | Phase::Closing) {
            self.swallowed += 1;
            if self.swallowed > MAX_SWALLOWED {
                self.window.drop_output();
                self.phase = Phase::Stuck;
                return Ok(Some(Notice::Stuck));
            }
        }
        let check = self.window.terms.check;
        let token = self.parser.push(byte, check);
        self.expects_trailer = check.has_trailer() && matches!(token, Some(Token::Packet(_)));
        let Some(token) = token else { return Ok(None) };
        match self.phase {
            Phase::Calling => self.while_calling(token),
            Phase::Terminal => self.in_terminal_mode(token),
            Phase::Negotiating | Phase::Engaged | Phase::Open => self.in_exchange(token),
            Phase::Failing { .. } => Ok(self.while_failing(token)),
            Phase::Closing => Ok(self.while_closing(token)),
            Phase::Closed | Phase::Stuck => Ok(None),
        }
    }

    /// After an error the caller has to [`fail`](Self::fail).
    pub fn handle_silence(&mut self) -> Result<(), Fault> {
        self.parser = Parser::default();
        self.silences = self.silences.saturating_add(1);
        match self.phase {
            _ if self.deferred.is_some() => self.phase = Phase::Closed,
            Phase::Closing => self.phase = Phase::Closed,
            Phase::Closed | Phase::Stuck => {}
            Phase::Failing { .. } => self.retry_failure(),
            Phase::Calling if self.silences < MAX_CALLS => self.window.send_enq(),
            Phase::Calling => return self.give_up("an answer to ENQ"),
            Phase::Terminal => return self.give_up("the host to start B Plus"),
            // A NAK would only cost air time: the link loses nothing.
            _ if self.window.outstanding() == 0 => return Err(Fault::timed_out("a packet")),
            _ if self.silences <= MAX_SILENCES => self.window.recover()?,
            _ => return Err(Fault::timed_out("an acknowledgement")),
        }
        Ok(())
    }

    /// Tells the peer that we give up, behind whatever is already queued.
    pub fn fail(&mut self, fault: Fault) {
        match self.phase {
            Phase::Failing { .. } | Phase::Closing | Phase::Closed | Phase::Stuck => {}
            Phase::Calling | Phase::Terminal if !self.has_spoken => self.drop_dead(),
            Phase::Calling | Phase::Negotiating => self.deferred = Some(fault),
            Phase::Terminal | Phase::Engaged | Phase::Open => {
                self.window.forget_outstanding();
                self.window.send(kind::FAILURE, fault.body());
                self.phase = Phase::Failing { retries_left: MAX_FAILURE_RETRIES };
            }
        }
    }

    /// Ends the exchange in good order.
    pub fn close(&mut self) {
        self.window.forget_outstanding();
        self.deferred = None;
        self.phase = Phase::Closing;
    }

    /// Ends the exchange without another word.
    pub fn drop_dead(&mut self) {
        self.window.drop_output();
        self.phase = Phase::Closed;
    }

    fn give_up(&mut self, waiting_for: &'static str) -> Result<(), Fault> {
        self.phase = Phase::Closed;
        Err(Fault::timed_out(waiting_for))
    }

    fn while_calling(&mut self, token: Token) -> Outcome {
        let (seq, dialect) = match token {
            Token::Text(byte) => return Ok(Some(Notice::Text(vec![byte]))),
            Token::Panic => return Ok(self.stop_at_once(Notice::Panic)),
            Token::Ack(seq) => (seq, Dialect::Classic),
            Token::Identity(Identity { is_b_plus, relaxed, seq }) => {
                if relaxed {
                    self.settings.timeout = self.settings.timeout.saturating_mul(2);
                }
                (seq, if is_b_plus { Dialect::BPlus } else { Dialect::Interim })
            }
            _ => return Ok(None),
        };
        self.window.note_answer();
        self.window.restart_at(seq);
        self.window.terms.dialect = dialect;
        self.silences = 0;
        if dialect == Dialect::Classic || self.deferred.is_some() {
            return self.open();
        }
        self.window.send(kind::PARAMETERS, self.offer.body());
        self.phase = Phase::Negotiating;
        Ok(None)
    }

    fn in_terminal_mode(&mut self, token: Token) -> Outcome {
        match token {
            Token::Enq => {
                self.window.restart_at(Seq::default());
                self.window.terms = Terms::CLASSIC;
                self.window.answer(terminal::identity(self.settings.relaxed))?;
            }
            Token::LeadIn => self.phase = Phase::Engaged,
            Token::Panic => return Ok(self.stop_at_once(Notice::Panic)),
            Token::Text(RS) => {}
            // After negotiation, this is the tail of a request whose lead-in was lost.
            Token::Text(ETX) if self.window.terms.dialect != Dialect::Classic => {
                self.phase = Phase::Engaged;
                self.window.handle_gap()?;
            }
            Token::Text(byte) => match self.interrogation.filter(byte) {
                Some(text) => return Ok((!text.is_empty()).then_some(Notice::Text(text))),
                None => self.window.answer(&terminal::description())?,
            },
            _ => {}
        }
        Ok(None)
    }

    fn in_exchange(&mut self, token: Token) -> Outcome {
        match token {
            Token::Packet(packet) => return self.handle_packet(packet),
            Token::Panic => return Ok(self.stop_at_once(Notice::Panic)),
            Token::Identity(identity) => return self.handle_identity(identity),
            Token::Ack(seq) => {
                let was_waiting = self.window.outstanding() > 0;
                self.window.handle_ack(seq)?;
                if self.phase == Phase::Engaged && was_waiting && self.window.outstanding() == 0 {
                    self.phase = Phase::Terminal;
                }
            }
            Token::Enq => self.window.handle_enq()?,
            Token::Nak => self.window.handle_nak()?,
            Token::Damaged => self.window.handle_damage()?,
            Token::Text(ETX) => self.window.handle_gap()?,
            // All that Wait asks is to restart the timer, and any frame does that.
            Token::Wait | Token::LeadIn | Token::Text(_) => {}
        }
        Ok(None)
    }

    fn handle_identity(&mut self, identity: Identity) -> Outcome {
        if self.phase == Phase::Negotiating {
            // A late answer to a repeated call, or Tera Term's way to say that `+` was damaged.
            self.window.handle_ack(identity.seq)?;
            return Ok(None);
        }
        self.window.note_answer();
        Ok(self.stop_at_once(Notice::Left { outstanding: self.window.outstanding() }))
    }

    fn handle_packet(&mut self, packet: Packet) -> Outcome {
        if packet.kind == kind::FAILURE {
            self.window.restart_at(packet.seq);
            self.window.acknowledge();
            self.close();
            return Ok(Some(Notice::Complaint(Complaint::parse(&packet.body))));
        }
        if (self.phase, packet.kind) == (Phase::Negotiating, kind::PARAMETERS) {
            // Any number will do: transport-layer peers differ on where the counters part.
            self.window.restart_at(packet.seq);
            self.window.forget_enqs();
            self.window.terms = self.offer.agree(&Parameters::parse(&packet.body));
            self.window.acknowledge_and_turn();
            return self.open();
        }
        if !self.window.accept(packet.seq)? {
            return Ok(None);
        }
        match (self.phase, packet.kind) {
            (Phase::Engaged, kind::PARAMETERS) => self.answer_parameters(&packet.body),
            (Phase::Engaged, kind::APPLICATION) => {
                self.window.acknowledge();
                self.window.answer_with(kind::APPLICATION, vec![FILE_TRANSFER_ONLY])?;
                Ok(None)
            }
            _ => {
                self.phase = Phase::Open;
                Ok(Some(Notice::Packet(packet)))
            }
        }
    }

    fn answer_parameters(&mut self, body: &[u8]) -> Outcome {
        let terms = self.offer.agree(&Parameters::parse(body));
        if self.offer.transport {
            if !terms.transport {
                return self.open();
            }
            self.window.acknowledge();
            self.phase = Phase::Open;
        }
        self.window.terms = terms;
        self.window.answer_with(kind::PARAMETERS, self.offer.body())?;
        Ok(None)
    }

    fn open(&mut self) -> Outcome {
        self.phase = Phase::Open;
        if let Some(fault) = self.deferred.take() {
            return Err(fault);
        }
        if self.offer.transport && !self.window.terms.transport {
            return Err(Fault::protocol(code::UNSUPPORTED, "it has no transport layer"));
        }
        Ok(Some(Notice::Ready))
    }

    fn stop_at_once(&mut self, notice: Notice) -> Option<Notice> {
        self.window.drop_output();
        self.close();
        Some(notice)
    }

    fn while_failing(&mut self, token: Token) -> Option<Notice> {
        match token {
            Token::Ack(seq) => {
                let result = self.window.handle_ack(seq);
                if result.is_err() || self.window.outstanding() == 0 {
                    self.close();
                }
            }
            Token::Nak if !self.window.is_resyncing() => self.retry_failure(),
            // Both gave up at once. Its ACK may or may not follow, so do not ask again.
            Token::Packet(Packet { seq, kind: kind::FAILURE, .. }) => {
                self.window.send_ack(seq);
                self.phase = Phase::Failing { retries_left: 0 };
            }
            // Before negotiation this may be a late answer to our call, with the ACK behind it.
            Token::Identity(_) if !self.window.is_resyncing() => self.window.note_answer(),
            Token::Identity(_) => {
                self.window.note_answer();
                self.close();
            }
            Token::Panic => self.close(),
            _ => {}
        }
        None
    }

    fn retry_failure(&mut self) {
        self.phase = match self.phase {
            Phase::Failing { retries_left: left @ 1.. } if self.window.recover().is_ok() => {
                Phase::Failing { retries_left: left - 1 }
            }
            _ => Phase::Closed,
        };
    }

    fn opens_next_exchange(&self, packet: &Packet) -> bool {
        let is_request = packet.kind == kind::TRANSFER
            && matches!(
                Message::parse(&packet.body),
                Ok(Message::Download(_) | Message::Upload(_))
            );
        self.role == Role::Responder
            && packet.seq == self.window.position().next()
            && (is_request || packet.kind == kind::PARAMETERS)
    }

    fn while_closing(&mut self, token: Token) -> Option<Notice> {
        match token {
            Token::Text(RS) => {}
            Token::Text(byte) => {
                self.phase = Phase::Closed;
                return Some(Notice::Leftover(vec![byte]));
            }
            Token::Packet(packet) if self.opens_next_exchange(&packet) => {
                self.phase = Phase::Closed;
                return Some(Notice::Leftover(self.window.terms.encode(&packet)));
            }
            Token::Ack(_) | Token::Identity(_) => self.window.note_answer(),
            Token::Enq if self.window.repeat_last_ack().is_err() => self.drop_dead(),
            _ => {}
        }
        None
    }
}
