//! Uses every public item of release 266a24b, with its signature and its traits.

use std::{
    fmt::{Debug, Display},
    hash::Hash,
    panic::{RefUnwindSafe, UnwindSafe},
    path::{Path, PathBuf},
    process::ExitCode,
    str::FromStr,
    time::Duration,
};

use hashbin::{
    BPlusError, BPlusTransport, Callsign, CallsignError, Client, Config, ConfigError, Error,
    Protocol, Transferred,
};

/// Compiles only if each type has all of the traits, and those that the compiler adds.
macro_rules! implements {
    ($($name:ty),+: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+ + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
        $(check::<$name>();)+
    }};
}

fn main() {
    implements!(Callsign: Copy + Ord + Hash + Debug + Display + FromStr<Err = CallsignError>);
    implements!(Config: Clone + PartialEq + Default + Debug + FromStr<Err = ConfigError>);
    implements!(Protocol: Copy + Eq + Default + Debug + Display + clap::ValueEnum);
    implements!(Client: Clone + Debug);
    implements!(Transferred: Clone + Eq + Debug);
    implements!(BPlusTransport: Debug);
    implements!(CallsignError, ConfigError, Error, BPlusError: Clone + Eq + std::error::Error);
    let _: fn() -> ExitCode = hashbin::run_command_line;

    settings();
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(client());
    transport();
}

fn settings() {
    let call: Callsign = "n0call-7".parse().unwrap();
    let parts: (&str, u8) = (call.base(), call.ssid());
    assert_eq!(parts, ("N0CALL", 7));
    assert_eq!(call.to_string(), "N0CALL-7");
    assert!("N0CALL-16".parse::<Callsign>().is_err());

    let _: Result<Config, ConfigError> = Config::load(Path::new("missing.toml"));
    assert!(Config::load("missing.toml").is_err());
    assert_eq!("".parse(), Ok(Config::default()));

    use Protocol::{BPlus, Bin, Xmodem, Xmodem1k, Yapp};
    let names = [Bin, BPlus, Xmodem, Xmodem1k, Yapp].map(|protocol| protocol.to_string());
    assert_eq!(names, ["bin", "bplus", "xmodem", "xmodem-1k", "yapp"]);
    assert_eq!(Protocol::default(), Bin);
}

async fn client() {
    fn spawnable<F: Future<Output = Result<Transferred, Error>> + Send>(future: F) -> F {
        future
    }
    let new: fn(Config, Callsign) -> Client = Client::new;
    let protocol: fn(Client, Protocol) -> Client = Client::protocol;
    let retries: fn(Client, u32) -> Client = Client::retries;
    let client = new(Config::default(), "N0BBS".parse().unwrap());
    let client = retries(protocol(client, Protocol::Yapp), 1);

    assert_eq!(spawnable(client.get("news.txt")).await, Err(Error::NoCallsign));
    assert!(matches!(spawnable(client.send("missing")).await, Err(Error::Transfer(_))));
    assert!(client.send(PathBuf::from("missing")).await.is_err());
    let _: [fn(String) -> Error; 2] = [Error::NoLink, Error::Transfer];
    let _ = |file: Transferred| -> (PathBuf, u64, bool) { (file.path, file.size, file.verified) };
}

fn transport() {
    type Transport = BPlusTransport;
    let ends: [fn(u32, Duration) -> Transport; 2] = [Transport::initiator, Transport::responder];
    let _: fn(&mut Transport, &[u8]) -> Result<(), BPlusError> = Transport::send;
    let _: fn(&mut Transport, &[u8]) -> Vec<Vec<u8>> = Transport::handle_input;
    let _: fn(&mut Transport) -> Option<Vec<u8>> = Transport::poll_output;
    let _: fn(&Transport) -> Option<Duration> = Transport::timeout;
    let _: [fn(&mut Transport); 2] = [Transport::handle_timeout, Transport::close];
    let _: fn(&Transport) -> bool = Transport::is_flushed;
    let _: fn(&Transport) -> Option<&BPlusError> = Transport::ended;
    let _: [fn(String) -> BPlusError; 2] = [BPlusError::ClosedByPeer, BPlusError::Failed];
    const _: () = assert!(Transport::MAX_MESSAGE >= 1_usize << 20);

    let [mut host, mut terminal] = ends.map(|end| end(1200, Duration::from_secs(60)));
    assert_eq!(host.send(&vec![0; Transport::MAX_MESSAGE + 1]), Err(BPlusError::TooLong));
    host.send(b"73").unwrap();
    let mut heard = Vec::new();
    for _ in 0..20 {
        heard.extend(terminal.handle_input(&host.poll_output().unwrap_or_default()));
        host.handle_input(&terminal.poll_output().unwrap_or_default());
    }
    assert_eq!(heard, [b"73"]);
    assert!(host.is_flushed());
    host.close();
    assert_eq!(host.ended(), Some(&BPlusError::Closed));
}
