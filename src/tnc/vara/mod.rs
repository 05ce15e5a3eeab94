//! A modem with VARA's host interface, such as VARA itself or Mercury.

mod keyer;
mod rigctld;
mod sockets;

use std::{fmt, time::Instant};

use self::{keyer::Keyer, sockets::Sockets};
use super::{
    dial,
    kind::{Kind, Serving},
    settings::TncSettings,
    spelling,
    upstream::Upstream,
};
use crate::{
    callsign::{Callsign, parse_path},
    link::{
        Carriage, LinkLayer,
        vara::{MOST_DIGIPEATERS, Settings, Vara},
    },
};

const USUAL_PORT: u16 = 8300;
const BANDWIDTHS: [u16; 3] = [500, 2300, 2750];

/// `vara://HOST:PORT`
#[derive(Debug)]
pub struct Modem {
    commands: String,
    data: String,
    bandwidth: Option<u16>,
    via: Vec<Callsign>,
}

impl Modem {
    pub fn parse(target: &str) -> Result<Self, String> {
        let (commands, port) = spelling::server("vara", target, USUAL_PORT)?;
        let next = port.checked_add(1).ok_or("the data port is the next one: name a lower port")?;
        let data = format!("{}:{next}", commands.rsplit_once(':').unwrap_or_default().0);
        Ok(Self { commands, data, bandwidth: None, via: Vec::new() })
    }

    async fn open(&self, settings: &TncSettings) -> Result<(Sockets, Option<Keyer>), String> {
        let commands = dial::tcp(&self.commands, "command").await?;
        let data = dial::tcp(&self.data, "command").await.map_err(|reason| {
            format!("{reason}; this is the modem's data port, which has to be the next one")
        })?;
        let keyer = match settings.ptt.as_ref().filter(|_| settings.call.is_some()) {
            Some(address) => Some(Keyer::open(address, settings.radio.max_burst).await?),
            None => None,
        };
        Ok((Sockets::new(commands, data), keyer))
    }
}

impl Kind for Modem {
    fn set_option(&mut self, name: &str, value: &str) -> Result<(), String> {
        let bad = |remedy: &str| spelling::bad_option(name, remedy);
        match name {
            "bandwidth" | "bw" => {
                let hertz = value.to_ascii_lowercase().trim_end_matches("hz").trim().parse().ok();
                let hertz = hertz.filter(|hertz| BANDWIDTHS.contains(hertz));
                self.bandwidth = Some(hertz.ok_or_else(|| bad("write 500, 2300 or 2750"))?);
            }
            "via" => {
                self.via = parse_path(value).map_err(|remedy| bad(&remedy))?;
                if self.via.len() > MOST_DIGIPEATERS {
                    return Err(bad("name at most two digipeaters"));
                }
            }
            _ => return Err(spelling::unknown_option("?bandwidth=500&via=N0DIG")),
        }
        Ok(())
    }

    fn serve<'a>(&'a self, settings: &'a TncSettings, upstream: &'a mut Upstream) -> Serving<'a> {
        Box::pin(async move {
            let (mut sockets, mut keyer) = upstream.while_down(self.open(settings)).await??;
            if let Some(keyer) = &keyer {
                upstream.set_cleanup(keyer.end());
            }
            upstream.report_up().await;
            let relayed = sockets.relay(&mut keyer, upstream).await;
            if let Some(keyer) = keyer {
                keyer.close().await;
            }
            sockets.hang_up().await;
            Ok(relayed?)
        })
    }

    fn link_layer(&self, now: Instant, settings: &TncSettings, _: bool) -> Box<dyn LinkLayer> {
        let settings = Settings {
            call: settings.call,
            place: self.commands.clone(),
            bandwidth: self.bandwidth,
            via: self.via.clone(),
            buffer: settings.radio.tnc_buffer,
            has_ptt: settings.ptt.is_some(),
        };
        Box::new(Vara::new(now, settings))
    }

    fn carriage(&self) -> Carriage {
        Carriage::Stream
    }
}

impl fmt::Display for Modem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let via: Vec<_> = self.via.iter().map(Callsign::to_string).collect();
        let options = [
            self.bandwidth.map(|hertz| format!("bandwidth={hertz}")),
            (!via.is_empty()).then(|| format!("via={}", via.join(","))),
        ];
        write!(f, "vara://{}", self.commands)?;
        let mut options = ['?', '&'].into_iter().zip(options.into_iter().flatten());
        options.try_for_each(|(separator, option)| write!(f, "{separator}{option}"))
    }
}
