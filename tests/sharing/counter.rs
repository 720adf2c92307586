//! A database whose whole contents follow from its number of commits.

use std::collections::BTreeMap;

use metricdb::metric::{L2, Levenshtein};
use metricdb::{Database, Error, Metric, Result, Snapshot};

pub const POINTS: &str = "points";
const COUNT: &str = "count";
const KEYS: u64 = 60;

/// The key, point and value of each record that a commit writes.
fn records_of(commit: u64) -> impl Iterator<Item = (String, [f32; 2], Vec<u8>)> {
    (0..3).map(move |part| {
        let key = (commit * 7 + part * 23) % KEYS;
        // Now and then enough new pages to bypass the log.
        let length = if commit % 37 == 36 && part == 0 { 300_000 } else { 400 };
        (key.to_string(), [(commit % 97) as f32, part as f32], vec![commit as u8; length])
    })
}

/// Makes the next commit, and returns its number. Two writers in one turn would lose one.
pub fn increment(db: &Database) -> Result<u64> {
    let mut transaction = db.begin_write()?;
    let count = transaction.collection(COUNT, Levenshtein)?;
    let points = transaction.collection(POINTS, L2)?;
    let last = transaction.get(&count, COUNT)?;
    let commit = last.map_or(0, |last| last.object().parse().unwrap()) + 1;
    transaction.insert(&count, COUNT, &commit.to_string(), "")?;
    for (key, point, value) in records_of(commit) {
        transaction.insert(&points, key, &point, value)?;
    }
    transaction.commit().map(|()| commit)
}

/// Asserts that a snapshot is one whole commit, index included, and returns its number.
pub fn verify(db: &Database, snapshot: &Snapshot) -> Result<u64> {
    let count = match db.existing_collection(COUNT, Levenshtein).and_then(|all| snapshot.view(&all))
    {
        Err(Error::NoSuchCollection { .. }) => return Ok(0),
        count => count?,
    };
    let commits: u64 = count.get(COUNT)?.unwrap().object().parse().unwrap();
    let recent = (commits.saturating_sub(KEYS) + 1..=commits).flat_map(records_of);
    let expected: BTreeMap<_, _> =
        recent.map(|(key, point, value)| (key, (point, value))).collect();

    let points = snapshot.view(&db.existing_collection(POINTS, L2)?)?;
    assert_eq!(points.len(), expected.len() as u64);
    for record in points.records() {
        let record = record?;
        let (point, value) = &expected[&*record.key_text()];
        assert!(record.object() == point && record.value() == value, "commit {commits}");
    }
    let query = [(commits % 97) as f32, 0.5];
    let mut scan: Vec<_> = expected.values().map(|(point, _)| L2.distance(&query, point)).collect();
    scan.sort_by(f64::total_cmp);
    scan.truncate(8);
    let hits = points.search(&query).limit(8).run()?;
    assert_eq!(hits.iter().map(|hit| hit.distance()).collect::<Vec<_>>(), scan);
    Ok(commits)
}

/// The number of the latest commit, verified.
#[track_caller]
pub fn latest(db: &Database) -> u64 {
    verify(db, &db.snapshot().unwrap()).unwrap()
}

#[track_caller]
pub fn commit(db: &Database, count: usize) {
    for _ in 0..count {
        increment(db).unwrap();
    }
}
