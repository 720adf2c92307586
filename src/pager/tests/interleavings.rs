//! loom runs the real code of snapshots, commits, checkpoints, the pool and sharing, under every
//! schedule with a bounded number of preemptions. Threads can switch at each mutex, and before each
//! read, write, file lock and use of shared memory.

use std::sync::atomic::Ordering::SeqCst;

use loom::sync::atomic::AtomicUsize;
use loom::thread::{Builder, JoinHandle};
use metricdb_wal::simulation::{Operation, Outcome};

use super::*;
use crate::Error;

const PREEMPTIONS: usize = 2;

type Scenario = fn(&Pager, [PageId; 2], &SimulatedDisk);

fn spawn(pager: &Pager, work: impl FnOnce(&Pager) + Send + 'static) -> JoinHandle<()> {
    let pager = pager.clone();
    with_large_stack(move || work(&pager))
}

fn with_large_stack(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    Builder::new().stack_size(1 << 17).spawn(work).unwrap()
}

/// Starts with two pages whose first byte is 1. Every transaction begins with a checkpoint.
fn model(scenario: Scenario) {
    model_with(|disk| Config { checkpoint_size: 0, ..config(disk, 0) }, scenario);
}

fn model_with(config: fn(&SimulatedDisk) -> Config, scenario: Scenario) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(PREEMPTIONS);
    builder.max_branches = 10_000;
    let schedules = Arc::new(std::sync::atomic::AtomicUsize::new(0));
    let counter = schedules.clone();
    builder.check(move || {
        counter.fetch_add(1, SeqCst);
        let run = move || {
            let disk = SimulatedDisk::new(0);
            let pager = open(&config(&disk));
            let ids = [0; 2].map(|_| add_pages(&pager, 1, 1)[0]);
            let transfers = AtomicUsize::new(0);
            disk.control(move |_, call| {
                if matches!(
                    call.operation,
                    Operation::Read | Operation::Write(_) | Operation::Coordinate
                ) {
                    transfers.fetch_add(1, SeqCst);
                }
                Outcome::Succeed
            });
            scenario(&pager, ids, &disk);
        };
        with_large_stack(run).join().unwrap();
    });
    println!("{schedules:?} schedules");
}

fn evict(snapshot: &PageSnapshot) {
    snapshot.commit.reader.pool.clear();
}

#[test]
fn a_snapshot_is_one_commit_while_others_are_made_and_checkpointed() {
    model(|pager, ids, _| {
        let reader = spawn(pager, move |pager| {
            let snapshot = pager.snapshot();
            let read = |id| {
                evict(&snapshot);
                first_byte(&snapshot, id)
            };
            assert_eq!(read(ids[0]), read(ids[1]));
        });
        (2..=4).for_each(|byte| set_first_bytes(pager, &ids, byte));
        reader.join().unwrap();
    });
}

#[test]
fn writers_lock_writers_and_publish_in_order() {
    model(|pager, [id, _], _| {
        let published = Arc::new(AtomicUsize::new(1));
        let increment = move |pager: &Pager| {
            let mut writer = pager.begin_write().unwrap();
            writer.modify(id, KIND).unwrap()[0] += 1;
            let value = first_byte(&writer, id).into();
            writer.commit(|_| assert_eq!(published.swap(value, SeqCst), value - 1)).unwrap();
        };
        let other = spawn(pager, increment.clone());
        increment(pager);
        other.join().unwrap();
        assert_eq!(first_byte(&pager.snapshot(), id), 3);
    });
}

#[test]
fn spilled_pages_that_roll_back_are_never_seen() {
    model(|pager, ids, _| {
        let reader = spawn(pager, move |pager| {
            let snapshot = pager.snapshot();
            evict(&snapshot);
            assert_eq!(first_byte(&snapshot, ids[0]), 1);
        });
        let mut writer = pager.begin_write().unwrap();
        writer.modify(ids[0], KIND).unwrap()[0] = 9;
        (0..4).for_each(|_| assert!(writer.allocate(KIND).is_ok()));
        drop(writer);
        set_first_bytes(pager, &ids[1..], 2);
        reader.join().unwrap();
    });
}

#[test]
fn a_reader_of_a_closing_file_never_sees_the_next_handles_writes() {
    model(|pager, ids, disk| {
        let reader = spawn(pager, move |pager| {
            let snapshot = pager.snapshot();
            evict(&snapshot);
            match snapshot.read(ids[0], KIND) {
                Ok(page) => assert_eq!(page.body()[0], 1),
                Err(error) => assert!(matches!(error, Error::Closed)),
            }
        });
        pager.close().unwrap();
        set_first_bytes(&open(&config(disk, 0)), &ids, 2);
        reader.join().unwrap();
    });
}

#[test]
fn a_waiting_writer_moves_to_the_replacement() {
    model(|pager, [id, _], _| {
        let writer = pager.begin_write().unwrap();
        let staged = writer.stage_replacement(0).unwrap();
        assert_eq!(add_pages(staged.pager(), 1, 7), [id]);
        let waiting = spawn(pager, move |pager| {
            let mut writer = pager.begin_write().unwrap();
            writer.modify(id, KIND).unwrap()[0] += 1;
            writer.commit(drop).unwrap();
        });
        writer.replace_file(staged, drop).unwrap();
        waiting.join().unwrap();
        assert_eq!(first_byte(&pager.snapshot(), id), 8);
    });
}

#[test]
fn eviction_and_a_commit_leave_no_stale_page_in_the_pool() {
    model_with(
        |disk| config(disk, 0),
        |pager, ids, _| {
            // More pages than the pool's four.
            let others = add_pages(pager, 4, 1);
            let reader = spawn(pager, move |pager| {
                let snapshot = pager.snapshot();
                others[..2].iter().for_each(|&id| assert_eq!(first_byte(&snapshot, id), 1));
                assert_eq!(first_byte(&snapshot, ids[0]), first_byte(&snapshot, ids[1]));
            });
            set_first_bytes(pager, &ids, 2);
            reader.join().unwrap();
            assert_eq!(ids.map(|id| first_byte(&pager.snapshot(), id)), [2, 2]);
        },
    );
}

fn read_only(disk: &SimulatedDisk) -> Config {
    Config { access: Access::ReadOnly, ..config(disk, 0) }
}

fn shared(disk: &SimulatedDisk) -> Config {
    Config { shared: true, ..config(disk, 0) }
}

#[test]
fn another_handle_pins_a_whole_commit_that_is_recent() {
    model(|pager, ids, disk| {
        let other = open(&read_only(disk));
        set_first_bytes(pager, &ids, 2);
        let reader = spawn(&other, move |other| {
            let snapshot = other.refresh().unwrap();
            let [first, second] = ids.map(|id| first_byte(&snapshot, id));
            assert!(first == second && first >= 2);
        });
        (3..=4).for_each(|byte| set_first_bytes(pager, &ids, byte));
        reader.join().unwrap();
        assert_eq!(ids.map(|id| first_byte(&other.refresh().unwrap(), id)), [4, 4]);
    });
}

#[test]
fn a_reader_may_open_and_leave_while_a_writer_comes_and_goes() {
    model(|pager, ids, disk| {
        pager.close().unwrap();
        let settings = read_only(disk);
        let reader = with_large_stack(move || {
            let snapshot = open(&settings).snapshot();
            assert_eq!(first_byte(&snapshot, ids[0]), first_byte(&snapshot, ids[1]));
        });
        set_first_bytes(&open(&config(disk, 0)), &ids, 2);
        reader.join().unwrap();
        assert_eq!(disk.names(), [Path::new(PATH)]);
    });
}

#[test]
fn shared_writers_lose_no_update_and_leave_one_file() {
    model_with(shared, |pager, [id, _], disk| {
        let done = Arc::new(AtomicUsize::new(0));
        let count = done.clone();
        let increment = move |pager: &Pager| {
            match pager.begin_write() {
                Err(Error::Busy { .. }) => {}
                writer => {
                    let mut writer = writer.unwrap();
                    writer.modify(id, KIND).unwrap()[0] += 1;
                    writer.commit(drop).unwrap();
                    count.fetch_add(1, SeqCst);
                }
            }
            pager.close().unwrap();
        };
        let other = spawn(&open(&shared(disk)), increment.clone());
        increment(pager);
        other.join().unwrap();
        assert_eq!(disk.names(), [Path::new(PATH)]);
        let value = first_byte(&open(&read_only(disk)).snapshot(), id);
        assert_eq!(usize::from(value), 1 + done.load(SeqCst));
    });
}
