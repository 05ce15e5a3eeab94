//! The ledger of uploads, and replacing one of them.

use tempfile::TempDir;

use super::*;

const LEDGER: &str = ".hashbin-uploads";
/// As release 0.1.0 writes it.
const RELEASED_LEDGER: &str = r#"{
  "version": 1,
  "senders": {
    "a": "N0CALL",
    "b": "N1CALL-7"
  }
}"#;

/// A file station with a quota of 1000 bytes for each callsign.
struct Site {
    dir: TempDir,
    served: ServedFolder,
}

impl Site {
    fn new() -> Self {
        let dir = tempdir().unwrap();
        fs::create_dir(dir.path().join("incoming")).unwrap();
        Self::on(dir)
    }

    fn on(dir: TempDir) -> Self {
        let settings =
            ServerSettings { quota_per_call: 1000, min_free_disk: 0, ..Default::default() };
        Self { served: ServedFolder::open(dir.path(), &settings, Vec::new()).unwrap(), dir }
    }

    fn restart(self) -> Self {
        Self::on(self.dir)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join("incoming").join(name)
    }

    fn replacing(&self) -> Downloads {
        self.served.uploads(call("N0CALL")).overwrite(true)
    }

    /// Sends a file of N0CALL's with `--overwrite`, and returns the name that it gets.
    fn send(&self, name: &str, bytes: &[u8]) -> String {
        local_name(receive(self.replacing(), name, bytes).file_name().unwrap())
    }

    /// What is left of the quota of `caller`, as a refusal tells it.
    fn left(&self, caller: &str) -> u64 {
        let refusal = refusal(self.served.uploads(call(caller)).open(&offer("large", 1001)));
        refusal.split(' ').find_map(|word| word.parse().ok()).expect(&refusal)
    }

    fn ledger(&self) -> String {
        fs::read_to_string(self.path(LEDGER)).unwrap()
    }
}

#[test]
fn an_upload_only_adds_to_the_ledger() {
    let site = Site::new();
    site.send("b", b"1");
    let (before, file) = (site.ledger(), same_file::Handle::from_path(site.path(LEDGER)).unwrap());
    site.send("a", b"2");
    assert!(site.ledger().strip_prefix(&before).is_some_and(|added| added.contains("\"a\"")));
    assert_eq!(same_file::Handle::from_path(site.path(LEDGER)).unwrap(), file);
}

#[test]
fn a_torn_last_line_costs_only_its_own_record() {
    let site = Site::new();
    site.send("a", &[0; 100]);
    site.send("b", &[0; 20]);
    let ledger = site.ledger();
    // Torn behind the station's back, as by a full disk, so that the next record follows it.
    fs::write(site.path(LEDGER), &ledger[..ledger.len() - 9]).unwrap();
    site.send("c", &[0; 3]);
    let site = site.restart();
    assert_eq!(site.left("N0CALL"), 1000 - 103);
    assert_eq!([site.send("a", b"new"), site.send("c", b"new")], ["a", "c"]);
}

#[test]
fn a_survey_drops_the_records_of_files_that_are_gone() {
    let site = Site::new();
    site.send("gone", b"1");
    site.send("kept", b"22");
    fs::remove_file(site.path("gone")).unwrap();
    let site = site.restart();
    assert_eq!(site.left("N0CALL"), 998);
    assert!(!site.ledger().contains("gone"));
    assert_eq!(names(&site.path("")), [LEDGER, "kept"]);
    assert_eq!(site.restart().send("kept", b"3"), "kept");
}

#[test]
fn replacing_a_file_again_and_again_does_not_swell_the_ledger() {
    let site = Site::new();
    for _ in 0..300 {
        site.send("a", b"1");
    }
    assert!(site.ledger().lines().count() < 150);
}

#[test]
fn no_record_is_lost_to_a_compaction_by_another_upload() {
    let site = Site::new();
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let site = &site;
            scope.spawn(move || {
                for round in 0..25 {
                    site.send(&format!("{thread}.{round}"), b"1");
                    site.send(&format!("{thread}"), b"");
                    // Has the folder surveyed, with a record too many.
                    site.served.expire(SystemTime::now());
                }
            });
        }
    });
    assert_eq!(site.restart().left("N0CALL"), 900);
}

#[test]
fn a_ledger_that_is_a_link_is_not_written_through() {
    let links: &[fn(PathBuf, PathBuf) -> std::io::Result<()>] = &[
        fs::hard_link,
        // Windows lets only administrators make these.
        #[cfg(unix)]
        std::os::unix::fs::symlink,
    ];
    for link in links {
        let site = Site::new();
        let other = site.dir.path().join("other");
        fs::write(&other, "").unwrap();
        link(other.clone(), site.path(LEDGER)).unwrap();
        site.send("a", b"1");
        assert_eq!(fs::read(other).unwrap(), b"");
        assert_eq!(site.restart().left("N0CALL"), 999);
    }
}

#[test]
fn the_ledger_of_the_release_opens_whole_and_its_files_are_not_replaced() {
    let site = Site::new();
    fs::write(site.path(LEDGER), RELEASED_LEDGER).unwrap();
    fs::write(site.path("a"), "perhaps edited").unwrap();
    fs::write(site.path("b"), "12345").unwrap();
    assert_eq!(site.send("a", b"1"), "a-1");
    assert_eq!(fs::read(site.path("a")).unwrap(), b"perhaps edited");
    let site = site.restart();
    assert_eq!([site.left("N0CALL"), site.left("N1CALL")], [985, 995]);
    assert_eq!(site.send("a", b"2"), "a-1");
}

/// Only Unix tells of a change that has left the date as it was.
#[cfg(unix)]
#[test]
fn an_edit_that_keeps_the_size_and_the_date_still_protects_a_file() {
    use std::{io::Write, os::unix::fs::MetadataExt};
    let site = Site::new();
    site.send("a", b"theirs");
    let mut file = fs::File::options().write(true).open(site.path("a")).unwrap();
    let changed = || fs::metadata(site.path("a")).map(|it| (it.ctime(), it.ctime_nsec())).unwrap();
    let arrived = changed();
    file.write_all(b"edited").unwrap();
    file.set_modified(date()).unwrap();
    // No operator is quicker than a tick of the file system's clock.
    while changed() == arrived {
        file.set_modified(date()).unwrap();
    }
    assert_eq!(site.send("a", b"newer"), "a-1");
}

#[test]
fn a_file_that_was_given_a_number_is_not_mistaken_for_one_sent_under_it() {
    let site = Site::new();
    fs::write(site.path("a"), "the operator's").unwrap();
    assert_eq!([site.send("a", b"1"), site.send("a-1", b"2")], ["a-1", "a-1-1"]);
}

#[test]
fn another_callers_file_in_other_letters_does_not_stand_for_an_upload() {
    let site = Site::new();
    site.send("A", b"same");
    let theirs = receive(site.served.uploads(call("N1CALL")), "a", b"same");
    site.send("A", b"changed");
    assert_eq!(fs::read(theirs).unwrap(), b"same");
}

#[test]
fn the_file_to_be_replaced_is_left_out_of_the_quota() {
    let site = Site::new();
    assert_eq!([site.send("a", &[1; 600]), site.send("a", &[2; 600])], ["a", "a"]);
    assert_eq!(site.left("N0CALL"), 400);
    assert!(refusal(site.replacing().open(&offer("a", 1001))).contains("1000 bytes left"));
    assert!(refusal(site.replacing().open(&offer("b", 600))).contains("400 bytes left"));

    let mut unannounced = begin(site.replacing(), &offer("a", 0), &[3; 1000]);
    assert!(refusal(unannounced.append(b"3")).contains("quota"));
    unannounced.commit().unwrap();
    assert_eq!(site.left("N0CALL"), 0);
}

#[test]
fn the_room_of_a_file_is_lent_only_once() {
    let site = Site::new();
    site.send("a", &[1; 600]);
    let _first = site.replacing().open(&offer("a", 600)).unwrap();
    assert!(refusal(site.replacing().open(&offer("a", 600))).contains("quota"));
    assert_eq!(site.left("N0CALL"), 0);
}

#[test]
fn a_replacement_that_breaks_off_keeps_only_what_fits_beside_the_old_file() {
    let site = Site::new();
    site.send("a", &[1; 600]);
    let fragment = begin(site.replacing(), &offer("a", 1000), &[2; 999]).keep().unwrap();
    assert_eq!(fs::read(fragment).unwrap(), [2; 400]);

    begin(site.replacing(), &offer("a", 1000), &[2; 600]).commit().unwrap();
    assert_eq!(fs::read(site.path("a")).unwrap(), [2; 1000]);
    assert_eq!(begin(site.replacing(), &offer("a", 9), b"3").keep(), None);
    assert_eq!(names(&site.path("")), [LEDGER, "a"]);
}

#[test]
fn a_replacement_is_refused_if_the_old_file_must_stay_and_both_do_not_fit() {
    let site = Site::new();
    site.send("a", &[1; 600]);
    let sink = begin(site.replacing(), &offer("a", 600), &[2; 600]);
    fs::write(site.path("a"), [3; 700]).unwrap();
    assert!(refusal(sink.commit()).contains("quota"));
    assert_eq!(fs::read(site.path("a")).unwrap(), [3; 700]);
    assert_eq!(fs::read(site.path("a.$")).unwrap(), [2; 300]);
}
