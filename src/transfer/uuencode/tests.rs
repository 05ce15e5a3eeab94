use super::*;
use crate::{store::memory::MemoryInbox, transfer::testing::End};

/// As JNOS sends it: a zero is a space, and the last group is padded with left-over data.
const GUIDE: &str = "begin 644 /pub/guide.txt\r402!F:6QE(&EN(&$@9F]L9&5R+@IR\r \rend\rsize 20\r";

fn receive(text: &str, frame_len: usize) -> (End, MemoryInbox) {
    let inbox = MemoryInbox::default();
    let mut end = End::new(Receiver::new(inbox.boxed(), Duration::from_secs(120)));
    text.as_bytes().chunks(frame_len).for_each(|frame| end.hear(frame));
    (end, inbox)
}

#[test]
fn a_file_arrives_wherever_it_is_cut_and_the_prompt_is_text_again() {
    for len in 1..GUIDE.len() {
        let (end, inbox) = receive(&format!("{GUIDE}Area >\r"), len);
        assert_eq!(inbox.files(), [b"A file in a folder.\n"]);
        assert!(end.text().ends_with(b"\rArea >\r"));
    }
}

#[test]
fn a_file_with_anything_missing_or_added_is_not_stored() {
    for (from, to) in [
        ("size 20", "size 65"),
        ("6QE", ""),
        ("6QE", "6qE"),
        ("\r \r", "\rHuh?\r \r"),
        ("end\r", ""),
    ] {
        let (mut end, inbox) = receive(&GUIDE.replace(from, to), 256);
        end.wait();
        assert!(inbox.files().is_empty() && end.outcome().unwrap().is_err(), "{from}");
    }
}

#[test]
fn a_folder_is_no_empty_file() {
    for (mode, files) in [(644, 1), (755, 0)] {
        let (_, inbox) = receive(&format!("begin {mode} /pub/docs\r \rend\rsize 0\r"), 256);
        assert_eq!(inbox.files().len(), files);
    }
}
