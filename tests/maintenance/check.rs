//! `check` finds each kind of damage, most of them behind valid checksums.

use metricdb::CheckReport;

use crate::fixture::*;
use crate::image::*;

/// Damages an image, and returns the page that should be blamed, if one can be.
type Damage = fn(&mut Image) -> Option<usize>;

fn blames(report: &CheckReport, page: Option<usize>, words: &str) -> bool {
    report.problems().iter().any(|problem| {
        problem.to_string().contains(words)
            && page.is_none_or(|page| problem.page() == Some(page as u64))
    })
}

fn assert_found(cases: &[(&str, Damage)]) {
    let (folder, _) = used_file(2000);
    let sound = Image::read(&folder.source());
    for (words, damage) in cases {
        let mut image = sound.clone();
        let page = damage(&mut image);
        image.write();
        let report = folder.open().check().run().unwrap();
        assert!(blames(&report, page, words), "{words} at {page:?}: {report:#?}");
    }
}

/// Adds to a number in the leftmost leaf of a tree, at the place that `at` finds.
fn nudge(image: &mut Image, role: u8, at: fn(&Image, usize) -> usize, by: i8) -> Option<usize> {
    let leaf = image.leftmost(role, 0);
    let at = at(image, leaf);
    image.forge(leaf, at, &[image.body(leaf)[at].wrapping_add_signed(by)]);
    Some(leaf)
}

#[test]
fn a_sound_file_passes() {
    let (folder, rows) = used_file(2000);
    let db = folder.open();
    assert_sound(&db);
    let report = db.check().run().unwrap();
    assert_eq!(report.records(), rows.len() as u64);
    assert_eq!(report.pages(), Image::read(&folder.source()).pages().end as u64);
    assert_cancels(db.check(), 0.5);
    assert_sound(&options().open_in_memory().unwrap());
}

#[test]
fn faults_within_a_page_are_found() {
    assert_found(&[
        ("out of order", |image| nudge(image, KEYS, |image, leaf| image.value(leaf, 3) - 1, 5)),
        ("slot does not match", |image| nudge(image, KEYS, |_, _| SLOTS + 3, 1)),
        ("miscounts its cells", |image| nudge(image, KEYS, |_, _| CELL_BYTES, -1)),
        ("do not fit", |image| nudge(image, KEYS, |_, _| LEN + 1, 100)),
        ("past the end", |image| nudge(image, KEYS, |_, _| SLOTS + 5, 100)),
        ("cannot use this Leaf", |image| nudge(image, IDS, |_, _| LEVEL, 1)),
        ("belongs to another", |image| nudge(image, IDS, |_, _| OWNER, 1)),
        ("does not hold a record", |image| {
            nudge(image, IDS, |image, leaf| image.cell(leaf, 0) + 10, 127)
        }),
        ("overlap", |image| {
            let leaf = image.leftmost(KEYS, 0);
            let hole = image.cell(leaf, 1) | 5 << 16;
            image.forge_number(leaf, CELL_BYTES + 2, 4, hole);
            Some(leaf)
        }),
    ]);
}

#[test]
fn faults_between_pages_are_found() {
    assert_found(&[
        ("outside the range", |image| {
            let (root, leaf) = (image.root(KEYS), image.leftmost(KEYS, 0));
            image.forge_number(root, image.value(root, 0), 4, leaf);
            Some(leaf)
        }),
        ("wrong depth", |image| {
            let root = image.root(KEYS);
            image.forge_number(root, FIRST_CHILD, 4, root);
            Some(root)
        }),
        ("recorded length", |image| {
            let page = image.first_of_kind(OVERFLOW);
            image.forge_number(page, 4, 4, 1);
            Some(page)
        }),
        ("two owners", |image| {
            let leaf = image.leftmost(IDS, 0);
            image.forge_number(image.first_of_kind(FREE_LIST), 8, 4, leaf);
            Some(leaf)
        }),
        ("neither in use nor free", |image| {
            let root = image.root(KEYS);
            let last = image.number(root, LEN, 2) - 1;
            let size = image.value(root, last) + 4 - image.cell(root, last);
            image.forge_number(root, LEN, 2, last);
            image.forge_number(root, CELL_BYTES, 2, image.number(root, CELL_BYTES, 2) - size);
            Some(image.number(root, image.value(root, last), 4))
        }),
    ]);
}

#[test]
fn disagreements_between_structures_are_found() {
    /// Where the value of a field of the live catalog entry starts.
    fn field(image: &Image, page: usize, name: &str) -> usize {
        let name = [&(name.len() as u32).to_le_bytes(), name.as_bytes()].concat();
        let entry = image.cell(page, 0);
        let found = image.body(page)[entry..].windows(name.len()).position(|bytes| bytes == name);
        entry + found.unwrap() + name.len() + 4
    }
    assert_found(&[
        ("record 3 cannot be found by its key", |image| {
            nudge(image, KEYS, |image, leaf| image.value(leaf, 3) + 3, 1);
            Some(image.leftmost(IDS, 0))
        }),
        ("records, but the catalog says", |image| {
            nudge(image, CATALOG, |image, page| field(image, page, "records") + 8, 1);
            Some(image.root(IDS))
        }),
        ("are indexed, but the catalog says", |image| {
            nudge(image, CATALOG, |image, page| field(image, page, "indexed"), -1).and(None)
        }),
        ("should not hold it", |image| {
            let at = |image: &Image, page| field(image, page, "first-unindexed") + 5;
            nudge(image, CATALOG, at, -1).and(None)
        }),
        ("spare catalog differs", |image| {
            nudge(image, SPARE_CATALOG, |image, page| field(image, page, "metric"), 1)
        }),
        // The record's object no longer is what the index knows of it.
        ("collection \"words\"", |image| {
            let leaf = image.leftmost(IDS, 0);
            image.forge(leaf, image.after(leaf, b"key-00003"), b"0000");
            None
        }),
    ]);
}

#[test]
fn a_record_that_the_index_lacks_is_found() {
    let folder = Folder::new();
    let db = folder.open();
    insert(&db, &db.collection("own", Length).unwrap(), (0..10).map(|number| row(number, 0)));
    db.close().unwrap();
    folder.open().compact().run().unwrap();

    let mut image = Image::read(&folder.source());
    let page = image.root(CATALOG);
    image.forge(page, image.after(page, b"first-unindexed") + 4 + 5, &[10]);
    image.forge(page, image.after(page, b"\0indexed") + 4, &[10]);
    image.write();
    let db = folder.open();
    let report = db.check().run().unwrap();
    assert!(report.is_ok() && report.records() == 10);
    assert!(report.skipped()[0].contains("the metric \"length\" was not opened"));

    db.collection("own", Length).unwrap();
    assert!(blames(&db.check().run().unwrap(), None, "the index lacks 10 of the records"));
}

#[test]
fn every_rotten_page_is_named_though_the_pool_has_a_sound_copy() {
    let (folder, _) = used_file(2000);
    let mut image = Image::read(&folder.source());
    let db = options().read_only(true).open(folder.source()).unwrap();
    assert_sound(&db);
    let rotten: Vec<_> = image.pages().step_by(7).chain([1]).collect();
    rotten.iter().for_each(|&page| image.overwrite(page));
    image.write();
    let report = db.check().run().unwrap();
    assert!(rotten.iter().all(|&page| blames(&report, Some(page), "")), "{report:#?}");
    assert_eq!(report.problems().len(), rotten.len());
}

#[test]
fn it_goes_on_after_a_problem() {
    let (folder, _) = used_file(2000);
    let mut image = Image::read(&folder.source());
    let root = image.root(KEYS);
    let second = image.number(root, image.value(root, 0), 4);
    let leaves = [image.leftmost(KEYS, 0), second, image.leftmost(IDS, 0)];
    leaves.iter().for_each(|&leaf| image.forge_number(leaf, OWNER, 4, 0));
    image.write();
    let report = folder.open().check().run().unwrap();
    let blamed = report.problems().iter().map(|problem| (problem.collection(), problem.page()));
    assert!(blamed.eq(leaves.map(|leaf| (Some("words"), Some(leaf as u64)))), "{report:#?}");
    assert_eq!(report.skipped().len(), 2);
}
