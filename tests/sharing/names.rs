//! Files that are moved, replaced, linked or left behind.

use std::fs;
use std::ops::ControlFlow;

use crate::counter::*;
use crate::support::*;

#[test]
fn no_commit_succeeds_into_a_file_that_has_lost_its_name() {
    type Accident = fn(&Folder);
    let accidents: [(Accident, &str, u64); 4] = [
        (|folder| fs::rename(folder.path("other.msi"), folder.path(PATH)).unwrap(), PATH, 5),
        (|folder| fs::rename(folder.path(PATH), folder.path("moved.msi")).unwrap(), "moved.msi", 2),
        (|folder| fs::remove_file(folder.path(PATH)).unwrap(), "other.msi", 5),
        (|folder| fs::remove_file(folder.path(LOG)).unwrap(), PATH, 2),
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
    fs::rename(folder.path("other.msi"), folder.path(PATH)).unwrap();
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
    let abandoned =
        ["test.msi.0123abcd.tmp", "test.msi.0123abcd.tmp-wal", "test.msi.ffffffff.tmp-wal"];
    for name in abandoned.iter().chain(&["test.msi.backup.tmp", "copy.msi.00000001.tmp"]) {
        fs::write(folder.path(name), &database).unwrap();
    }
    fs::write(folder.path("test.msi.20260101.tmp"), "a user's own notes").unwrap();
    drop(folder.open(reader()));
    assert_eq!(folder.names().len(), 7);

    let db = folder.open(shared());
    db.backup(folder.path("copy.msi")).run().unwrap();
    let compaction = db.compact().progress(|_| {
        drop(folder.open(shared()));
        ControlFlow::Continue(())
    });
    compaction.run().unwrap();
    assert_eq!(folder.names(), ["copy.msi", PATH, "test.msi.20260101.tmp", "test.msi.backup.tmp"]);
}
