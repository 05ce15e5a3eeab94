//! `status`: what the running station is doing.

use serde_json::{Value, json};

use super::{
    fault::{Exit, Fault},
    json,
    options::Globals,
    output, report,
};
use crate::{
    attach::{self, Description, Place},
    text::{self, printable},
};

pub async fn run(globals: &Globals) -> Result<(), Fault> {
    let station = globals.config()?.station;
    let places = Place::all(&station);
    if places.is_empty() {
        let call = station.call.map(|call| format!(" as {call}")).unwrap_or_default();
        let message = format!(
            "no station is running{call} on {}; `serve` and `console` start one",
            station.tnc
        );
        return Err(Fault::new(Exit::NoLink, message));
    }
    for place in places {
        let running = attach::describe(&place).await.map_err(|it| Fault::new(Exit::NoLink, it))?;
        match globals.json {
            true => output::out(json::line("status", fields(&running))),
            false => {
                lines(&running).iter().for_each(|line| output::out(printable(line.as_bytes())))
            }
        }
    }
    Ok(())
}

fn lines(running: &Description) -> Vec<String> {
    let Description { owner, tnc_fault, links, guests, .. } = running;
    let mut lines = vec![format!("{} is run by {}", owner.call, running.name())];
    lines.push(format!(
        "TNC: {}, {}",
        owner.tnc,
        tnc_fault.as_ref().map_or("ready".into(), |it| format!("not ready: {it}"))
    ));
    lines.extend(owner.served.iter().map(|dir| format!("Serving: {dir}")));
    lines.extend((*guests > 0).then(|| format!("Attached commands: {guests}")));
    lines.push(if links.is_empty() { "Links: none" } else { "Links:" }.into());
    for link in links {
        let state = match (link.is_connected, link.incoming) {
            (false, _) => "being called",
            (true, true) => "has called us",
            (true, false) => "called by us",
        };
        let transfer = link.transfer.as_ref().map(|(info, done)| {
            let size =
                info.size.map_or("so far".into(), |size| format!("of {}", text::bytes(size)));
            format!(
                "; {}, {} {size}",
                report::doing(link.peer, info, ["sending", "receiving"]),
                text::bytes(*done)
            )
        });
        lines.push(format!(
            "  {:9} {state}{}",
            link.peer.to_string(),
            transfer.unwrap_or_default()
        ));
    }
    lines
}

fn fields(Description { owner, process, tnc_fault, links, guests }: &Description) -> Value {
    let links = links.iter().map(|link| {
        let transfer = link.transfer.as_ref().map(|(info, done)| {
            let mut fields = json::transfer(link.peer, info);
            fields["done"] = (*done).into();
            fields
        });
        json!({
            "peer": link.peer.to_string(),
            "incoming": link.incoming,
            "connected": link.is_connected,
            "transfer": transfer,
        })
    });
    json!({
        "call": owner.call.to_string(),
        "command": owner.command,
        "pid": process,
        "tnc": owner.tnc,
        "tnc_up": tnc_fault.is_none(),
        "dir": owner.served,
        "attached": guests,
        "links": links.collect::<Vec<_>>(),
    })
}
