//! Fetches one file with the library.
//!
//!     cargo run --example fetch -- callsigns.toml N0BBS news.txt

use std::{env, error::Error, process::ExitCode};

use hashbin::{Client, Config};

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    fetch().await.map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

async fn fetch() -> Result<(), Box<dyn Error>> {
    let [config, station, name] = &env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: fetch CONFIG STATION NAME".into());
    };
    let client = Client::new(Config::load(config)?, station.parse()?).retries(2);
    let file = client.get(name).await?;
    println!("{} bytes are in {}", file.size, file.path.display());
    Ok(())
}
