use tempfile::TempDir;

use super::*;

/// A folder with these files, each holding its own path.
fn tree(files: &[&str]) -> TempDir {
    let dir = tempdir().unwrap();
    for file in files {
        let path = dir.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, file).unwrap();
    }
    dir
}

fn serve(dir: &Path, hidden: &[&str]) -> ServedFolder {
    let settings = ServerSettings {
        quota_per_call: 10,
        quota_total: 15,
        min_free_disk: 0,
        ..Default::default()
    };
    ServedFolder::open(dir, &settings, hidden.iter().map(|name| dir.join(name)).collect()).unwrap()
}

fn fetch(served: &ServedFolder, request: &str) -> Option<String> {
    let mut source = served.file(&ServedPath::default(), request).ok()?;
    String::from_utf8(source.read(0, 99).unwrap()).ok()
}

fn list(served: &ServedFolder, request: &str) -> Vec<String> {
    let entries = served.list(&ServedPath::default(), request, 40).unwrap().entries;
    entries.into_iter().map(|entry| entry.name).collect()
}

#[test]
fn names_match_in_any_case_and_with_either_slash() {
    let dir = tree(&["Pub/Grüße 1.txt", "Pub/README", "a.txt"]);
    let served = serve(dir.path(), &[]);
    assert_eq!(fetch(&served, r"\PUB\GRÜßE_1.TXT").unwrap(), "Pub/Grüße 1.txt");
    assert_eq!(fetch(&served, "pub/../A.TXT").unwrap(), "a.txt");
    assert_eq!(served.folder(&ServedPath::default(), "pub/").unwrap().to_string(), "/Pub");
    assert_eq!(list(&served, ""), ["Pub", "a.txt"]);
    assert_eq!(list(&served, "pub/*.T?T"), ["Grüße 1.txt"]);
    assert_eq!(list(&served, "pub/*.*"), ["Grüße 1.txt", "README"]);
}

#[test]
fn nothing_private_or_outside_is_listed_or_served() {
    let private =
        [".dot", ".git/a", "a.$xt", "callsigns.toml", "callsigns.toml~", "my.conf", "logs/a"];
    let paths = private.map(|name| format!("top/{name}"));
    let dir = tree(&[&paths.each_ref().map(String::as_str)[..], &["top/a", "outside"]].concat());
    let top = dir.path().join("top");
    fs::hard_link(top.join("my.conf"), top.join("alias")).unwrap();
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../outside", top.join("link")).unwrap();
        std::os::unix::fs::symlink("..", top.join("incoming")).unwrap();
        std::os::unix::net::UnixListener::bind(top.join("socket")).unwrap();
        assert!(serve(&top, &[]).uploads(call("N0CALL")).open(&offer("a", 1)).is_err());
    }
    let served = serve(&top, &["my.conf", "logs"]);
    let absolute = dir.path().join("outside").display().to_string();
    let others =
        ["../outside", r"..\outside", &absolute, "alias", "link", "incoming/outside", "socket", ""];
    for request in private.iter().chain(&others) {
        assert_eq!(fetch(&served, request), None, "{request}");
    }
    assert_eq!(list(&served, "*"), ["a"]);
}

#[test]
fn the_log_folder_itself_cannot_be_served() {
    let dir = tempdir().unwrap();
    let opened =
        ServedFolder::open(dir.path(), &ServerSettings::default(), vec![dir.path().into()]);
    assert!(opened.err().unwrap().to_string().contains("log_dir"));
}

#[test]
fn a_quota_covers_all_ssids_survives_a_restart_and_frees_up() {
    let dir = tempdir().unwrap();
    let file = receive(serve(dir.path(), &[]).uploads(call("N0CALL-1")), "a", b"12345");
    assert_eq!(file, dir.path().join("incoming").join("a"));
    begin(serve(dir.path(), &[]).uploads(call("N0CALL-2")), &offer("b", 5), b"123").keep();

    let served = serve(dir.path(), &[]);
    let open = |caller, name, size| served.uploads(call(caller)).open(&offer(name, size));
    assert_eq!(refusal(open("N0CALL", "c", 3)), "over the quota for N0CALL, 2 bytes left");
    assert_eq!(refusal(open("N0BBS", "c", 8)), "over the station's quota, 7 bytes left");
    assert_eq!(open("N0CALL-2", "b", 5).unwrap().held(), 3);
    fs::remove_file(file).unwrap();
    assert!(open("N0CALL", "c", 7).is_ok());
}

#[test]
fn an_upload_in_progress_counts_with_its_announced_size() {
    let dir = tempdir().unwrap();
    let served = serve(dir.path(), &[]);
    let first = begin(served.uploads(call("N0CALL")), &offer("a", 8), b"1");
    let mut second = begin(served.uploads(call("N0CALL")), &offer("b", 1), b"12");
    assert!(refusal(second.append(b"3")).contains("quota"));
    first.keep();
    second.append(b"3").unwrap();
}

#[test]
fn the_number_of_files_is_bounded() {
    let dir = tree(&["incoming/.hashbin-uploads"]);
    let incoming = dir.path().join("incoming");
    let mut senders = serde_json::Map::new();
    for number in 0..quota::MAX_FILES_PER_CALL {
        fs::write(incoming.join(number.to_string()), "").unwrap();
        senders.insert(number.to_string(), "N0CALL".into());
    }
    let ledger = serde_json::json!({ "version": 1, "senders": senders });
    fs::write(incoming.join(".hashbin-uploads"), ledger.to_string()).unwrap();
    let mut inbox = serve(dir.path(), &[]).uploads(call("N0CALL"));
    assert!(refusal(inbox.open(&offer("a", 0))).ends_with("1000 files"));
}

#[test]
fn only_abandoned_fragments_expire() {
    let dir = tree(&["incoming/z", "incoming/.gone.$.hashbin"]);
    let served = serve(dir.path(), &[]);
    let abandoned = begin(served.uploads(call("N0CALL")), &offer("a", 2), b"1").keep().unwrap();
    let _in_use = begin(served.uploads(call("N0CALL")), &offer("b", 2), b"1");
    let in_days = |days: u64| SystemTime::now() + Duration::from_secs(days * 24 * 3600);
    assert!(served.expire(in_days(13)).is_empty());
    assert_eq!(served.expire(in_days(15)), [abandoned]);
    assert_eq!(names(&dir.path().join("incoming")), [".b.$.hashbin", "b.$", "z"]);
}

#[test]
fn a_copy_of_the_config_is_hidden_under_any_name_but_a_manual_is_not() {
    let dir = tree(&["callsigns (copy).toml", "Copy of Callsigns-2.TOML.bak", "callsigns.txt"]);
    let config = "# mine\r\n\r\n[ Calls.N0CALL ]\r\n\"password\" = 'sesame'\r\n";
    let utf16: Vec<_> =
        format!("\u{FEFF}{config}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, bytes) in [
        ("backup", config.as_bytes()),
        ("notepad.txt", &utf16),
        ("dotted", b"station.agw_password = 'sesame'"),
        ("example", include_bytes!("../../../callsigns.toml")),
        ("manual.txt", format!("Write this:\n{config}").as_bytes()),
    ] {
        fs::write(dir.path().join(name), bytes).unwrap();
    }
    let served = serve(dir.path(), &[]);
    assert_eq!(list(&served, ""), ["callsigns.txt", "manual.txt"]);
    assert_eq!(fetch(&served, "backup"), None);
}

#[test]
fn a_private_incoming_takes_uploads_and_shows_none() {
    let dir = tempdir().unwrap();
    let settings =
        ServerSettings { private_incoming: true, min_free_disk: 0, ..Default::default() };
    let served = ServedFolder::open(dir.path(), &settings, Vec::new()).unwrap();
    assert!(receive(served.uploads(call("N0CALL")), "a", b"text").exists());
    assert_eq!((fetch(&served, "INCOMING/a"), list(&served, "")), (None, vec![]));
    assert!(served.folder(&ServedPath::default(), "incoming").is_err());
}

/// Other systems have no such names.
#[cfg(target_os = "linux")]
#[test]
fn a_name_that_is_not_utf8_is_listed_and_served() {
    use std::os::unix::ffi::OsStrExt;
    let dir = tempdir().unwrap();
    fs::write(dir.path().join(std::ffi::OsStr::from_bytes(b"Gr\xFC\xDFe.txt")), "text").unwrap();
    let served = serve(dir.path(), &[]);
    assert_eq!(list(&served, ""), ["Grüße.txt"]);
    assert_eq!(fetch(&served, "Grüße.txt").unwrap(), "text");
}

#[test]
fn a_caller_replaces_its_own_upload_and_nothing_else() {
    let dir = tree(&["incoming/s"]);
    let upload = |caller, name, bytes: &[u8]| {
        let settings = ServerSettings { min_free_disk: 0, ..Default::default() };
        let served = ServedFolder::open(dir.path(), &settings, Vec::new()).unwrap();
        let path = receive(served.uploads(call(caller)).overwrite(true), name, bytes);
        assert_eq!(fs::read(&path).unwrap(), bytes);
        local_name(path.file_name().unwrap())
    };
    assert_eq!([upload("N0CALL", "a", b"1"), upload("N0CALL", "a", b"2")], ["a", "a"]);
    // Even an identical file gets a copy of its own, since the first may be replaced.
    assert_eq!([upload("N0CALL-1", "a", b"2"), upload("N0CALL-1", "a", b"3")], ["a-1", "a-1"]);
    assert_eq!(upload("N0CALL", "s", b"4"), "s-1");

    fs::write(dir.path().join("incoming/a"), "the operator's").unwrap();
    assert_eq!(upload("N0CALL", "a", b"5"), "a-2");
}

#[test]
fn uploads_that_start_together_share_one_quota() {
    let dir = tempdir().unwrap();
    let served = serve(dir.path(), &[]);
    let start = |name: u8| served.uploads(call("N0CALL")).open(&offer(&name.to_string(), 4)).ok();
    let sinks: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..8).map(|name| scope.spawn(move || start(name))).collect();
        threads.into_iter().filter_map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(sinks.len(), 2);
}

#[test]
fn an_upload_relies_on_the_last_survey_until_the_folder_changes() {
    let dir = tempdir().unwrap();
    let (served, incoming) = (serve(dir.path(), &[]), dir.path().join("incoming"));
    let first = receive(served.uploads(call("N0CALL")), "a", b"1");
    // Only a look at every file would show this.
    fs::write(first, "1234567890").unwrap();
    receive(served.uploads(call("N0CALL")), "b", b"1");

    #[cfg(unix)]
    fs::File::open(&incoming).unwrap().set_modified(date()).unwrap();
    #[cfg(not(unix))]
    fs::write(incoming.join("new"), "").unwrap();
    assert!(refusal(served.uploads(call("N0CALL")).open(&offer("c", 1))).contains("quota"));
}

#[test]
fn a_spoilt_or_commented_copy_of_the_config_is_hidden_but_a_list_of_callsigns_is_not() {
    let dir = tempdir().unwrap();
    let config = "[calls.N0CALL]\npassword = 'sesame'\n";
    let commented = |mark| config.lines().map(|line| format!("{mark} {line}\n")).collect();
    let manual = format!("# Settings\n\nWrite this:\n\n{config}");
    for (name, text) in [
        ("callsigns.bak", format!("a note\n{config}")),
        ("CALLSIGNS.OLD", format!("x = 1\n{config}")),
        ("callsigns.orig", format!("a note\n{}", commented("#"))),
        ("station.toml~", format!("a note\n{config}")),
        ("hashes", commented("#")),
        ("semicolons", commented(";")),
        ("callsigns.txt", "N0CALL\nN1CALL\n".into()),
        ("callsigns.lst", "[calls]\nN0CALL\nN1CALL\n".into()),
        ("callsigns.md", manual.clone()),
        ("README", manual),
    ] {
        fs::write(dir.path().join(name), text).unwrap();
    }
    let served = serve(dir.path(), &[]);
    assert_eq!(list(&served, ""), ["callsigns.lst", "callsigns.md", "callsigns.txt", "README"]);
    assert_eq!(fetch(&served, "callsigns.bak"), None);
}
