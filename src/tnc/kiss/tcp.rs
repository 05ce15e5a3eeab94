//! KISS over TCP.

use std::{fmt, time::Instant};

use super::{
    limits,
    serve::{LAST_RADIO_PORT, serve},
};
use crate::{
    link::{Engine, LinkLayer},
    tnc::{
        dial,
        kind::{Kind, Serving},
        settings::TncSettings,
        spelling,
        upstream::Upstream,
    },
};

const USUAL_PORT: u16 = 8001;

/// `kiss://HOST:PORT`
#[derive(Debug)]
pub struct Tcp {
    server: String,
    radio_port: u8,
}

impl Tcp {
    pub fn parse(target: &str) -> Result<Self, String> {
        Ok(Self { server: spelling::server("kiss", target, USUAL_PORT)?.0, radio_port: 0 })
    }

    /// KISS has no greeting, and anything written to find out could go on the air.
    fn if_agwpe(&self) -> String {
        format!("if that is an AGWPE port and not a KISS port, write --tnc agw://{}", self.server)
    }
}

impl Default for Tcp {
    fn default() -> Self {
        Self { server: format!("127.0.0.1:{USUAL_PORT}"), radio_port: 0 }
    }
}

impl Kind for Tcp {
    fn set_option(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "port" => self.radio_port = spelling::radio_port(value, LAST_RADIO_PORT)?,
            _ => return Err(spelling::unknown_option("?port=1")),
        }
        Ok(())
    }

    fn serve<'a>(&'a self, settings: &'a TncSettings, upstream: &'a mut Upstream) -> Serving<'a> {
        Box::pin(async move {
            let mut connection = upstream.while_down(dial::tcp(&self.server, "KISS")).await??;
            connection.pacing = Some(limits::pacing(&settings.radio));
            connection.if_silent = Some(self.if_agwpe());
            // A new TCP connection has no past, unless it leads on to a serial TNC.
            let has_backlog = !settings.kiss.enter.is_empty();
            serve(connection, self.radio_port, has_backlog, settings, upstream).await
        })
    }

    fn link_layer(&self, _: Instant, settings: &TncSettings, _: bool) -> Box<dyn LinkLayer> {
        let port = limits::tcp(settings, self.if_agwpe());
        Box::new(Engine::new(settings.call, &settings.radio, port))
    }
}

impl fmt::Display for Tcp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "kiss://{}{}", self.server, spelling::show_radio_port('?', self.radio_port))
    }
}
