//! What a shared writer makes of the files at the start of its turn, on the simulated disk.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use metricdb::{Database, Durability, IndexKind, Options};
use metricdb_wal::simulation::{Operation, Outcome, SimulatedDisk};
use parking_lot::Mutex;

use crate::counter::*;
use crate::support::*;

/// With a pool, so that the log gets ranges and not only images.
fn impatient(disk: &SimulatedDisk) -> Options {
    on(disk, shared().busy_timeout(Duration::ZERO).cache_size(1 << 20))
}

#[test]
fn a_handle_whose_file_was_replaced_leaves_the_new_files_log_alone() {
    let is_past_the_end = |&nth: &usize| {
        let disk = SimulatedDisk::new(0);
        let stranded = impatient(&disk).open(PATH).unwrap();
        commit(&impatient(&disk).open("other.msi").unwrap(), 1);
        disk.put(PATH, &disk.contents("other.msi").unwrap());
        let (db, closing) = (impatient(&disk).open(PATH).unwrap(), stranded.clone());
        let decide = move |call| {
            if call == nth {
                closing.close().unwrap();
            }
            Outcome::Succeed
        };
        control_calls(&disk, decide, || assert_eq!(increment(&db).unwrap(), 2, "call {nth}"));
        assert_eq!(latest(&impatient(&disk.after_power_cut(0)).open(PATH).unwrap()), 2);
        increment(&stranded).unwrap_err().to_string().contains("moved or deleted")
    };
    assert!((0..1000).find(is_past_the_end).unwrap() > 20);
}

#[test]
fn a_writer_that_opened_during_a_recovery_finishes_it_if_the_other_dies() {
    let live = SimulatedDisk::new(0);
    commit(&impatient(&live).open(PATH).unwrap(), 5);
    let crashing = impatient(&live).open(PATH).unwrap();
    commit(&crashing, 2);
    let survives = |&nth: &usize| {
        let disk = live.after_power_cut(0);
        let second = Arc::new(Mutex::new(None::<Database>));
        let (slot, has_begun, calls) =
            (second.clone(), AtomicBool::new(false), AtomicUsize::new(0));
        disk.control(move |disk, call| {
            if call.operation == Operation::Sync && !has_begun.swap(true, Relaxed) {
                let db = impatient(disk).open(PATH).unwrap();
                *slot.lock() = Some(db);
            }
            let dies = slot.lock().is_some() && calls.fetch_add(1, Relaxed) >= nth;
            if dies { Outcome::Die } else { Outcome::Succeed }
        });
        let has_recovered = impatient(&disk).open(PATH).is_ok();
        disk.control(|_, _| Outcome::Succeed);
        let second = second.lock().take().unwrap();
        assert_eq!(increment(&second).unwrap(), 8, "call {nth}");
        has_recovered
    };
    assert!((0..).find(survives).unwrap() > 20);
}

#[test]
fn the_format_never_goes_back_after_an_upgrade_that_was_killed() {
    let survives = |&nth: &usize| {
        let disk = SimulatedDisk::new(0);
        let options = impatient(&disk).format_version(1);
        let (survivor, victim) = (options.open(PATH).unwrap(), options.open(PATH).unwrap());
        commit(&survivor, 1);
        let was_killed = kill_at(&disk, nth, move || {
            let _ = victim.reindex(POINTS, IndexKind::Dsc).run();
        });
        let version = || disk.contents(PATH).unwrap()[8];
        let before = version();
        commit(&survivor, 1);
        assert_eq!(version(), before, "call {nth}");
        assert!(was_killed || before > 1);
        !was_killed
    };
    assert!((0..).find(survives).unwrap() > 20);
}

#[test]
fn a_sync_after_a_turn_that_failed_to_start_syncs_or_fails() {
    let starts = |&nth: &usize| {
        let disk = SimulatedDisk::new(0);
        let db = impatient(&disk).durability(Durability::Relaxed).open(PATH).unwrap();
        commit(&db, 3);
        let reads = AtomicUsize::new(0);
        disk.control(move |_, call| {
            let fails = call.operation == Operation::Read && reads.fetch_add(1, Relaxed) == nth;
            if fails { Outcome::Fail(std::io::ErrorKind::Other) } else { Outcome::Succeed }
        });
        let has_started = db.begin_write().is_ok();
        disk.control(|_, _| Outcome::Succeed);
        if db.sync().is_ok() {
            for seed in 0..8 {
                assert_eq!(latest(&impatient(&disk.after_power_cut(seed)).open(PATH).unwrap()), 3);
            }
        }
        has_started
    };
    assert!((0..).find(starts).unwrap() > 1);
}
