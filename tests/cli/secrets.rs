//! Passwords and scripts stay with their owner.

use crate::program::Home;

#[test]
fn check_shows_nothing_that_a_script_sends() {
    let home = Home::new();
    for script in [
        "[{ expect = 'Kennwort:' }, { send = 'sesame' }]",
        "[{ expect = 'Password:' }, { send = '' }, { send = 'sesame' }]",
        "{ send = 'LOGIN N0CALL sesame' }",
    ] {
        home.write("callsigns.toml", format!("[calls.N0BBS]\nscript = {script}"));
        for command in ["check", "check --json"] {
            let out = home.run(command, 0).out;
            assert!(out.contains("(secret)") && !out.contains("sesame"), "{out}");
        }
    }
}

#[test]
fn no_error_quotes_a_script() {
    let home = Home::new();
    for script in [
        "'sesame'",
        "[sesame]",
        "[{ sesame }]",
        "[{ sesame = 'x' }]",
        "[{ send = sesame }]",
        "[{ send = 'sesame }]",
        "[{ send = ['sesame'] }]",
        "[{ send.sesame = 1 }]",
        "[{ send = 'a', send = 'sesame' }]",
        r#"[{ send = "sesame\rsesame" }]"#,
        r#"[{ send = "\sesame" }]"#,
        "[{ sned = 'sesame' }]",
        "\n['sesame']",
    ] {
        home.write("callsigns.toml", format!("[calls.N0BBS]\nscript = {script}"));
        let printed = home.run("check --json", 2);
        assert!(printed.err.contains("line 2"), "{printed:?}");
        assert!(!format!("{printed:?}").contains("esame"), "{printed:?}");
    }
}

/// Windows has no permission bits.
#[cfg(unix)]
#[test]
fn every_command_warns_of_secrets_that_others_can_read() {
    use std::{fs, os::unix::fs::PermissionsExt};

    let channel = crate::channel::Channel::new();
    let home = |settings, mode| {
        let home = Home::on(&channel, settings);
        fs::set_permissions(home.path("callsigns.toml"), fs::Permissions::from_mode(mode)).unwrap();
        home
    };
    let password = "[calls.N0BBS]\npassword = 'x'";
    for (settings, mode, warns) in [
        (password, 0o604, true),
        (password, 0o640, true),
        (password, 0o600, false),
        ("agw_user = 'me'\nagw_password = 'x'", 0o644, true),
        ("[default]\nscript = { send = 'x' }", 0o644, true),
        ("", 0o644, false),
    ] {
        let err = home(settings, mode).run("check", 0).err;
        assert_eq!(err.contains("chmod 600"), warns, "{settings} {mode:o}: {err}");
    }

    let home = home(password, 0o644);
    let server = home.serve("");
    let mut errors = vec![home.run("get N0SERV a.txt", 1).err, home.run("console", 0).err];
    server.signal("TERM");
    errors.push(server.finish(0).err);
    for err in errors {
        assert_eq!(err.matches("chmod 600").count(), 1, "{err}");
    }
}
