//! Handles that were idle while another compacted their file, and so hold no lock on the new one.

use std::fs;
use std::thread::sleep;
use std::time::Duration;

use metricdb::Error;
use metricdb_wal::simulation::{Outcome, SimulatedDisk};

use crate::counter::*;
use crate::support::*;

/// Changes both copies of a closed file's header, and leaves them sound.
fn edit_header(folder: &Folder, edit: fn(&mut [u8])) {
    let mut bytes = fs::read(folder.path(PATH)).unwrap();
    for offset in [0, 4096] {
        let (fields, checksum) = bytes[offset..][..512].split_at_mut(508);
        edit(fields);
        let mut hasher = crc32fast::Hasher::new_with_initial(offset as u32);
        hasher.update(fields);
        checksum.copy_from_slice(&hasher.finalize().to_le_bytes());
    }
    fs::write(folder.path(PATH), bytes).unwrap();
}

#[test]
fn a_shared_handle_reads_beside_one_that_keeps_writers_out_and_writes_after_it() {
    for (options, writes) in [(sole(), true), (reader().mapped(true), false)] {
        let folder = Folder::new();
        let [idle, closing] =
            [(); 2].map(|()| folder.open(shared().busy_timeout(Duration::from_millis(5))));
        commit(&idle, 2);
        folder.open(shared()).compact().run().unwrap();
        let other = folder.open(options);
        commit(&other, writes.into());
        sleep(Duration::from_millis(2));
        let (old, commits) = (idle.snapshot().unwrap(), latest(&other));
        assert!(matches!(increment(&idle), Err(Error::Locked { .. })));
        closing.close().unwrap();
        other.close().unwrap();
        commit(&idle, 20);
        assert_eq!((verify(&idle, &old).unwrap(), latest(&idle)), (commits, commits + 20));
    }
}

#[test]
fn a_reader_follows_a_compaction_to_a_file_that_the_first_release_has_written() {
    let folder = Folder::new();
    commit(&folder.open(sole().format_version(1)), 2);
    let idle = folder.open(reader());
    folder.open(sole()).compact().run().unwrap();
    // That release writes zeros over the ancestor and the generation.
    edit_header(&folder, |header| header[64..80].fill(0));
    commit(&folder.open(sole()), 1);
    sleep(Duration::from_millis(2));
    assert_eq!(latest(&idle), 3);
}

#[test]
fn a_successor_in_a_later_format_is_an_error_and_no_stale_answer() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 2);
    let idle = folder.open(reader());
    folder.open(sole()).compact().run().unwrap();
    edit_header(&folder, |header| header[8] = 99);
    sleep(Duration::from_millis(2));
    assert!(matches!(idle.snapshot(), Err(Error::Unsupported { .. })));
}

#[test]
fn a_handle_that_once_wrote_lets_go_of_the_old_file_at_its_next_query() {
    let folder = Folder::new();
    let idle = folder.open(shared());
    commit(&idle, 1);
    let old_file = folder.locks(PATH);
    folder.open(shared()).compact().run().unwrap();
    sleep(Duration::from_millis(2));
    assert_eq!(latest(&idle), 1);
    assert_eq!(old_file.find_locked(lock_byte(0)..lock_byte(1 << 61)).unwrap(), None);
}

/// The reader came before any writer, so it looks for the shared state in the middle of its query.
#[test]
fn the_file_may_grow_and_be_compacted_at_any_call_of_a_query() {
    let is_interrupted = |&nth: &usize| {
        let disk = SimulatedDisk::new(0);
        commit(&on(&disk, sole()).open(PATH).unwrap(), 1);
        let early = on(&disk, reader()).open(PATH).unwrap();
        let (old, writer) = (early.snapshot().unwrap(), on(&disk, sole()).open(PATH).unwrap());
        commit(&writer, 1);
        let compactor = writer.clone();
        let decide = move |call| {
            if call == nth {
                commit(&compactor, 10);
                compactor.compact().run().unwrap();
            }
            Outcome::Succeed
        };
        let query = || {
            assert!(latest(&early) >= 2 && verify(&early, &old).unwrap() == 1, "call {nth}");
        };
        control_calls(&disk, decide, query) > nth
    };
    assert!((0..40).take_while(is_interrupted).count() > 20);
}

#[test]
fn a_compaction_waits_for_a_handle_that_is_about_to_remove_the_shared_state() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 2);
    let (db, leaving) = (folder.open(sole()), folder.locks(PATH));
    assert!(leaving.try_lock(CLEANUP_BYTE, metricdb_wal::Mode::Read).unwrap());
    let compaction = std::thread::spawn(move || db.compact().run().and_then(|()| increment(&db)));
    sleep(Duration::from_millis(300));
    assert!(!compaction.is_finished() && !folder.path(STATE).exists());
    drop(leaving);
    assert_eq!(compaction.join().unwrap().unwrap(), 3);
}
