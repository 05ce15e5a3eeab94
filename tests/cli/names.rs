//! Awkward file names.

use crate::{
    channel::Channel,
    program::{Home, Running},
};

const WRITABLE: &str = "[default]\naccess = 'write'";
const WITH_NAMES: [&str; 3] = ["bin", "bplus", "yapp"];

#[test]
fn awkward_names_arrive_sensibly_in_both_directions() {
    let (long, cut) = (format!("{}.txt", "long".repeat(60)), format!("{}.txt", "long".repeat(29)));
    let wide = format!("{}.txt", "ä".repeat(120));
    let names = ["two words.txt", "no#2.txt", "Grüße.txt", &long, &wide];
    let stored = [names[0], names[1], names[2], &cut, &wide[124..]];
    let home = Home::on(&Channel::new(), WRITABLE);
    for name in names {
        home.write(&format!("served/{name}"), name);
    }
    let _server = home.serve("");
    for protocol in WITH_NAMES {
        let mut get = home.command(&format!("get N0SERV --protocol {protocol} --dir {protocol}"));
        Running::start(get.args(names)).finish(0);
        let mut send = home.command(&format!("send N0SERV --protocol {protocol}"));
        Running::start(send.args(names.map(|name| format!("served/{name}")))).finish(0);
        for folder in [protocol, "served/incoming"] {
            let contents = stored.map(|name| home.read(&format!("{folder}/{name}")));
            assert_eq!(contents, names.map(str::as_bytes), "{protocol}");
            assert_eq!(home.names(folder).len(), stored.len());
        }
        std::fs::remove_dir_all(home.path("served/incoming")).unwrap();
    }
}

#[test]
fn a_name_in_cp437_arrives_in_unicode() {
    // hashbin sends UTF-8, so the channel plays a DOS program. 0x9A is its Ü.
    let channel = Channel::with(|mut frame| {
        // A B Plus packet has a check, which this would break.
        let may_change = frame.is_for("N0SERV") && frame.find(b"\x10B").is_none();
        if let Some(at) = frame.find(b"GRUN.").filter(|_| may_change) {
            frame.0[at + 2] = 0x9a;
        }
        Some(frame)
    });
    let home = Home::on(&channel, WRITABLE);
    let _server = home.serve("");
    // The name comes in the offer alone, and then in the command.
    let ways = ["bin --command //WPRG", "yapp --command //WYAPP", "bin", "yapp", "bplus"];
    for (number, way) in ways.into_iter().enumerate() {
        home.write(&format!("GRUN.{number}"), way);
        home.run(&format!("send N0SERV GRUN.{number} --protocol {way}"), 0);
        assert_eq!(home.read(&format!("served/incoming/GRÜN.{number}")), way.as_bytes());
    }
}

#[test]
fn files_that_would_overwrite_each_other_are_refused_before_the_call() {
    let home = Home::on(&Channel::new(), WRITABLE);
    for name in ["x.txt", "served/x.txt", "-x.txt"] {
        home.write(name, name);
    }
    for (command, first, second) in [
        ("send", "x.txt", "served/x.txt"),
        ("send", "./-x.txt", "x.txt"),
        ("get", "a/x.txt", r"b\x.txt"),
        ("get", "x.txt", "b/x.txt."),
    ] {
        let printed = home.run(&format!("{command} N0SERV {first} {second} --overwrite"), 2);
        let cause = format!("{first} and {second} would both be stored as x.txt");
        assert!(printed.err.contains(&cause) && printed.err.contains("leave out --overwrite"));
        assert_eq!(printed.out, "");
    }
    let _server = home.serve("");
    home.run("send N0SERV x.txt served/x.txt", 0);
    assert_eq!(home.names("served/incoming"), ["x-1.txt", "x.txt"]);
    home.run("get N0SERV x.txt x.txt --overwrite --dir down", 0);
}
