//! `get`: fetches files by name.

use super::{
    batch,
    fault::Fault,
    options::Globals,
    signals,
    transfer_options::{How, Storing, check_distinct, one_line},
};
use crate::{
    callsign::Callsign,
    session::{Request, is_pattern},
    store,
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The station to call
    dest: Callsign,
    /// The files to fetch, folders of a hashbin, or patterns with * and ? in quotes; each is stored under the last part of its name
    #[arg(required = true, value_name = "NAME", value_parser = one_line)]
    names: Vec<String>,
    #[command(flatten)]
    how: How,
    #[command(flatten)]
    storing: Storing,
}

pub async fn run(globals: &Globals, args: Args) -> Result<(), Fault> {
    let config = batch::settings(globals, Some(args.dest))?;
    if args.storing.size.is_some()
        && (args.names.len() > 1 || args.names.iter().any(|name| is_pattern(name)))
    {
        return Err(Fault::usage("--size fits only one file: fetch them one at a time"));
    } else if args.names.iter().any(|name| name.trim().is_empty()) {
        return Err(Fault::usage("a NAME is empty: to take whatever is offered, use `receive`"));
    } else if args.storing.overwrite {
        let stored_as = |name: &String| store::name_key(&store::safe_name(name.as_bytes(), name));
        check_distinct(args.names.iter().map(|name| (name.clone(), stored_as(name))))?;
    }
    store::check_writable(&config.station.dir).map_err(Fault::usage)?;
    let options = args.how.options(&args.storing);
    let request = |name: String| match is_pattern(&name) && options.commands.is_none() {
        true => Request::List { pattern: name, fetch: Some(options.clone()) },
        false => Request::Fetch { name: Some(name), options: options.clone() },
    };
    let requests = args.names.into_iter().map(request).collect();
    batch::run(globals, &config, args.how.batch(Some(args.dest), requests), signals::interrupts())
        .await
}
