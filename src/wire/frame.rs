//! AX.25 frames, without flags and FCS.
//!
//! The `ax25` crate codes the address field. It knows neither modulo 128 nor SABME, XID, TEST
//! and SREJ, and alters some PIDs, so the rest is done here. A frame does not say which modulus
//! it uses: decode the [`Header`], find the link, then decode the [`Body`].

use ax25::frame::{Ax25Frame, CommandResponse, FrameContent, RouteEntry, UnknownContent};

use super::address::{Address, NAME_LEN};
use crate::callsign::{Callsign, MAX_DIGIPEATERS};

/// The PID of plain data.
pub const PID_TEXT: u8 = 0xF0;
/// The PID of one segment of a longer message.
pub const PID_SEGMENT: u8 = 0x08;
/// The longest information field that we take.
pub const MAX_INFO: usize = 2048;

/// The octets of one address, which each digipeater adds to a frame.
pub const ADDRESS_LEN: usize = 7;
const POLL_FINAL: u8 = 0x10;

/// Why bytes are not a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("bad address field")]
    Address,
    #[error("frame cut short")]
    Truncated,
    #[error("unknown control field")]
    UnknownControl,
}

/// The range of a link's sequence numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Modulus {
    Eight,
    Extended,
}

impl Modulus {
    /// The highest sequence number.
    pub fn max(self) -> u8 {
        match self {
            Self::Eight => 7,
            Self::Extended => 127,
        }
    }

    /// The number `steps` after `number`.
    pub fn add(self, number: u8, steps: usize) -> u8 {
        number.wrapping_add(steps as u8) & self.max()
    }

    /// How many steps lead from one number to another.
    pub fn distance(self, from: u8, to: u8) -> usize {
        usize::from(to.wrapping_sub(from) & self.max())
    }

    /// How far a number is shifted left in the list of a multi-SREJ.
    fn list_shift(self) -> u8 {
        match self {
            Self::Eight => 5,
            Self::Extended => 1,
        }
    }
}

/// What the two C bits say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Command,
    Response,
    /// A station from before AX.25 2.0.
    Unmarked,
}

/// A digipeater in a frame's path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Hop<A = Callsign> {
    pub call: A,
    pub repeated: bool,
}

/// The address field: of callsigns for a link, or of any [`Address`] for the monitor.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header<A = Callsign> {
    pub from: A,
    pub to: A,
    pub path: Vec<Hop<A>>,
    pub role: Role,
}

impl Header<Address> {
    /// Splits a frame into its header, whatever the addresses spell, and the bytes of its body.
    pub fn decode_any(frame: &[u8]) -> Result<(Self, &[u8]), FrameError> {
        let len = 1 + frame.iter().position(|byte| byte & 1 == 1).ok_or(FrameError::Address)?;
        let addresses = 2..=2 + MAX_DIGIPEATERS;
        // The crate would skip leading zeros and read the rest out of step.
        if len % ADDRESS_LEN != 0 || !addresses.contains(&(len / ADDRESS_LEN)) || frame[0] == 0 {
            return Err(FrameError::Address);
        }
        let (field, body) = frame.split_at(len);
        let any_control = [0x0F];
        let parsed = Ax25Frame::from_bytes(&[field, &any_control].concat())
            .map_err(|_| FrameError::Address)?;
        let address = |it: &ax25::frame::Address| Address::new(it.callsign(), it.ssid());
        let hop = |it: &RouteEntry| Hop { call: address(&it.repeater), repeated: it.has_repeated };
        let header = Self {
            from: address(&parsed.source),
            to: address(&parsed.destination),
            path: parsed.route.iter().map(hop).collect(),
            role: match parsed.command_or_response {
                Some(CommandResponse::Command) => Role::Command,
                Some(CommandResponse::Response) => Role::Response,
                None => Role::Unmarked,
            },
        };
        Ok((header, body))
    }

    /// A NinoTNC reports on itself in frames from `TNC` to `USB`, which were never on the air.
    pub fn is_from_the_tnc(&self) -> bool {
        self.from.name() == b"TNC" && self.to.name() == b"USB"
    }

    /// In the order of the frame.
    pub fn addresses(&self) -> impl Iterator<Item = Address> {
        [self.to, self.from].into_iter().chain(self.path.iter().map(|hop| hop.call))
    }
}

impl Header {
    /// The header of a frame that has yet to pass its digipeaters.
    pub fn new(from: Callsign, to: Callsign, via: &[Callsign], role: Role) -> Self {
        let path = via.iter().map(|&call| Hop { call, repeated: false }).collect();
        Self { from, to, path, role }
    }

    /// Splits a frame whose addresses are all callsigns into its header and the bytes of its body.
    pub fn decode(frame: &[u8]) -> Result<(Self, &[u8]), FrameError> {
        let (Header { from, to, path, role }, body) = Header::decode_any(frame)?;
        let call = |address: Address| address.callsign().ok_or(FrameError::Address);
        let hop = |hop: Hop<Address>| Ok(Hop { call: call(hop.call)?, repeated: hop.repeated });
        let path = path.into_iter().map(hop).collect::<Result<_, _>>()?;
        Ok((Self { from: call(from)?, to: call(to)?, path, role }, body))
    }

    /// The whole frame: this header, then an encoded body.
    pub fn encode(&self, body: Vec<u8>) -> Vec<u8> {
        // The crate takes no alias, so it lays the field out and the names are filled in after.
        let address = |call: Callsign| {
            ax25::frame::Address::from_parts("X".into(), call.ssid()).expect("the SSID is valid")
        };
        let entry =
            |hop: &Hop| RouteEntry { repeater: address(hop.call), has_repeated: hop.repeated };
        let mut frame = Ax25Frame {
            source: address(self.from),
            destination: address(self.to),
            route: self.path.iter().map(entry).collect(),
            command_or_response: Some(match self.role {
                Role::Response => CommandResponse::Response,
                Role::Command | Role::Unmarked => CommandResponse::Command,
            }),
            content: FrameContent::UnknownContent(UnknownContent { raw: body }),
        }
        .to_bytes();
        let calls = [self.to, self.from].into_iter().chain(self.path.iter().map(|hop| hop.call));
        for (field, call) in frame.chunks_mut(ADDRESS_LEN).zip(calls) {
            field[..NAME_LEN].copy_from_slice(&Address::from(call).shifted_name());
        }
        frame
    }

    /// Whether every digipeater has repeated the frame.
    pub fn has_arrived(&self) -> bool {
        self.path.iter().all(|hop| hop.repeated)
    }

    /// Whether no digipeater has repeated it, so that it was heard from its sender.
    pub fn is_unrepeated(&self) -> bool {
        self.path.iter().all(|hop| !hop.repeated)
    }

    /// The digipeaters that lead back to the sender.
    pub fn return_path(&self) -> Vec<Callsign> {
        self.path.iter().rev().map(|hop| hop.call).collect()
    }
}

/// A UI frame that has yet to pass its digipeaters.
pub fn unproto(from: Callsign, to: Callsign, via: &[Callsign], text: &[u8]) -> Vec<u8> {
    let body = Body::unnumbered(Unnumbered::Ui, false, text.into());
    Header::new(from, to, via, Role::Command).encode(body.encode(Modulus::Eight))
}

/// A DAMA master clears a reserved bit in the SSID octet of its own address.
pub fn is_from_dama_master(frame: &[u8]) -> bool {
    frame.get(ADDRESS_LEN + NAME_LEN).is_some_and(|octet| octet & 0x20 == 0)
}

/// The frames that acknowledge data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Supervisory {
    Rr = 0x01,
    Rnr = 0x05,
    Rej = 0x09,
    Srej = 0x0D,
}

/// The frames without sequence numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unnumbered {
    Sabm = 0x2F,
    Sabme = 0x6F,
    Disc = 0x43,
    Ua = 0x63,
    Dm = 0x0F,
    Frmr = 0x87,
    Ui = 0x03,
    Xid = 0xAF,
    Test = 0xE3,
}

impl Unnumbered {
    /// The kind of the frame with this body, which is the same at either modulus.
    pub fn of(body: &[u8]) -> Option<Self> {
        use Unnumbered::*;
        let control = body.first()? & !POLL_FINAL;
        [Sabm, Sabme, Disc, Ua, Dm, Frmr, Ui, Xid, Test].into_iter().find(|&it| it as u8 == control)
    }
}

/// The control field, less its P/F bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    I { ns: u8, nr: u8 },
    S { kind: Supervisory, nr: u8 },
    U(Unnumbered),
}

/// Everything after the address field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Body {
    pub control: Control,
    /// P in a command, F in a response.
    pub poll_final: bool,
    /// I and UI frames have one.
    pub pid: Option<u8>,
    pub info: Vec<u8>,
}

impl Body {
    pub fn information(ns: u8, nr: u8, poll: bool, info: Vec<u8>) -> Self {
        Self { control: Control::I { ns, nr }, poll_final: poll, pid: Some(PID_TEXT), info }
    }

    pub fn supervisory(kind: Supervisory, nr: u8, poll_final: bool) -> Self {
        Self { control: Control::S { kind, nr }, poll_final, pid: None, info: Vec::new() }
    }

    pub fn unnumbered(kind: Unnumbered, poll_final: bool, info: Vec<u8>) -> Self {
        let pid = (kind == Unnumbered::Ui).then_some(PID_TEXT);
        Self { control: Control::U(kind), poll_final, pid, info }
    }

    /// One SREJ that asks for `first` and for each of `more`.
    pub fn multi_srej(first: u8, more: &[u8], is_final: bool, modulus: Modulus) -> Self {
        let info = more.iter().map(|number| number << modulus.list_shift()).collect();
        Self { info, ..Self::supervisory(Supervisory::Srej, first, is_final) }
    }

    /// The further frames that a multi-SREJ asks for, with its ranges written out.
    pub fn srej_list(&self, modulus: Modulus) -> Vec<u8> {
        let number = |octet: u8| octet >> modulus.list_shift();
        let mut wanted = Vec::new();
        let mut octets = self.info.iter().copied().take(modulus.max().into()).peekable();
        while let Some(octet) = octets.next() {
            let last = octets.next_if(|next| octet & next & 1 == 1).unwrap_or(octet);
            let span = modulus.distance(number(octet), number(last));
            wanted.extend((0..=span).map(|step| modulus.add(number(octet), step)));
        }
        wanted
    }

    pub fn decode(bytes: &[u8], modulus: Modulus) -> Result<Self, FrameError> {
        use {Supervisory::*, Unnumbered::Ui};

        let mut rest = bytes;
        let mut next = || rest.split_off_first().copied().ok_or(FrameError::Truncated);
        let first = next()?;
        let (control, poll_final) = if first & 3 == 3 {
            let kind = Unnumbered::of(bytes).ok_or(FrameError::UnknownControl)?;
            (Control::U(kind), first & POLL_FINAL != 0)
        } else {
            let (low, nr, poll_final) = match modulus {
                Modulus::Eight => (first & 0x0F, first >> 5, first & POLL_FINAL != 0),
                Modulus::Extended => next().map(|second| (first, second >> 1, second & 1 == 1))?,
            };
            let control = match [Rr, Rnr, Rej, Srej].into_iter().find(|&kind| kind as u8 == low) {
                Some(kind) => Control::S { kind, nr },
                None if low & 1 == 0 => Control::I { ns: low >> 1, nr },
                None => return Err(FrameError::UnknownControl),
            };
            (control, poll_final)
        };
        let has_pid = matches!(control, Control::I { .. } | Control::U(Ui));
        let pid = has_pid.then(next).transpose()?;
        Ok(Self { control, poll_final, pid, info: rest.to_vec() })
    }

    pub fn encode(&self, modulus: Modulus) -> Vec<u8> {
        let bit = u8::from(self.poll_final);
        let numbered = |low: u8, nr: u8| match modulus {
            Modulus::Eight => vec![nr << 5 | bit << 4 | low],
            Modulus::Extended => vec![low, nr << 1 | bit],
        };
        let mut bytes = match self.control {
            Control::I { ns, nr } => numbered(ns << 1, nr),
            Control::S { kind, nr } => numbered(kind as u8, nr),
            Control::U(kind) => vec![kind as u8 | bit << 4],
        };
        bytes.extend(self.pid);
        bytes.extend_from_slice(&self.info);
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::callsign::call;

    #[test]
    fn a_sabm_has_the_bytes_of_the_standard() {
        let header = Header::new(call("N0SRC"), call("N0DST"), &[], Role::Command);
        let body = Body::unnumbered(Unnumbered::Sabm, true, Vec::new());
        let bytes = b"\x9C\x60\x88\xA6\xA8\x40\xE0\x9C\x60\xA6\xA4\x86\x40\x61\x3F";
        assert_eq!(header.encode(body.encode(Modulus::Eight)), bytes);
        assert_eq!(Header::decode(bytes), Ok((header, &b"\x3F"[..])));
    }

    #[test]
    fn an_alias_goes_on_the_air_as_it_is_spelled() {
        let header = Header::new(call("N0SRC"), call("#NODE-1"), &[call("#D")], Role::Command);
        let frame = header.encode(vec![3]);
        assert_eq!(frame[..7], *b"\x46\x9C\x9E\x88\x8A\x40\xE2");
        assert_eq!(Header::decode(&frame), Ok((header, &[3][..])));
    }

    #[test]
    fn numbered_frames_differ_between_the_moduli() {
        let data = Body::information(2, 5, true, b"x".to_vec());
        assert_eq!(data.encode(Modulus::Eight), b"\xB4\xF0x");
        assert_eq!(data.encode(Modulus::Extended), b"\x04\x0B\xF0x");
        let reject = Body::supervisory(Supervisory::Srej, 100, false);
        assert_eq!(reject.encode(Modulus::Extended), b"\x0D\xC8");
    }

    #[test]
    fn every_body_that_decodes_encodes_to_the_same_bytes() {
        for modulus in [Modulus::Eight, Modulus::Extended] {
            let decoded = (0..=u16::MAX).filter_map(|control| {
                let bytes = [&control.to_be_bytes()[..], b"\xCFinfo"].concat();
                Some((Body::decode(&bytes, modulus).ok()?, bytes))
            });
            let checked = decoded.map(|(body, bytes)| assert_eq!(body.encode(modulus), bytes));
            assert!(checked.count() > 30_000);
        }
    }

    #[test]
    fn a_multi_srej_may_hold_ranges_that_wrap() {
        let mut body = Body::multi_srej(1, &[3], true, Modulus::Extended);
        body.info.extend([126 << 1 | 1, 1 << 1 | 1]);
        assert_eq!(body.srej_list(Modulus::Extended), [3, 126, 127, 0, 1]);
    }

    #[test]
    fn bad_address_fields_are_refused() {
        let with_hops = |hops| {
            Header::new(call("A"), call("B"), &vec![call("C"); hops], Role::Command).encode(vec![3])
        };
        assert!(Header::decode(&with_hops(8)).is_ok());
        assert_eq!(Header::decode(&with_hops(9)), Err(FrameError::Address));
        let mut escape_in_callsign = with_hops(0);
        escape_in_callsign[7] = 0x1B << 1;
        assert_eq!(Header::decode(&escape_in_callsign), Err(FrameError::Address));
        assert_eq!(Header::decode(&with_hops(0)[..13]), Err(FrameError::Address));
    }
}
