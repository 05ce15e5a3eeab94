use super::*;

const ASKS_NAME: &str = "Please enter your Name\r>\r";

const BCM_MENU: &str = "Help Dir Read Erase Check REPly Send Alter Quit\r(N0CALL)-->";
const BCM_FILES: &str = "FileSurf:/srv/fs/> ";
const BCM_FOLDERS: &str =
    "\rAvailable directories:\r     /srv/fs\r     /srv/fs/incoming (read/write) \r";

const JNOS_PROMPT: &str = "Area: n0call Current msg# 0.\r?,A,B,C,CONV,D,E,F,H,I,IH,IP,J,K,L,M,N,NR,O,P,PI,R,S,T,U,V,W,X,Z >\r";

const FBB_FILES: &str = "[0/0kb] C:\\>";

fn openbcm() -> Play {
    Play::default()
        .says(format!(
            "\rOpenBCM V1.13-37-gc689D (Linux)\rHelplevel = 2, Lines = 0, first login.\r\
             Please enter your Home-BBS by typing \"A F <boxcall>\"\r\r\
             No messages found for N0CALL @ ???.\r{BCM_MENU}"
        ))
        .answering("\r", "\r(N0CALL)-->")
}

fn openbcm_files() -> Play {
    openbcm().on("FILESURF\r", format!("\rWelcome to FileSurf.\r\r{BCM_FILES}"))
}

fn jnos() -> Play {
    let greeting = "[JNOS-2.0o.2-B1FHIM$]\r\rYou have 0 messages.\r\r\x07Please type 'REGISTER' at the > prompt.\r";
    Play::default().on("\r", format!("{greeting}{JNOS_PROMPT}")).answering("\r", JNOS_PROMPT)
}

fn fbb_files() -> Play {
    Play::default()
        .says("[FBB-7.0.11-AB1FHMRX$]\rHello Op, you are on channel 1.\r(1) N0SERV BBS (H for help) >\r")
        .on("D\r", format!("Welcome in FBBDOS.\r{FBB_FILES}"))
}

impl Play {
    /// It does not wait for our `#OK#`, and answers that with one more prompt.
    fn openbcm_sends(self, name: &str) -> Self {
        let file = format!("\r#BIN#9#|48879#$5D9424EC#{name}\r{DIGITS}\rBIN-RX OK (48879 bit/s)\r");
        self.on(format!("BGET {name}\r"), file)
            .says(BCM_FILES)
            .on("#OK#\r", format!("\r{BCM_FILES}"))
    }
}

#[test]
fn bpq_gives_files_by_yapp_without_a_prompt_between_them() {
    let play = bpq().bpq_sends("a.txt").bpq_sends("b.txt");
    meeting(play, [get("a.txt"), get("b.txt")]).ends(moved(&["a.txt", "b.txt"]));
}

#[test]
fn a_protocol_that_the_operator_names_is_not_replaced() {
    meeting(bpq(), [fetch("a.txt", by(Protocol::Bin))]).ends(failed("not known to speak bin"));
}

#[test]
fn bpq_is_told_our_name_and_never_a_command_in_its_place() {
    let new_user = Play::default().says(BPQ_ID).says(ASKS_NAME);
    meeting(new_user.clone(), [get("a.txt")]).ends(failed("\"Please enter your Name\"; set name"));
    meeting(new_user.clone(), [upload()]).ends(failed("Please enter your Name"));
    meeting(new_user.on("Op\r", BPQ_HELLO).bpq_sends("a.txt"), [get("a.txt")])
        .with("[station]\nname = 'Op'")
        .ends(moved(&["a.txt"]));
}

#[test]
fn a_refusal_is_quoted_and_the_next_file_comes() {
    let play = bpq().on("YAPP x\r", "File x not found\rde N0NODE>\r").bpq_sends("a.txt");
    meeting(play, [get("x"), get("a.txt")]).ends(moved(&["a.txt"]).failing("File x not found"));

    let play = openbcm_files()
        .on("BGET x\r", format!("\rFile \"/srv/fs/x\" not found.\r{BCM_FILES}"))
        .openbcm_sends("a.txt");
    meeting(play, [get("x"), get("a.txt")]).ends(moved(&["a.txt"]).failing("fs/x\" not found"));
}

#[test]
fn a_refusal_in_unknown_words_is_quoted_too() {
    let play = bpq().on("YAPP x\r", "Dateibereich gesperrt\rde N0NODE>\r");
    meeting(play, [get("x")]).ends(failed("Dateibereich gesperrt"));
}

#[test]
fn bpq_refuses_one_upload_and_takes_the_next() {
    let reason = "YAPP File up.txt already exists\r";
    let play = bpq()
        .on("\x05\x01", "\x06\x01")
        .on("\x01…up.txt", format!("\x15\x20{reason}"))
        .says(format!("{reason}{BPQ_PROMPT}"))
        .on("…\x05\x01", "\x06\x01")
        .on("\x01…up.txt", "\x06\x02")
        .on("…789\x03\x01", "\x06\x03")
        .on("\x04\x01", "\x06\x04")
        .says(format!("YAPP file up.txt received\r{BPQ_PROMPT}"));
    meeting(play, [upload(), upload()]).ends(moved(&["up.txt"]).failing("already exists"));
}

#[test]
fn bpq_is_listed_and_a_pattern_fetches_what_fits() {
    let play =
        bpq().on("FILES\r", "A.TXT 9\rbig.bin 40000\rnot found.doc 21\rb.txt 9\rde N0NODE>\r");
    meeting(play.clone(), [list("")]).ends(listed(&[
        "A.TXT 9",
        "big.bin 40000",
        "not found.doc 21",
        "b.txt 9",
    ]));
    meeting(play.clone(), [get_all("*.zip")]).ends(failed("no file matches"));
    meeting(play.bpq_sends("A.TXT").bpq_sends("b.txt"), [get_all("*.txt")])
        .ends(Upshot { files: strings(&["A.TXT", "b.txt"]), ..listed(&["A.TXT 9", "b.txt 9"]) });
}

#[test]
fn a_pager_is_told_to_go_on() {
    let play =
        bpq().on("FILES\r", "a.txt 9\r<A>bort, <CR> Continue..>").on("\r", "b.txt 9\rde N0NODE>\r");
    meeting(play, [list("")]).ends(listed(&["a.txt 9", "b.txt 9"]));
}

#[test]
fn openbcm_gives_two_files_despite_its_extra_prompts() {
    let play = openbcm_files().openbcm_sends("a.txt").openbcm_sends("b.txt");
    meeting(play, [get("a.txt"), get("b.txt")]).ends(moved(&["a.txt", "b.txt"]));
}

#[test]
fn openbcm_takes_an_upload_in_its_writable_folder() {
    let play = openbcm_files()
        .on("PATH\r", format!("{BCM_FOLDERS}{BCM_FILES}"))
        .on(
            "BPUT incoming/up.txt\r",
            "\rNow waiting for AutoBIN file \"/srv/fs/incoming/up.txt\".\r",
        )
        .on("#BIN#9#…\r", "#OK#\r")
        .on(DIGITS, format!("BIN-RX OK (48879 bit/s)\r{BCM_FILES}"));
    meeting(play, [upload()]).ends(moved(&["up.txt"]));
}

#[test]
fn openbcm_without_a_writable_folder_is_quoted_by_the_line_with_the_error() {
    let folders = format!("\rAvailable directories:\r     /srv/fs\r{BCM_FILES}");
    let play = openbcm_files()
        .on("PATH\r", &folders)
        .on("BPUT up.txt\r", format!("\rAccess to \"/srv/fs/up.txt\" denied.{folders}"));
    meeting(play, [upload()]).ends(failed("up.txt\" denied"));
}

#[test]
fn openbcm_is_listed() {
    let list_text = "\rFiles in directory: /srv/fs/\rFilemask: *\r\r\
        docs                                     <DIR>      20.12.2026 06:10:26z\r\
        two words.txt                                    21 20.12.2026 06:10:26z\r\r2 file(s) found.\r";
    let play = openbcm_files().on("DIR\r", format!("{list_text}{BCM_FILES}"));
    meeting(play, [list("")]).ends(listed(&["docs/", "two words.txt 21"]));
}

#[test]
fn jnos_is_woken_listed_and_read_by_uuencode() {
    let list_text = "big.bin          40,000  4:54 12/20/26   a.txt             9  4:54 12/20/26\r\
        2 files. 77,465,231,360 bytes free. Disk size 270,553,174,016 bytes.\r";
    let play = jnos()
        .on("W\r", format!("{list_text}{JNOS_PROMPT}"))
        .on("DU x\r", format!("Can't open \"/pub/x\": No such file or directory\r{JNOS_PROMPT}"))
        .on(
            "DU a.txt\r",
            format!("begin 644 /pub/a.txt\r),3(S-#4V-S@Y\r \rend\rsize 9\r{JNOS_PROMPT}"),
        );
    let expected = Upshot { files: strings(&["a.txt"]), ..listed(&["big.bin 40000", "a.txt 9"]) };
    meeting(play, [list(""), get("x"), get("a.txt")]).ends(expected.failing("Can't open"));
}

#[test]
fn fbb_is_listed() {
    let list_text = "     <DIR>  20-12-26 yapp\r       9  20-12-26 a.txt\r\r123456 bytes free\r\r";
    let play = fbb_files().on("DIR\r", format!("{list_text}{FBB_FILES}"));
    meeting(play, [list("")]).ends(listed(&["yapp/", "a.txt 9"]));
}

#[test]
fn a_greeting_that_comes_after_our_command_has_left_costs_no_file() {
    let play = bpq().on("//RPRG a.txt\r", "Invalid Command\rde N0NODE>\r").bpq_sends("a.txt");
    for seconds in [15, 30, 60] {
        meeting(play.clone(), [get("a.txt")])
            .ends_when(Delivery::late(seconds), &moved(&["a.txt"]));
    }
}

#[test]
fn an_unknown_program_gets_the_usual_command() {
    let play = Play::default()
        .says("Welcome to my station.\r")
        .on("//RPRG a.txt\r", "#BIN#9#|48879#$5D9424EC#a.txt\r")
        .on("#OK#\r", DIGITS)
        .awaits("…");
    meeting(play, [get("a.txt")]).ends(moved(&["a.txt"]));
}

#[test]
fn a_peer_that_chatters_and_never_offers_meets_a_deadline() {
    for greeting in [bpq(), Play::default().says("Hello>\r"), Play::default().says(BPQ_ID)] {
        let play =
            (0..200).fold(greeting, |play, _| play.says("DX de N1DX: 14025.0 N2DX\r").pauses(3));
        in_virtual_time(async {
            let start = tokio::time::Instant::now();
            let (upshot, _) = meeting(play, [get("a.txt")]).hold(Delivery::WHOLE).await;
            assert!(upshot.failures[0].starts_with("timed out"), "{upshot:?}");
            assert!(start.elapsed() < Duration::from_secs(400), "{:?}", start.elapsed());
        });
    }
}

#[test]
fn a_station_that_says_later_is_called_again() {
    for words in
        ["*** too many callers, try again later\r", "Sorry, all channels busy. Please try later\r"]
    {
        let play = Play::default().says(words).hangs_up_until_called_again().bpq_greeting();
        let visit = Meeting { retries: 1, ..meeting(play.bpq_sends("a.txt"), [get("a.txt")]) };
        visit.ends_when(Delivery::WHOLE, &moved(&["a.txt"]));
    }
}

#[test]
fn a_listed_name_never_becomes_a_command() {
    let entry = "x;ERASE 1-;.txt   12 01.01.2026 10:00z";
    let play = openbcm_files().on("DIR *.txt\r", format!("\r{entry}\r{BCM_FILES}"));
    let expected = listed(&["x;ERASE 1-;.txt 12"]).failing("for a command");
    meeting(play, [get_all("*.txt")]).ends_when(Delivery::WHOLE, &expected);
}

#[test]
fn a_list_in_tiny_pages_is_not_asked_for_again() {
    let play = Play::default()
        .says("[hashbin-0.2.0-O]\rN0SERV:/>\r")
        .on("//DIR -s 0\r", "2026-01-01 1 a\rMore: 5 not shown\rN0SERV:/>\r");
    meeting(play, [list("")]).ends_when(Delivery::WHOLE, &listed(&["a 1"]).failing("lists only"));
}

#[test]
fn an_unknown_program_is_no_node_and_gets_a_pattern_as_it_is() {
    for greeting in ["###WELCOME TO N0SERV###\r", "*** Connected to N0SERV\r"] {
        let play = Play::default()
            .says(greeting)
            .on("//WPRG up.txt\r#BIN#…\r", "#OK#\r")
            .on(DIGITS, "Thanks, file saved\r")
            .on("…//RPRG a*\r", "#BIN#9#|48879#$5D9424EC#a.txt\r")
            .on("#OK#\r", DIGITS)
            .awaits("…");
        let (upshot, _) =
            in_virtual_time(meeting(play, [upload(), get_all("a*")]).hold(Delivery::WHOLE));
        assert_eq!((upshot.files.len(), upshot.failures), (2, Vec::new()), "{greeting}");
    }
}

#[test]
fn a_script_may_answer_a_pager_itself() {
    let play = Play::default()
        .says(format!("{BPQ_ID}News of the week\r<A>bort, <CR> Continue..>"))
        .on("A\r", format!("Output aborted\r{BPQ_PROMPT}"));
    meeting(play.bpq_sends("a.txt"), [get("a.txt")])
        .with("[calls.N0SERV]\nscript = [{ expect = 'Continue' }, { send = 'A' }]")
        .ends_when(Delivery::WHOLE, &moved(&["a.txt"]));
}
