use std::ops::ControlFlow;

use metricdb::metric::{L2, Levenshtein};
use metricdb::{CollectionOptions, Error, IndexKind, IndexOptions};

use crate::fixture::*;
use crate::image::{IDS, Image};

fn has_secret(folder: &Folder) -> bool {
    folder.files().iter().any(|(_, bytes)| bytes.windows(6).any(|window| window == b"SECRET"))
}

#[test]
fn no_index_kind_keeps_a_trace_of_deleted_records() {
    for &kind in IndexKind::ALL {
        let folder = Folder::new();
        let db = folder.open();
        let options = CollectionOptions::new().index(kind);
        let words = db.collection_with("words", Levenshtein, &options).unwrap();
        // The secrets come first, so they become the roots and centres. They are too few to set
        // off a rebuild.
        let secret =
            |number| (format!("SECRET-{number}"), format!("SECRET{number}"), b"SECRET".into());
        insert(&db, &words, (0..100).map(secret));
        insert(&db, &words, [("kept".into(), "SECRET".into(), b"SECRET".repeat(3000))]);
        insert(&db, &db.collection("SECRET", Levenshtein).unwrap(), (0..100).map(secret));
        insert(&db, &words, (0..1500).map(|number| row(number, 0)));
        delete(&db, &words, (0..100).map(|number| secret(number).0));
        words.insert("kept", "harmless", b"").unwrap();
        db.drop_collection("SECRET").unwrap();
        let before = rows(&words);
        assert!(has_secret(&folder));

        db.compact().run().unwrap();
        assert!(!has_secret(&folder), "{kind}");
        assert_eq!(rows(&words), before);
        assert_searches(&words, &before);
        assert_sound(&db);
    }
}

#[test]
fn space_returns_while_the_descriptions_stay() {
    let (folder, mut kept) = used_file(3000);
    let db = folder.open();
    let index = IndexOptions::new(IndexKind::DsatPlus).set("arity", 5);
    let options = CollectionOptions::new().index(index).fold_case(true);
    db.collection_with("empty", Levenshtein, &options).unwrap();
    let points = db.collection("points", L2).unwrap();
    points.insert("gone", &[1.0, 2.0, 3.0], b"").unwrap();
    points.delete("gone").unwrap();
    delete(&db, &words(&db), kept.drain(200..).map(|row| row.0));
    let (size, described) = (folder.source().metadata().unwrap().len(), db.collections().unwrap());

    db.compact().run().unwrap();
    assert!(folder.source().metadata().unwrap().len() < size / 5);
    db.close().unwrap();
    assert_eq!(folder.files().len(), 1);
    let db = folder.open();
    assert_eq!(db.collections().unwrap(), described);
    assert_eq!(rows(&words(&db)), kept);
    assert_sound(&db);
}

#[test]
fn readers_go_on_and_a_waiting_writer_loses_nothing() {
    let (folder, mut expected) = used_file(2000);
    let db = options().cache_size(128 << 10).open(folder.source()).unwrap();
    let words = words(&db);
    let old = words.view().unwrap();
    std::thread::scope(|scope| {
        let mut writer = None;
        let compact = db.compact().progress(|_| {
            writer.get_or_insert_with(|| scope.spawn(|| insert(&db, &words, [row(9000, 0)])));
            assert!(words.contains("key-00001").unwrap() && !words.contains("key-09000").unwrap());
            ControlFlow::Continue(())
        });
        compact.run().unwrap();
    });
    assert_eq!(old.records().map(Result::unwrap).count(), expected.len());
    expected.push(row(9000, 0));
    assert_eq!(rows(&words), expected);
    assert_sound(&db);
}

#[test]
fn an_unopened_metric_is_indexed_by_the_next_write() {
    let folder = Folder::new();
    let mut expected: Vec<_> = (0..500).map(|number| row(number, 0)).collect();
    let db = folder.open();
    insert(&db, &db.collection("own", Length).unwrap(), expected.clone());
    db.close().unwrap();

    let db = folder.open();
    let index_pages = || db.snapshot().unwrap().index_usage("own").unwrap().pages();
    db.compact().run().unwrap();
    assert_eq!(index_pages(), 0);
    let own = db.collection("own", Length).unwrap();
    assert_searches(&own, &expected);
    assert_sound(&db);

    own.delete(expected.remove(7).0).unwrap();
    assert!(index_pages() > 0);
    assert_searches(&own, &expected);
    assert_sound(&db);
}

#[test]
fn a_cancelled_refused_or_failed_compaction_changes_nothing() {
    let (folder, _) = used_file(2000);
    let files = folder.files();
    for share in [0.2, 0.7, 1.0] {
        assert_cancels(folder.open().compact(), share);
    }
    let read_only = options().read_only(true).open(folder.source()).unwrap();
    assert!(matches!(read_only.compact().run(), Err(Error::ReadOnly)));
    drop(read_only);
    assert!(folder.files() == files);

    let mut image = Image::read(&folder.source());
    image.overwrite(image.leftmost(IDS, 0));
    image.write();
    let files = folder.files();
    assert!(matches!(folder.open().compact().run(), Err(Error::Damaged { .. })));
    assert!(folder.files() == files);
}
