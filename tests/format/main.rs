//! Files that a release wrote must open, whole, in every later one.
#![cfg(test)]

mod fixture;
mod version_2;

use std::fs;
use std::path::{Path, PathBuf};

use metricdb::metric::Builtin;
use metricdb::{
    Collection, CollectionOptions, Database, Fields, IndexOptions, Metric, Options, field,
};

use crate::fixture::{Fixture, Record};

fn folder(version: u8) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/v{version}"))
}

/// Copies a fixture's files into `scratch`, and returns the database's path.
fn copy(version: u8, fixture: &Fixture, scratch: &Path) -> PathBuf {
    for file in fixture.files() {
        fs::copy(folder(version).join(&file), scratch.join(&file)).unwrap();
    }
    scratch.join(&fixture.files()[0])
}

/// The format version in a closed file's header.
fn version(path: &Path) -> u8 {
    fs::read(path).unwrap()[8]
}

fn assert_holds(db: &Database, fixture: &Fixture, expected: &[Record]) -> Collection<Builtin> {
    let report = db.check().run().unwrap();
    assert!(report.is_ok(), "{}: {:?}", fixture.name, report.problems());
    let collection = db.existing_collection("things", fixture.metric).unwrap();
    let view = collection.view().unwrap();
    assert_eq!(view.info().index(), &fixture.index);

    let stored = view.records().map(Result::unwrap);
    let stored: Vec<_> = stored
        .map(|record| {
            (record.key_text().into_owned(), record.object().clone(), record.value().to_vec())
        })
        .collect();
    assert!(stored == expected, "{} holds other records", fixture.name);

    for query in [1, 1000, 1001].map(|number| fixture.object(number)) {
        let mut scan: Vec<_> = expected
            .iter()
            .map(|(key, object, _)| (key.clone(), fixture.metric.distance(&query, object)))
            .collect();
        scan.sort_by(|a, b| a.1.total_cmp(&b.1));
        let hits = view.search(&query).limit(15).run().unwrap();
        let found: Vec<_> =
            hits.iter().map(|hit| (hit.key_text().into_owned(), hit.distance())).collect();
        assert_eq!(found, scan[..15], "{}", fixture.name);
    }
    collection
}

#[test]
fn every_version_1_file_is_read_checked_searched_and_written_to() {
    for fixture in Fixture::all() {
        let scratch = tempfile::tempdir().unwrap();
        let (path, mut records) = (copy(1, &fixture, scratch.path()), fixture.records());
        assert_holds(&Options::new().read_only(true).open(&path).unwrap(), &fixture, &records);

        let db = Database::open(&path).unwrap();
        let collection = assert_holds(&db, &fixture, &records);
        let mut transaction = db.begin_write().unwrap();
        for (key, ..) in records.drain(..5) {
            assert!(transaction.delete(&collection, key).unwrap());
        }
        // Too few for a rebuild, so that the old pages are the ones that change.
        for (key, object, value) in (2000..2003).map(|number| fixture.record(number)) {
            transaction.insert(&collection, &key, &object, &value).unwrap();
            records.push((key, object, value));
        }
        transaction.commit().unwrap();
        db.close().unwrap();
        let db = Database::open(&path).unwrap();
        assert_holds(&db, &fixture, &records);
        db.compact().run().unwrap();
        assert_holds(&db, &fixture, &records);
        db.close().unwrap();
        assert_eq!(version(&path), 1, "{}", fixture.name);
    }
}

#[test]
fn every_version_1_file_moves_to_version_3_by_a_field_or_by_reindexing() {
    for (fixture, adds_field) in
        Fixture::all().iter().flat_map(|each| [(each, true), (each, false)])
    {
        let scratch = tempfile::tempdir().unwrap();
        let (path, records) = (copy(1, fixture, scratch.path()), fixture.records());
        let db = Database::open(&path).unwrap();
        if adds_field {
            let things = db.existing_collection("things", fixture.metric).unwrap();
            things.set_fields("key-1", &Fields::new().with("year", 2021)).unwrap();
            let others = things.view().unwrap().matching(&field("year").is_null()).unwrap();
            assert_eq!(others.len() as usize, records.len() - 1);
        } else {
            db.reindex("things", fixture.index.clone()).run().unwrap();
        }
        db.close().unwrap();
        assert_eq!(version(&path), 3, "{}", fixture.name);
        assert_holds(&Database::open(&path).unwrap(), fixture, &records);
    }
}

#[test]
fn a_string_score_moves_the_file_to_version_3() {
    let scratch = tempfile::tempdir().unwrap();
    let path = copy(1, &Fixture::all()[0], scratch.path());
    Database::open(&path).unwrap().collection("new", Builtin::JaroWinkler).unwrap();
    assert_eq!(version(&path), 3);
}

#[test]
fn an_index_option_that_version_1_lacks_moves_the_file_to_version_2() {
    let cases = [("cluster-size", "9", 1), ("lists", "false", 2), ("layout", "clusters", 2)];
    for (option, value, expected) in cases {
        let scratch = tempfile::tempdir().unwrap();
        let path = copy(1, &Fixture::all()[0], scratch.path());
        let options = CollectionOptions::new().index(IndexOptions::default().set(option, value));
        Database::open(&path).unwrap().collection_with("new", Builtin::L2, &options).unwrap();
        assert_eq!(version(&path), expected, "{option}");
    }
}
