use std::ops::ControlFlow;

use metricdb::Error;

use crate::fixture::*;
use crate::image::{IDS, Image};

#[test]
fn the_copy_is_of_one_commit_while_writes_and_checkpoints_go_on() {
    let (folder, before) = used_file(3000);
    let db = options().checkpoint_size(64 << 10).open(folder.source()).unwrap();
    let mut rounds = 0;
    let backup = db.backup(folder.copy()).progress(|_| {
        rounds += 1;
        insert(&db, &words(&db), (0..3000).step_by(25).map(|number| row(number, rounds)));
        ControlFlow::Continue(())
    });
    backup.run().unwrap();
    assert!(rounds > 3);
    let copy = folder.open_copy();
    assert_eq!(rows(&words(&copy)), before);
    assert_sound(&copy);
    assert_sound(&db);
}

#[test]
fn a_cancelled_refused_or_failed_backup_leaves_nothing() {
    let (folder, _) = used_file(2000);
    let mut image = Image::read(&folder.source());
    let leaf = image.leftmost(IDS, 0);
    let files = folder.files();
    assert_cancels(folder.open().backup(folder.copy()), 0.5);
    let refusal = folder.open().backup(folder.source()).run().unwrap_err();
    assert!(refusal.to_string().contains("exists"), "{refusal}");
    assert!(folder.files() == files);

    image.overwrite(leaf);
    image.write();
    let failure = folder.open().backup(folder.copy()).run();
    assert!(matches!(failure, Err(Error::Damaged { page, .. }) if page == Some(leaf as u64)));
    assert_eq!(folder.files().len(), 1);
}
