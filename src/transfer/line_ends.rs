//! Line ends in text transfers: CR LF on the wire, and this system's own in a file.

const LOCAL: &[u8] = if cfg!(windows) { b"\r\n" } else { b"\n" };

/// Converts a file's line ends, piece by piece.
#[derive(Debug, Default)]
pub struct ToWire {
    after_cr: bool,
}

impl ToWire {
    pub fn convert(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut wire = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            if byte == b'\n' && !self.after_cr {
                wire.push(b'\r');
            }
            wire.push(byte);
            self.after_cr = byte == b'\r';
        }
        wire
    }
}

/// Converts received line ends, piece by piece.
#[derive(Debug, Default)]
pub struct FromWire {
    holds_cr: bool,
}

impl FromWire {
    pub fn convert(&mut self, wire: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(wire.len());
        for &byte in wire {
            if std::mem::replace(&mut self.holds_cr, byte == b'\r') && byte != b'\n' {
                bytes.push(b'\r');
            }
            match byte {
                b'\r' => {}
                b'\n' => bytes.extend(LOCAL),
                _ => bytes.push(byte),
            }
        }
        bytes
    }

    /// What is still held back when the file ends.
    pub fn rest(&self) -> &'static [u8] {
        if self.holds_cr { b"\r" } else { b"" }
    }
}
