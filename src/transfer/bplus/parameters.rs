//! The `+` packet, and the terms that follow from a pair of them.

use super::{
    check::Check,
    packet::{MAX_BODY, Packet, RS, kind},
    quoting::QuoteSet,
    settings::{BLOCK_UNIT, MAX_SEND_AHEAD, Settings},
};

/// How much of download resume a side knows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resume {
    Never = 0,
    /// `Tr` alone: a fragment that does not match ends the transfer.
    OrFail = 1,
    /// `Tr` and `Tf`.
    OrRestart = 2,
}

/// What one side can do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Parameters {
    pub send_ahead: u8,
    pub receive_ahead: u8,
    pub block: usize,
    pub check: Check,
    pub transport: bool,
    pub quoted: QuoteSet,
    /// Without masks it is Interim B, which cannot decode a quoted 80-9F.
    pub has_masks: bool,
    pub resume: Resume,
    pub file_info: bool,
}

impl Parameters {
    pub fn for_files(settings: &Settings) -> Self {
        Self {
            send_ahead: settings.send_ahead.min(MAX_SEND_AHEAD),
            receive_ahead: settings.receive_ahead.min(MAX_SEND_AHEAD),
            block: settings.block.clamp(BLOCK_UNIT, MAX_BODY) / BLOCK_UNIT * BLOCK_UNIT,
            check: settings.check,
            transport: false,
            quoted: settings.quoted,
            has_masks: true,
            resume: Resume::OrRestart,
            file_info: true,
        }
    }

    /// Reads a body. Missing fields count as zero.
    pub fn parse(body: &[u8]) -> Self {
        let field = |offset: usize| body.get(offset).copied().unwrap_or(0);
        let masks = body.get(6..).and_then(<[u8]>::first_chunk).copied();
        Self {
            send_ahead: field(0),
            receive_ahead: field(1),
            block: BLOCK_UNIT * if field(2) == 0 { 4 } else { usize::from(field(2)) },
            check: Check::up_to(field(3)),
            transport: field(5) > 0,
            quoted: masks.map_or(QuoteSet::from_level(field(4)), QuoteSet::from_masks),
            has_masks: masks.is_some(),
            resume: match field(14) {
                0 => Resume::Never,
                1 => Resume::OrFail,
                2.. => Resume::OrRestart,
            },
            file_info: field(16) > 0,
        }
    }

    pub fn body(&self) -> Vec<u8> {
        // A peer that reads no masks goes by this: 3 is everything, and 1 the basic six.
        let quote_level = if self.quoted.low_half() == QuoteSet::LOW { 3 } else { 1 };
        let upload_resume = 0;
        let blocks = (self.block / BLOCK_UNIT) as u8;
        let mut body = vec![self.send_ahead, self.receive_ahead, blocks, self.check as u8];
        body.extend([quote_level, self.transport.into()]);
        body.extend(self.quoted.masks());
        body.extend([self.resume as u8, upload_resume, self.file_info.into()]);
        body
    }

    /// What both can do. A `+` states abilities, so each side works this out for itself.
    pub fn agree(&self, peer: &Self) -> Terms {
        let ours = if peer.has_masks { self.quoted } else { self.quoted.low_half() };
        Terms {
            dialect: if peer.has_masks { Dialect::BPlus } else { Dialect::Interim },
            send_ahead: self.send_ahead.min(peer.receive_ahead),
            block: self.block.min(peer.block),
            check: self.check.min(peer.check),
            transport: self.transport && peer.transport,
            quoted: QuoteSet::BASIC | ours | peer.quoted,
            resume: self.resume.min(peer.resume),
            file_info: self.file_info && peer.file_info,
        }
    }
}

/// The three generations of the protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Classic,
    Interim,
    BPlus,
}

/// The rules in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Terms {
    pub dialect: Dialect,
    pub send_ahead: u8,
    pub block: usize,
    pub check: Check,
    pub transport: bool,
    pub quoted: QuoteSet,
    pub resume: Resume,
    pub file_info: bool,
}

impl Terms {
    /// What holds until a `+` says otherwise.
    pub const CLASSIC: Self = Self {
        dialect: Dialect::Classic,
        send_ahead: 0,
        // The 512-byte buffer of the oldest terminals also holds the packet type.
        block: 511,
        check: Check::Checksum,
        transport: false,
        quoted: QuoteSet::LOW,
        resume: Resume::Never,
        file_info: false,
    };

    pub fn encode(&self, packet: &Packet) -> Vec<u8> {
        if packet.kind == kind::PARAMETERS {
            let quoted = if self.dialect == Dialect::BPlus { QuoteSet::ALL } else { QuoteSet::LOW };
            return packet.encode(Check::Checksum, quoted);
        }
        let mut wire = packet.encode(self.check, self.quoted);
        wire.extend(self.check.has_trailer().then_some(RS));
        wire
    }
}
