//! Finds packets and control sequences in the byte stream, wherever frames have cut it.

use super::{
    check::Check,
    packet::{DLE, ENQ, ETX, MAX_BODY, NAK, Packet, Seq, kind},
    quoting::unquote,
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Token {
    /// A byte outside any packet or control sequence.
    Text(u8),
    Enq,
    Ack(Seq),
    Nak,
    /// The peer is busy.
    Wait,
    /// The answer to ENQ from a peer in terminal mode.
    Identity(Identity),
    /// A packet begins.
    LeadIn,
    Packet(Packet),
    Damaged,
    /// Four DLEs in a row.
    Panic,
}

/// What a responder of Interim B or B Plus says about itself. Classic B gives a bare ACK.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Identity {
    pub is_b_plus: bool,
    /// It asks for doubled time-outs.
    pub relaxed: bool,
    pub seq: Seq,
}

#[derive(Debug, Clone, Default)]
enum State {
    #[default]
    Between,
    Identity(Identity),
    /// The number, type and body so far.
    Body(Vec<u8>),
    Check {
        covered: Vec<u8>,
        check: Vec<u8>,
    },
}

#[derive(Debug, Clone, Default)]
pub struct Parser {
    state: State,
    /// How many DLEs came just before the next byte.
    dles: u8,
}

impl Parser {
    /// Takes one byte. `method` is the check method in force.
    pub fn push(&mut self, byte: u8, method: Check) -> Option<Token> {
        if byte == DLE {
            self.dles += 1;
            return (self.dles == 4).then(|| {
                *self = Self::default();
                Token::Panic
            });
        }
        let after_dle = std::mem::take(&mut self.dles) > 0;
        let value = if after_dle { unquote(byte) } else { byte };
        match std::mem::take(&mut self.state) {
            // ENQ is never sent raw in a packet, so it is the way out of a broken one.
            _ if byte == ENQ => Some(Token::Enq),
            State::Between => self.between(byte, after_dle),
            State::Identity(identity) => self.identity(identity, byte, after_dle),
            State::Body(mut covered) if byte == ETX => {
                covered.push(ETX);
                self.enter(State::Check { covered, check: Vec::new() })
            }
            State::Body(covered) if covered.len() == 2 + MAX_BODY => Some(Token::Damaged),
            State::Body(mut covered) => {
                covered.push(value);
                self.enter(State::Body(covered))
            }
            State::Check { covered, mut check } => {
                check.push(value);
                self.check(covered, check, method)
            }
        }
    }

    /// Whether the last byte completed a token.
    pub fn is_idle(&self) -> bool {
        matches!(self.state, State::Between) && self.dles == 0
    }

    fn enter(&mut self, state: State) -> Option<Token> {
        self.state = state;
        None
    }

    fn between(&mut self, byte: u8, after_dle: bool) -> Option<Token> {
        match (after_dle, byte) {
            (false, NAK) => Some(Token::Nak),
            (false, _) => Some(Token::Text(byte)),
            (true, b'B') => {
                self.state = State::Body(Vec::new());
                Some(Token::LeadIn)
            }
            (true, b'+') => self.enter(State::Identity(Identity::default())),
            (true, b';') => Some(Token::Wait),
            (true, _) => Seq::from_digit(byte).map(Token::Ack),
        }
    }

    fn identity(&mut self, so_far: Identity, byte: u8, after_dle: bool) -> Option<Token> {
        match (after_dle, byte, Seq::from_digit(byte)) {
            (false, b'+', _) => self.enter(State::Identity(Identity { is_b_plus: true, ..so_far })),
            (false, b'R', _) => self.enter(State::Identity(Identity { relaxed: true, ..so_far })),
            (true, _, Some(seq)) => Some(Token::Identity(Identity { seq, ..so_far })),
            _ => self.between(byte, after_dle),
        }
    }

    fn check(&mut self, covered: Vec<u8>, check: Vec<u8>, method: Check) -> Option<Token> {
        // A `+` may be repeated after we have switched to the method that it brought.
        let is_parameters = covered.get(1) == Some(&kind::PARAMETERS);
        let method = if is_parameters { Check::Checksum } else { method };
        if check.len() < method.width() {
            return self.enter(State::Check { covered, check });
        }
        let packet = match covered.as_slice() {
            [digit, kind, body @ .., ETX] if method.of(&covered) == check => {
                Seq::from_digit(*digit).map(|seq| Packet { seq, kind: *kind, body: body.into() })
            }
            _ => None,
        };
        Some(packet.map_or(Token::Damaged, Token::Packet))
    }
}
