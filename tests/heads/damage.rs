//! Pages of the index that are wrong although their checksums match, as a bug would leave them.

#[allow(dead_code, reason = "the maintenance tests use the rest")]
#[path = "../maintenance/image.rs"]
mod image;

use metricdb::metric::{Builtin, Object};
use metricdb::{Database, Durability, Result};

use self::image::{Image, OVERFLOW};
use crate::fixture::{DIMENSION, Fixture, embedding, embeddings, heads, small_pages};

const HEADS: u8 = 8;
const ROWS: u8 = 9;

fn open(folder: &tempfile::TempDir) -> Result<Database> {
    small_pages().durability(Durability::Relaxed).open(folder.path().join("vectors.msi"))
}

/// A file with frequent objects, dead slots and three segments, and then `drifted` records that
/// have other axes.
fn stored(drifted: usize) -> (tempfile::TempDir, Image) {
    let folder = tempfile::tempdir().unwrap();
    let mut fixture =
        Fixture::within(open(&folder).unwrap(), Builtin::L2, heads().set("cluster-size", 100));
    fixture.add([embeddings(250, 1), vec![vec![0.0; DIMENSION]; 20]].concat());
    fixture.delete(|key| key % 20 == 7);
    let random = &mut fastrand::Rng::with_seed(1);
    (0..drifted / 16).for_each(|_| fixture.add((0..16).map(|_| embedding(random, 16))));
    fixture.db.close().unwrap();
    let image = Image::read(&folder.path().join("vectors.msi"));
    (folder, image)
}

#[test]
fn check_names_a_wrong_head_row_or_model_and_reindex_repairs_it() {
    let (folder, sound) = stored(0);
    for (kind, at, message) in
        [(HEADS, 1, "wrong head"), (ROWS, 9, "wrong row"), (OVERFLOW, 151, "orthonormal")]
    {
        let (mut image, page) = (sound.clone(), sound.first_of_kind(kind));
        image.forge(page, at, &[sound.body(page)[at] ^ 0x41]);
        image.write();
        let db = open(&folder).unwrap();
        db.collection("vectors", Builtin::L2).unwrap();
        let report = db.check().run().unwrap();
        assert!(format!("{report:?}").contains(message), "{report:?}");
        db.reindex("vectors", heads()).run().unwrap();
        assert!(db.check().run().unwrap().is_ok());
    }
}

#[test]
fn forged_bytes_cause_no_panic_and_no_wrong_answer_that_check_misses() {
    let (folder, sound) = stored(80);
    let query = Object::Vector(embeddings(1, 2).remove(0));
    let exercise = |db: &Database| -> Result<bool> {
        let vectors = db.collection("vectors", Builtin::L2)?;
        let search = || vectors.search(&query).limit(30);
        let is_right = search().run()? == search().scan(true).run()?;
        let mut transaction = db.begin_write()?;
        for key in 0..40_u32 {
            transaction.insert(&vectors, (key * 3).to_be_bytes(), &query, b"")?;
        }
        transaction.commit().map(|()| is_right)
    };
    // Of the leaves, those of the directory and the catalog.
    let is_target = |page: &usize| {
        sound.kind(*page) != 3 && (sound.kind(*page) != 2 || sound.body(*page)[8] < 2)
    };
    let pages: Vec<usize> = sound.pages().filter(is_target).collect();
    let (mut random, mut noticed) = (fastrand::Rng::with_seed(3), 0);
    for _ in 0..200 {
        let (mut image, page) = (sound.clone(), pages[random.usize(..pages.len())]);
        let used: Vec<usize> =
            (0..sound.body(page).len()).filter(|at| sound.body(page)[*at] != 0).collect();
        for _ in 0..random.usize(1..8) {
            let at = random.choice(&used).map_or(0, |at| *at);
            image.forge(page, at, &[[0, 0x7f, 0xff, random.u8(..)][random.usize(..4)]]);
        }
        image.write();
        let Ok(db) = open(&folder) else { continue };
        let is_sound = db.check().run().is_ok_and(|report| report.is_ok());
        let outcome = exercise(&db);
        assert!(!is_sound || !matches!(outcome, Ok(false)), "page {page}");
        noticed += usize::from(!is_sound);
    }
    assert!(noticed > 100, "{noticed}");
}
