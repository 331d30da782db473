//! The `gne-robust` command.

use gne_robust::binding::allocator::Refusing;

#[global_allocator]
static ALLOCATOR: Refusing = Refusing;

fn main() -> std::process::ExitCode {
    gne_robust::run_command_line()
}
