//! Every kind of query on a selection equals a scan over the selected records.

use fastrand::Rng;
use metricdb::metric::{Builtin, L2};
use metricdb::{AccessPath, Collection, Database, Fields, Hit, View, field};

use super::keys;
use crate::support::{Model, every_metric_and_index, found, random_object, small_pages, within};

const SIZE: usize = 400;

fn rank(key: &str) -> i64 {
    key.parse::<i64>().unwrap() * 37 % 100
}

fn add_ranks(db: &Database, things: &Collection<Builtin>) {
    let mut transaction = db.begin_write().unwrap();
    for key in (0..SIZE).map(|key| key.to_string()) {
        transaction.set_fields(things, &key, &Fields::new().with("rank", rank(&key))).unwrap();
    }
    transaction.commit().unwrap();
}

fn assert_searches(view: &View<Builtin>, model: &Model, random: &mut Rng) -> Vec<AccessPath> {
    let query = random_object(model.metric, random);
    let (scan, k) = (model.scan(&query), random.usize(1..12));
    let (nearest, radius) = (&scan[..k.min(scan.len())], scan.get(k).map_or(0.5, |hit| hit.1));
    let hits = view.search(&query).limit(k).run().unwrap();
    assert_eq!(found(&hits), nearest);
    assert_eq!(view.search(&query).limit(k).scan(true).run().unwrap(), hits);
    assert_eq!(view.search_batch([&query, &query]).limit(k).run().unwrap()[1], hits);
    assert_eq!(found(&view.search(&query).within(radius).run().unwrap()), within(&scan, radius));
    let count = view.search(&query).within(radius).count().unwrap();
    assert_eq!(count, within(&scan, radius).len() as u64);

    let all: Vec<Hit> = view.search(&query).nearest_first().unwrap().map(Result::unwrap).collect();
    assert_eq!(found(&all), scan);
    assert!(all.iter().all(|hit| hit.fields().get("rank") == Some(&rank(&hit.key_text()).into())));
    let odd = view.search(&query).limit(k).filter(|key, _| key[key.len() - 1] % 2 == 1).run();
    let expected = scan.iter().filter(|(key, _)| rank(key) % 2 == 1).take(k).cloned();
    assert_eq!(found(&odd.unwrap()), expected.collect::<Vec<_>>());
    hits.stats().paths().collect()
}

#[test]
fn searches_on_a_selection_equal_a_scan_of_it() {
    let random = &mut Rng::with_seed(1);
    for (metric, kind) in every_metric_and_index() {
        let (db, model) = (small_pages(), Model::random(metric, SIZE, random));
        let things = model.store(&db, "things", kind);
        add_ranks(&db, &things);
        let mut paths = Vec::new();
        for percent in [0, 2, 30, 90] {
            let mut part = model.clone();
            part.records.retain(|(key, _)| rank(key) < percent);
            let view = things.view().unwrap();
            let names = part.records.iter().map(|(key, _)| key.as_str());
            let among = view.among(names.rev().chain(["no such key"])).unwrap();
            assert_searches(&among, &part, random);
            let matching = view.matching(&field("rank").lt(percent)).unwrap();
            paths.extend(assert_searches(&matching, &part, random));
        }
        let direct = paths.iter().filter(|path| **path == AccessPath::Selection).count();
        assert!((1..4).contains(&direct), "{metric} {kind}: both ways must be taken");
    }
}

#[test]
fn a_narrowed_view_lists_and_finds_only_its_records() {
    let (db, model) = (small_pages(), Model::random(Builtin::L2, SIZE, &mut Rng::with_seed(1)));
    let things = model.store(&db, "things", metricdb::IndexKind::Auto);
    add_ranks(&db, &things);
    let view = things.view().unwrap().matching(&field("rank").eq(0)).unwrap();
    let view = view.among(["300", "1", "100", "0", "100"]).unwrap();
    assert_eq!((keys(&view), view.len()), (["0", "100", "300"].map(String::from).into(), 3));

    let mut records = view.records().map(|record| record.unwrap().key_text().into_owned());
    let from_both_ends = [records.next_back(), records.next(), records.next_back(), records.next()];
    assert_eq!(
        from_both_ends.each_ref().map(Option::as_deref),
        [Some("300"), Some("0"), Some("100"), None]
    );
    assert_eq!(view.range("1".."4").next_back().unwrap().unwrap().key(), b"300");
    assert_eq!(view.range("1".."4").count(), 2);
    assert!(view.contains("100").unwrap() && view.get("200").unwrap().is_none());
    assert_eq!(view.search_like("200").count().unwrap(), 3);
    assert_eq!(view.search_like("100").among(["100", "0"]).count().unwrap(), 1);
    let batch = things.search_batch([&model.records[0].1]).matching(&field("rank").eq(0));
    assert_eq!(batch.among(["0", "1"]).count().unwrap(), [1]);
}

#[test]
fn a_million_keys_are_an_ordinary_list() {
    let (db, model) = (small_pages(), Model::random(Builtin::L2, 3000, &mut Rng::with_seed(1)));
    let view = model.store(&db, "things", metricdb::IndexKind::Auto).view().unwrap();
    assert_eq!(view.among((0..1_000_000).map(|key| (key * 3).to_string())).unwrap().len(), 1000);
}

#[test]
fn hits_carry_their_objects_on_request_and_a_batch_takes_a_radius_for_each_query() {
    let points = small_pages().collection("points", L2).unwrap();
    for x in [0.0_f32, 1.0, 2.0] {
        points.insert(x.to_string(), &[x], b"").unwrap();
    }
    assert!(points.search(&[0.0]).run().unwrap()[0].object(&points).is_err());
    let first = points.search(&[1.2]).objects(true).nearest_first().unwrap().next().unwrap();
    assert_eq!(*first.unwrap().object(&points).unwrap(), [1.0]);

    let batch = || points.search_batch(&[[0.0], [0.0], [0.0]]);
    let answers = batch().within_each([0.0, 1.0, 9.0]).objects(true).run().unwrap();
    assert_eq!(*answers[2][2].object(&points).unwrap(), [2.0]);
    assert_eq!(batch().within_each([0.0, 1.0, 9.0]).within(1.0).count().unwrap(), [1, 2, 2]);
    assert!(batch().within_each([1.0]).run().is_err());
    assert!(batch().within_each([1.0, f64::NAN, 1.0]).run().is_err());
}
