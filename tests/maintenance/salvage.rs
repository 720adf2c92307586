use std::borrow::Cow;

use metricdb::metric::{L2, Levenshtein};
use metricdb::{Database, Error, Metric, SalvageReport};

use crate::fixture::*;
use crate::image::*;

/// Enough for three levels in the id tree.
const DEEP: u32 = 4000;

/// Salvages the source, which must stay as it is, into a copy that must be sound.
fn salvage(folder: &Folder) -> (SalvageReport, Database) {
    let _ = std::fs::remove_file(folder.copy());
    let before = folder.files();
    let report = Database::salvage(folder.source(), folder.copy()).run().unwrap();
    let mut after = folder.files();
    after.retain(|(path, _)| *path != folder.copy());
    assert!(after == before);
    let copy = folder.open_copy();
    assert_eq!(copy.check().run().unwrap().problems(), []);
    (report, copy)
}

/// Salvages `sound` with `pages` overwritten. Whatever comes back must be live, and in its old order.
fn salvage_without(
    (folder, live): &(Folder, Vec<Row>),
    sound: &Image,
    pages: &[usize],
) -> (SalvageReport, Vec<Row>) {
    let mut image = sound.clone();
    pages.iter().for_each(|&page| image.overwrite(page));
    image.write();
    let (report, copy) = salvage(folder);
    let found = rows(&words(&copy));
    assert_searches(&words(&copy), &found);
    let mut live = live.iter();
    assert!(found.iter().all(|row| live.any(|live| live == row)), "{pages:?}");
    assert_eq!(report.collections()[0].recovered(), found.len() as u64);
    (report, found)
}

fn keys_missing(live: &[Row], found: &[Row]) -> Vec<Vec<u8>> {
    let mut keys: std::collections::BTreeSet<_> = live.iter().map(|row| &row.0).collect();
    found.iter().for_each(|row| assert!(keys.remove(&row.0)));
    keys.into_iter().map(|key| key.clone().into_bytes()).collect()
}

#[test]
fn pages_without_records_cost_none() {
    let file = used_file(DEEP);
    let sound = Image::read(&file.0.source());
    let [ids, keys, catalog] = [IDS, KEYS, CATALOG].map(|role| sound.root(role));
    let is_deleted = |key: &[u8]| file.1.iter().all(|row| row.0.as_bytes() != key);
    assert!(sound.record_keys().any(is_deleted), "no freed leaf could mislead salvage");
    let free_list = sound.first_of_kind(FREE_LIST);
    let index = sound.pages().find(|&page| sound.kind(page) > OVERFLOW).unwrap();
    let cases: [(&[usize], bool); 11] = [
        (&[], true),
        (&[index], true),
        (&[sound.leftmost(KEYS, 0)], true),
        (&[sound.leftmost(IDS, 1)], true),
        (&[ids], true),
        (&[ids, keys], true),
        (&[sound.root(SPARE_CATALOG)], true),
        // Here the freed leaves are told from the live ones by the key tree.
        (&[ids, free_list], false),
        (&[0, 1, ids], false),
        (&[0, 1], false),
        (&[0, 1, catalog], false),
    ];
    for (pages, is_known_complete) in cases {
        let (report, found) = salvage_without(&file, &sound, pages);
        assert!(found == file.1, "{pages:?}: {report:#?}");
        assert_eq!(report.collections()[0].lost(), Some(0));
        assert_eq!(report.is_complete(), is_known_complete, "{pages:?}: {report:#?}");
    }
}

#[test]
fn the_records_of_a_bad_leaf_or_chain_are_reported_by_key() {
    let file = used_file(DEEP);
    let sound = Image::read(&file.0.source());
    let (leaf, chain) = (sound.leftmost(IDS, 0), sound.first_of_kind(OVERFLOW));
    let in_leaf = sound.number(leaf, LEN, 2);
    let [ids, keys] = [IDS, KEYS].map(|role| sound.root(role));
    for (pages, lost) in [(&[leaf][..], in_leaf), (&[chain], 1), (&[leaf, ids, keys], in_leaf)] {
        let (report, found) = salvage_without(&file, &sound, pages);
        let words = &report.collections()[0];
        assert_eq!((words.lost(), words.lost_keys().len()), (Some(lost as u64), lost));
        assert_eq!(words.lost_keys(), keys_missing(&file.1, &found));
        assert!(!report.is_complete() && !report.problems().is_empty());
    }
}

#[test]
fn records_that_may_be_deleted_are_left_out() {
    let file = used_file(DEEP);
    let sound = Image::read(&file.0.source());
    let pages = [sound.root(IDS), sound.first_of_kind(FREE_LIST), sound.leftmost(KEYS, 0)];
    let (report, found) = salvage_without(&file, &sound, &pages);
    let lost = sound.number(pages[2], LEN, 2);
    assert_eq!(found.len() + lost, file.1.len());
    assert_eq!(report.collections()[0].lost(), Some(lost as u64));
    assert!(report.problems().iter().any(|problem| problem.to_string().contains("left out")));
}

#[test]
fn a_cut_off_file_gives_what_lies_before_the_cut() {
    let file = used_file(DEEP);
    let mut image = Image::read(&file.0.source());
    image.cut_off(image.pages().end / 3);
    let (report, found) = salvage_without(&file, &image, &[]);
    assert!(found.len() > file.1.len() / 4, "{}", found.len());
    assert_eq!(report.collections()[0].lost(), Some((file.1.len() - found.len()) as u64));
    assert!(report.problems()[0].to_string().contains("cut off"));
}

#[test]
fn the_log_is_used_and_a_missing_one_is_reported() {
    let (live, checkpointed) = used_file(1000);
    let db = live.open();
    insert(&db, &words(&db), [row(5000, 0)]);
    let crashed = Folder::new();
    let log = crashed.source().with_extension("msi-wal");
    std::fs::copy(live.source(), crashed.source()).unwrap();
    std::fs::copy(live.source().with_extension("msi-wal"), &log).unwrap();
    let (report, copy) = salvage(&crashed);
    assert!(report.is_complete() && rows(&words(&copy)) == rows(&words(&db)));
    drop(copy);

    std::fs::remove_file(log).unwrap();
    let (report, copy) = salvage(&crashed);
    assert!(rows(&words(&copy)) == checkpointed);
    assert!(!report.is_complete() && report.problems()[0].to_string().contains("log"));
}

#[test]
fn a_bulk_load_whose_log_is_lost_is_offered_as_of_an_unknown_commit() {
    // The collection's description is in the main file, among the load's pages, or in the log.
    for (is_created_first, is_reopened) in [(true, true), (false, false), (true, false)] {
        let (live, crashed) = (Folder::new(), Folder::new());
        let mut db = live.open();
        if is_created_first {
            db.collection("points", L2).unwrap();
        }
        if is_reopened {
            db.close().unwrap();
            db = live.open();
        }
        let mut transaction = db.begin_write().unwrap();
        let points = transaction.collection("points", L2).unwrap();
        for number in 0..3000_u16 {
            transaction
                .insert(&points, number.to_string(), &[number.into(), 0.0], [1; 200])
                .unwrap();
        }
        transaction.commit().unwrap();
        std::fs::copy(live.source(), crashed.source()).unwrap();

        let (report, copy) = salvage(&crashed);
        let (offered, known) = report.collections().split_last().unwrap();
        assert!(offered.is_of_unknown_commit() && offered.recovered() == 3000, "{report:#?}");
        assert!(!report.is_complete() && known.len() == usize::from(is_reopened));
        assert!(known.iter().all(|known| !known.is_of_unknown_commit() && known.recovered() == 0));
        if is_created_first && !is_reopened {
            assert!(offered.name().starts_with("unnamed-"));
            continue;
        }
        let points = copy.existing_collection("points-unconfirmed", L2).unwrap();
        assert_eq!(points.search(&[41.9, 0.0]).limit(1).run().unwrap()[0].key(), b"42");
        assert!(matches!(points.search(&[1.0]).limit(1).run(), Err(Error::WrongDimension { .. })));
    }
}

/// Reads a collection that has lost its description.
struct Unknown;

impl Metric for Unknown {
    type Object = str;

    fn name(&self) -> &str {
        "unknown"
    }

    fn distance(&self, a: &str, b: &str) -> f64 {
        f64::from(a != b)
    }

    fn encode(&self, object: &str, bytes: &mut Vec<u8>) -> metricdb::Result<()> {
        Length.encode(object, bytes)
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> metricdb::Result<Cow<'a, str>> {
        Length.decode(bytes)
    }
}

#[test]
fn a_lost_catalog_brings_back_no_dropped_collection() {
    let (folder, live) = used_file(1000);
    let db = folder.open();
    insert(&db, &db.collection("dropped", Levenshtein).unwrap(), (0..2000).map(|n| row(n, 2)));
    db.drop_collection("dropped").unwrap();
    let described = db.collections().unwrap();
    db.close().unwrap();

    let mut image = Image::read(&folder.source());
    image.overwrite(image.root(CATALOG));
    image.write();
    let (_, copy) = salvage(&folder);
    assert_eq!(copy.collections().unwrap(), described);
    assert!(rows(&words(&copy)) == live);
    drop(copy);

    image.overwrite(image.root(SPARE_CATALOG));
    image.write();
    let (report, copy) = salvage(&folder);
    let name = format!("unnamed-{}", image.root(IDS));
    assert!(report.collections().iter().map(|collection| collection.name()).eq([&name]));
    assert!(rows(&copy.existing_collection(&name, Unknown).unwrap()) == live);
}

#[test]
fn a_cancelled_or_refused_salvage_leaves_nothing() {
    let (folder, _) = used_file(1000);
    let files = folder.files();
    for share in [0.0, 1.0] {
        assert_cancels(Database::salvage(folder.source(), folder.copy()), share);
    }
    let refusal = Database::salvage(folder.source(), folder.source()).run().unwrap_err();
    assert!(refusal.to_string().contains("exists"), "{refusal}");
    assert!(folder.files() == files);

    std::fs::write(folder.source(), "no database ".repeat(5000)).unwrap();
    let refusal = Database::salvage(folder.source(), folder.copy()).run();
    assert!(matches!(refusal, Err(Error::NotADatabase { .. })) && folder.files().len() == 1);
}
