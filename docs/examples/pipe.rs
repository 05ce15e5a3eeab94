//! Joins standard input and output to an AX.25 link, until either of them ends.
//!
//!     cargo run --example pipe -- kiss://127.0.0.1:8001 N0CALL N0BBS N0DIG   # calls N0BBS via N0DIG
//!     cargo run --example pipe -- kiss://127.0.0.1:8001 N0CALL               # waits for a call

use std::{env, error::Error, process};

use hashbin::{Callsign, Endpoint};
use tokio::io::{self, AsyncWriteExt};

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let outcome = run().await.inspect_err(|error| eprintln!("{error}"));
    // Returning would wait for the thread that reads standard input.
    process::exit(outcome.is_err().into());
}

async fn run() -> Result<(), Box<dyn Error>> {
    let [tnc, call, route @ ..] = &env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: pipe TNC CALL [STATION [DIGIPEATER...]]".into());
    };
    let route = route.iter().map(|it| it.parse()).collect::<Result<Vec<Callsign>, _>>()?;
    let endpoint = Endpoint::open_at(tnc, call.parse()?).await?;
    let outcome = talk(&endpoint, &route).await;
    endpoint.close().await?;
    Ok(outcome?)
}

async fn talk(endpoint: &Endpoint, route: &[Callsign]) -> io::Result<()> {
    let link = match route {
        [station, via @ ..] => endpoint.connect_via(*station, via).await?,
        [] => {
            eprintln!("waiting for a call");
            endpoint.accept().await?
        }
    };
    endpoint.refuse_calls();
    eprintln!("connected to {}", link.peer());

    let (mut incoming, mut outgoing) = io::split(link);
    let send = async {
        io::copy(&mut io::stdin(), &mut outgoing).await?;
        // Waits until the last byte is acknowledged, and then disconnects.
        outgoing.shutdown().await
    };
    let mut receive = Box::pin(async { io::copy(&mut incoming, &mut io::stdout()).await });
    tokio::select! {
        sent = send => { sent?; receive.await.map(drop) }
        received = &mut receive => received.and(outgoing.flush().await),
    }
}
