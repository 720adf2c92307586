use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;
use metricdb::{
    AccessPath, Collection, CollectionOptions, Database, Durability, IndexKind, IndexOptions,
    Metric, Options, Result,
};

use crate::found;

/// The Euclidean distance between strings of bytes, as a user would write it. It counts its calls.
#[derive(Clone, Default)]
struct Counted(Arc<AtomicU64>);

fn distance(a: &[u8], b: &[u8]) -> f64 {
    a.iter().zip(b).map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2)).sum::<f64>().sqrt()
}

impl Metric for Counted {
    type Object = [u8];

    fn name(&self) -> &str {
        "counted"
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> f64 {
        self.0.fetch_add(1, Ordering::Relaxed);
        distance(a, b)
    }

    fn encode(&self, object: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend_from_slice(object);
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, [u8]>> {
        Ok(bytes.into())
    }
}

/// A point of 16 values that is random on some axes, and 0 on the rest.
fn point(key: usize, axes: &Range<usize>) -> Vec<u8> {
    let mut random = Rng::with_seed(key as u64);
    (0..16).map(|axis| if axes.contains(&axis) { random.u8(..) } else { 0 }).collect()
}

const FIRST_AXES: Range<usize> = 0..8;
const LATER_AXES: Range<usize> = 8..16;

struct Points {
    db: Database,
    collection: Collection<Counted>,
    metric: Counted,
    objects: BTreeMap<usize, Vec<u8>>,
}

impl Points {
    fn new(index: impl Into<IndexOptions>) -> Self {
        Self::in_database(Options::new().page_size(4096).open_in_memory().unwrap(), index)
    }

    fn in_database(db: Database, index: impl Into<IndexOptions>) -> Self {
        let (metric, options) = (Counted::default(), CollectionOptions::new().index(index));
        let collection = db.collection_with("counted", metric.clone(), &options).unwrap();
        Self { db, collection, metric, objects: BTreeMap::new() }
    }

    /// Commits some new points and some deletions, and returns the calls that it took.
    fn change(&mut self, new: Range<usize>, axes: &Range<usize>, gone: Range<usize>) -> u64 {
        self.take_calls();
        let mut writer = self.db.begin_write().unwrap();
        for key in new {
            writer.insert(&self.collection, key.to_string(), &point(key, axes), b"").unwrap();
            self.objects.insert(key, point(key, axes));
        }
        for key in gone {
            assert!(writer.delete(&self.collection, key.to_string()).unwrap());
            self.objects.remove(&key);
        }
        writer.commit().unwrap();
        self.take_calls()
    }

    fn take_calls(&self) -> u64 {
        self.metric.0.swap(0, Ordering::Relaxed)
    }

    fn check(&self) {
        let report = self.db.check().run().unwrap();
        assert!(report.is_ok() && report.skipped().is_empty(), "{report:?}");
    }

    /// Compares searches with a scan. Returns the mean calls for the 10 nearest, and for a radius
    /// that reaches just as far.
    fn search_calls(&self, axes: &Range<usize>) -> [u64; 2] {
        const QUERIES: usize = 10;
        let mut calls = [0; 2];
        for query in (0..QUERIES).map(|number| point(usize::MAX - number, axes)) {
            let measure = |(key, object): (&usize, &Vec<u8>)| (*key, distance(&query, object));
            let mut all: Vec<_> = self.objects.iter().map(measure).collect();
            all.sort_by(|a, b| a.1.total_cmp(&b.1));
            let inside = all.partition_point(|(_, distance)| *distance <= all[9].1);
            let search = || self.collection.search(&query);
            self.take_calls();
            assert_eq!(found(&search().limit(10).run().unwrap()), all[..10]);
            calls[0] += self.take_calls();
            assert_eq!(found(&search().within(all[9].1).run().unwrap()), all[..inside]);
            calls[1] += self.take_calls();

            let odd = search().filter(|key, _| key.ends_with(b"7")).limit(3).run().unwrap();
            all.retain(|(key, _)| key % 10 == 7);
            assert_eq!(found(&odd), all[..3]);
        }
        calls.map(|calls| calls / QUERIES as u64)
    }
}

#[test]
fn pivots_save_most_calls_of_a_search_and_cost_a_write_few() {
    let [mut with, mut without] =
        [IndexKind::Auto.into(), IndexOptions::new(IndexKind::Auto).pivots(0)].map(Points::new);
    assert!(with.change(0..4200, &FIRST_AXES, 0..0) <= 4200 * 120);
    without.change(0..4200, &FIRST_AXES, 0..0);
    let ([nearest, within], [plain, _]) =
        (with.search_calls(&FIRST_AXES), without.search_calls(&FIRST_AXES));
    assert!(nearest * 6 < plain, "{nearest} calls against {plain}");
    // In the order of their bounds, hardly more are measured than if the radius were known.
    assert!(nearest * 10 < within * 11, "{nearest} calls against {within}");

    // Splits, merges and a large commit all reuse the members' codes.
    assert!(with.change(4200..5000, &FIRST_AXES, 0..0) <= 800 * 64);
    assert!(with.change(5000..7000, &FIRST_AXES, 0..0) <= 2000 * 100);
    assert!(with.change(0..0, &FIRST_AXES, 0..6500) <= 6500 * 64);
    with.search_calls(&FIRST_AXES);
    with.check();
}

#[test]
fn pivots_are_an_option_of_the_dsc_and_the_dlc() {
    for kind in [IndexKind::Dsc, IndexKind::Dlc] {
        let [plain, with] = [kind.into(), IndexOptions::new(kind).pivots(24)].map(|index| {
            let mut points = Points::new(index);
            points.change(0..2100, &FIRST_AXES, 0..0);
            points.change(2100..2400, &FIRST_AXES, 0..300);
            points.check();
            points.search_calls(&FIRST_AXES)[0]
        });
        assert!(with * 3 < plain, "{kind}: {with} calls against {plain}");
    }
}

#[test]
fn pivots_that_no_longer_suit_are_replaced_a_few_records_at_a_time() {
    let mut points = Points::new(IndexKind::Auto);
    points.change(0..2100, &FIRST_AXES, 0..0);
    let (fresh, mut most, mut worst) = (points.search_calls(&FIRST_AXES)[0], 0, 0);
    for start in (2100..4800).step_by(20) {
        let calls = points.change(start..start + 20, &LATER_AXES, start - 2100..start - 2080);
        most = most.max(calls);
        if start % 300 == 0 && start > 3000 {
            worst = worst.max(points.search_calls(&LATER_AXES)[0]);
            points.check();
        }
    }
    let renewed = points.search_calls(&LATER_AXES)[0];
    assert!(worst > 4 * fresh && renewed < 2 * fresh, "{fresh}, {worst} and {renewed} calls");
    assert!(most < 50_000, "a commit took {most} calls");
}

#[test]
fn tight_groups_that_codes_cannot_tell_apart_keep_their_balls() {
    let calls =
        [IndexKind::Auto.into(), IndexOptions::new(IndexKind::Auto).pivots(0)].map(|index| {
            let points = Points::new(index);
            let mut writer = points.db.begin_write().unwrap();
            let object = |key: usize| {
                let near = point(key, &(0..6)).into_iter().map(|value| value % 4);
                Vec::from_iter(near.chain([(key % 2 * 255) as u8; 50]))
            };
            for key in 0..2000 {
                writer.insert(&points.collection, key.to_string(), &object(key), b"").unwrap();
            }
            writer.commit().unwrap();
            points.collection.search(&object(5000)).limit(1).run().unwrap().stats().distances()
        });
    assert_eq!(calls[0], calls[1]);
}

#[test]
fn the_planner_knows_what_pivots_cost() {
    let mut points = Points::new(IndexKind::Auto);
    points.change(0..3000, &FIRST_AXES, 0..0);
    let query = point(usize::MAX, &FIRST_AXES);
    let explain = |limit| points.collection.search(&query).limit(limit).explain().unwrap();
    for limit in [1, 10, 100] {
        let explanation = explain(limit);
        assert_eq!(explanation.choice(), Some(AccessPath::Clusters));
        let [index, scan] = [0, 1].map(|path| explanation.estimates()[path].nanoseconds().unwrap());
        let share = explanation.stats().distances() as f64 / 3000.0;
        // Starting and reading the codes add a twentieth of a scan.
        assert!(
            (share / 2.0..share * 3.0 + 0.05).contains(&(index / scan)),
            "{index} {scan} {share}"
        );
    }
    assert_eq!(explain(3000).choice(), Some(AccessPath::Scan));

    // In 16 dimensions pivots rule out little, but for a small radius.
    let mut noise = Points::new(IndexKind::Auto);
    noise.change(0..3000, &(0..16), 0..0);
    let choice =
        |radius| noise.collection.search(&query).within(radius).explain().unwrap().choice();
    assert_eq!([20.0, 600.0].map(choice), [AccessPath::Clusters, AccessPath::Scan].map(Some));
}

#[test]
fn a_deleted_pivot_stays_usable_until_compact_removes_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("points.msi");
    let open = || Options::new().durability(Durability::Relaxed).open(&path).unwrap();
    let index = IndexOptions::new(IndexKind::Auto).pivots(64);
    let mut points = Points::in_database(open(), index.clone());
    points.change(0..200, &(0..16), 0..0);
    points.change(0..0, &(0..16), 0..150);
    let objects = std::mem::take(&mut points.objects);
    drop(points);

    let points = Points { objects, ..Points::in_database(open(), index) };
    let traces = || {
        let file = std::fs::read(&path).unwrap();
        let gone: std::collections::HashSet<_> = (0..150).map(|key| point(key, &(0..16))).collect();
        file.windows(16).filter(|bytes| gone.contains(*bytes)).count()
    };
    points.search_calls(&(0..16));
    points.check();
    assert!(traces() > 0);
    points.db.compact().run().unwrap();
    assert_eq!(traces(), 0);
    points.search_calls(&(0..16));
}

#[test]
fn an_older_file_gains_pivots_only_by_reindex() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.msi");
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v2/int8.msi");
    std::fs::write(&path, std::fs::read(fixture).unwrap()).unwrap();
    let db = Options::new().durability(Durability::Relaxed).open(&path).unwrap();
    let mut points = Points::in_database(db, IndexKind::Auto);
    points.change(0..2000, &FIRST_AXES, 0..0);
    points.change(2000..2100, &FIRST_AXES, 0..10);
    let before = points.search_calls(&FIRST_AXES)[0];
    points.db.reindex("counted", IndexKind::Auto).run().unwrap();
    let after = points.search_calls(&FIRST_AXES)[0];
    assert!(after * 4 < before, "{after} calls against {before}");
}
