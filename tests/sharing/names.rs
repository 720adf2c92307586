//! Files that are moved, replaced, linked or left behind.

use std::fs;
use std::ops::ControlFlow;

use crate::counter::*;
use crate::support::*;

#[test]
fn no_commit_succeeds_into_a_file_that_has_lost_its_name() {
    type Accident = fn(&Folder);
    let accidents: [(Accident, &str, u64); 4] = [
        (|folder| folder.replace("other.msi", PATH), PATH, 5),
        (|folder| fs::rename(folder.path(PATH), folder.path("moved.msi")).unwrap(), "moved.msi", 2),
        (|folder| folder.remove(PATH), "other.msi", 5),
        (|folder| folder.remove(LOG), PATH, 2),
    ];
    for (accident, survivor, commits) in accidents {
        for options in [sole(), shared()] {
            let folder = Folder::new();
            commit(&sole().open(folder.path("other.msi")).unwrap(), 5);
            let db = folder.open(options);
            commit(&db, 2);
            accident(&folder);
            let refusal = increment(&db).unwrap_err();
            assert!(refusal.to_string().contains("moved or deleted while open"), "{refusal}");
            assert_eq!(latest(&db), 2);
            drop(db);
            assert_eq!(latest(&sole().open(folder.path(survivor)).unwrap()), commits);
        }
    }
}

#[test]
fn a_reader_stays_with_its_file_when_another_takes_the_name() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 2);
    commit(&sole().open(folder.path("other.msi")).unwrap(), 5);
    let watcher = folder.open(reader());
    folder.replace("other.msi", PATH);
    commit(&folder.open(sole()), 20);
    assert_eq!(latest(&watcher), 2);
}

#[test]
fn nobody_writes_through_a_hard_link_beside_a_handle_or_its_old_snapshot() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 20);
    fs::hard_link(folder.path(PATH), folder.path("link.msi")).unwrap();
    for options in [reader(), shared()] {
        let _first = folder.open(options);
        folder.assert_locked("link.msi", shared(), "another name");
    }
    let db = folder.open(sole());
    folder.assert_locked("link.msi", reader(), "another name");
    let old = db.snapshot().unwrap();
    db.compact().run().unwrap();
    folder.assert_locked("link.msi", sole(), "is in use");
    assert_eq!(verify(&db, &old).unwrap(), 20);
    db.close().unwrap();
    commit(&sole().open(folder.path("link.msi")).unwrap(), 1);
}

#[test]
fn abandoned_temporary_files_are_removed_and_no_others() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 2);
    let database = fs::read(folder.path(PATH)).unwrap();
    let abandoned = [
        "test.msi.0123456789abcdef.tmp",
        "test.msi.0123456789abcdef.tmp-wal",
        "test.msi.ffffffffffffffff.tmp-wal",
        "copy.msi.0000000000000001.tmp",
    ];
    let (dated_copy, notes) = ("test.msi.20260101.tmp", "test.msi.2026010112000000.tmp");
    for name in abandoned.iter().chain([&dated_copy]) {
        fs::write(folder.path(name), &database).unwrap();
    }
    fs::write(folder.path(notes), "a user's own notes").unwrap();
    drop(folder.open(reader()));
    assert_eq!(folder.names().len(), 7);

    let db = folder.open(shared());
    db.backup(folder.path("copy.msi")).run().unwrap();
    let compaction = db.compact().progress(|_| {
        drop(folder.open(shared()));
        ControlFlow::Continue(())
    });
    compaction.run().unwrap();
    assert_eq!(folder.names(), ["copy.msi", PATH, dated_copy, notes]);
}
