//! Packets in order and exactly once: numbering, ACKs, send-ahead and recovery.

use std::collections::VecDeque;

use super::{
    failure::{Fault, code},
    packet::{DLE, ENQ, NAK, Packet, Seq, kind},
    parameters::{Dialect, Terms},
};

/// Rounds of recovery without progress before we give up.
const MAX_ERRORS: u8 = 10;
/// Answers to the peer without progress. Many, since an impatient peer sends ENQs in pairs.
const MAX_IDLE_ANSWERS: u8 = 100;
/// Each retransmission adds this to a score, and each acknowledged packet takes one off.
const RETRANSMISSION_PENALTY: u8 = 3;
/// At this score, send-ahead stops for good.
const BACK_OFF_SCORE: u8 = 12;
/// A peer that has this much of ours yet to hear is not waiting for more answers.
const MAX_BACKLOG: usize = 64 * 1024;

/// How packets are numbered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Counters {
    /// Files: both directions count on together, so a packet also acknowledges all before it.
    Shared,
    /// The transport layer: each direction counts for itself.
    Separate,
}

/// ENQ ENQ has gone out. Two equal ACKs in a row show that older ones have drained.
#[derive(Debug, Default)]
struct Resync {
    last_ack: Option<Seq>,
}

#[derive(Debug)]
pub struct Window {
    pub terms: Terms,
    counters: Counters,
    /// The number just before our oldest outstanding packet.
    acknowledged: Seq,
    sent: Seq,
    /// What an ACK says. With shared counters it may be the number of our own packet.
    position: Seq,
    position_is_ours: bool,
    outstanding: VecDeque<Packet>,
    resync: Option<Resync>,
    unanswered_enqs: u8,
    errors: u8,
    idle_answers: u8,
    score: u8,
    has_sent_nak: bool,
    /// Our latest ACK, unless we have sent a packet since.
    last_ack: Option<Seq>,
    output: Vec<u8>,
}

impl Window {
    pub fn new(counters: Counters) -> Self {
        Self {
            terms: Terms::CLASSIC,
            counters,
            acknowledged: Seq::default(),
            sent: Seq::default(),
            position: Seq::default(),
            position_is_ours: false,
            outstanding: VecDeque::new(),
            resync: None,
            unanswered_enqs: 0,
            errors: 0,
            idle_answers: 0,
            score: 0,
            has_sent_nak: false,
            last_ack: None,
            output: Vec::new(),
        }
    }

    /// Counts on from `seq` in both directions, with nothing outstanding.
    pub fn restart_at(&mut self, seq: Seq) {
        self.forget_outstanding();
        (self.acknowledged, self.sent, self.position) = (seq, seq, seq);
        self.position_is_ours = false;
    }

    pub fn forget_outstanding(&mut self) {
        self.outstanding.clear();
        self.acknowledged = self.sent;
        self.resync = None;
        self.errors = 0;
    }

    pub fn position(&self) -> Seq {
        self.position
    }

    pub fn outstanding(&self) -> usize {
        self.outstanding.len()
    }

    pub fn is_resyncing(&self) -> bool {
        self.resync.is_some()
    }

    /// Whether answers to our ENQs may still be on their way.
    pub fn expects_answers(&self) -> bool {
        self.unanswered_enqs > 0
    }

    /// Whether another packet may go out now.
    pub fn has_room(&self) -> bool {
        let ahead = if self.score < BACK_OFF_SCORE { self.terms.send_ahead } else { 0 };
        let negotiating = self.outstanding.iter().any(|packet| packet.kind == kind::PARAMETERS);
        self.outstanding.len() <= ahead.into() && !self.is_resyncing() && !negotiating
    }

    pub fn send(&mut self, kind: u8, body: Vec<u8>) {
        self.sent = self.sent.next();
        self.last_ack = None;
        if self.counters == Counters::Shared {
            (self.position, self.position_is_ours) = (self.sent, true);
        }
        let packet = Packet { seq: self.sent, kind, body };
        self.output.extend(self.terms.encode(&packet));
        self.outstanding.push_back(packet);
    }

    pub fn send_enq(&mut self) {
        self.output.push(ENQ);
        self.unanswered_enqs = self.unanswered_enqs.saturating_add(1);
    }

    /// Acknowledges the packet just accepted.
    pub fn acknowledge(&mut self) {
        self.send_ack(self.position);
    }

    /// The same, where a packet of ours is to follow.
    ///
    /// A peer whose timer ran out meanwhile reads only ACKs until two in a row are the same. Our
    /// answers to its ENQs will come behind that packet and bear its number, so they are too late.
    pub fn acknowledge_and_turn(&mut self) {
        self.acknowledge();
        if self.counters == Counters::Shared && self.terms.dialect != Dialect::Classic {
            self.acknowledge();
        }
    }

    pub fn send_ack(&mut self, seq: Seq) {
        self.last_ack = Some(seq);
        if self.output.len() < MAX_BACKLOG {
            self.output.extend([DLE, seq.digit()]);
        }
    }

    /// Answers something that moved nothing forward, which must not go on for ever.
    pub fn answer(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        if self.idle_answers == MAX_IDLE_ANSWERS || self.output.len() >= MAX_BACKLOG {
            return Err(Fault::protocol(code::ERROR, "it keeps sending without making progress"));
        }
        self.idle_answers += 1;
        self.output.extend(bytes);
        Ok(())
    }

    /// Like [`answer`](Self::answer), with a packet.
    pub fn answer_with(&mut self, kind: u8, body: Vec<u8>) -> Result<(), Fault> {
        self.answer(&[])?;
        self.send(kind, body);
        Ok(())
    }

    /// Answers an ENQ that crossed the ACK that ended the exchange.
    pub fn repeat_last_ack(&mut self) -> Result<(), Fault> {
        match self.last_ack {
            Some(seq) => self.answer(&[DLE, seq.digit()]),
            None => Ok(()),
        }
    }

    pub fn handle_enq(&mut self) -> Result<(), Fault> {
        self.has_sent_nak = false;
        self.answer(&[DLE, self.position.digit()])
    }

    pub fn handle_damage(&mut self) -> Result<(), Fault> {
        self.has_sent_nak = true;
        self.answer(&[NAK])
    }

    /// Something shows that a packet is missing. One NAK does for all that follows it.
    pub fn handle_gap(&mut self) -> Result<(), Fault> {
        if self.has_sent_nak { Ok(()) } else { self.handle_damage() }
    }

    /// Says whether a packet with this number is the next one. If so, the caller answers it.
    pub fn accept(&mut self, seq: Seq) -> Result<bool, Fault> {
        let shared = self.counters == Counters::Shared;
        if seq == self.position.next() {
            if shared {
                self.restart_at(seq);
            }
            self.position = seq;
            (self.idle_answers, self.has_sent_nak) = (0, false);
            return Ok(true);
        }
        if seq == self.position && self.position_is_ours {
            // It has missed our packet. If that was `Tr`, to go on would join the wrong bytes.
            return Err(Fault::protocol(code::SEQUENCE, "it reused the number of our packet"));
        }
        if seq == self.position {
            self.handle_enq()?;
        } else if shared && seq == self.acknowledged {
            // It repeats the packet that we answered with one of our own.
            self.handle_nak()?;
        } else {
            self.handle_gap()?;
        }
        Ok(false)
    }

    pub fn handle_ack(&mut self, seq: Seq) -> Result<(), Fault> {
        match self.outstanding.iter().position(|packet| packet.seq == seq) {
            Some(index) => self.release(index + 1, seq),
            None => self.note_answer(),
        }
        let Some(resync) = &mut self.resync else { return Ok(()) };
        if self.outstanding.is_empty() {
            self.resync = None;
        } else if resync.last_ack.replace(seq) == Some(seq) {
            self.resync = None;
            return self.continue_from(seq);
        }
        Ok(())
    }

    /// One of our ENQs has had its answer.
    pub fn note_answer(&mut self) {
        self.unanswered_enqs = self.unanswered_enqs.saturating_sub(1);
    }

    /// Something has come that the peer sent after its answers to our ENQs.
    pub fn forget_enqs(&mut self) {
        self.unanswered_enqs = 0;
    }

    pub fn handle_nak(&mut self) -> Result<(), Fault> {
        // NAKs during a resynchronisation belong to the loss that began it.
        if self.outstanding.is_empty() || self.is_resyncing() { Ok(()) } else { self.recover() }
    }

    /// Finds out what the peer is missing.
    pub fn recover(&mut self) -> Result<(), Fault> {
        if self.errors == MAX_ERRORS {
            return Err(Fault::damaged(code::ERROR, "a packet failed again and again"));
        }
        self.errors += 1;
        if self.terms.dialect == Dialect::Classic {
            self.retransmit();
        } else {
            self.resync = Some(Resync::default());
            self.send_enq();
            self.send_enq();
        }
        Ok(())
    }

    /// How many bytes wait to be sent.
    pub fn backlog(&self) -> usize {
        self.output.len()
    }

    pub fn take_output(&mut self, most: usize) -> Option<Vec<u8>> {
        let len = most.min(self.output.len());
        (len > 0).then(|| self.output.drain(..len).collect())
    }

    pub fn drop_output(&mut self) {
        self.output.clear();
    }

    fn release(&mut self, count: usize, up_to: Seq) {
        self.outstanding.drain(..count);
        self.acknowledged = up_to;
        (self.errors, self.idle_answers) = (0, 0);
        if self.score < BACK_OFF_SCORE {
            self.score = self.score.saturating_sub(count as u8);
        }
        if !self.is_resyncing() {
            self.forget_enqs();
        }
    }

    /// Acts on the position that the peer has reported.
    fn continue_from(&mut self, seq: Seq) -> Result<(), Fault> {
        if let Some(failure) = self.outstanding.front_mut().filter(|p| p.kind == kind::FAILURE) {
            // Tera Term takes an `F` only in sequence, and what went before it is forgotten.
            failure.seq = seq.next();
        } else if seq != self.acknowledged {
            // It is ahead of us, so it answered with a packet that we have missed.
            return self.handle_damage();
        }
        self.retransmit();
        Ok(())
    }

    fn retransmit(&mut self) {
        self.score = self.score.saturating_add(RETRANSMISSION_PENALTY);
        for packet in &self.outstanding {
            self.output.extend(self.terms.encode(packet));
        }
    }
}
