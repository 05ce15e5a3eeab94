//! The settings in force, as text and as JSON. Passwords are never part of either.

use serde_json::{Map, Value as Json, json};

use super::{
    Config, PeerSettings,
    keys::{Key, peer, server, station},
    shown::Shown,
};

impl Config {
    /// Every setting in the file's own notation, each entry with what it inherits.
    pub(crate) fn describe_text(&self) -> String {
        let mut text = match &self.path {
            Some(path) => format!("# Read from {}\n", path.display()),
            None => "# No config file was read.\n".to_owned(),
        };
        text += "#\n# With `hashbin serve`:\n";
        text.extend(self.audience(&self.station.dir).sentences().map(|line| format!("# {line}\n")));
        text += &section("[station]", &rows(station::KEYS, &self.station));
        text += &section("[server]", &rows(server::KEYS, &self.server));
        text += &peer_section("[default]", &self.default);
        for (call, settings) in &self.calls {
            let reach = if call.ssid() == 0 { "  # every SSID" } else { "" };
            text += &peer_section(&format!("[calls.{call}]{reach}"), settings);
        }
        text
    }

    /// The same with times in seconds, sizes in bytes, and `null` for what is not set.
    pub(crate) fn describe_json(&self) -> Json {
        let calls = self.calls.iter().map(|(call, peer)| (call.to_string(), peer_object(peer)));
        json!({
            "path": Shown::of(&self.path).json(),
            "serving": self.audience(&self.station.dir).json(),
            "station": object(&rows(station::KEYS, &self.station)),
            "server": object(&rows(server::KEYS, &self.server)),
            "default": peer_object(&self.default),
            "calls": calls.collect::<Map<_, _>>(),
        })
    }
}

type Row = (&'static str, Shown);

fn rows<T>(keys: &[Key<T>], settings: &T) -> Vec<Row> {
    let rows = keys.iter().map(|key| (key.name, (key.show)(settings)));
    rows.filter(|(_, shown)| !matches!(shown, Shown::Elsewhere)).collect()
}

fn section(heading: &str, rows: &[Row]) -> String {
    let lines = rows.iter().map(|(name, shown)| match shown {
        Shown::Unset => format!("# {name} is not set\n"),
        _ => format!("{name} = {shown}\n"),
    });
    format!("\n{heading}\n{}", lines.collect::<String>())
}

fn peer_section(heading: &str, settings: &PeerSettings) -> String {
    let mut text = section(heading, &rows(peer::KEYS, settings));
    if settings.password.is_some() {
        let access = peer::show_access(&settings.access_before_login);
        text += &format!("# until the password is proved, access is {access}\n");
    }
    text
}

fn object(rows: &[Row]) -> Json {
    rows.iter().map(|(name, shown)| (*name, shown.json())).collect()
}

fn peer_object(settings: &PeerSettings) -> Json {
    let mut rows = rows(peer::KEYS, settings);
    rows.push(("access_before_login", peer::show_access(&settings.access_before_login)));
    object(&rows)
}
