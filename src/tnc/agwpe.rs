//! An AGWPE server, which runs the links itself.

use std::{fmt, io, time::Instant};

use super::{
    connection::Framing,
    dial,
    driver::TncEvent,
    kind::{Kind, Serving},
    settings::TncSettings,
    spelling,
    upstream::Upstream,
};
use crate::{
    link::{
        LinkLayer, Packet,
        agwpe::{Agwpe, Settings},
    },
    wire::agwpe::Decoder,
};

const USUAL_PORT: u16 = 8000;

/// `agw://HOST:PORT`
#[derive(Debug)]
pub struct Server {
    server: String,
    radio_port: u8,
}

impl Server {
    pub fn parse(target: &str) -> Result<Self, String> {
        Ok(Self { server: spelling::server("agw", target, USUAL_PORT)?.0, radio_port: 0 })
    }
}

impl Kind for Server {
    fn set_option(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "port" => self.radio_port = spelling::radio_port(value, u8::MAX)?,
            _ => return Err(spelling::unknown_option("?port=1")),
        }
        Ok(())
    }

    fn serve<'a>(&'a self, _: &'a TncSettings, upstream: &'a mut Upstream) -> Serving<'a> {
        Box::pin(async move {
            let mut connection = upstream.while_down(dial::tcp(&self.server, "AGWPE")).await??;
            upstream.report_up().await;
            loop {
                connection.relay(&mut Decoder::default(), upstream).await?;
                connection.hang_up().await;
                if !upstream.take_wish_to_reopen() {
                    return Ok(());
                }
                connection = dial::tcp(&self.server, "AGWPE").await?;
            }
        })
    }

    fn link_layer(
        &self,
        now: Instant,
        settings: &TncSettings,
        monitor: bool,
    ) -> Box<dyn LinkLayer> {
        let TncSettings { call, radio, agw_login: login, .. } = settings.clone();
        Box::new(Agwpe::new(now, &Settings { call, port: self.radio_port, login, radio, monitor }))
    }
}

impl fmt::Display for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "agw://{}{}", self.server, spelling::show_radio_port('?', self.radio_port))
    }
}

impl Framing for Decoder {
    async fn encode(&mut self, packet: Packet) -> io::Result<Vec<u8>> {
        let Packet::Agwpe(message) = packet else { return Ok(Vec::new()) };
        Ok(message.encode())
    }

    fn decode(&mut self, bytes: &[u8]) -> io::Result<Vec<TncEvent>> {
        let messages = self.push(bytes).map_err(|_| io::Error::other("it does not speak AGWPE"))?;
        Ok(messages.into_iter().map(Packet::Agwpe).map(TncEvent::Received).collect())
    }

    /// A server ignores half a message.
    fn rest_of_packet(_unwritten: &[u8]) -> &[u8] {
        &[]
    }
}
