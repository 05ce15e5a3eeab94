//! `check`: the settings in force.

use super::{
    fault::Fault,
    options::{Globals, Uploads},
    output::print_result,
};

pub fn run(globals: &Globals, uploads: &Uploads) -> Result<(), Fault> {
    let config = uploads.apply(globals.config()?);
    print_result(match globals.json {
        true => config.describe_json().to_string(),
        false => config.describe_text().trim_end().to_owned(),
    })
}
