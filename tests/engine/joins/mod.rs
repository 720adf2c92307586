//! Similarity joins against a double loop.

mod groups;
mod linking;
mod nested_loop;
mod partitions;

use std::ops::ControlFlow;

use fastrand::Rng;
use metricdb::metric::{Builtin, L2, Levenshtein};
use metricdb::{CollectionOptions, Database, Error, Fields, IndexKind, field};

use self::nested_loop::{components, cross_join, nearest_others, pairs, self_join};
use crate::support::{Model, every_metric_and_index, pairwise_metrics, small_pages};

#[test]
fn joins_give_each_pair_once_on_every_metric_and_index() {
    let mut random = Rng::with_seed(1);
    for (metric, kind) in every_metric_and_index() {
        let db = small_pages();
        let [ours, theirs] = [200, 50].map(|size| Model::random(metric, size, &mut random));
        let (left, right) = (ours.store(&db, "left", kind), theirs.store(&db, "right", kind));
        let radius = ours.scan(&ours.records[0].1)[3].1;
        assert_eq!(
            pairs(left.join(radius).threads(2)),
            self_join(&ours, radius),
            "{metric} {kind}"
        );

        let mut transaction = db.begin_write().unwrap();
        let (left, right) = transaction.views(&left, &right).unwrap();
        assert_eq!(
            pairs(right.join_with(&left, radius)),
            cross_join(&theirs, &ours, radius, usize::MAX)
        );
    }
}

#[test]
fn each_record_gets_its_nearest_partners_on_every_metric_and_index() {
    let mut random = Rng::with_seed(4);
    for (metric, kind) in every_metric_and_index() {
        let db = small_pages();
        let [ours, theirs] = [90, 40].map(|size| Model::random(metric, size, &mut random));
        let left = ours.store(&db, "left", kind).view().unwrap();
        let right = theirs.store(&db, "right", kind).view().unwrap();
        let near = ours.scan(&ours.records[0].1)[3].1;
        for (radius, k) in [(f64::INFINITY, 3), (near, 2), (near, 0), (near, usize::MAX)] {
            let case = format!("{metric} {kind} {radius} {k}");
            let expected = nearest_others(&ours, radius, k);
            assert_eq!(pairs(left.join(radius).nearest(k)), expected, "{case}");
            let groups = left.join(radius).nearest(k).groups().unwrap();
            assert_eq!(groups, components(&ours, &expected), "{case}");
            let joined = pairs(left.join_with(&right, radius).nearest(k));
            assert_eq!(joined, cross_join(&ours, &theirs, radius, k), "{case}");
        }
    }
}

#[test]
fn pairs_carry_their_objects_on_request() {
    let mut random = Rng::with_seed(5);
    for (&metric, scan) in pairwise_metrics().flat_map(|metric| [(metric, false), (metric, true)]) {
        let model = Model::random(metric, 150, &mut random);
        let things = model.store(&small_pages(), "things", IndexKind::Auto);
        let radius = model.scan(&model.records[0].1)[3].1;
        let (stored, mut count) = (|key: &[u8]| things.get(key).unwrap().unwrap(), 0);
        let check = |pair: metricdb::Pair| {
            let [left, right] = pair.objects(&things).unwrap();
            assert_eq!(
                (&*left, &*right),
                (stored(pair.left()).object(), stored(pair.right()).object())
            );
            count += 1;
        };
        things.join(radius).scan(scan).objects(true).for_each(check).unwrap();
        assert!(count >= 3);
        let outcome = things.join(radius).try_for_each(|pair| pair.objects(&things).map(drop));
        assert!(matches!(outcome, Err(Error::InvalidArgument { .. })));
    }
}

#[test]
fn a_record_with_thousands_of_partners_gets_them_all() {
    let mut random = Rng::with_seed(2);
    for (metric, kind) in every_metric_and_index() {
        if ![Builtin::L2, Builtin::Levenshtein].contains(&metric) {
            continue;
        }
        let db = small_pages();
        let [few, many] = [3, 2500].map(|size| Model::random(metric, size, &mut random));
        let (left, right) = (few.store(&db, "few", kind), many.store(&db, "many", kind));
        let joined = pairs(left.view().unwrap().join_with(&right.view().unwrap(), 100.0));
        assert_eq!(joined.len(), 7500);
        assert_eq!(joined, cross_join(&few, &many, 100.0, usize::MAX), "{metric} {kind}");
    }
}

#[test]
fn groups_are_the_connected_components() {
    let model = Model::random(Builtin::Levenshtein, 700, &mut Rng::with_seed(3));
    let collection = model.store(&small_pages(), "things", IndexKind::Auto);
    for radius in [0.0, 1.0] {
        let expected = components(&model, &self_join(&model, radius));
        assert!(expected.len() > 1);
        assert_eq!(collection.join(radius).groups().unwrap(), expected);
    }
}

#[test]
fn a_join_stops_at_a_cancellation_or_the_visitors_error() {
    let words = Database::in_memory().unwrap().collection("words", Levenshtein).unwrap();
    for word in ["a", "b", "c"] {
        words.insert(word, word, b"").unwrap();
    }
    assert!(matches!(
        words.join(1.0).progress(|_| ControlFlow::Break(())).groups(),
        Err(Error::Cancelled)
    ));
    let mut visits = 0;
    let outcome = words.join(1.0).try_for_each(|_| {
        visits += 1;
        Err(Box::<dyn std::error::Error>::from("enough"))
    });
    assert_eq!((outcome.unwrap_err().to_string(), visits), ("enough".into(), 1));
}

#[test]
fn unlike_collections_cannot_be_joined() {
    let db = Database::in_memory().unwrap();
    let [flat, solid] = ["flat", "solid"].map(|name| db.collection(name, L2).unwrap());
    flat.insert("a", &[0.0; 2], b"").unwrap();
    solid.insert("a", &[0.0; 3], b"").unwrap();
    let outcome = flat.view().unwrap().join_with(&solid.view().unwrap(), 1.0).for_each(|_| ());
    assert!(matches!(outcome, Err(Error::WrongDimension { .. })));

    let [l1, l2] = [Builtin::L1, Builtin::L2]
        .map(|metric| db.collection(&metric.to_string(), metric).unwrap().view().unwrap());
    assert!(matches!(l1.join_with(&l2, 1.0).groups(), Err(Error::MetricMismatch { .. })));
    assert!(matches!(l1.join_with(&l1, 1.0).groups(), Err(Error::InvalidArgument { .. })));
}

#[test]
fn a_join_applies_the_text_rules_of_its_right_side_as_a_search_does() {
    let db = Database::in_memory().unwrap();
    let options = CollectionOptions::new().fold_case(true).normalize(true);
    let folded = db.collection_with("folded", Levenshtein, &options).unwrap();
    let plain = db.collection("plain", Levenshtein).unwrap();
    plain.insert("0", "ACME\u{301}", b"").unwrap();
    folded.insert("0", "Acmé", b"").unwrap();
    let joined = plain.join_with(&folded, 9.0).objects(true).run().unwrap();
    let pair = joined.iter().next().unwrap();
    assert_eq!(pair.distance(), 0.0);
    assert_eq!(pair.objects(&plain).unwrap(), ["ACME\u{301}", "acmé"]);

    // With this many records, the join partitions them.
    let (mut random, mut transaction) = (Rng::with_seed(6), db.begin_write().unwrap());
    for key in 1..600 {
        let name: String = (0..8).map(|_| random.alphabetic()).collect();
        transaction.insert(&plain, key.to_string(), &name, b"").unwrap();
        transaction.insert(&folded, key.to_string(), &name, b"").unwrap();
    }
    transaction.commit().unwrap();
    for (left, right) in [(&plain, &folded), (&folded, &plain)] {
        let mut expected = Vec::new();
        for record in left.records().unwrap().map(Result::unwrap) {
            for hit in right.search(record.object()).within(1.0).run().unwrap() {
                expected.push((record.key_text().into(), hit.key_text().into(), hit.distance()));
            }
        }
        assert_eq!(pairs(left.join_with(right, 1.0)), expected);
        assert_eq!(pairs(left.join_with(right, 1.0).scan(true)), expected);
    }
}

#[test]
fn conditions_narrow_either_side() {
    let db = Database::in_memory().unwrap();
    let [left, right] = ["left", "right"].map(|name| db.collection(name, L2).unwrap());
    for (side, n) in [&left, &right].into_iter().flat_map(|side| [1, 2, 3].map(|n| (side, n))) {
        side.insert_with_fields(n.to_string(), &[0.0], b"", &Fields::new().with("n", n)).unwrap();
    }
    let (late, first) = (field("n").ge(2), field("n").eq(1));
    let pair = |a: &str, b: &str| (a.to_owned(), b.to_owned(), 0.0);
    assert_eq!(pairs(left.join(1.0).matching(&late)), [pair("2", "3")]);
    let across = left.join_with(&right, 1.0).matching(&late).right_matching(&first);
    assert_eq!(pairs(across), [pair("2", "1"), pair("3", "1")]);
    let refused = left.join(1.0).right_matching(&first).run();
    assert!(matches!(refused, Err(Error::InvalidArgument { .. })));
}
