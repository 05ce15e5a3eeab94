use super::*;

const BEHIND_NODE: &str = "[calls.N0SERV]\nnode = 'N0NODE'\n";

const BPQ_NODE: &str = "Welcome to the test node. Type ? for commands. \r";
const BPQ_HELP: &str = "NODEA:N0NODE} BBS CONNECT BYE INFO NODES PORTS ROUTES USERS MHEARD\r";
const KA_NODE: &str =
    "###CONNECTED TO NODE NODEA(N0NODE) CHANNEL A\rENTER COMMAND: B,C,J,N, or Help ?\r";
const FLEXNET: &str = "PC/FlexNet V3.3g\rWelcome.\r=>";
const X_NET: &str = "(X)NET/LINUX V1.39\r=>";
const URONODE: &str = "URONode v2.15 - Welcome to NODEA:N0NODE\rType ? for help.\r=>";

fn greeting(text: &str) -> Play {
    Play::default().says(text)
}

/// It is probed if its greeting is late.
fn prompting(text: &str) -> Play {
    greeting(text).answering(
        "?\r",
        format!("Invalid command\r{}", text.split_inclusive('\r').next_back().unwrap()),
    )
}

fn bpq_node() -> Play {
    greeting(BPQ_NODE).on("?\r", BPQ_HELP)
}

/// It has no greeting at all.
fn thenet() -> Play {
    Play::default()
        .on("?\r", "NODEA:N0NODE> Invalid command (CONNECT CQ IDENT NODES ROUTES USERS)\r")
}

fn through(node: Play, settings: &str) -> Meeting {
    let play = node.bpq_greeting().bpq_sends("a.txt");
    meeting(play, [get("a.txt")]).with(&format!("{BEHIND_NODE}{settings}"))
}

#[test]
fn bpq_and_thenet_are_probed_and_need_no_script() {
    for (node, settings) in [
        (bpq_node().on("C 2 N0SERV\r", "NODEA:N0NODE} Connected to N0SERV\r"), "node_port = 2"),
        (thenet().on("C N0SERV\r", "NODEA:N0NODE> Connected to BBS:N0SERV\r"), ""),
    ] {
        through(node, settings).ends(moved(&["a.txt"]));
    }
}

#[test]
fn nodes_that_name_themselves_need_no_script() {
    let flexnet_link = "link setup...\r*** connected to N0SERV\r";
    for (node, settings) in [
        (prompting(KA_NODE).on("C N0SERV\r", "###LINK MADE\r"), ""),
        (prompting(FLEXNET).on("C N0SERV\r", flexnet_link), ""),
        (prompting(X_NET).on("C 2:N0SERV\r", flexnet_link), "node_port = 2"),
        (prompting(URONODE).on("C ax0 N0SERV\r", flexnet_link), "node_port = 'ax0'"),
    ] {
        through(node, settings).ends(moved(&["a.txt"]));
    }
}

#[test]
fn a_node_that_cannot_connect_us_is_quoted_within_one_turn() {
    for (node, prefix, line, prompt) in [
        (bpq_node(), "NODEA:N0NODE} ", "Downlink connect needs port number", " - C P CALLSIGN\r"),
        (bpq_node(), "NODEA:N0NODE} ", "Sorry, Port 1 is for internal use", "\r"),
        (thenet(), "NODEA:N0NODE> ", "Busy from N0SERV", "\r"),
        (prompting(KA_NODE), "###", "RETRIED OUT", " AT NODE NODEA\r"),
        (prompting(FLEXNET), "link setup...\r*** ", "failure with N0SERV", "\r=>"),
        (prompting(URONODE), "", "Invalid callsign", "\r=>"),
        (prompting(X_NET), "", "Kein Weg bekannt", "\r=>"),
    ] {
        let play = node.on("C N0SERV\r", format!("{prefix}{line}{prompt}"));
        meeting(play, [get("a.txt")]).with(BEHIND_NODE).ends(failed(line));
    }
}

#[test]
fn a_node_that_is_called_for_a_file_is_quoted_within_one_turn() {
    let refusal = "NODEA:N0NODE} Invalid command - Enter ? for command list\r";
    let play = greeting(BPQ_NODE).on("//RPRG a.txt\r", refusal);
    meeting(play, [get("a.txt")]).ends(failed("Invalid command"));
    let play = greeting(BPQ_NODE).on("//WPRG up.txt\r", refusal).on("#BIN#…\r", refusal);
    meeting(play, [upload()]).ends(failed("Invalid command"));
}

#[test]
fn only_a_reply_satisfies_an_expect() {
    let script = "script = [{ send = 'C N0SERV' }, { expect = 'Connected to' }]";
    let play = prompting(KA_NODE).awaits("C N0SERV\r").pauses(8);
    let linked = through(play.clone().says("###LINK MADE\r"), script);
    let retried_out = play.says("###RETRIED OUT AT NODE NODEA\r");
    let unlinked = meeting(retried_out, [get("a.txt")]).with(&format!("{BEHIND_NODE}{script}"));
    for delivery in Delivery::awkward().chain([Delivery::WHOLE, Delivery::late(30)]) {
        linked.ends_when(delivery, &moved(&["a.txt"]));
        unlinked.ends_when(delivery, &failed("RETRIED OUT"));
    }
}

#[test]
fn a_script_hops_over_two_nodes() {
    let play = greeting(BPQ_NODE)
        .on("C NODEB\r", "NODEA:N0NODE} Connected to NODEB:N1NODE\r")
        .says(BPQ_NODE)
        .on("BBS\r", "NODEB:N1NODE} Connected to BBS\r");
    let script = "script = [{ send = 'C NODEB' }, { expect = 'Connected to' }, { send = 'BBS' }]";
    through(play, script).ends(moved(&["a.txt"]));
}

#[test]
fn an_upload_through_a_node_is_not_good_if_anything_unexpected_came_back() {
    for (words, reason) in [
        ("###DISCONNECTED BY N0SERV AT NODE NODEA\rENTER COMMAND: B,C,J,N, or Help ?\r", "###DISC"),
        ("Verbindung getrennt\r", "Verbindung getrennt"),
    ] {
        let play = prompting(KA_NODE)
            .on("C N0SERV\r", "###LINK MADE\rWelcome to my station.\r")
            .answering("\r", "")
            .on("//WPRG up.txt\r#BIN#…\r", "#OK#\r")
            .on(DIGITS, words)
            .awaits("…");
        let visit = meeting(play, [upload()]).with(BEHIND_NODE);
        for delivery in Delivery::awkward().chain([Delivery::WHOLE]) {
            visit.ends_when(delivery, &failed(reason));
        }
    }
}

#[test]
fn a_hop_to_another_ssid_of_the_node_is_no_greeting() {
    let play = greeting(BPQ_NODE).on("C N0NODE-1\r", "NODEA:N0NODE} Connected to BBS:N0NODE-1\r");
    through(play, "script = [{ send = 'C N0NODE-1' }, { expect = 'Connected to' }]")
        .ends_when(Delivery::WHOLE, &moved(&["a.txt"]));
}

#[test]
fn a_report_with_the_nodes_prompt_behind_it_ends_a_list_or_a_wait() {
    let report = "###DISCONNECTED BY N0SERV AT NODE NODEA\rENTER COMMAND: B,C,J,N, or Help ?\r";
    let mailbox = prompting(KA_NODE).on("C N0SERV\r", "###LINK MADE\r").bpq_greeting();
    meeting(mailbox.clone().on("FILES\r", format!("a.txt 9\r{report}")), [list("")])
        .with(BEHIND_NODE)
        .ends(listed(&["a.txt 9"]).failing("###DISCONNECTED"));
    meeting(mailbox.on("YAPP a.txt\r", report), [get("a.txt")])
        .with(BEHIND_NODE)
        .ends(failed("###DISCONNECTED"));
}
