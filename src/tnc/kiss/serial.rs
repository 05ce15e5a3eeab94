//! KISS on a serial port.

use std::{fmt, path::PathBuf, time::Instant};

use tokio::time::sleep;

use super::{
    limits,
    serve::{LAST_RADIO_PORT, serve},
};
use crate::{
    link::{Engine, LinkLayer},
    text::quantity::{parse_count, parse_flag},
    tnc::{
        dial,
        kind::{Kind, Serving},
        settings::TncSettings,
        spelling,
        upstream::Upstream,
    },
};

const USUAL_SPEED: u32 = 9600;

/// `kiss:DEVICE?speed=N`
#[derive(Debug)]
pub struct Serial {
    device: PathBuf,
    speed: u32,
    rts_cts: bool,
    radio_port: u8,
}

impl Serial {
    pub fn new(device: &str) -> Self {
        let device =
            if is_com_port(device) { device.to_ascii_uppercase() } else { device.to_owned() };
        Self { device: device.into(), speed: USUAL_SPEED, rts_cts: false, radio_port: 0 }
    }
}

pub fn is_device(text: &str) -> bool {
    ["/", "./", "../", r"\\"].iter().any(|start| text.starts_with(start)) || is_com_port(text)
}

fn is_com_port(text: &str) -> bool {
    text.to_ascii_uppercase().strip_prefix("COM").is_some_and(|n| n.parse::<u16>().is_ok())
}

impl Kind for Serial {
    fn set_option(&mut self, name: &str, value: &str) -> Result<(), String> {
        let bad = |remedy: &str| spelling::bad_option(name, remedy);
        match name {
            "port" => self.radio_port = spelling::radio_port(value, LAST_RADIO_PORT)?,
            "speed" => {
                self.speed = parse_count(value, 300..=4_000_000).map_err(|remedy| bad(&remedy))?
            }
            "rtscts" => self.rts_cts = parse_flag(value).map_err(|_| bad("write on or off"))?,
            _ => return Err(spelling::unknown_option("?speed=9600&rtscts=on&port=1")),
        }
        Ok(())
    }

    fn serve<'a>(&'a self, settings: &'a TncSettings, upstream: &'a mut Upstream) -> Serving<'a> {
        Box::pin(async move {
            let opening = dial::serial(&self.device, self.speed, self.rts_cts);
            let (connection, _lock) = upstream.while_down(opening).await??;
            upstream.while_down(sleep(settings.kiss.open_pause)).await?;
            let has_backlog = true;
            serve(connection, self.radio_port, has_backlog, settings, upstream).await
        })
    }

    fn link_layer(&self, _: Instant, settings: &TncSettings, _: bool) -> Box<dyn LinkLayer> {
        Box::new(Engine::new(settings.call, &settings.radio, limits::serial(settings)))
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flow_control = if self.rts_cts { "&rtscts=on" } else { "" };
        let port = spelling::show_radio_port('&', self.radio_port);
        write!(f, "kiss:{}?speed={}{flow_control}{port}", self.device.display(), self.speed)
    }
}
