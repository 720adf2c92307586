//! Finds out whether the process can take more memory.

use std::fs::read_to_string;
use std::hint::black_box;

/// The memory that stays free for the rest of the process.
const SPARE_MEMORY: usize = 16 << 20;
/// The most address space that stays free. glibc needs 128 MiB of it to extend a thread's heap.
const MAX_SPARE_ADDRESSES: usize = 160 << 20;

/// For each version of Linux's control groups: the limit's file, the file of statistics, and the
/// statistic for memory that cannot be reclaimed. A container sees its own group at these paths.
const CONTROL_GROUPS: [[&str; 3]; 2] = [
    ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"],
    [
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        "/sys/fs/cgroup/memory/memory.stat",
        "total_rss",
    ],
];

/// Whether an answer can grow by `bytes` to a size of `total`.
#[cold]
pub(super) fn has_room(bytes: usize, total: usize) -> bool {
    // The trial allocation is never touched, so it costs only a system call or two.
    let mut trial = Vec::<u8>::new();
    let addresses = bytes.saturating_add(total.min(MAX_SPARE_ADDRESSES));
    let has_addresses = trial.try_reserve_exact(addresses).is_ok();
    black_box(trial);
    let needed = bytes.saturating_add(SPARE_MEMORY) as u64;
    has_addresses && free_bytes().is_none_or(|free| free >= needed)
}

/// The memory that is left in the machine and in the container. Linux grants allocations beyond
/// it, and kills the process that uses them.
fn free_bytes() -> Option<u64> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    let in_machine = read_to_string("/proc/meminfo").ok().and_then(|text| {
        Some((statistic(&text, "MemAvailable:")? + statistic(&text, "SwapFree:")?) * 1024)
    });
    let in_container = CONTROL_GROUPS.iter().find_map(|[limit, statistics, used]| {
        let limit: u64 = read_to_string(limit).ok()?.trim().parse().ok()?;
        Some(limit.saturating_sub(statistic(&read_to_string(statistics).ok()?, used)?))
    });
    in_machine.into_iter().chain(in_container).min()
}

/// The number that follows the word `name`.
fn statistic(text: &str, name: &str) -> Option<u64> {
    text.split_whitespace().skip_while(|word| *word != name).nth(1)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_statistic_is_found_by_its_whole_name() {
        assert_eq!(statistic("anon_thp 1\ninactive_anon 2\nanon 3\n", "anon"), Some(3));
        assert_eq!(statistic("SwapFree:   12 kB\n", "MemAvailable:"), None);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn there_is_no_room_for_more_than_is_free() {
        let free = usize::try_from(free_bytes().unwrap()).unwrap();
        assert!(has_room(1, 1) && !has_room(free + (256 << 20), 0));
    }
}
