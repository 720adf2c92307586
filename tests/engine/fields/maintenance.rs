//! `check`, `backup`, `compact`, `reindex` and `salvage` on fields.

use std::path::{Path, PathBuf};

use fastrand::Rng;
use metricdb::metric::L2;
use metricdb::{Database, Fields, IndexKind, Options, field};

use super::oracle::random_fields;
use super::{contents, store};
use crate::support::assert_sound;

const PAGE_SIZE: usize = 4096;

fn read(db: &Database) -> Vec<(String, Fields)> {
    assert_sound(db);
    let view = db.existing_collection("things", L2).unwrap().view().unwrap();
    assert_eq!(view.info().dimension_names(), ["x"]);
    contents(&view)
}

/// A closed file with gaps among its ids, and what it holds.
fn write(folder: &Path) -> (PathBuf, Vec<(String, Fields)>) {
    let (path, mut random) = (folder.join("fields.msi"), Rng::with_seed(1));
    let db = Options::new().page_size(PAGE_SIZE).open(&path).unwrap();
    let things = store(&db, &(0..1500).map(|_| random_fields(&mut random)).collect::<Vec<_>>());
    let mut transaction = db.begin_write().unwrap();
    assert!(transaction.delete_matching(&things, &field("bool").eq(true)).unwrap() > 500);
    transaction.set_dimension_names(&things, ["x"]).unwrap();
    transaction.commit().unwrap();
    let rows = read(&db);
    db.close().unwrap();
    (path, rows)
}

#[test]
fn every_copy_of_a_file_has_its_fields() {
    let folder = tempfile::tempdir().unwrap();
    let ((path, rows), copy) = (write(folder.path()), |name| folder.path().join(name));
    assert!(Database::salvage(&path, copy("salvaged")).run().unwrap().is_complete());
    let db = Database::open(&path).unwrap();
    db.backup(copy("backup")).run().unwrap();
    db.reindex("things", IndexKind::Dsc).run().unwrap();
    assert!(read(&db) == rows);
    db.compact().run().unwrap();
    assert!(read(&db) == rows);
    for name in ["salvaged", "backup"] {
        assert!(read(&Database::open(copy(name)).unwrap()) == rows, "{name}");
    }
}

#[test]
fn a_damaged_page_of_fields_is_reported_and_costs_only_its_own_values() {
    const LEAF: u8 = 2;
    const BRANCH: u8 = 3;
    const FIELDS_ROLE: u8 = 5;
    let folder = tempfile::tempdir().unwrap();
    let (path, rows) = write(folder.path());
    Database::open(&path).unwrap().compact().run().unwrap();
    let sound = std::fs::read(&path).unwrap();
    let count = |rows: &[(String, Fields)]| rows.iter().map(|row| row.1.len()).sum::<usize>();

    for kind in [LEAF, BRANCH] {
        let is_wanted = |page: &[u8]| page[PAGE_SIZE - 8] == kind && page[8] == FIELDS_ROLE;
        let mut bytes = sound.clone();
        bytes.chunks_mut(PAGE_SIZE).rfind(|page| is_wanted(page)).unwrap()[100] ^= 1;
        std::fs::write(&path, bytes).unwrap();
        assert!(!Database::open(&path).unwrap().check().run().unwrap().is_ok());

        let copy = folder.path().join(kind.to_string());
        let report = Database::salvage(&path, &copy).run().unwrap();
        assert!(report.collections()[0].may_lack_fields() && !report.is_complete());
        let salvaged = read(&Database::open(&copy).unwrap());
        assert_eq!(salvaged.len(), rows.len());
        for ((_, kept), (_, all)) in salvaged.iter().zip(&rows) {
            assert!(kept.iter().all(|(name, value)| all.get(name) == Some(value)));
        }
        let lost = count(&rows) - count(&salvaged);
        assert!(
            if kind == LEAF { (1..count(&rows) / 2).contains(&lost) } else { lost == 0 },
            "{lost}"
        );
    }
}
