//! Stations behind TNCs that have the limits and the faults of real ones.

use super::*;
use crate::{
    link::Packet,
    transfer::testing::noise,
    wire::frame::{Body, Header, Modulus, Role, Unnumbered},
};

pub const SERIAL: &str = "[station]\ntnc = 'kiss:/dev/ttyUSB0'\n";
pub const TCP: &str = "";

const PERFECT: Model = Model {
    buffer: None,
    streams: true,
    longest_burst: None,
    longest_frame: None,
    damages_modulo_128: false,
    doubles: false,
    loss: 0.0,
    valley: None,
};
pub const NINO_TNC: Model = Model { buffer: Some((3, 2100)), ..PERFECT };
pub const TH_D75: Model = Model { buffer: Some((0, 4096)), ..PERFECT };
pub const TWO_FRAMES: Model = Model { buffer: Some((2, 0)), ..PERFECT };
pub const WATCHDOG: Model = Model { longest_burst: Some(6), ..PERFECT };
pub const QT_SOUND_MODEM: Model = Model { longest_frame: Some(349), ..PERFECT };
pub const IL2P: Model = Model { damages_modulo_128: true, ..QT_SOUND_MODEM };
pub const DOUBLING: Model = Model { doubles: true, ..PERFECT };

pub fn notices<'a>(events: impl IntoIterator<Item = &'a Event>) -> Vec<String> {
    let notice =
        |event: &Event| if let Event::Notice(it) = event { Some(it.clone()) } else { None };
    events.into_iter().filter_map(notice).collect()
}

impl World {
    pub(super) fn with_tncs(self, model: Model) -> Self {
        self.with_tnc(CLIENT, model).with_tnc(SERVER, model)
    }

    /// Makes these requests, which must succeed at the first attempt. Returns what was reported.
    pub(super) async fn succeed(&self, config: &Config, requests: Vec<Request>) -> Vec<Event> {
        let mut trace = super::faults::Trace::new();
        let outcome = self.visit(config, requests, 0, |event, _| trace.push(event)).await;
        assert!(outcome.is_success(), "{outcome:#?}");
        trace.events()
    }

    /// Sends `file` and fetches it back, on one link.
    pub(super) async fn exchange(&self, config: &Config, file: &[u8]) -> Vec<Event> {
        self.write(SERVER, "down", file);
        let up = send(self.write(CLIENT, "up", file), by(Protocol::Bin));
        let events = self.succeed(config, vec![up, fetch("down", by(Protocol::Bin))]).await;
        assert!(self.read(SERVER, "incoming/up").unwrap() == file);
        assert!(self.read(CLIENT, "down").unwrap() == file);
        events
    }
}

#[test]
fn a_serial_tnc_is_fed_so_that_it_neither_overflows_nor_runs_empty() {
    for baud in [1200, 9600] {
        let usage = |model, toml: &str| {
            in_virtual_time(async {
                let world = World::new(baud, Conditions::default(), 1).with_tncs(model);
                let _server = world.serve(&format!("{toml}{WRITABLE}"));
                world.exchange(&world.config(CLIENT, toml), &noise(30_000, 1)).await;
                world.channel.usage()
            })
        };
        let unlimited = usage(PERFECT, TCP);
        let small = Model { buffer: Some((0, 1000)), ..PERFECT };
        for (model, toml) in
            [(NINO_TNC, SERIAL), (TH_D75, SERIAL), (small, "[station]\ntnc_buffer = 600\n")]
        {
            // Two frames in the TNC are too few to ride out its choice of slots at 9600 bit/s.
            if baud == 1200 || toml == SERIAL {
                let fed = usage(model, toml);
                assert_eq!(fed.frames_dropped, 0, "{baud} {model:?}");
                assert!(fed.key_ups <= unlimited.key_ups + 2, "{baud} {model:?}: {fed:?}");
            }
        }
    }
}

#[test]
fn a_file_of_bytes_that_kiss_escapes_crosses_qtsoundmodem() {
    in_virtual_time(async {
        let world = World::clean().with_tncs(QT_SOUND_MODEM);
        let plain = format!("{WRITABLE}extension = false");
        let _server = world.serve(&plain);
        let escaped =
            |(at, byte): (usize, u8)| if usize::from(byte) < at / 20 { 0xC0 } else { byte };
        let file: Vec<_> = noise(6000, 1).into_iter().enumerate().map(escaped).collect();
        world.exchange(&world.config(CLIENT, &plain), &file).await;
        assert_eq!(world.channel.usage().frames_dropped, 0);
    });
}

#[test]
fn the_longest_frames_stay_within_what_dire_wolf_takes() {
    in_virtual_time(async {
        let dire_wolf = Model { longest_frame: Some(2046), ..PERFECT };
        let world = World::new(9600, Conditions::default(), 1).with_tncs(dire_wolf);
        let toml = format!("[station]\nmax_frame = 2048\n{WRITABLE}extension = false");
        let _server = world.serve(&toml);
        let file = [noise(20_000, 1), vec![0xDB; 5000]].concat();
        let events = world.exchange(&world.config(CLIENT, &toml), &file).await;
        assert!(
            events.iter().any(|it| matches!(it, Event::Frame { bytes, .. } if bytes.len() > 1900))
        );
        assert_eq!(world.channel.usage().frames_dropped, 0);
    });
}

#[test]
fn a_link_survives_il2p_and_the_next_one_is_at_modulo_8() {
    in_virtual_time(async {
        let world = World::clean().with_tncs(IL2P);
        let _server = world.serve(WRITABLE);
        let config = world.config(CLIENT, "");
        let told = notices(&world.exchange(&config, &noise(9000, 1)).await);
        assert!(matches!(&told[..], [notice] if notice.contains("ax25 = \"2.0\"")), "{told:?}");
        let events = world.succeed(&config, vec![fetch("down", by(Protocol::Bin))]).await;
        assert_eq!(super::channels::requests(&events), ["SABME", "SABM"]);
    });
}

#[test]
fn a_transfer_whose_numbers_the_peer_rejects_goes_on_at_modulo_8() {
    in_virtual_time(async {
        let world = World::clean();
        let server = world.serve(WRITABLE);
        let rejection = async {
            let bad_number = Body::unnumbered(Unnumbered::Frmr, false, vec![0, 0x20, 0, 0, 0x08]);
            let header = Header::new(call(SERVER), call(CLIENT), &[], Role::Response);
            let frame = Packet::Frame(header.encode(bad_number.encode(Modulus::Extended)));
            let is_closed = |event: &Event| matches!(event, Event::Closed { .. });
            sleep(Duration::from_secs(20)).await;
            // It has to find a gap between the bursts, and may collide there.
            while !server.events.lock().unwrap().iter().any(is_closed) {
                world.channel.tnc().send(frame.clone());
                sleep(Duration::from_secs(40)).await;
            }
        };
        let (config, file) = (world.config(CLIENT, ""), noise(9000, 1));
        let (events, ()) = tokio::join!(world.exchange(&config, &file), rejection);
        assert_eq!(
            super::channels::requests(&events).last(),
            Some(&"SABM"),
            "{:?}",
            notices(&events)
        );
    });
}
