//! Frames in the one-line form that TNCs have always shown.

use super::{moduli::Moduli, payload};
use crate::wire::{
    address::Address,
    frame::{Body, Control, Header, Modulus, PID_TEXT, Role, Supervisory, Unnumbered},
    xid::{Recovery, Xid},
};

/// Turns the frames of one channel into lines. It must see them in order, since only the start
/// of a link says how its frames are numbered.
#[derive(Debug, Default)]
pub struct Decoder {
    moduli: Moduli,
}

impl Decoder {
    /// One line without control codes, such as `N0CALL>N0BBS,RELAY* <I C P S2 R5>: hello<0d>`.
    pub fn line(&mut self, frame: &[u8]) -> String {
        let (header, body) = match Header::decode_any(frame) {
            Ok(parts) => parts,
            Err(error) => return format!("<{error}>: {}", payload::hex(frame)),
        };
        let modulus = self.moduli.of(header.from, header.to, body);
        let (summary, detail) = match Body::decode(body, modulus) {
            Ok(body) => (summary(&body, header.role), detail(&body, modulus)),
            Err(error) => (error.to_string(), payload::hex(body)),
        };
        let colon = if detail.is_empty() { "" } else { ": " };
        format!("{} <{summary}>{colon}{detail}", addresses(&header))
    }
}

fn addresses(header: &Header<Address>) -> String {
    let path = header.path.iter().map(|hop| {
        let mark = if hop.repeated { "*" } else { "" };
        format!(",{}{mark}", hop.call)
    });
    format!("{}>{}{}", header.from, header.to, path.collect::<String>())
}

/// The frame's type, then its flags and numbers.
fn summary(body: &Body, role: Role) -> String {
    let (name, numbers) = match body.control {
        Control::I { ns, nr } => ("I".to_owned(), format!(" S{ns} R{nr}")),
        Control::S { kind, nr } => (format!("{kind:?}"), format!(" R{nr}")),
        Control::U(kind) => (format!("{kind:?}"), String::new()),
    };
    let flags = match (role, body.poll_final) {
        (Role::Command, false) => " C",
        (Role::Command, true) => " C P",
        (Role::Response, false) => " R",
        (Role::Response, true) => " R F",
        (Role::Unmarked, false) => "",
        (Role::Unmarked, true) => " P/F",
    };
    let pid = body.pid.filter(|&pid| pid != PID_TEXT).map(|pid| format!(" pid={pid:02X}"));
    format!("{}{flags}{numbers}{}", name.to_uppercase(), pid.unwrap_or_default())
}

/// What the information field says.
fn detail(body: &Body, modulus: Modulus) -> String {
    match body.control {
        _ if body.info.is_empty() => String::new(),
        Control::S { kind: Supervisory::Srej, .. } => {
            let mut wanted = body.srej_list(modulus);
            wanted.truncate(modulus.max().into());
            wanted.iter().fold("also".to_owned(), |list, number| format!("{list} {number}"))
        }
        Control::U(Unnumbered::Xid) => {
            Xid::decode(&body.info).map_or_else(|| payload::hex(&body.info), parameters)
        }
        Control::U(Unnumbered::Frmr) => rejection(&body.info),
        _ => payload::show(&body.info),
    }
}

fn parameters(xid: Xid) -> String {
    let options = xid.options.map(|options| {
        let recovery = match options.recovery {
            Recovery::GoBack => "REJ",
            Recovery::Selective => "SREJ",
            Recovery::MultiSelective => "multi-SREJ",
        };
        format!("modulo {}, {recovery}", if options.modulo_128 { 128 } else { 8 })
    });
    let items = [
        options,
        xid.max_info.map(|bytes| format!("paclen {bytes}")),
        xid.window.map(|frames| format!("window {frames}")),
        xid.ack_time.map(|time| format!("T1 {} ms", time.as_millis())),
        xid.retries.map(|count| format!("{count} retries")),
        xid.implied_final.map(|_| "implied F".into()),
    ];
    items.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// The bytes of an FRMR, and the reasons that its last one gives.
fn rejection(info: &[u8]) -> String {
    let reasons = ["unknown control field", "information not allowed", "too long", "bad N(R)"];
    let bits = match *info {
        [_, _, bits] | [_, _, _, _, bits] => bits,
        _ => 0,
    };
    let given = reasons.iter().enumerate().filter(|&(bit, _)| bits >> bit & 1 == 1);
    given.fold(payload::hex(info), |text, (_, reason)| format!("{text}, {reason}"))
}

#[cfg(test)]
mod tests {
    use super::{
        super::{frame, moduli::MAX_PAIRS},
        *,
    };
    use crate::callsign::call;

    /// The lines for frames from A to B, less the addresses.
    fn lines(bodies: &[&[u8]]) -> Vec<String> {
        let mut decoder = Decoder::default();
        let line = |body: &&[u8]| decoder.line(&frame("A", "B", &[], body)).replace("A>B ", "");
        bodies.iter().map(line).collect()
    }

    #[test]
    fn a_line_has_addresses_control_and_text() {
        let frame = frame("N0CALL-1", "N0BBS", &["ONE*", "TWO"], b"\xB4\xF0hello\r");
        let line = "N0CALL-1>N0BBS,ONE*,TWO <I C P S2 R5>: hello<0d>";
        assert_eq!(Decoder::default().line(&frame), line);
    }

    #[test]
    fn an_odd_address_is_shown_with_nothing_that_could_mislead() {
        let mut frame = frame("N0CALL", "#NODE", &["WIDE1-1"], b"\x03\xF0hi");
        for (odd, shown) in [(b'!', "WIDE!-1"), (0x1B, "WIDE<1b>-1"), (b'*', "WIDE<2a>-1")] {
            frame[18] = odd << 1;
            let line = format!("N0CALL>#NODE,{shown} <UI C>: hi");
            assert_eq!(Decoder::default().line(&frame), line);
        }
    }

    #[test]
    fn every_type_of_frame_is_named() {
        let xid = b"\xBF\x82\x80\x00\x17\x02\x02\x21\x00\x03\x03\x86\xA8\x22\x06\x02\x08\x00\
            \x08\x01\x20\x09\x02\x0B\xB8\x0A\x01\x0A";
        let cases: [(&[u8], &str); 15] = [
            (b"\x3F", "<SABM C P>"),
            (b"\x7F", "<SABME C P>"),
            (b"\x53", "<DISC C P>"),
            (b"\x63", "<UA C>"),
            (b"\x0F", "<DM C>"),
            (b"\x87\x7F\x00\x01", "<FRMR C>: 7f 00 01, unknown control field"),
            (b"\x03\xCFnodes", "<UI C pid=CF>: nodes"),
            (b"\xE3ping", "<TEST C>: ping"),
            (
                xid,
                "<XID C P>: modulo 128, multi-SREJ, paclen 256, window 32, T1 3000 ms, 10 retries",
            ),
            (b"\x21", "<RR C R1>"),
            (b"\x45", "<RNR C R2>"),
            (b"\x69", "<REJ C R3>"),
            (b"\x0D\xC8\xCA\xCE", "<SREJ C R100>: also 101 103"),
            (b"\xFF", "<unknown control field>: ff"),
            (b"", "<frame cut short>"),
        ];
        for (body, line) in cases {
            assert_eq!(lines(&[body]), [line]);
        }
    }

    #[test]
    fn the_start_of_a_link_decides_how_its_frames_are_read_in_both_directions() {
        let ambiguous = b"\x14\xF0\xF0x";
        assert_eq!(lines(&[b"\x7F", b"\x3F", ambiguous])[2], "<I C P S2 R0>: <f0>x");
        let mut decoder = Decoder::default();
        decoder.line(&frame("A", "B", &[], b"\x7F"));
        let answer = Header::new(call("B"), call("A"), &[], Role::Response);
        assert_eq!(decoder.line(&answer.encode(ambiguous.to_vec())), "B>A <I R S10 R120>: x");
    }

    #[test]
    fn a_link_whose_start_was_missed_is_recognised() {
        assert_eq!(lines(&[b"\x14\x28\xF0x"]), ["<I C S10 R20>: x"]);
        assert_eq!(lines(&[b"\x01\x29", b"\x14\xF0\xF0x"]), ["<RR C P R20>", "<I C S10 R120>: x"]);
    }

    #[test]
    fn random_frames_give_safe_lines_and_bounded_memory() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut decoder = Decoder::default();
        for station in 0..5000 {
            let body: Vec<u8> = (0..random.usize(..8)).map(|_| random.u8(..)).collect();
            for bytes in [frame(&format!("N{station}"), "B", &[], &body), body] {
                assert!(!decoder.line(&bytes).contains(char::is_control));
            }
        }
        assert_eq!(decoder.moduli.pairs(), MAX_PAIRS);
    }
}
