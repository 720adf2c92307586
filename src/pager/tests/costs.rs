//! The pager's speed, as counts of I/O calls.

use metricdb_wal::simulation::{Operation, Outcome};
use parking_lot::Mutex;

use super::*;

const LOG: &str = "test.msi-wal";
const CALLS_PER_MISS: usize = 2;

/// The calls that `work` makes on one file.
fn calls_on(name: &'static str, disk: &SimulatedDisk, work: impl FnOnce()) -> Vec<Operation> {
    let calls = Arc::new(Mutex::new(Vec::new()));
    let record = calls.clone();
    disk.control(move |_, call| {
        if call.path == Some(Path::new(name)) {
            record.lock().push(call.operation);
        }
        Outcome::Succeed
    });
    work();
    calls.lock().clone()
}

fn bytes_written(calls: &[Operation]) -> usize {
    calls.iter().map(|call| if let Operation::Write(bytes) = call { *bytes } else { 0 }).sum()
}

#[test]
fn a_small_commit_is_one_block_and_one_sync_even_on_cold_pages() {
    let disk = SimulatedDisk::new(0);
    let config = Config { page_size: 16 << 10, ..config(&disk, 1000) };
    let ids = add_pages(&open(&config), 20, 1);
    let pager = open(&config);
    set_first_bytes(&pager, &ids[..5], 2);
    let calls = calls_on(LOG, &disk, || set_first_bytes(&pager, &ids[5..10], 2));
    // The read is a look at the file's name.
    assert_eq!(calls, [Operation::Write(4096), Operation::Sync, Operation::Read]);
    let calls = calls_on(PATH, &disk, || set_first_bytes(&pager, &ids[10..15], 2));
    // A look at the header follows each page, and comes before the transaction and its commit.
    assert_eq!(calls, [Operation::Read; 5 * CALLS_PER_MISS + 2 + 1]);
}

#[test]
fn a_bulk_load_writes_each_page_once_in_long_runs() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&config(&disk, 256));
    let calls = calls_on(PATH, &disk, || {
        add_pages(&pager, 2000, 1);
        assert!(disk.contents(LOG).unwrap().len() < 10 * PAGE);
        pager.close().unwrap();
    });
    assert_eq!(bytes_written(&calls) / PAGE, 2000);
    assert!(calls.len() < 2000 / 12, "{} calls", calls.len());
}

#[test]
fn a_page_that_is_spilled_often_is_logged_once() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&config(&disk, 8));
    let ids = add_pages(&pager, 100, 1);
    let calls = calls_on(LOG, &disk, || set_first_bytes(&pager, &ids.repeat(10), 2));
    // The log's growth takes as much again.
    assert!(bytes_written(&calls) < 2 * 110 * PAGE);
}

#[test]
fn the_page_that_keeps_changing_is_not_spilled() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&config(&disk, 16));
    let mut writer = pager.begin_write().unwrap();
    let hot = writer.allocate(KIND).unwrap();
    let calls = calls_on(PATH, &disk, || {
        for _ in 0..200 {
            writer.allocate(KIND).unwrap();
            writer.modify(hot, KIND).unwrap();
        }
    });
    assert!(bytes_written(&calls) > 190 * PAGE);
    assert_eq!(disk.contents(PATH).unwrap()[hot.0 as usize * PAGE..][..PAGE], [0; PAGE]);
}

#[test]
fn a_scan_does_not_flush_the_pages_in_use() {
    let disk = SimulatedDisk::new(0);
    let ids = add_pages(&open(&config(&disk, 200)), 2000, 1);
    let snapshot = open(&config(&disk, 200)).snapshot();
    let read = |ids: &[PageId]| ids.iter().for_each(|&id| assert_eq!(first_byte(&snapshot, id), 1));
    let (hot, cold) = ids.split_at(50);
    read(&hot.repeat(3));
    assert_eq!(calls_on(PATH, &disk, || read(cold)).len() / CALLS_PER_MISS, cold.len());
    assert_eq!(calls_on(PATH, &disk, || read(hot)), []);
    assert!(
        calls_on(PATH, &disk, || read(cold)).len() / CALLS_PER_MISS >= cold.len() - 200,
        "over budget"
    );
}

#[test]
fn a_repeated_scan_keeps_a_fixed_part_and_a_new_one_takes_over() {
    let disk = SimulatedDisk::new(0);
    let ids = add_pages(&open(&config(&disk, 200)), 1000, 1);
    let snapshot = open(&config(&disk, 200)).snapshot();
    let misses = |ids: &[PageId]| {
        let scan = || ids.iter().for_each(|&id| assert_eq!(first_byte(&snapshot, id), 1));
        (0..10).for_each(|_| scan());
        calls_on(PATH, &disk, scan).len() / CALLS_PER_MISS
    };
    for length in [220, 300, 500, 900] {
        let misses = misses(&ids[..length]);
        assert!((length - 200..length - 170).contains(&misses), "{misses} of {length}");
    }
    assert_eq!(misses(&ids[900..]), 0);
}

#[test]
fn rebuilding_a_page_takes_a_bounded_number_of_reads() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&config(&disk, 64));
    let ids = add_pages(&pager, 1, 1);
    (0..=250).for_each(|byte| set_first_bytes(&pager, &ids, byte));
    let snapshot = pager.snapshot();
    snapshot.commit.reader.pool.clear();
    let reads = calls_on(LOG, &disk, || assert_eq!(first_byte(&snapshot, ids[0]), 250)).len();
    assert!((2..=write::committer::MAX_CHAIN).contains(&reads), "{reads} reads");
}

#[test]
fn accesses_count_distinct_pages_by_kind() {
    let pager = open(&config(&SimulatedDisk::new(0), 64));
    let ids = add_pages(&pager, 3, 1);
    let mut writer = pager.begin_write().unwrap();
    let ((), counts) = count_page_accesses(|| {
        ids.repeat(2).into_iter().for_each(|id| assert_eq!(first_byte(&writer, id), 1));
        writer.modify(ids[0], KIND).unwrap();
        writer.allocate(PageKind::Cluster).unwrap();
    });
    let expected =
        PageAccesses { index_reads: 0, index_changes: 1, other_reads: 3, other_changes: 1 };
    assert_eq!(counts, expected);
}
