//! The commands and options, from which the help, the man page and the completions are made.

use clap::{Parser, Subcommand};

use super::{
    broadcast, console, demo, get, listen, ls, monitor,
    options::{Globals, Uploads},
    receive, send, sevenplus,
};

/// A packet-radio terminal and file station
#[derive(Debug, Parser)]
#[command(
    name = "hashbin",
    version,
    after_help = "Examples:\n  hashbin demo\n  hashbin --call N0CALL get N0BBS news.txt\n\n\
                  Exit codes:\n  0 done, 1 a transfer failed or was refused, 2 usage or config, \
                  3 no TNC or no link"
)]
pub struct Cli {
    #[command(flatten)]
    pub globals: Globals,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Watch two stations move a file over a simulated channel; needs no radio
    #[command(
        after_help = "Examples:\n  hashbin demo\n  hashbin demo photo.jpg\n  hashbin demo --console\n  hashbin demo --broadcast"
    )]
    Demo(demo::Args),
    /// Connect, send files or folders, and disconnect
    #[command(
        after_help = "Example:\n  hashbin --call N0CALL send N0CALL-2 forms photo.jpg --fit 20kB\n  uptime | hashbin --call N0CALL send N0CALL-2 - --name uptime.txt"
    )]
    Send(send::Args),
    /// Connect, fetch files, and disconnect
    #[command(after_help = "Example:\n  hashbin --call N0CALL get N0BBS news.txt --via N0DIGI")]
    Get(get::Args),
    /// Connect, list the station's files, and disconnect
    #[command(after_help = "Example:\n  hashbin --call N0CALL ls N0BBS '*.txt'")]
    Ls(ls::Args),
    /// Call a station or wait for one call, and take every file that it offers
    #[command(after_help = "Example:\n  hashbin --call N0CALL receive N0BBS --command 'R 1234'")]
    Receive(receive::Args),
    /// Send files to every station in range at once, without a link
    #[command(
        after_help = "Examples:\n  hashbin --call N0CALL broadcast bulletin.txt\n  hashbin --call N0CALL broadcast bulletin.txt --to N0CALL-1,N0CALL-2"
    )]
    Broadcast(broadcast::Args),
    /// Store the files that others broadcast; transmits only when a sender asks for our callsign
    #[command(after_help = "Example:\n  hashbin --call N0CALL-1 --dir bulletins listen")]
    Listen(listen::Args),
    /// Run an unattended file station; uploads land in DIR/incoming
    #[command(after_help = "Example:\n  hashbin --call N0CALL-2 --dir /srv/packet serve")]
    Serve(Uploads),
    /// Show what the running serve or console is doing
    #[command(after_help = "Example:\n  hashbin --call N0CALL-2 status")]
    Status,
    /// Show the frames on the channel and the stations heard; never transmits
    #[command(after_help = "Example:\n  hashbin monitor --filter N0BBS --pcap bbs.pcap")]
    Monitor(monitor::Args),
    /// The interactive terminal: tabs, monitor, chat and transfers
    #[command(after_help = "Examples:\n  hashbin console\n  hashbin console N0BBS --via N0DIGI")]
    Console(console::Args),
    /// Turn a file into text for BBS mail, and back; touches no TNC
    #[command(
        name = "7plus",
        after_help = "Examples:\n  hashbin 7plus encode photo.jpg\n  hashbin 7plus decode photo.p01 photo.p02"
    )]
    SevenPlus(sevenplus::Args),
    /// Read the config and print the settings in force, and who may read and upload; touches no TNC
    #[command(after_help = "Example:\n  hashbin check --config callsigns.toml")]
    Check(Uploads),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  hashbin completions bash > ~/.bash_completion")]
    Completions {
        /// The shell to print it for
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  hashbin man > hashbin.1")]
    Man,
}
