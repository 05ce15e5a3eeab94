//! AXUDP datagrams: one AX.25 frame, then its FCS with the low byte first.

const FCS: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);

/// The datagram that carries `frame`.
pub fn encode(frame: &[u8]) -> Vec<u8> {
    [frame, &FCS.checksum(frame).to_le_bytes()].concat()
}

/// The frame in a datagram, if its FCS is right.
pub fn decode(datagram: &[u8]) -> Option<&[u8]> {
    let (frame, fcs) = datagram.split_last_chunk()?;
    (!frame.is_empty() && FCS.checksum(frame) == u16::from_le_bytes(*fcs)).then_some(frame)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fcs_is_that_of_x25() {
        assert_eq!(encode(b"123456789"), b"123456789\x6E\x90");
        assert_eq!(decode(b"123456789\x6E\x90"), Some(&b"123456789"[..]));
    }

    #[test]
    fn damaged_and_empty_datagrams_are_refused() {
        for datagram in [&b"123456780\x6E\x90"[..], b"123456789", b"\0\0", b"\0", b""] {
            assert_eq!(decode(datagram), None);
        }
    }
}
