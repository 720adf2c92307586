//! What large transactions take of the disk, and give back.

use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use metricdb::metric::L2;
use metricdb::{Database, Error, Result};
use metricdb_wal::simulation::{Operation, Outcome, SimulatedDisk};

use crate::counter::*;
use crate::support::*;

const LOAD_BYTES: u64 = 4 << 20;

fn load(db: &Database) -> Result<()> {
    let mut transaction = db.begin_write()?;
    let bulk = transaction.collection("bulk", L2)?;
    for key in 0..64_u8 {
        transaction.insert(&bulk, [key], &[key.into()], vec![key + 1; LOAD_BYTES as usize / 64])?;
    }
    transaction.commit()
}

#[test]
fn a_transaction_that_fills_the_disk_gives_the_space_back() {
    // It fills the main file as it spills or as it commits, or the log if it reuses free pages.
    for (cache_size, reuses) in [(0, false), (64 << 20, false), (64 << 20, true)] {
        let disk = SimulatedDisk::new(0);
        let options = on(&disk, sole().cache_size(cache_size));
        let db = options.open(PATH).unwrap();
        if reuses {
            load(&db).unwrap();
            db.drop_collection("bulk").unwrap();
        }
        commit(&db, 3);
        let before = disk.bytes_in_use();
        disk.control(move |disk, call| match call.operation {
            Operation::Write(size)
                if disk.bytes_in_use() + size as u64 > before + LOAD_BYTES / 2 =>
            {
                Outcome::Fail(ErrorKind::StorageFull)
            }
            _ => Outcome::Succeed,
        });
        assert!(
            matches!(load(&db), Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::StorageFull)
        );
        assert!(disk.bytes_in_use() <= before + LOAD_BYTES / 32, "{cache_size}, {reuses}");
        drop(db);
        assert_eq!(latest(&options.open(PATH).unwrap()), 3);
    }
}

#[test]
fn a_reload_into_freed_pages_needs_room_for_one_more_copy() {
    let disk = SimulatedDisk::new(0);
    let db = on(&disk, sole()).open(PATH).unwrap();
    load(&db).unwrap();
    db.drop_collection("bulk").unwrap();
    let peak = Arc::new(AtomicU64::new(0));
    let record = peak.clone();
    disk.control(move |disk, _| {
        record.fetch_max(disk.bytes_in_use(), Relaxed);
        Outcome::Succeed
    });
    load(&db).unwrap();
    assert_eq!(db.check().run().unwrap().problems(), []);
    db.close().unwrap();
    // A batch of the log, and the zeros that it writes ahead, come on top.
    assert!(peak.load(Relaxed) < 2 * LOAD_BYTES + (2 << 20), "{peak:?}");
}

#[test]
fn a_refused_rename_halts_nothing() {
    let disk = SimulatedDisk::new(0);
    let db = on(&disk, shared()).open(PATH).unwrap();
    commit(&db, 3);
    disk.control(|_, call| match call.operation {
        Operation::Rename => Outcome::Fail(ErrorKind::PermissionDenied),
        _ => Outcome::Succeed,
    });
    assert!(db.compact().run().unwrap_err().to_string().starts_with("cannot replace test.msi"));
    commit(&db, 1);
    db.close().unwrap();
    assert_eq!((disk.names().len(), latest(&on(&disk, reader()).open(PATH).unwrap())), (1, 4));
}

#[test]
fn sync_makes_relaxed_commits_durable() {
    for options in [sole(), shared()] {
        let disk = SimulatedDisk::new(0);
        let db = on(&disk, options.durability(metricdb::Durability::Relaxed)).open(PATH).unwrap();
        commit(&db, 2);
        let least = || {
            (0..40)
                .map(|seed| latest(&on(&disk.after_power_cut(seed), sole()).open(PATH).unwrap()))
                .min()
        };
        assert!(least() < Some(2));
        db.sync().unwrap();
        assert_eq!(least(), Some(2));
    }
}

/// A copy-on-write file system needs new space even to change shared memory.
#[test]
fn no_space_for_the_shared_state_fails_a_commit_and_loses_none() {
    let has_failed = |&nth: &u64| {
        let disk = SimulatedDisk::new(0);
        let [writer, other] =
            [(); 2].map(|()| on(&disk, shared().checkpoint_size(0)).open(PATH).unwrap());
        commit(&other, 1);
        let (old, reservations) = (other.snapshot().unwrap(), Arc::new(AtomicU64::new(0)));
        let counter = reservations.clone();
        disk.control(move |_, call| match call.operation {
            Operation::Write(0) if counter.fetch_add(1, Relaxed) >= nth => {
                Outcome::Fail(ErrorKind::StorageFull)
            }
            _ => Outcome::Succeed,
        });
        let commits = 1 + (0..2).filter(|_| increment(&writer).is_ok()).count() as u64;
        disk.control(|_, _| Outcome::Succeed);
        assert_eq!((latest(&other), increment(&other).unwrap()), (commits, commits + 1), "{nth}");
        assert_eq!(verify(&other, &old).unwrap(), 1);
        reservations.load(Relaxed) > nth
    };
    assert!((0..).take_while(has_failed).count() > 8);
}
