//! Capture files in the pcap format, which Wireshark reads.

use std::{
    io::{self, Write},
    time::{SystemTime, UNIX_EPOCH},
};

/// Says that times are in microseconds, and gives the byte order.
const MAGIC: u32 = 0xA1B2_C3D4;
/// Major 2 in the low half, minor 4 in the high half.
const VERSION: u32 = 4 << 16 | 2;
const SNAPSHOT_LEN: u32 = 65_535;
/// AX.25 from the address field on, without FCS.
const LINKTYPE_AX25: u32 = 3;

/// Writes a capture. Each frame is flushed whole, so it can be read while it grows.
pub struct Pcap<W>(W);

impl<W: Write> Pcap<W> {
    /// Writes the file's header.
    pub fn new(output: W) -> io::Result<Self> {
        let mut pcap = Self(output);
        pcap.append(&[MAGIC, VERSION, 0, 0, SNAPSHOT_LEN, LINKTYPE_AX25], &[])?;
        Ok(pcap)
    }

    pub fn record(&mut self, frame: &[u8], at: SystemTime) -> io::Result<()> {
        let time = at.duration_since(UNIX_EPOCH).unwrap_or_default();
        let len = frame.len() as u32;
        self.append(&[time.as_secs() as u32, time.subsec_micros(), len, len], frame)
    }

    fn append(&mut self, header: &[u32], data: &[u8]) -> io::Result<()> {
        let mut bytes: Vec<u8> = header.iter().flat_map(|word| word.to_le_bytes()).collect();
        bytes.extend_from_slice(data);
        self.0.write_all(&bytes)?;
        self.0.flush()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_capture_is_a_header_and_timed_records() {
        let mut pcap = Pcap::new(Vec::new()).unwrap();
        pcap.record(b"abc", UNIX_EPOCH + Duration::from_micros(7_000_009)).unwrap();
        let (header, record) = pcap.0.split_at(24);
        assert_eq!(header, b"\xD4\xC3\xB2\xA1\x02\0\x04\0\0\0\0\0\0\0\0\0\xFF\xFF\0\0\x03\0\0\0");
        assert_eq!(record, b"\x07\0\0\0\x09\0\0\0\x03\0\0\0\x03\0\0\0abc");
    }
}
