use super::*;

const PASSWORD: &str = "[calls.N0SERV]\nbbs_password = 'TheQuickBrownFox1234567890'\n";

#[test]
fn a_script_logs_in_by_each_scheme() {
    for (command, challenge, answer) in [
        ("SYS", "N0BBS> 4 1 26 9 14\r", "QT0BF\r"),
        ("MD2", "N0BBS> [1234567890]\r", "df9e1df54661bd6ff11d16646f43cba3\r"),
        ("MD5", "N0BBS> [1234567890]\r", "855cf25d4ad7309418b3b6b262fa7006\r"),
    ] {
        let play =
            bpq().on(format!("{command}\r"), challenge).on(answer, format!("Ok\r{BPQ_PROMPT}"));
        meeting(play.bpq_sends("a.txt"), [get("a.txt")])
            .with(&format!("{PASSWORD}script = [{{ login = '{command}' }}]"))
            .ends(moved(&["a.txt"]));
    }
}

#[test]
fn a_challenge_that_nobody_asked_for_gets_no_answer() {
    let play = Play::default().says(BPQ_ID).says("N0BBS> 4 1 26 9 14\r").says(BPQ_HELLO);
    meeting(play.bpq_sends("a.txt"), [get("a.txt")]).with(PASSWORD).ends(moved(&["a.txt"]));
}

#[test]
fn our_own_challenge_is_waited_for_however_it_comes() {
    let greeting = format!(
        "[hashbin-0.1.0-]\rWelcome.\r*** Club night on Tuesday ***\rSee /pub ->\r\
         Challenge: hashbin-1 N0CALL N0SERV {}\rN0SERV:/>\r",
        "0".repeat(32)
    );
    let visit = |play: Play| {
        let play = play
            .on("//AUTH …\r", "Login: accepted\rN0SERV:/>\r")
            .on("//RPRG a.txt\r", "#BIN#9#|48879#$5D9424EC#a.txt\r")
            .on("#OK#\r", DIGITS)
            .awaits("…");
        meeting(play, [get("a.txt")]).with("[calls.N0SERV]\npassword = 'QuickBrown'")
    };
    let play = Play::default().says(greeting);
    visit(play.clone()).ends(moved(&["a.txt"]));
    let too_early = play.on("//RPRG a.txt\r", "*** log in first, with AUTH\rN0SERV:/>\r");
    visit(too_early).ends_when(Delivery::late(40), &moved(&["a.txt"]));
}

#[test]
fn a_mailbox_behind_a_node_that_asks_by_itself_is_answered() {
    let play = Play::default()
        .on("C N0SERV\r", "NODEA:N0NODE} Connected to N0SERV\rN0BBS> 4 1 26 9 14\r")
        .awaits("QT0BF\r")
        .bpq_greeting();
    meeting(play.bpq_sends("a.txt"), [get("a.txt")])
        .with(&format!(
            "{PASSWORD}node = 'N0NODE'\nscript = [{{ send = 'C N0SERV' }}, {{ login = '' }}]"
        ))
        .ends(moved(&["a.txt"]));
}
