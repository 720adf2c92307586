//! Small databases of every index kind for `log_recovery` and `mutated_file` to damage, and what
//! is then done with them. Both expect this module beside them.

use std::sync::{Arc, OnceLock};

use fastrand::Rng;
use metricdb::metric::{Bm25, L2, Levenshtein};
use metricdb::{
    CollectionOptions, Database, Error, FieldValue, Fields, IndexKind, IndexOptions, Options,
    Result, Search, field,
};
use metricdb_wal::simulation::SimulatedDisk;

pub const PATH: &str = "test.msi";
pub const LOG: &str = "test.msi-wal";
pub const PAGE_SIZE: usize = 4096;
const BULK: u16 = 90;
const SMALL_COMMITS: u16 = 6;

/// The disk after a clean close, or else after a power cut with commits in the log.
pub fn specimen(choice: u8, closed: bool) -> SimulatedDisk {
    static BUILT: OnceLock<Vec<[SimulatedDisk; 2]>> = OnceLock::new();
    let built = BUILT.get_or_init(|| {
        let auto = IndexOptions::new(IndexKind::Auto);
        let heads = auto.clone().set("layout", "heads").set("cluster-size", 24);
        let plain = IndexKind::ALL.iter().map(|&kind| [kind.into(), kind.into()]);
        let lengths = [auto.clone(), auto.clone().set("layout", "lengths")];
        let pivots = [IndexKind::Dsc, IndexKind::Dlc].map(|kind| IndexOptions::new(kind).pivots(5));
        let all = plain.chain([[heads, auto.set("lists", "always")], lengths, pivots]).zip(0..);
        all.map(|(indexes, seed)| build(&indexes, seed).unwrap()).collect()
    });
    built[usize::from(choice) % built.len()][usize::from(closed)].after_power_cut(0)
}

pub fn open(disk: &SimulatedDisk) -> Result<Database> {
    Options::new().page_size(PAGE_SIZE).file_system(Arc::new(disk.clone())).open(PATH)
}

/// `indexes` are for the points and for the words.
fn build(indexes: &[IndexOptions; 2], seed: u64) -> Result<[SimulatedDisk; 2]> {
    let disk = SimulatedDisk::new(seed);
    change(&open(&disk)?, indexes, 0..BULK)?;
    let db = open(&disk)?;
    for commit in 0..SMALL_COMMITS {
        change(&db, indexes, BULK + 4 * commit..BULK + 4 * (commit + 1))?;
    }
    let crashed = disk.after_power_cut(0);
    db.close()?;
    Ok([crashed, disk])
}

/// Adds records to all collections, and deletes one earlier record for every three.
fn change(db: &Database, indexes: &[IndexOptions; 2], numbers: std::ops::Range<u16>) -> Result<()> {
    let options = indexes.clone().map(|index| CollectionOptions::new().index(index));
    let mut transaction = db.begin_write()?;
    let points = transaction.collection_with("points", L2, &options[0])?;
    let words = transaction.collection_with("words", Levenshtein, &options[1])?;
    let texts = transaction.collection("texts", Bm25)?;
    for number in numbers {
        transaction.insert(&texts, number.to_string(), &text(number), "")?;
        let value = vec![1; if number % 16 == 0 { 5000 } else { 3 }];
        transaction.insert(&points, number.to_string(), &point(number), value)?;
        let fields = Fields::new()
            .with("number", i64::from(number))
            .with("class", ["a", "b"][usize::from(number % 2)])
            // The tags are enough for a run of the fields' index, and some lie outside their rows.
            .with("tags", FieldValue::tags((0..number + 5).map(|tag| tag.to_string())));
        transaction.insert_with_fields(&words, number.to_string(), &word(number), "", &fields)?;
        if number % 3 == 2 {
            transaction.delete(&texts, (number / 2).to_string())?;
            transaction.delete(&points, (number / 2).to_string())?;
            transaction.delete_matching(&words, &field("number").eq(i64::from(number / 2)))?;
            transaction.set_fields(
                &words,
                (number - 1).to_string(),
                &Fields::new().with("score", 0.5),
            )?;
        }
    }
    transaction.commit()
}

fn point(number: u16) -> Vec<f32> {
    let mut random = Rng::with_seed(number.into());
    (0..40).map(|axis| f32::from(random.u8(..if axis < 3 { 200 } else { 3 }))).collect()
}

fn word(number: u16) -> String {
    let mut random = Rng::with_seed(number.into());
    // One is too large for an index to hold in its pages.
    let length = if number == 77 { 2500 } else { random.usize(1..60) };
    (0..length).map(|_| random.char('a'..='f')).collect()
}

fn text(number: u16) -> String {
    format!("Number {} and {}", number % 7, number % 10)
}

fn allow_other_fields(error: Error) -> Result<()> {
    match error {
        Error::InvalidField { .. } | Error::InvalidCondition { .. } => Ok(()),
        other => Err(other),
    }
}

/// Checks, searches and writes, and says whether `check` passed. Errors are fine if it did not.
///
/// # Panics
/// If `check` passes and something then fails, or a search differs from a scan.
pub fn exercise(db: &Database) -> bool {
    let sound = db.check().run().is_ok_and(|report| report.is_ok());
    let points = db.existing_collection("points", L2);
    let words = db.existing_collection("words", Levenshtein);
    let texts = db.existing_collection("texts", Bm25);
    // A forged catalog can be sound, and describe other collections.
    let (Ok(points), Ok(words), Ok(texts)) = (points, words, texts) else { return sound };
    let agrees = |search: &dyn Fn() -> Search<'static>| -> Result<()> {
        let (indexed, scanned) = (search().run()?, search().scan(true).run()?);
        assert!(!sound || indexed == scanned, "check passed, and a search differs from a scan");
        Ok(())
    };
    let outcomes = [
        agrees(&|| points.search(&point(1000)).limit(5)),
        agrees(&|| points.search(&point(50)).within(90.0)),
        agrees(&|| words.search(&word(1000)).limit(5)),
        agrees(&|| words.search(&word(50)).within(12.0)),
        agrees(&|| words.search(&word(80)).within(2.0)),
        agrees(&|| texts.search(&text(50)).limit(5)),
        words.join(20.0).threads(1).for_each(|_| ()).map(drop),
        points.join(30.0).threads(1).groups().map(drop),
        // A forged catalog can describe other fields too.
        agrees(&|| words.search(&word(1000)).matching(&field("class").eq("a")).limit(5))
            .or_else(allow_other_fields),
        change(db, &[IndexKind::Auto.into(), IndexKind::Auto.into()], 140..170)
            .or_else(allow_other_fields),
        agrees(&|| points.search(&point(150)).limit(5)),
        db.drop_collection("words").map(drop),
        db.close(),
    ];
    assert!(!sound || outcomes.iter().all(Result::is_ok), "check passed, and then: {outcomes:?}");
    sound
}
