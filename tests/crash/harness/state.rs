//! What a database should hold, and whether it does.

use std::sync::Arc;

use fastrand::Rng;
use metricdb::metric::{Bm25, L2, Levenshtein};
use metricdb::{Database, Error, Fields, Metric, Snapshot, field};

use super::TestResult;

pub const POINTS: &str = "points";
/// A second collection, in which every commit notes its number. So each commit spans both.
pub const MARKS: &str = "marks";
pub const MARK: &str = "last";
/// A third, in some workloads: a few words for each point.
pub const WORDS: &str = "words";
/// A fourth, beside the words: each point's key as an analyzed text.
pub const TEXTS: &str = "texts";
pub const KEY_FIELD: &str = "key";
const DIMENSION: usize = 48;
const NEIGHBOURS: usize = 5;

pub struct Row {
    pub key: String,
    pub point: Vec<f32>,
    pub value: Vec<u8>,
}

impl Row {
    pub fn random(key: String, random: &mut Rng) -> Arc<Self> {
        // Now and then a value that needs a chain of pages.
        let mut value = vec![0; if random.u8(..40) == 0 { 6000 } else { random.usize(..30) }];
        random.fill(&mut value);
        // Few distinct coordinates, so that distances tie.
        let plane = [random.u8(..12), random.u8(..12), random.u8(..3)];
        let point = (0..DIMENSION).map(|axis| plane[axis % 3].into()).collect();
        Arc::new(Self { key, point, value })
    }

    pub fn fields(&self) -> Fields {
        // Some notes are too long for the index, and some for their rows.
        let note = self.key.repeat(self.value.len() % 20);
        (Fields::new().with(KEY_FIELD, &*self.key).with("length", self.value.len() as i64))
            .with("note", note)
    }
}

/// Each is one edit from the next.
pub fn words_of(key: &str) -> impl Iterator<Item = &str> {
    (0..3).map(|start| &key[start..])
}

#[derive(Clone, Default)]
pub struct State {
    /// 0 before the collections exist.
    pub commits: usize,
    /// In the order of insertion.
    pub rows: Vec<Arc<Row>>,
    pub has_fields: bool,
    pub has_words: bool,
}

impl State {
    /// The one of `allowed` that the database is in, records and searches included.
    pub fn identify<'a>(db: &Database, allowed: &'a [Self]) -> TestResult<&'a Self> {
        let snapshot = db.snapshot()?;
        let commits = commits_in(db, &snapshot)?;
        let Some(state) = allowed.iter().find(|state| state.commits == commits) else {
            let allowed: Vec<_> = allowed.iter().map(|state| state.commits).collect();
            return Err(format!("found commit {commits}, expected one of {allowed:?}").into());
        };
        state.compare(db, &snapshot).map(|()| state)
    }

    pub fn compare(&self, db: &Database, snapshot: &Snapshot) -> TestResult {
        require(commits_in(db, snapshot)? == self.commits, "the mark is another commit's")?;
        if self.commits == 0 {
            return require(snapshot.collections().is_empty(), "half of the first commit is there");
        }
        let points = snapshot.view(&db.existing_collection(POINTS, L2)?)?;
        let records = points.records().collect::<Result<Vec<_>, _>>()?;
        let found = records.iter().map(|record| (record.key(), record.object(), record.value()));
        let expected = self.rows.iter().map(|row| (row.key.as_bytes(), &*row.point, &*row.value));
        require(found.eq(expected), "the records differ")?;
        if self.has_fields {
            let mut pairs = records.iter().zip(&self.rows);
            require(
                pairs.all(|(record, row)| *record.fields() == row.fields()),
                "the fields differ",
            )?;
            let short = self.rows.iter().filter(|row| row.value.len() < 15).count() as u64;
            require(
                points.matching(&field("length").lt(15))?.len() == short,
                "a condition differs",
            )?;
            let all_keys = Vec::from_iter(self.rows.iter().map(|row| &*row.key)).join(" ");
            let by_key = points.on(KEY_FIELD)?.search(&all_keys).run()?;
            let found = by_key.iter().map(|hit| hit.key());
            require(found.eq(records.iter().map(|it| it.key())), "a field's index differs")?;
        }
        if self.has_words {
            self.compare_words(db, snapshot)?;
        }

        let query = Row::random(String::new(), &mut Rng::with_seed(self.commits as u64));
        let measure = |row: &Row| L2.distance(&query.point, &row.point);
        let mut scan: Vec<_> =
            self.rows.iter().map(|row| (measure(row), row.key.as_bytes())).collect();
        scan.sort_by(|a, b| a.0.total_cmp(&b.0));
        let radius = scan.get(2 * NEIGHBOURS).map_or(1e9, |far| far.0);
        let in_range = scan.partition_point(|near| near.0 <= radius);
        let search = || points.search(&query.point);
        for (search, count) in
            [(search().limit(NEIGHBOURS), NEIGHBOURS), (search().within(radius), in_range)]
        {
            let hits = search.run()?;
            let found = hits.iter().map(|hit| (hit.distance(), hit.key()));
            require(found.eq(scan.iter().copied().take(count)), "a search differs from a scan")?;
        }
        Ok(())
    }

    fn compare_words(&self, db: &Database, snapshot: &Snapshot) -> TestResult {
        let words = snapshot.view(&db.existing_collection(WORDS, Levenshtein)?)?;
        require(words.len() == 3 * self.rows.len() as u64, "the words differ")?;
        // The oldest and the newest lie in different runs. Random keys are far from each other.
        for row in self.rows.first().into_iter().chain(self.rows.last()) {
            let hits = words.search(&row.key).within(2.0).run()?;
            let found = hits.iter().map(|hit| hit.key());
            require(found.eq(words_of(&row.key).map(str::as_bytes)), "a search for words differs")?;
            let texts = snapshot.view(&db.existing_collection(TEXTS, Bm25)?)?;
            let hits = texts.search(&row.key).run()?;
            let idf = ((self.rows.len() as f64 + 1.0) / 1.5).ln();
            require(hits.len() == 1 && (hits[0].distance() + idf).abs() < 1e-9, "a score differs")?;
        }
        Ok(())
    }
}

fn commits_in(db: &Database, snapshot: &Snapshot) -> TestResult<usize> {
    let marks = match db.existing_collection(MARKS, Levenshtein) {
        Err(Error::NoSuchCollection { .. }) => return Ok(0),
        marks => snapshot.view(&marks?)?,
    };
    Ok(marks.get(MARK)?.ok_or("the mark is missing")?.object().parse()?)
}

pub fn check(db: &Database) -> TestResult {
    let report = db.check().run()?;
    report.problems().first().map_or(Ok(()), |problem| Err(format!("check: {problem}").into()))
}

fn require(condition: bool, complaint: &str) -> TestResult {
    if condition { Ok(()) } else { Err(complaint.into()) }
}
