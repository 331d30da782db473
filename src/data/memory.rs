//! The memory that this process may use.

use crate::text::significant;

/// Numbers that any machine holds, so that asking the system is not worth it.
const ALWAYS_FIT: f64 = 1e6;

/// The bytes that this process may use: the least of the machine's, its container's and its own
/// limit.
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
    (numbers > ALWAYS_FIT && 8.0 * numbers > memory()).then(|| {
        format!(
            "this needs about {} GiB of memory, and the limit here is {} GiB; make it smaller, \
             or use a larger machine",
            gibibytes(8.0 * numbers),
            gibibytes(memory())
        )
    })
}
