//! A file that is copied over an open one, as `cp` does it: in place.

use std::fs;

use crate::counter::*;
use crate::support::*;

const OTHER: &str = "other.msi";

#[test]
fn no_handle_reads_or_writes_a_file_that_was_copied_over_its_own() {
    type Step = fn(&Folder);
    let copy: Step = |folder| _ = fs::copy(folder.path(PATH), folder.path(OTHER)).unwrap();
    let write: Step = |folder| commit(&sole().open(folder.path(OTHER)).unwrap(), 30);
    let write_ours: Step = |folder| commit(&folder.open(sole()), 1);
    let empty: Step = |folder| fs::write(folder.path(OTHER), "").unwrap();
    // Another database, an older copy, a newer one, one that has diverged, and no database.
    let histories: [&[Step]; 5] = [
        &[write],
        &[copy, write_ours],
        &[copy, write, write],
        &[copy, write, write_ours],
        &[empty],
    ];
    for (number, history) in histories.into_iter().enumerate() {
        for (options, writes) in [(reader(), false), (shared(), true), (sole(), true)] {
            for has_log in [false, true] {
                let folder = Folder::new();
                commit(&folder.open(sole()), 30);
                history.iter().for_each(|step| step(&folder));
                let db = folder.open(options.clone());
                let writer = (has_log && !writes).then(|| folder.open(sole()));
                commit(writer.as_ref().unwrap_or(&db), has_log.into());
                let (old, bytes) = (db.snapshot().unwrap(), fs::read(folder.path(OTHER)).unwrap());
                fs::write(folder.path(PATH), &bytes).unwrap();

                let write = writes.then(|| increment(&db));
                for outcome in write.into_iter().chain([verify(&db, &old)]) {
                    let error = outcome.unwrap_err().to_string();
                    assert!(error.contains(" over "), "history {number}, {options:?}: {error}");
                }
                drop((old, db, writer));
                assert!(fs::read(folder.path(PATH)).unwrap() == bytes, "history {number}");
            }
        }
    }
}
