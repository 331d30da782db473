//! The `gne-robust` command.

fn main() -> std::process::ExitCode {
    gne_robust::run_command_line()
}
