use super::*;

fn from(dir: &impl AsRef<Path>, sender: &str) -> Downloads {
    Downloads::new(dir.as_ref(), call(sender))
}

#[test]
fn a_file_is_a_fragment_until_it_is_resumed_and_committed() {
    let top = tempdir().unwrap();
    let dir = top.path().join("new");
    let offered = offer("TEST.LZH", 6);
    let sink = begin(from(&dir, "N0CALL"), &offered, b"abc");
    assert_eq!(fs::read(dir.join("TEST.$ZH")).unwrap(), b"abc");
    assert_eq!(sink.keep(), Some(dir.join("TEST.$ZH")));
    assert_eq!(
        fs::read_to_string(dir.join(".TEST.$ZH.hashbin")).unwrap(),
        r#"{"version":1,"name":"TEST.LZH","sender":"N0CALL","protocol":"bin","size":6,"modified":770422006}"#
    );
    let [listed] = &fragments(&dir).unwrap()[..] else { panic!("not one fragment") };
    assert_eq!((listed.name.as_deref(), listed.sender), (Some("TEST.LZH"), Some(call("N0CALL"))));
    assert_eq!((listed.held, listed.size), (3, Some(6)));

    let mut sink = from(&dir, "N0CALL").open(&offered).unwrap();
    assert!(sink.is_same_offer());
    assert_eq!(sink.read(0, 2).unwrap(), b"ab");
    sink.append(b"def").unwrap();
    let path = sink.commit().unwrap();
    assert_eq!(names(&dir), ["TEST.LZH"]);
    assert_eq!(fs::read(&path).unwrap(), b"abcdef");
    assert_eq!(fs::metadata(&path).unwrap().modified().unwrap(), date());
}

#[test]
fn coinciding_names_and_other_senders_have_their_own_fragments() {
    let dir = tempdir().unwrap();
    let uploads = [("N0CALL", "a.c", b"1"), ("N0CALL", "a.h", b"2"), ("N0BBS", "a.c", b"3")];
    for (sender, name, bytes) in uploads {
        begin(from(&dir, sender), &offer(name, 9), bytes).keep();
    }
    for (sender, name, bytes) in uploads {
        let mut sink = from(&dir, sender).open(&offer(name, 9)).unwrap();
        assert_eq!(sink.read(0, 9).unwrap(), bytes);
        sink.discard();
    }
    assert!(names(dir.path()).is_empty());
}

#[test]
fn a_fragment_in_use_is_left_alone() {
    let dir = tempdir().unwrap();
    let first = begin(from(&dir, "N0CALL"), &offer("a.txt", 3), b"one");
    let second = receive(from(&dir, "N0CALL"), "a.txt", b"two");
    assert_eq!(fs::read(first.commit().unwrap()).unwrap(), b"one");
    assert_eq!(fs::read(second).unwrap(), b"two");
}

#[test]
fn a_fragment_without_a_note_is_adopted_but_one_from_a_later_version_is_not() {
    let dir = tempdir().unwrap();
    let open = || from(&dir, "N0CALL").open(&offer("README", 9)).unwrap();
    fs::write(dir.path().join("README.$"), "abc").unwrap();
    let sink = open();
    assert_eq!((sink.held(), sink.is_same_offer()), (3, false));
    drop(sink);

    fs::write(dir.path().join(".README.$.hashbin"), r#"{"version":2}"#).unwrap();
    assert_eq!(open().held(), 0);
}

#[test]
fn another_offer_takes_a_fragment_over_only_by_writing_to_it() {
    let dir = tempdir().unwrap();
    let is_same = |size| from(&dir, "N0CALL").open(&offer("a", size)).unwrap().is_same_offer();
    begin(from(&dir, "N0CALL"), &offer("a", 8), b"abc").keep();
    assert_eq!([is_same(9), is_same(9), is_same(8)], [false, false, true]);
    begin(from(&dir, "N0CALL"), &offer("a", 9), b"d").keep();
    assert_eq!([is_same(9), is_same(8)], [true, false]);
}

#[test]
fn an_existing_file_is_kept_reused_or_replaced_on_request() {
    let dir = tempdir().unwrap();
    for (bytes, name) in [(b"1", "a.txt"), (b"2", "a-1.txt"), (b"1", "a.txt"), (b"2", "a-1.txt")] {
        assert_eq!(receive(from(&dir, "N0CALL"), "a.txt", bytes), dir.path().join(name));
    }
    receive(from(&dir, "N0CALL").overwrite(true), "a.txt", b"3");
    assert_eq!(fs::read(dir.path().join("a.txt")).unwrap(), b"3");
    assert_eq!(names(dir.path()), ["a-1.txt", "a.txt"]);
}

#[test]
fn the_name_is_the_chosen_one_the_offered_one_or_the_senders() {
    let dir = tempdir().unwrap();
    receive(from(&dir, "N0CALL").named("pub/chosen.txt"), "other", b"");
    receive(from(&dir, "N0CALL-1"), "", b"");
    assert_eq!(names(dir.path()), ["chosen.txt", "from-N0CALL-1.bin"]);
}

#[test]
fn limits_hold_whatever_size_was_announced() {
    let dir = tempdir().unwrap();
    let small = ServerSettings { max_file_size: 4, min_free_disk: 0, ..Default::default() };
    let full = ServerSettings { min_free_disk: u64::MAX, ..Default::default() };
    let limited = |settings| from(&dir, "N0CALL").limited(settings);
    assert!(refusal(limited(&small).open(&offer("a", 5))).contains("limit is 4 bytes"));
    assert_eq!(refusal(limited(&full).open(&offer("a", 1))), "disk full");
    assert!(names(dir.path()).is_empty());

    let mut sink = begin(limited(&small), &offer("a", 1), b"1234");
    assert!(refusal(sink.append(b"5")).contains("too large"));
    assert_eq!(sink.held(), 4);
}

#[test]
fn a_folder_that_cannot_be_made_is_reported_at_once() {
    let dir = tempdir().unwrap();
    check_writable(&dir.path().join("new")).unwrap();
    assert!(names(&dir.path().join("new")).is_empty());
    fs::write(dir.path().join("file"), "").unwrap();
    let error = check_writable(&dir.path().join("file/new")).unwrap_err();
    assert!(error.to_string().starts_with("cannot store files in"));
}

/// Windows lets only administrators make symbolic links.
#[cfg(unix)]
#[test]
fn links_are_never_written_through() {
    let (dir, outside) = (tempdir().unwrap(), tempdir().unwrap());
    let other = outside.path().join("other");
    fs::write(&other, "mine").unwrap();
    for name in ["a.txt", "a.$xt", ".a-1.$xt.hashbin"] {
        std::os::unix::fs::symlink(&other, dir.path().join(name)).unwrap();
    }
    fs::hard_link(&other, dir.path().join("b.$xt")).unwrap();
    assert_eq!(receive(from(&dir, "N0CALL"), "a.txt", b"new"), dir.path().join("a-1.txt"));
    receive(from(&dir, "N0CALL").overwrite(true), "a.txt", b"new");
    receive(from(&dir, "N0CALL"), "b.txt", b"new");
    assert_eq!(fs::read(other).unwrap(), b"mine");
}

#[test]
fn receipts_racing_for_one_name_all_arrive_whole() {
    let dir = tempdir().unwrap();
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let dir = &dir;
            scope.spawn(move || {
                for round in 0..10 {
                    let bytes = [thread, round];
                    let path = receive(from(dir, "N0CALL"), "a.txt", &bytes);
                    assert_eq!(fs::read(path).unwrap(), bytes);
                }
            });
        }
    });
    assert_eq!(names(dir.path()).len(), 40);
}

#[test]
fn two_spellings_in_one_job_clash_just_where_the_disk_takes_them_for_one() {
    let dir = tempdir().unwrap();
    let mut inbox = from(&dir, "N0CALL").overwrite(true);
    inbox.claim(&offer("A.TXT", 1), b"one").unwrap();
    receive(inbox.clone(), "A.TXT", b"1");
    assert_eq!(inbox.claim(&offer("a.txt", 1), b"two").is_err(), dir.path().join("a.txt").exists());
}

#[test]
fn a_short_name_does_not_reach_the_file_that_windows_knows_by_it() {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("callsigns.toml"), "mine").unwrap();
    let inbox = from(&dir, "N0CALL").overwrite(true);
    receive(inbox.clone(), "CALLSI~1.TOM", b"theirs");
    receive(inbox.clone(), "about ~5 km.txt", b"");
    inbox.clone().open_bundled(&offer("SSH~1/config", 0)).unwrap().commit().unwrap();
    let [file, folder] =
        if cfg!(windows) { ["CALLSI_1.TOM", "SSH_1"] } else { ["CALLSI~1.TOM", "SSH~1"] };
    assert_eq!(names(dir.path()), [file, folder, "about ~5 km.txt", "callsigns.toml"]);
    assert_eq!(fs::read(dir.path().join("callsigns.toml")).unwrap(), b"mine");
}

#[test]
fn a_file_that_is_being_sent_can_be_overwritten() {
    let dir = tempdir().unwrap();
    let path = receive(from(&dir, "N0CALL"), "a.txt", b"old");
    let mut sending = open_file(&path).unwrap();
    receive(from(&dir, "N0CALL").overwrite(true), "a.txt", b"newer");
    assert_eq!(fs::read(path).unwrap(), b"newer");
    assert_eq!(sending.read(0, 9).unwrap(), b"old");
    drop(sending);
    assert_eq!(names(dir.path()), ["a.txt"]);
}

/// Only Windows lets a program keep a file to itself.
#[cfg(windows)]
#[test]
fn a_file_that_another_program_holds_stays_and_so_does_the_fragment() {
    use std::os::windows::fs::OpenOptionsExt;
    let dir = tempdir().unwrap();
    let path = receive(from(&dir, "N0CALL"), "a.txt", b"old");
    let editor = fs::File::options().read(true).share_mode(0).open(&path).unwrap();
    let unread = open_file(&path).err().unwrap().for_operator;
    assert!(unread.ends_with("close the program that has it open"), "{unread}");
    let sink = begin(from(&dir, "N0CALL").overwrite(true), &offer("a.txt", 3), b"new");
    let unstored = sink.commit().unwrap_err().for_operator;
    assert!(unstored.contains("close the"), "{unstored}");
    drop(editor);
    assert_eq!(fs::read(path).unwrap(), b"old");
    assert_eq!(fs::read(dir.path().join("a.$xt")).unwrap(), b"new");
}
