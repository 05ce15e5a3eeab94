//! The challenges with which mailboxes and nodes ask for a password.
//!
//! Every answer gives something of the password away, so each needs the operator's wish.

use md2::Md2;
use md5::{Digest, Md5};

use crate::config::{Secret, nodes, pattern};

/// Whether a line that the operator or a script sends asks for a challenge.
pub fn asks_for_challenge(line: &str) -> bool {
    ["SYS", "SYSOP", "PW", "PASSWORD", "MD2", "MD5"]
        .iter()
        .any(|it| it.eq_ignore_ascii_case(line.trim()))
}

/// The answer, if `line` is a challenge. `request` is the line that drew it.
pub fn answer(line: &str, request: &str, secret: &Secret, offers_md5: bool) -> Option<String> {
    let found =
        pattern(r"^(?:.*[>}])? *(?<positions>(?:\d{1,3} +){4}\d{1,3})? *(?:\[(?<salt>\w{10})\])?$")
            .captures(line)?;
    let request = request.trim();
    if let Some(salt) = found.name("salt") {
        // A digest shows a listener no character of the password, so it is preferred.
        let message = [salt.as_str().as_bytes(), secret.expose()].concat();
        let is_md5 = offers_md5 || request.eq_ignore_ascii_case("MD5");
        let is_md2 = request.eq_ignore_ascii_case("MD2") || !is_md5 && request.is_empty();
        return Some(hex::encode(if is_md2 { Md2::digest(message) } else { Md5::digest(message) }));
    }
    let password: Vec<char> = String::from_utf8_lossy(secret.expose()).chars().collect();
    let character = |position: &str| password.get(position.parse::<usize>().ok()?.checked_sub(1)?);
    let answer: String = found
        .name("positions")?
        .as_str()
        .split_whitespace()
        .map(character)
        .collect::<Option<_>>()?;
    // A BPQ node takes the answer behind the command, and in capitals.
    let is_bpq = request.eq_ignore_ascii_case("PASSWORD") && nodes::is_report(line);
    Some(if is_bpq { format!("PASSWORD {}", answer.to_uppercase()) } else { answer })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer_to(request: &str, line: &str) -> Option<String> {
        answer(line, request, &Secret::new("TheQuickBrownFox1234567890"), false)
    }

    /// LinPac gave the first two answers, and F6FBB took the last.
    #[test]
    fn each_scheme_gives_its_known_answer() {
        for (request, line, expected) in [
            ("SYS", "N0BBS> 4 1 26 9 14", "QT0BF"),
            ("MD2", "N0BBS> [1234567890]", "df9e1df54661bd6ff11d16646f43cba3"),
            ("SYS", "N0BBS> [1234567890]", "855cf25d4ad7309418b3b6b262fa7006"),
            ("password", "NODEA:N0NODE} 4 2 26 9 14", "PASSWORD QH0BF"),
            ("SYS", "N0BBS-0>  5 11 10 23 20 [1797741735]", "8944a90281268a4e3c11d682b778d737"),
        ] {
            assert_eq!(answer_to(request, line).as_deref(), Some(expected));
        }
    }

    #[test]
    fn a_position_outside_the_password_or_another_line_gets_no_answer() {
        for line in [
            "N0BBS> 0 0 0 0 0",
            "N0BBS> 1 2 3 4 27",
            "N0BBS> 1 2 3 4 5 6",
            "N0BBS>",
            "lotto 1 2 3 4 5",
        ] {
            assert_eq!(answer_to("SYS", line), None, "{line}");
        }
    }
}
