//! `7plus`, and its parts between two stations.

use std::{
    fs::{self, File},
    path::Path,
    time::{Duration, SystemTime},
};

use crate::{channel::Channel, program::Home};

const SAMPLE: &str = "Sample Data.bin";

fn vector(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/recordings/7plus").join(name))
        .unwrap()
}

/// A folder with these vectors in it, as `0`, `1` and so on.
fn home_with(names: &[&str]) -> Home {
    let home = Home::new();
    names.iter().zip(0..).for_each(|(name, at)| home.write(&at.to_string(), vector(name)));
    home
}

#[test]
fn a_file_goes_through_parts_a_report_and_a_correction() {
    let home = home_with(&["damaged/sample_d.p02", "damaged/sample_d.p03"]);
    let (original, date) = ("Sample_Data.bin", Duration::from_secs(981_173_106));
    home.write(original, vector("parts/Sample Data.bin"));
    let file = File::options().write(true).open(home.path(original)).unwrap();
    file.set_modified(SystemTime::UNIX_EPOCH + date).unwrap();

    let encoded = home.run(&format!("7plus encode {original} --lines 5 --dir out --json"), 0);
    assert_eq!(encoded.events()[2]["kind"], "part");
    assert_eq!(home.names("out"), ["sample_d.p01", "sample_d.p02", "sample_d.p03"]);
    assert_eq!(home.read("out/sample_d.p02"), vector("parts/sample_d.p02"));

    home.write("first", vector("parts/sample_d.p01"));
    assert!(home.run("7plus decode first --dir in", 1).err.contains("lacks parts 2-3 of 3"));
    assert!(home.run("7plus decode 0 1 --dir in", 1).err.contains("lacks 3 lines"));
    assert_eq!(home.read("in/sample_d.err"), vector("damaged/sample_d.err"));
    home.run(&format!("7plus correct in/sample_d.err {original}"), 0);
    assert_eq!(home.read("sample_d.cor"), vector("damaged/sample_d.cor"));
    home.run("7plus decode sample_d.cor --dir in", 0);
    assert_eq!(home.read(&format!("in/{SAMPLE}")), home.read(original));
    assert_eq!(home.names("in"), [SAMPLE, "sample_d.err"]);
}

#[test]
fn two_versions_make_no_file() {
    let home =
        home_with(&["parts/sample_d.p01", "other-version/sample_d.p02", "parts/sample_d.p03"]);
    assert!(home.run("7plus decode 0 1 2", 1).err.contains("2 versions of SAMPLE_D.BIN"));
    assert!(!home.path(SAMPLE).exists());
}

#[test]
fn a_lost_file_fails_a_decode_unless_it_came_again() {
    let home = home_with(&["capture/session.log", "single/test.7pl"]);
    let whole = vector("single/test.7pl");
    let stripped: Vec<_> = whole.iter().map(|byte| byte & 0x7F).collect();
    for spoilt in [&whole[..150], &whole[100..], &stripped] {
        home.write("spoilt", spoilt);
        assert!(home.run("7plus decode 0 spoilt", 1).err.contains("nothing of TEST"));
        assert_eq!(home.read(SAMPLE), vector("parts/Sample Data.bin"));
        home.run("7plus decode spoilt 1", 0);
    }
}

#[test]
fn what_cannot_be_used_is_named() {
    let home = home_with(&["single/test.txt"]);
    home.write("empty", "");
    for (arguments, complaint) in [
        ("encode empty", "an empty file"),
        ("decode 0", "0 holds no 7PLUS"),
        ("decode missing", "cannot read missing"),
        ("decode .", "cannot read .: it is not a regular file; name the files"),
        ("correct 0 0", "no 7PLUS error report"),
    ] {
        assert!(home.run(&format!("7plus {arguments}"), 2).err.contains(complaint), "{arguments}");
    }
}

#[test]
fn receive_decodes_what_a_file_station_types_out() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/mail", vector("capture/session.log"));
    let _server = home.serve("");
    let mut receive = home.command("receive N0SERV --idle 1 --dir in --command");
    let printed = crate::program::Running::start(receive.arg("READ mail")).finish(0);
    assert!(printed.out.contains("700 bytes by 7PLUS"), "{}", printed.out);
    assert_eq!(home.read(&format!("in/{SAMPLE}")), vector("parts/Sample Data.bin"));
}

#[test]
fn receive_fails_while_a_file_lacks_a_part() {
    let home = Home::on(&Channel::new(), "");
    home.write("served/mail", vector("parts/sample_d.p01"));
    let _server = home.serve("");
    let mut receive = home.command("receive N0SERV --idle 1 --dir in --command");
    let printed = crate::program::Running::start(receive.arg("READ mail")).finish(1);
    assert!(printed.err.contains("it lacks parts 2-3 of 3; the part so far"), "{}", printed.err);
}
