//! Analyzed texts in files that another build wrote, or that are damaged.

use std::path::Path;

use metricdb::metric::Bm25;
use metricdb::{Collection, Database, Options};

use crate::image::Image;

const RECORDS: u64 = 1500;

/// Enough records have "common" for its count to be stored.
fn write(path: &Path) {
    let db = Options::new().page_size(4096).open(path).unwrap();
    let mut transaction = db.begin_write().unwrap();
    let texts = transaction.collection("texts", Bm25).unwrap();
    for number in 0..RECORDS {
        let text = if number == 7 { "Zebra!".to_owned() } else { format!("Common {number}") };
        transaction.insert(&texts, number.to_string(), &text, "").unwrap();
    }
    transaction.commit().unwrap();
    db.close().unwrap();
}

/// Overwrites `old` in each page that has it, and says whether one had.
fn replace(path: &Path, old: &[u8], new: &[u8]) -> bool {
    let (mut image, mut found) = (Image::read(path), false);
    for page in image.pages() {
        if let Some(at) = image.body(page).windows(old.len()).position(|bytes| bytes == old) {
            image.forge(page, at, new);
            found = true;
        }
    }
    image.write();
    found
}

fn open(path: &Path) -> (Database, Collection<Bm25>) {
    let db = Database::open(path).unwrap();
    let texts = db.existing_collection("texts", Bm25).unwrap();
    (db, texts)
}

#[test]
fn another_version_that_agrees_goes_on_and_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("texts.msi");
    write(path);
    assert!(replace(path, b" unicode ", b" another "));
    let (db, texts) = open(path);
    assert_eq!(texts.search("zebra").count().unwrap(), 1);
    texts.insert("new", "zebra", "").unwrap();
    db.close().unwrap();
    assert!(replace(path, b" unicode ", b" unicode "));
}

#[test]
fn another_version_that_disagrees_is_refused_until_compact() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("texts.msi");
    write(path);
    // The other version made "zebra" of "Tiger!".
    assert!(replace(path, b" unicode ", b" another ") && replace(path, b"Zebra!", b"Tiger!"));
    let (db, texts) = open(path);
    assert!(texts.delete("0").unwrap());
    for error in [texts.search("tiger").run().unwrap_err(), texts.insert("a", "b", "").unwrap_err()]
    {
        assert!(error.to_string().contains("key \"7\" differently; compact"), "{error}");
    }
    assert_eq!(texts.get("7").unwrap().unwrap().object(), "Tiger!");
    assert_eq!(texts.search_like("8").count().unwrap(), RECORDS - 3);

    db.compact().run().unwrap();
    assert_eq!(["tiger", "zebra"].map(|word| texts.search(word).count().unwrap()), [1, 0]);
    assert!(db.check().run().unwrap().is_ok());
}

#[test]
fn check_finds_a_wrong_count_and_salvage_mends_it() {
    let folder = tempfile::tempdir().unwrap();
    let (path, copy) = (&folder.path().join("texts.msi"), &folder.path().join("copy.msi"));
    write(path);
    let expected = open(path).1.search("common").limit(3).objects(true).run().unwrap();
    let term = u128::from_le_bytes(*b"\x06common\0\0\0\0\0\0\0\0\0")
        .wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
    let entry = |count: u64| [&term.to_be_bytes()[..], &count.to_le_bytes()].concat();
    assert!(replace(path, &entry(RECORDS - 1), &entry(5)));
    let report = open(path).0.check().run().unwrap();
    assert!(report.problems()[0].to_string().contains("counts of tokens"), "{report:?}");

    assert_eq!(Database::salvage(path, copy).run().unwrap().collections().len(), 1);
    let (_db, texts) = open(copy);
    assert_eq!(texts.search("common").limit(3).objects(true).run().unwrap(), expected);
    assert_eq!(expected[0].object(&texts).unwrap(), "Common 0");
}
