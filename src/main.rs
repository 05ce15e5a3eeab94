//! The `hashbin` command.

fn main() -> std::process::ExitCode {
    hashbin::run_command_line()
}
