//! The `gne-robust` command.

mod allocator;

#[global_allocator]
static ALLOCATOR: allocator::Refusing = allocator::Refusing;

fn main() -> std::process::ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::fit_arenas_to_the_limit();
    gne_robust::run_command_line()
}
