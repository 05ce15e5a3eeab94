//! The shell completions and the man page.

use std::io;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::{
    Man,
    roff::{Roff, roman},
};

use super::{
    args::Cli,
    fault::{Exit, Fault},
    output::print_result,
};

pub fn completions(shell: Shell) -> Result<(), Fault> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "hashbin", &mut script);
    print_result(String::from_utf8_lossy(&script))
}

/// Prints one page with a section for each command.
pub fn man_page() -> Result<(), Fault> {
    let page = render().map_err(|error| Fault::new(Exit::Failed, error))?;
    print_result(page)
}

fn render() -> io::Result<String> {
    let command = Cli::command();
    let mut page = Vec::new();
    let top = Man::new(command.clone());
    top.render_title(&mut page)?;
    top.render_name_section(&mut page)?;
    top.render_synopsis_section(&mut page)?;
    top.render_options_section(&mut page)?;
    let mut page = String::from_utf8_lossy(&page).into_owned();
    page += &verbatim("EXAMPLES AND EXIT CODES", command.get_after_help());
    for subcommand in command.get_subcommands() {
        let name = format!("hashbin {}", subcommand.get_name());
        let help = subcommand.clone().bin_name(&name).term_width(72).render_long_help();
        page += &verbatim(&name.to_uppercase(), Some(&help));
    }
    Ok(page)
}

fn verbatim(title: &str, text: Option<&clap::builder::StyledStr>) -> String {
    let mut section = Roff::new();
    section.control("SH", [title]).control("nf", []);
    for line in text.map(ToString::to_string).unwrap_or_default().lines() {
        section.text([roman(line)]);
    }
    section.control("fi", []).to_roff()
}
