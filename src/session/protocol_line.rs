//! The lines that one program says to another, and that mean nothing to a person.

use super::remote;
use crate::{
    config::pattern,
    transfer::bin::extension::{Flags, stored_name},
};

const WORDING: &str = concat!(
    r"^(?:(?:BIN|YAPP)-[RT]X OK(?: *[#(]?\d.*)?|#(?:OK|NO|ABORT|HB1)#\S*|Ready: send the file",
    r"|\[\w+-\S+\$\])$",
);

/// Whether a whole line, ours or the peer's, only announces a program or runs a transfer.
pub fn is_protocol_line(line: &str) -> bool {
    let line = line.trim();
    remote::is_from_program(line)
        || Flags::announced_by(line).is_some()
        || stored_name(line).is_some()
        || pattern(WORDING).is_match(line)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_person_may_have_meant_is_none() {
        let identifiers = ["[hashbin-0.1.0-ZO]", "[FBB-7.0.11-AB1FHMRX$]"];
        for line in identifiers.into_iter().chain(["//WPRG a", "//DIR -s 0", "BIN-RX OK #32109"]) {
            assert!(is_protocol_line(line), "{line}");
        }
        for line in ["", "//INFO", "//dir", "wprg a", "BIN-RX OK, thanks", "*** BIN-RX FAILED"] {
            assert!(!is_protocol_line(line), "{line}");
        }
    }
}
