//! A KISS server whose clients all hear each other, and on which a test can play a station.

use std::{
    io::{BufRead, BufReader, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        mpsc::{self, Receiver},
    },
    thread,
};

use crate::program::TIMEOUT;

// Control fields, with the poll or final bit set.
pub const SABM: u8 = 0x3f;
pub const SABME: u8 = 0x7f;
pub const UA: u8 = 0x73;
#[cfg(unix)]
pub const DISC: u8 = 0x53;
pub const DM: u8 = 0x1f;

const FEND: u8 = 0xc0;

/// A frame as KISS carries it: a command byte and then, still escaped, AX.25.
#[derive(Debug, Clone)]
pub struct Frame(pub Vec<u8>);

impl Frame {
    /// `rest` starts with the control field. The callsigns have no SSID.
    pub fn new(from: &str, to: &str, is_command: bool, rest: &[u8]) -> Self {
        let [to_flags, from_flags] = if is_command { [0xe0, 0x61] } else { [0x60, 0xe1] };
        Self([&[0], &address(to)[..], &[to_flags], &address(from), &[from_flags], rest].concat())
    }

    pub fn is_for(&self, call: &str) -> bool {
        self.0.get(1..7) == Some(&address(call))
    }

    pub fn control(&self) -> u8 {
        self.0[15]
    }

    pub fn find(&self, bytes: &[u8]) -> Option<usize> {
        self.0.windows(bytes.len()).position(|window| window == bytes)
    }
}

fn address(call: &str) -> Vec<u8> {
    format!("{call:6}").bytes().map(|letter| letter << 1).collect()
}

type Clients = Arc<Mutex<Vec<TcpStream>>>;

pub struct Channel {
    pub address: SocketAddr,
    clients: Clients,
    heard: Receiver<Frame>,
}

impl Channel {
    pub fn new() -> Self {
        Self::with(Some)
    }

    /// A channel that carries whatever `meddle` makes of each frame.
    pub fn with(meddle: impl FnMut(Frame) -> Option<Frame> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (sender, heard) = mpsc::channel();
        let channel =
            Self { address: listener.local_addr().unwrap(), clients: Clients::default(), heard };
        let (clients, meddle) = (channel.clients.clone(), Arc::new(Mutex::new(meddle)));
        thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let _ = client.set_nodelay(true);
                clients.lock().unwrap().push(client.try_clone().unwrap());
                let (clients, meddle, sender) = (clients.clone(), meddle.clone(), sender.clone());
                thread::spawn(move || {
                    let frames = BufReader::new(client).split(FEND).map_while(Result::ok);
                    let frames = frames.filter(|bytes| !bytes.is_empty()).map(Frame);
                    for frame in frames.filter_map(|frame| meddle.lock().unwrap()(frame)) {
                        broadcast(&clients, &frame);
                        let _ = sender.send(frame);
                    }
                });
            }
        });
        channel
    }

    /// Transmits, once there is somebody to hear it.
    pub fn send(&self, frame: Frame) {
        while self.clients.lock().unwrap().is_empty() {
            thread::yield_now();
        }
        broadcast(&self.clients, &frame);
    }

    #[track_caller]
    pub fn expect(&self, is_wanted: impl Fn(&Frame) -> bool) -> Frame {
        let mut frames = std::iter::from_fn(|| self.heard.recv_timeout(TIMEOUT).ok());
        frames.find(is_wanted).expect("the frame never came")
    }

    /// Calls N0SERV as `call`, and returns the answer: UA or DM.
    pub fn call(&self, call: &str) -> u8 {
        self.send(Frame::new(call, "N0SERV", true, &[SABM]));
        self.expect(|frame| frame.is_for(call)).control()
    }

    /// Sends N0SERV the link's I frame `number`, which must need no KISS escapes.
    pub fn say(&self, call: &str, number: u8, text: impl AsRef<[u8]>) {
        self.send(Frame::new(
            call,
            "N0SERV",
            true,
            &[&[number << 1, 0xf0], text.as_ref()].concat(),
        ));
    }
}

/// The sender hears it too, and ignores it as it would a digipeater's copy.
fn broadcast(clients: &Clients, frame: &Frame) {
    let bytes = [&[FEND], &frame.0[..], &[FEND]].concat();
    clients.lock().unwrap().retain_mut(|client| client.write_all(&bytes).is_ok());
}
