//! Files of format 1 beside metricdb 0.1.0. That release takes `flock` on the whole file, shared to
//! read and exclusive to write, and then refuses any feature flag in the header.

use std::fs::File;

use metricdb::Error;

use crate::counter::*;
use crate::support::*;

fn legacy_file() -> Folder {
    let folder = Folder::new();
    commit(&folder.open(sole().format_version(1)), 2);
    folder
}

/// Opens the file as 0.1.0 does.
fn open_as_legacy(folder: &Folder, writes: bool) -> Option<File> {
    let file = File::open(folder.path(PATH)).unwrap();
    if writes { file.try_lock() } else { file.try_lock_shared() }.ok()?;
    let bytes = std::fs::read(folder.path(PATH)).unwrap();
    [8, 4096 + 8].iter().all(|&at| bytes[at..at + 8] == [1, 0, 0, 0, 0, 0, 0, 0]).then_some(file)
}

#[test]
fn an_old_program_is_kept_out_and_later_reads_the_file_again() {
    let folder = legacy_file();
    let watcher = folder.open(reader());
    assert!(open_as_legacy(&folder, true).is_none());
    let writers = [(); 2].map(|()| folder.open(shared()));
    writers.iter().for_each(|writer| commit(writer, 20));
    assert!(open_as_legacy(&folder, false).is_none() && open_as_legacy(&folder, true).is_none());
    writers[0].compact().run().unwrap();
    assert!(open_as_legacy(&folder, true).is_none());
    assert_eq!(latest(&watcher), 42);
    drop((watcher, writers));
    assert!(open_as_legacy(&folder, true).is_some());
}

#[test]
fn an_old_writer_keeps_everyone_out() {
    let folder = legacy_file();
    let _old = open_as_legacy(&folder, true).unwrap();
    for options in [sole(), shared(), reader()] {
        folder.assert_locked(PATH, options, "0.1.0");
    }
}

#[test]
fn nobody_writes_beside_an_old_reader() {
    for has_new_reader in [false, true] {
        let folder = legacy_file();
        let _new = has_new_reader.then(|| folder.open(reader()));
        let old = open_as_legacy(&folder, false).unwrap();
        folder.assert_locked(PATH, shared(), "0.1.0");
        old.unlock().unwrap();

        // It may also come between the writer's opening and its first commit.
        let writer = folder.open(sole());
        let old = open_as_legacy(&folder, false).unwrap();
        assert!(matches!(increment(&writer), Err(Error::Locked { .. })));
        old.unlock().unwrap();
        assert_eq!(increment(&writer).unwrap(), 3);
    }
}
