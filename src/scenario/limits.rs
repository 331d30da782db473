//! The largest inputs that are accepted, and the memory of the machine.

use crate::text::significant;

pub const AGENTS: u64 = 100_000_000;
/// Entries in one decision of an aggregative game.
pub const DIMENSION: u64 = 4096;
/// Entries of x in a quadratic game, and under an uncertain joint constraint.
pub const DENSE_ENTRIES: u64 = 20_000;
pub const FORMULA_VARIABLES: usize = 1000;
pub const SAMPLES: u64 = 10_000_000_000;
/// Rows in one constraint block.
pub const ROWS: usize = 100_000;
/// The facets of an uncertain block take a time cubic in its rows.
pub const UNCERTAIN_ROWS: usize = 4096;
/// So do the joint rows of an aggregative game, since each has a price of its own.
pub const PRICED_ROWS: usize = 512;
pub const SCENARIO_BYTES: u64 = 16 << 20;
pub const LINE_BYTES: usize = 16 << 20;
/// Random normals above this size are drawn or read again for each pass.
pub const CACHED_BYTES: f64 = (1u64 << 31) as f64;
/// A bound of this size or more means no bound.
pub const NO_BOUND: f64 = 1e20;

/// The bytes that this process may use: the least of the machine's, its container's and its own limit.
pub fn memory() -> f64 {
    let number = |path: &str, label: &str| -> Option<f64> {
        std::fs::read_to_string(path)
            .ok()?
            .lines()
            .find_map(|line| {
                line.strip_prefix(label)?
                    .split_whitespace()
                    .next()?
                    .parse()
                    .ok()
            })
    };
    let limits = [
        number("/proc/meminfo", "MemTotal:").map(|kibibytes| 1024.0 * kibibytes),
        number("/sys/fs/cgroup/memory.max", ""),
        number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        number("/proc/self/limits", "Max address space"),
        number("/proc/self/limits", "Max data size"),
    ];
    limits.into_iter().flatten().fold(f64::INFINITY, f64::min)
}

/// Why `numbers` floats cannot be held, if they cannot.
pub fn beyond_memory(numbers: f64) -> Option<String> {
    let gibibytes = |bytes: f64| significant(bytes / (1u64 << 30) as f64, 3);
    // Asking the system is not worth it for what any machine holds.
    (numbers > 1e6 && 8.0 * numbers > memory()).then(|| {
        format!(
            "this needs about {} GiB of memory, and the limit here is {} GiB; make it smaller, or use a larger machine",
            gibibytes(8.0 * numbers),
            gibibytes(memory())
        )
    })
}
