//! What `send` takes besides files: folders, standard input, and pictures to fit.

use std::{fs, process::Command};

use crate::{
    channel::Channel,
    program::{Home, Running},
};

const WRITABLE: &str = "[default]\naccess = 'write'";

/// With its temporary files in `tmp`.
fn send(home: &Home, arguments: &str) -> Command {
    fs::create_dir_all(home.path("tmp")).unwrap();
    let mut command = home.command(&format!("send N0SERV {arguments}"));
    command.envs(["TMPDIR", "TMP"].map(|name| (name, home.path("tmp"))));
    command
}

#[test]
fn a_folder_goes_flat_by_a_plain_protocol_and_then_overwrites_nothing() {
    let home = Home::on(&Channel::new(), WRITABLE);
    fs::create_dir_all(home.path("forms/old")).unwrap();
    for name in ["forms/a.txt", "forms/old/a.txt", "forms/.hidden"] {
        home.write(name, name);
    }
    let _server = home.serve("");
    let out = home.run("send N0SERV forms --protocol yapp --overwrite", 0).out;
    assert!(out.contains(".hidden: hidden"), "{out}");
    assert_eq!(out.matches("without their folders, and overwrite nothing").count(), 1, "{out}");
    assert_eq!(home.read("served/incoming/a.txt"), b"forms/a.txt");
    assert_eq!(home.read("served/incoming/a-1.txt"), b"forms/old/a.txt");
}

#[test]
fn standard_input_goes_under_its_name_and_leaves_nothing_behind() {
    let home = Home::on(&Channel::new(), WRITABLE);
    home.write("input", "all is well");
    let _server = home.serve("");
    for (arguments, code) in [("- --name report.txt", 0), ("- gone --name report.txt", 2)] {
        let input = fs::File::open(home.path("input")).unwrap();
        Running::start(send(&home, arguments).stdin(input)).finish(code);
        assert!(home.names("tmp").is_empty());
    }
    assert_eq!(home.read("served/incoming/report.txt"), b"all is well");
    for (arguments, remedy) in [
        ("-", "with --name NAME"),
        ("- - --name a", "give one -"),
        ("input --name a", "give - as a PATH"),
        ("- --name ../a", "without a folder"),
    ] {
        assert!(home.run(&format!("send N0SERV {arguments}"), 2).err.contains(remedy));
    }
}

/// Windows has no SIGTERM.
#[cfg(unix)]
#[test]
fn a_signal_amid_standard_input_leaves_nothing_behind() {
    let home = Home::on(&Channel::new(), "");
    let sender = Running::start(send(&home, "- --name a").stdin(std::process::Stdio::piped()));
    crate::program::eventually("the scratch folder", || home.names("tmp").pop());
    sender.signal("TERM");
    assert!(sender.finish(1).err.contains("cancelled"));
    assert!(home.names("tmp").is_empty());
}

#[test]
fn a_fitted_picture_arrives_once_however_often_it_is_sent() {
    let home = Home::on(&Channel::new(), WRITABLE);
    let pixel = |x, y| image::Luma([(x * y) as u8]);
    image::GrayImage::from_fn(100, 100, pixel).save(home.path("map.png")).unwrap();
    home.write("map.jpg", "no picture");
    let _server = home.serve("");
    for _ in 0..2 {
        let out = Running::start(&mut send(&home, "map.png --fit 2k")).finish(0).out;
        assert!(out.starts_with("map.png goes as map.jpg, "), "{out}");
    }
    assert_eq!(home.names("served/incoming"), ["map.jpg"]);
    assert!(home.read("served/incoming/map.jpg").len() <= 2000 && home.names("tmp").is_empty());
    let err = home.run("send N0SERV map.png map.jpg --fit 2000 --overwrite", 2).err;
    assert!(err.contains("map.png and map.jpg would both be stored as map.jpg"), "{err}");
}

#[test]
fn a_long_job_is_announced_before_the_call() {
    let home = Home::on(&Channel::new(), "");
    home.write("a", [0; 10_000]);
    let mut sender = home.start("send N0SERV a a --baud 1200 --via N0DIG");
    assert!(sender.expect("").starts_with("about 5 minutes for 19.5 KiB at 1200 bit/s"));
    let line = home.start("send N0SERV a --baud 1200 --json").expect("");
    let event: serde_json::Value = serde_json::from_str(&line).unwrap();
    assert_eq!((&event["event"], &event["bytes"]), (&"estimate".into(), &10_000.into()));
}
