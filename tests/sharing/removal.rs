//! Removing an empty database while others may want it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use metricdb::Error;
use metricdb_wal::simulation::{Outcome, SimulatedDisk};

use crate::counter::*;
use crate::support::*;

#[test]
fn only_an_empty_file_that_nobody_else_has_open_is_removed() {
    let disk = SimulatedDisk::new(0);
    let open = |options| on(&disk, options).open(PATH).unwrap();
    let remove = |options| open(options).close_and_remove_if_empty().unwrap();
    for (ours, theirs) in [(shared(), shared()), (sole(), reader())] {
        let other = open(theirs);
        assert!(!remove(ours) && latest(&other) == 0);
    }
    assert!(!remove(reader()) && !remove(reader().mapped(true)));

    let (stale, writer) = (open(shared()), open(shared()));
    let transaction = writer.begin_write().unwrap();
    assert!(!remove(shared()));
    drop(transaction);
    commit(&writer, 1);
    drop(writer);
    assert!(!stale.close_and_remove_if_empty().unwrap());

    let db = open(sole());
    for collection in db.collections().unwrap() {
        db.drop_collection(collection.name()).unwrap();
    }
    assert!(db.close_and_remove_if_empty().unwrap() && disk.names().is_empty());
    assert!(matches!(db.snapshot(), Err(Error::Closed)));
}

#[test]
fn a_writer_that_opens_at_any_call_of_a_removal_keeps_its_commit() {
    let is_interrupted = |&nth: &usize| {
        let disk = SimulatedDisk::new(0);
        let options = on(&disk, shared().busy_timeout(Duration::ZERO));
        let (db, opened) = (options.open(PATH).unwrap(), Arc::new(Mutex::new(None)));
        let (late, slot) = (options.clone(), opened.clone());
        let decide = move |call| {
            if call == nth {
                *slot.lock().unwrap() = late.open(PATH).ok();
            }
            Outcome::Succeed
        };
        let calls = control_calls(&disk, decide, || _ = db.close_and_remove_if_empty().unwrap());
        let writer = opened.lock().unwrap().take();
        commit(&writer.unwrap_or_else(|| options.open(PATH).unwrap()), 1);
        assert_eq!(latest(&options.open(PATH).unwrap()), 1, "call {nth}");
        calls > nth
    };
    assert!((0..).take_while(is_interrupted).count() > 10);
}

#[test]
fn a_removal_at_any_call_of_an_opening_fails_no_writer() {
    let is_interrupted = |&nth: &usize| {
        let disk = SimulatedDisk::new(0);
        let options = on(&disk, shared());
        let db = options.open(PATH).unwrap();
        let remover = db.clone();
        let decide = move |call| {
            if call == nth {
                remover.close_and_remove_if_empty().unwrap();
            }
            Outcome::Succeed
        };
        let mut writer = None;
        let calls = control_calls(&disk, decide, || writer = Some(options.open(PATH).unwrap()));
        commit(&writer.unwrap(), 1);
        assert_eq!(latest(&options.open(PATH).unwrap()), 1, "call {nth}");
        calls > nth
    };
    assert!((0..).take_while(is_interrupted).count() > 10);
}
