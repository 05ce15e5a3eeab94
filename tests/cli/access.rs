//! Who may read and who may upload: what is said of it, and `--allow-upload`.

use serde_json::json;

use crate::{channel::Channel, program::Home};

const MIXED: &str = "
[calls.N0BAD]\naccess = 'none'\nauto_bin = true
[calls.N0BAD-1]
[calls.N0BIN]\nauto_bin = true
[calls.N0KEY]\naccess = 'write'\npassword = 'sesame'
[calls.N0PAL]\naccess = 'write'
[calls.N0PAL-2]\naccess = 'read'";

const SAID: [&str; 3] = [
    "may read: everyone else; not N0BAD",
    "may upload: N0PAL; N0KEY with a password; N0BIN by #BIN# (auto_bin); not N0PAL-2",
    "whoever may read can also read incoming/",
];

#[test]
fn serve_console_and_check_all_say_what_is_published_and_to_whom() {
    let home = Home::on(&Channel::new(), MIXED);
    let folder = format!("serving {}", home.absolute("served"));
    let lines = || [folder.as_str()].into_iter().chain(SAID);
    for options in ["", "--json"] {
        let mut server = home.start(&format!("serve --dir served {options}"));
        let console = home.run(&format!("console --call N0CALL-1 --serve served {options}"), 0).out;
        for line in lines() {
            // JSON doubles the backslashes of a Windows path.
            let line = &line.replace('\\', if options.is_empty() { r"\" } else { r"\\" });
            assert_eq!(server.expect(line).contains(r#""event":"notice""#), !options.is_empty());
            assert!(console.contains(line), "{console}");
        }
    }
    let check = home.run("check --dir served", 0).out;
    assert!(lines().all(|line| check.contains(&format!("\n# {line}\n"))), "{check}");
    let upload =
        json!({ "N0BIN": "auto_bin", "N0KEY": "password", "N0PAL": "yes", "N0PAL-2": "no" });
    assert_eq!(
        home.run("check --dir served --json", 0).events()[0]["serving"],
        json!({
            "dir": home.absolute("served"),
            "read": { "default": "yes", "calls": { "N0BAD": "no" } },
            "upload": { "default": "no", "calls": upload },
            "incoming_readable": true,
        })
    );
}

#[test]
fn the_summary_is_short_and_true_for_any_settings() {
    let many: String = (100..400).map(|n| format!("[calls.N{n}]\naccess = 'write'\n")).collect();
    for (settings, said) in [
        ("", "may read: everyone\n# may upload: nobody"),
        ("[default]\naccess = 'none'\nauto_bin = true", "may read: nobody\n# may upload: nobody"),
        ("[default]\npassword = 'x'", "may read: everyone with a password"),
        ("[default]\nauto_bin = true", "may upload: everyone by #BIN# (auto_bin)"),
        (
            "[calls.A]\nauto_bin = true\npassword = 'x'",
            "may upload: A by #BIN# (auto_bin) with a password",
        ),
        // Such a password protects nothing, so none is claimed.
        ("[default]\naccess = 'write'\n[calls.A]\npassword = 'x'", "may upload: everyone"),
        ("[server]\nprivate_incoming = true", "nobody can read incoming/"),
        (&many, "may upload: N100, N101, N102, N103, N104, N105, N106, N107 and 292 more"),
    ] {
        let home = Home::new();
        home.write("callsigns.toml", settings);
        let out = home.run("check", 0).out;
        assert!(out.contains(&format!("# {said}\n")), "no {said:?} in {out:.600}");
    }
}

#[test]
fn allow_upload_opens_no_more_than_it_names() {
    let closed_ssid = "[calls.A-1]\naccess = 'none'\n[calls.A-2]\naccess = 'read'";
    let closed_default =
        "[default]\naccess = 'none'\n[calls.A]\nchat = true\n[calls.B]\naccess = 'none'";
    for (settings, calls, said) in [
        ("", "a-1 b", "A-1, B"),
        (closed_ssid, "A", "A; not A-1"),
        (closed_ssid, "A-1", "A-1"),
        (closed_default, "all", "everyone else; not B"),
        (MIXED, "ALL", "everyone else; N0KEY with a password; not N0BAD"),
        (MIXED, "N0BAD all", "everyone else; N0KEY with a password"),
        ("[default]\npassword = 'x'", "A", "A with a password"),
    ] {
        let home = Home::new();
        home.write("callsigns.toml", settings);
        let options: String = calls.split(' ').map(|it| format!(" --allow-upload {it}")).collect();
        let out = home.run(&format!("check{options}"), 0).out;
        assert!(out.contains(&format!("# may upload: {said}\n")), "no {said:?} in {out:.600}");
    }
    let err = Home::new().run("check --allow-upload everybody", 2).err;
    assert!(err.contains("is not a callsign") && err.contains("`all`"), "{err}");
}

#[test]
fn allow_upload_lets_that_station_upload_and_a_password_still_applies() {
    let home = Home::on(&Channel::new(), "[calls.N0KEY]\npassword = 'sesame'");
    home.write("a.txt", "a");
    let _server = home.serve("--allow-upload N0CALL --allow-upload N0KEY");
    home.run("send N0SERV a.txt --call N0ELSE", 1);
    home.run("send N0SERV a.txt --call N0KEY", 1);
    home.run("send N0SERV a.txt --call N0CALL-7", 0);
    assert_eq!(home.names("served/incoming"), ["a.txt"]);
}

/// Windows has no SIGHUP.
#[cfg(unix)]
#[test]
fn a_reload_keeps_allow_upload_and_says_again_who_may_do_what() {
    let channel = Channel::new();
    let home = Home::on(&channel, "");
    home.write("a.txt", "a");
    let mut server = home.serve("--allow-upload N0CALL");
    home.configure(&channel, "[calls.N0PAL]\naccess = 'write'");
    server.signal("HUP");
    server.expect("may upload: N0CALL, N0PAL");
    server.expect("the new settings are in force");
    home.run("send N0SERV a.txt", 0);
}
