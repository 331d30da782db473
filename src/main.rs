//! The `gne-robust` command.

mod allocator;

#[global_allocator]
static ALLOCATOR: allocator::Refusing = allocator::Refusing;

fn main() -> std::process::ExitCode {
    gne_robust::run_command_line()
}
