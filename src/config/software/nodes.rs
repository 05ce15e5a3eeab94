//! The nodes that a call can go through: how each is recognised, and what it says.

use super::phrase::{Meaning, Meaning::*, Phrase, pattern};

#[derive(Debug, PartialEq, Eq)]
pub struct Node {
    /// Only this kind of node says a line like this.
    signature: &'static str,
    /// The command that connects onwards by a given radio port.
    by_port: &'static str,
    phrases: &'static [Phrase],
}

/// `ALIAS:CALL} ` or `ALIAS:CALL> `, with which the heirs of NET/ROM start every reply.
macro_rules! prefixed {
    ($rest:literal) => {
        concat!(
            r"^(?:[\w#-]{1,6}:[A-Z0-9]{3,6}(?:-\d+)?[}>]|[A-Z0-9]{3,6}(?:-\d+)?\}) +(?i)",
            $rest
        )
    };
}

const FLEXNET_PHRASES: &[Phrase] = &[
    Phrase(NodePrompt, r"^(?:\S+ )?-?=>$"),
    Phrase(Filler, r"(?i)^(?:inter)?link setup\b"),
    Phrase(LinkMade, r"(?i)^\*\*\* connected to (?<call>\S+)"),
    Phrase(
        NodeFailure,
        r"(?i)^\*\*\* (?:failure with|busy from|reconnected to|disconnected f(?:ro)?m) \S+",
    ),
    Phrase(NodeFailure, r"(?i)^\*\*\* (?:disconnected$|no route|link (?:failure|reset|closed)\b)"),
    Phrase(NodeFailure, r"(?i)^\*\*\* \S+: (?:can't route|loop detected|link failure)"),
];

static NODES: &[Node] = &[
    // URONode speaks as FlexNet or as TheNet, depending on how it was called.
    Node {
        signature: r"^URONode v",
        by_port: "C {port} {call}",
        phrases: &[
            Phrase(Filler, r"^Trying \S+.*\.\.\."),
            Phrase(LinkMade, r"^Connected to (?<call>[\w#:-]*[A-Z]\d[A-Z0-9-]*)(?: |$)"),
            Phrase(
                NodeFailure,
                r"^(?:Failure with|Busy from|Reconnected to) [\w#:-]*[A-Z]\d[A-Z0-9-]*(?::.*)?$",
            ),
        ],
    },
    // X-Net has FlexNet's wording.
    Node { signature: r"(?i)\(X\)-?NET|^X-?NET\b", by_port: "C {port}:{call}", phrases: &[] },
    // FlexNet. Its ports are SSIDs of its own callsign.
    Node {
        signature: r"FlexNet V|^-?=>$",
        by_port: "C {call} {node}-{port}",
        phrases: FLEXNET_PHRASES,
    },
    // Kantronics KA-Node. `X` connects on its other radio.
    Node {
        signature: r"^###CONNECTED TO (?:WILD )?NODE|^ENTER COMMAND: +B,C,J,N",
        by_port: "X {call}",
        phrases: &[
            Phrase(Greeting, r"^###CONNECTED TO "),
            Phrase(NodePrompt, r"^ENTER COMMAND: +B,C,J,N.*Help ?\?$"),
            Phrase(LinkMade, r"^###LINK MADE"),
            Phrase(
                NodeFailure,
                r"^###(?:DISCONNECTED|RETR(?:IED|Y) |LINK (?:FAIL|LOST)|[A-Z0-9 -]*(?:\bBUSY\b|AT NODE ))",
            ),
        ],
    },
    // BPQ and TheNet.
    Node {
        signature: prefixed!(""),
        by_port: "C {port} {call}",
        phrases: &[
            Phrase(LinkMade, prefixed!(r"connected to (?<call>\S+)")),
            Phrase(Filler, prefixed!(r"(?:trying|(?:inter)?link setup|connecting)\b")),
            Phrase(Greeting, prefixed!(r"welcome\b(?: to|$)")),
            Phrase(
                NodeFailure,
                prefixed!(
                    r"(?:failure|busy|sorry|error|invalid|bad|unknown|can't|not? |downlink|returned to|reconnected|disconnected|node busy|.*(?:denied|table full|timeout))"
                ),
            ),
            Phrase(NodeReply, prefixed!("")),
            Phrase(NodeFailure, r"^Returned to Node(?: \S+)?$"),
        ],
    },
];

/// How the reports without a node's prefix begin.
const REPORT_STARTS: [&str; 6] =
    ["*** ", "###", "Returned to Node", "Reconnected to ", "Failure with ", "Busy from "];

impl Node {
    /// A line that no node minds, and that each answers in its own style.
    pub const PROBE: &str = "?";

    pub fn recognised_by(line: &str) -> Option<&'static Self> {
        NODES.iter().find(|node| pattern(node.signature).is_match(line))
    }

    /// The command with which `node` connects us to `call`.
    pub fn connect(&self, node: &str, call: &str, port: Option<&str>) -> String {
        let template = port.map_or("C {call}".into(), |port| self.by_port.replace("{port}", port));
        template.replace("{call}", call).replace("{node}", node)
    }
}

/// What any node may say. The first that fits a line holds.
pub fn phrases() -> impl Iterator<Item = &'static Phrase> {
    NODES.iter().flat_map(|node| node.phrases)
}

/// Whether a line amid a transfer shows that we are talking to a node again.
pub fn is_report(line: &str) -> bool {
    let meaning = || phrases().find(|phrase| phrase.is_in(line.trim())).map(|phrase| phrase.0);
    may_begin_report(line) && matches!(meaning(), Some(Meaning::NodeFailure | Meaning::NodeReply))
}

/// Whether a report can start like this. It is quick, since it is asked of file data.
pub fn may_begin_report(text: &str) -> bool {
    let is_in_prefix = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || "#_:-".contains(c);
    let rest = text.trim_start_matches(is_in_prefix);
    let prefix = &text[..text.len() - rest.len()];
    let is_prefixed = (1..=16).contains(&prefix.len())
        && prefix.split([':', '-']).all(|word| word.len() <= 6)
        && (rest.is_empty() || rest.starts_with(['}', '>']));
    is_prefixed
        || REPORT_STARTS.iter().any(|start| text.starts_with(start) || start.starts_with(text))
}

/// Where in `text` a report without a prefix may start, though no line does.
pub fn report_starts(text: &str) -> impl Iterator<Item = usize> {
    REPORT_STARTS.iter().flat_map(move |start| text.match_indices(start).map(|(at, _)| at))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_nodes_own_wording_is_a_report() {
        for line in [
            "Returned to Node NODEA:N0NODE",
            "NODEA:N0NODE} Invalid command - Enter ? for command list",
            "#NODE:N0NODE-7> Failure with N0FAR",
            "###DISCONNECTED BY N0FAR AT NODE NODEA",
            "###RETRIED OUT AT NODE NODEA",
            "*** reconnected to N0NODE",
            "Reconnected to NODEA:N0NODE",
        ] {
            assert!(is_report(line), "{line}");
            assert!((1..line.len()).all(|len| may_begin_report(&line[..len])), "{line}");
        }
        for line in [
            "Reconnected to the BBS at last",
            "*** power failure here earlier",
            "Bob> I got disconnected before",
            "N0CALL> Sorry, I got disconnected",
            "### A heading",
            "###END OF BULLETIN###",
            "###LINK MADE",
        ] {
            assert!(!is_report(line), "{line}");
        }
    }
}
