//! The memory that this process may use.

use crate::text::significant;
use std::path::Path;

/// This many numbers fit on any machine, so the system is not asked.
const ALWAYS_FIT: f64 = 1e6;

/// The number after `label` on the first line that starts with it.
fn number_in(path: &Path, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The limits of the process's control groups and of all their parents. Slurm sets a job's limit on
/// a parent. A container may show its own group as the root.
fn group_limits(root: &Path) -> Vec<f64> {
    let groups = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let group_with = |controller: &str| {
        let found = groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            let has_it = controllers.split(',').any(|own| own == controller);
            has_it.then_some(group)
        });
        Path::new(found.unwrap_or_default().trim_start_matches('/'))
    };
    // Version 2 has one hierarchy, which names no controller. Version 1 has one for each.
    let versions = [("", "memory.max"), ("memory", "memory.limit_in_bytes")];
    let mut limits = Vec::new();
    for (controller, file) in versions {
        let hierarchy = root.join("sys/fs/cgroup").join(controller);
        for group in group_with(controller).ancestors() {
            limits.extend(number_in(&hierarchy.join(group).join(file), ""));
        }
    }
    limits
}

fn memory_under(root: &Path) -> f64 {
    let own_limits = root.join("proc/self/limits");
    let kibibytes = number_in(&root.join("proc/meminfo"), "MemTotal:");
    let limits = [
        kibibytes.map(|kibibytes| 1024.0 * kibibytes),
        number_in(&own_limits, "Max address space"),
        number_in(&own_limits, "Max data size"),
    ];
    limits
        .into_iter()
        .flatten()
        .chain(group_limits(root))
        .fold(f64::INFINITY, f64::min)
}

/// The bytes that this process may use: the least of the machine's, its control groups' and its own
/// limits.
pub fn memory() -> f64 {
    memory_under(Path::new("/"))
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

#[cfg(test)]
mod tests {
    use super::*;

    fn memory_with(files: &[(&str, &str)]) -> f64 {
        let root = tempfile::tempdir().unwrap();
        let machine = [("proc/meminfo", "MemTotal:  1000 kB\n")];
        for (name, text) in files.iter().chain(&machine) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        memory_under(root.path())
    }

    #[test]
    fn the_least_limit_of_the_own_group_and_its_parents_counts() {
        assert_eq!(memory_with(&[]), 1_024_000.0);
        let second_version = [
            ("proc/self/cgroup", "0::/slurm/job_7/step_0\n"),
            ("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "5000\n"),
            ("sys/fs/cgroup/slurm/job_8/memory.max", "10\n"),
            ("sys/fs/cgroup/slurm/memory.max", "9000\n"),
        ];
        assert_eq!(memory_with(&second_version), 5000.0);
        let first_version = [
            (
                "proc/self/cgroup",
                "5:cpu:/other\n4:memory,hugetlb:/slurm/job_7\n",
            ),
            (
                "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes",
                "6000\n",
            ),
            ("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "10\n"),
        ];
        assert_eq!(memory_with(&first_version), 6000.0);
        let container = [
            ("proc/self/cgroup", "0::/docker/abc\n"),
            ("sys/fs/cgroup/memory.max", "7000\n"),
        ];
        assert_eq!(memory_with(&container), 7000.0);
    }
}
