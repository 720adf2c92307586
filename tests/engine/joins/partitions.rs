//! Joins that partition their records, in one block and in many.

use std::ops::ControlFlow;

use fastrand::Rng;
use metricdb::metric::{Builtin, Cosine, Object, ObjectKind};
use metricdb::{AccessPath, Database, Error, IndexKind, Join, Metric, Options};

use super::nested_loop::{
    Pairs, components, cross_join, nearest_others, pairs, pairs_and_paths, self_join,
};
use crate::support::{Model, small_pages};

/// Each metric that has cells, with a radius that pairs a few of the objects of `scattered`.
const CASES: [(Builtin, f64); 9] = [
    (Builtin::Levenshtein, 1.0),
    (Builtin::Damerau, 2.0),
    (Builtin::Hamming, 3.0),
    (Builtin::L1, 4.0),
    (Builtin::L2, 3.0),
    (Builtin::Linf, 2.0),
    (Builtin::Angular, 0.01),
    (Builtin::Cosine, 5e-5),
    (Builtin::Haversine, 1.5e5),
];

/// Small variations of one of `centres` objects, so that there are ties and copies.
fn scattered(metric: Builtin, size: usize, centres: u64, random: &mut Rng) -> Model {
    let mut object = || {
        let mut centre = Rng::with_seed(random.u64(..centres));
        let mut coordinate = |most: i16| centre.i16(-most..most) + random.i16(0..3);
        match metric.object_kind() {
            ObjectKind::Vector => {
                Object::Vector([(); 3].map(|()| f32::from(coordinate(200)) + 0.5).into())
            }
            ObjectKind::Place => Object::Place([coordinate(89).into(), coordinate(179).into()]),
            ObjectKind::Bits => {
                let flips = (0..random.u8(..4)).fold(0, |flips, _| flips | 1 << random.u8(..64));
                Object::Bits((centre.u64(..) ^ flips).to_le_bytes().into())
            }
            _ => {
                let mut text: Vec<char> =
                    (0..centre.usize(6..14)).map(|_| centre.lowercase()).collect();
                let at = random.usize(1..text.len());
                match random.u8(..5) {
                    0 => text.insert(at, 'é'),
                    1 => drop(text.remove(at)),
                    2 => text.swap(at - 1, at),
                    3 => text[at] = 'x',
                    _ => {}
                }
                Object::Text(text.into_iter().collect())
            }
        }
    };
    Model { metric, records: (0..size).map(|key| (key.to_string(), object())).collect() }
}

/// Its joins have room for about a thousand records at a time.
fn small_cache() -> Database {
    Options::new().page_size(4096).cache_size(256 << 10).open_in_memory().unwrap()
}

#[track_caller]
fn assert_partitioned(join: Join, expected: &Pairs, metric: Builtin) {
    let (pairs, paths) = pairs_and_paths(join);
    assert!(paths.contains(&AccessPath::Partition), "{metric} took {paths:?}");
    assert!(expected.len() > 100, "{metric} has only {} pairs", expected.len());
    let difference = pairs.iter().zip(expected).find(|(found, expected)| found != expected);
    assert_eq!((difference, pairs.len()), (None, expected.len()), "{metric}");
}

/// Runs every kind of join on a collection from which every seventh record was deleted.
fn assert_all_joins_agree(db: &Database, mut ours: Model, theirs: &Model, radius: f64) {
    let metric = ours.metric;
    let collection = ours.store(db, "left", IndexKind::Auto);
    let mut transaction = db.begin_write().unwrap();
    for key in (0..ours.records.len()).step_by(7).map(|key| key.to_string()) {
        assert!(ours.delete(&key) && transaction.delete(&collection, &key).unwrap());
    }
    transaction.commit().unwrap();
    let left = collection.view().unwrap();
    let right = theirs.store(db, "right", IndexKind::Auto).view().unwrap();

    let expected = self_join(&ours, radius);
    assert_partitioned(left.join(radius).threads(3), &expected, metric);
    assert_eq!(left.join(radius).groups().unwrap(), components(&ours, &expected), "{metric}");
    let expected = nearest_others(&ours, radius, 2);
    assert_partitioned(left.join(radius).nearest(2).threads(1), &expected, metric);
    assert_eq!(left.join(radius).nearest(2).groups().unwrap(), components(&ours, &expected));
    let expected = cross_join(theirs, &ours, radius, usize::MAX);
    assert_partitioned(right.join_with(&left, radius), &expected, metric);
}

#[test]
fn a_partition_finds_every_pair_under_every_metric_that_has_cells() {
    let mut random = Rng::with_seed(1);
    for (metric, radius) in CASES {
        let [ours, theirs] = [450, 200].map(|size| scattered(metric, size, 80, &mut random));
        assert_all_joins_agree(&small_pages(), ours, &theirs, radius);
    }
}

#[test]
fn a_partition_that_outgrows_the_cache_goes_block_by_block() {
    let mut random = Rng::with_seed(2);
    for (metric, radius) in [CASES[2], CASES[4]] {
        let [ours, theirs] = [4000, 700].map(|size| scattered(metric, size, 350, &mut random));
        assert_all_joins_agree(&small_cache(), ours, &theirs, radius);
    }
}

#[test]
fn each_side_honours_its_selection() {
    let (metric, radius) = CASES[0];
    let all = scattered(metric, 1500, 200, &mut Rng::with_seed(6));
    let view = all.store(&small_pages(), "things", IndexKind::Auto).view().unwrap();
    let part = |is_kept: fn(usize) -> bool| {
        let records = all.records.iter().filter(|(key, _)| is_kept(key.parse().unwrap()));
        let model = Model { records: records.cloned().collect(), ..all };
        (view.among(model.records.iter().map(|(key, _)| key)).unwrap(), model)
    };
    let ((left, ours), (right, theirs)) = (part(|key| key % 3 == 0), part(|key| key > 1100));
    let (within, across) = (self_join(&ours, radius), cross_join(&ours, &theirs, radius, 2));
    assert_partitioned(left.join(radius), &within, metric);
    assert_partitioned(left.join_with(&right, radius).nearest(2), &across, metric);
    assert_eq!(
        pairs_and_paths(left.join(radius).scan(true)),
        (within.clone(), vec![AccessPath::Selection])
    );
    assert_eq!(pairs(left.join_with(&right, radius).nearest(2).scan(true)), across);
    assert_eq!(
        pairs(right.join(f64::INFINITY).nearest(1)),
        nearest_others(&theirs, f64::INFINITY, 1)
    );
    for scan in [false, true] {
        assert_eq!(left.join(radius).scan(scan).groups().unwrap(), components(&ours, &within));
    }
    let none = part(|_| false).0;
    assert_eq!(pairs(left.join_with(&none, radius)), []);
    assert_eq!(pairs(none.join_with(&left, radius)), []);
}

#[test]
fn copies_fill_many_rounds_with_pairs_but_make_one_cheap_group() {
    let mut model = scattered(Builtin::Hamming, 1500, 700, &mut Rng::with_seed(3));
    let copy = model.records[0].1.clone();
    model.records[700..1000].iter_mut().for_each(|(_, object)| *object = copy.clone());
    let collection = model.store(&small_cache(), "things", IndexKind::Auto);
    let expected = self_join(&model, 1.0);
    assert!(expected.len() > 45_000);
    assert_eq!(pairs(collection.join(1.0)), expected);
    assert_eq!(collection.join(1.0).groups().unwrap(), components(&model, &expected));
}

#[test]
fn distances_grow_with_the_pairs_and_not_with_the_square_of_the_records() {
    for (metric, radius) in CASES {
        let model = scattered(metric, 4000, 2000, &mut Rng::with_seed(4));
        let collection = model.store(&small_pages(), "things", IndexKind::Auto);
        let stats = collection.join(radius).for_each(|_| ()).unwrap();
        assert!(stats.distances() < 20 * 4000, "{metric}: {stats:?}");
    }
}

#[test]
fn progress_rises_to_the_number_of_left_records_and_may_cancel() {
    let model = scattered(Builtin::Hamming, 5000, 500, &mut Rng::with_seed(5));
    for db in [small_pages(), small_cache()] {
        let collection = model.store(&db, "things", IndexKind::Auto);
        let mut reports = Vec::new();
        let record = |progress: metricdb::Progress| {
            reports.push((progress.done(), progress.total()));
            ControlFlow::Continue(())
        };
        collection.join(2.0).threads(2).progress(record).for_each(|_| ()).unwrap();
        assert!(reports.is_sorted() && reports.iter().any(|&(done, _)| 0 < done && done < 2500));
        assert_eq!(reports.last(), Some(&(5000, 5000)));

        let halfway = |progress: metricdb::Progress| match progress.done() {
            ..1000 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        };
        let outcome = collection.join(2.0).progress(halfway).for_each(|_| ());
        assert!(matches!(outcome, Err(Error::Cancelled)));
    }
}

#[test]
fn a_multiple_of_a_vector_brings_its_own_partners_into_the_group() {
    let db = Database::in_memory().unwrap();
    let vectors = db.collection("vectors", Cosine).unwrap();
    let (original, multiple, partner) = ([1.0, 3.0], [3.0, 9.0], [1.0, 1e-9]);
    let radius = Cosine.distance(&multiple, &partner);
    assert!(Cosine.distance(&original, &partner) > radius);

    let mut transaction = db.begin_write().unwrap();
    transaction.insert(&vectors, "original", &original, b"").unwrap();
    // These put the multiple into a later round than the original.
    for far in 0..5000 {
        transaction.insert(&vectors, far.to_string(), &[-1.0, -1.0], b"").unwrap();
    }
    transaction.insert(&vectors, "multiple", &multiple, b"").unwrap();
    transaction.insert(&vectors, "partner", &partner, b"").unwrap();
    transaction.commit().unwrap();
    let groups = vectors.join(radius).threads(1).groups().unwrap();
    assert_eq!(groups[0], [&b"original"[..], b"multiple", b"partner"]);
}
