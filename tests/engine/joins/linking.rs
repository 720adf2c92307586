//! `same`, `one_to_one` and `fields` against a nested loop.

use std::collections::HashSet;
use std::time::Duration;

use fastrand::Rng;
use metricdb::metric::{Bm25, Builtin, L1, Levenshtein, Object};
use metricdb::{
    AccessPath, Collection, CollectionOptions, Database, Error, FieldValue, Fields, IndexKind,
    Join, Options, field,
};

use super::nested_loop::{Pairs, components, cross_join, pairs, pairs_and_paths, self_join};
use crate::support::{Model, small_pages};

const ANY: f64 = f64::INFINITY;

fn number(key: &str) -> usize {
    key.parse().unwrap()
}

/// Two fields make a block. Half the records share one, and some lack a field.
fn block_of(key: &str) -> Option<(i64, &'static str)> {
    let n = number(key);
    let zone = if n.is_multiple_of(2) { 0 } else { n as i64 % 7 };
    (n % 11 != 5).then_some((zone, if n % 6 == 1 { "" } else { "x" }))
}

fn store(model: &Model, db: &Database, name: &str) -> Collection<Builtin> {
    let collection = model.store(db, name, IndexKind::Auto);
    let mut transaction = db.begin_write().unwrap();
    for (key, _) in &model.records {
        let fields = Fields::new().with("n", number(key) as i64);
        let fields = match block_of(key) {
            Some((zone, kind)) => fields.with("zone", zone).with("kind", kind),
            None => fields.with("kind", "x"),
        };
        transaction.set_fields(&collection, key, &fields).unwrap();
    }
    transaction.commit().unwrap();
    collection
}

fn in_blocks(mut all: Pairs) -> Pairs {
    all.retain(|(left, right, _)| block_of(left).is_some() && block_of(left) == block_of(right));
    all
}

fn first_of_each(all: &Pairs, k: usize) -> Pairs {
    all.chunk_by(|a, b| a.0 == b.0).flat_map(|partners| partners.iter().take(k)).cloned().collect()
}

/// `all` is in a join's order, which a stable sort keeps among ties.
fn greedy<R: PartialOrd>(all: &Pairs, rank: impl Fn(usize) -> R) -> Pairs {
    let mut order: Vec<_> = (0..all.len()).collect();
    order.sort_by(|a, b| rank(*a).partial_cmp(&rank(*b)).unwrap());
    let (mut lefts, mut rights) = (HashSet::new(), HashSet::new());
    order.retain(|&at| {
        let (left, right, _) = &all[at];
        !lefts.contains(left) && rights.insert(right) && lefts.insert(left)
    });
    order.sort_unstable();
    order.into_iter().map(|at| all[at].clone()).collect()
}

fn nearest_first(all: &Pairs) -> Pairs {
    greedy(all, |at| all[at].2)
}

fn blocked(join: Join) -> Join {
    join.same(["zone", "kind"])
}

#[test]
fn blocks_and_one_to_one_hold_under_every_metric() {
    let mut random = Rng::with_seed(1);
    for &metric in Builtin::KNOWN.iter().filter(|metric| **metric != Builtin::Bm25) {
        let db = small_pages();
        let [ours, theirs] = [90, 70].map(|size| Model::random(metric, size, &mut random));
        let (left, right) = (store(&ours, &db, "left"), store(&theirs, &db, "right"));
        for radius in [ours.scan(&ours.records[0].1)[12].1, ANY] {
            let (case, join) = (format!("{metric} {radius}"), || left.join_with(&right, radius));
            let all = cross_join(&ours, &theirs, radius, usize::MAX);
            let same = in_blocks(all.clone());
            assert_eq!(pairs(blocked(join())), same, "{case}");
            assert_eq!(pairs(blocked(join()).nearest(2)), first_of_each(&same, 2), "{case}");
            assert_eq!(pairs(join().one_to_one(true)), nearest_first(&all), "{case}");
            assert_eq!(pairs(blocked(join()).one_to_one(true)), nearest_first(&same), "{case}");

            let narrowed = blocked(join()).matching(&field("n").ge(20));
            let narrowed = narrowed.right_matching(&field("n").lt(50)).one_to_one(true);
            let mut selected = same;
            selected.retain(|(left, right, _)| number(left) >= 20 && number(right) < 50);
            assert_eq!(pairs(narrowed), nearest_first(&selected), "{case}");

            let own = in_blocks(self_join(&ours, radius));
            assert_eq!(pairs(blocked(left.join(radius))), own, "{case}");
            assert_eq!(blocked(left.join(radius)).groups().unwrap(), components(&ours, &own));
        }
    }
}

#[test]
fn a_large_block_is_searched_and_small_ones_are_measured_in_little_memory() {
    let mut random = Rng::with_seed(2);
    let [ours, theirs] = [60, 9000].map(|size| {
        let mut word = || Object::Text((0..7).map(|_| random.char('a'..='e')).collect());
        let records = (0..size).map(|key: usize| (key.to_string(), word())).collect();
        Model { metric: Builtin::Levenshtein, records }
    });
    let expected = in_blocks(cross_join(&ours, &theirs, 1.0, usize::MAX));
    for cache_size in [256 << 10, 64 << 20] {
        let db = Options::new().page_size(4096).cache_size(cache_size).open_in_memory().unwrap();
        let (left, right) = (store(&ours, &db, "left"), store(&theirs, &db, "right"));
        let join = || blocked(left.join_with(&right, 1.0));
        let (found, paths) = pairs_and_paths(join());
        assert_eq!(found, expected);
        assert!(paths.iter().any(|path| *path != AccessPath::Partition), "{paths:?}");
        let [indexed, scanned] = [false, true].map(|it| join().scan(it).run().unwrap().stats());
        assert!(indexed.distances() * 3 < scanned.distances(), "{indexed:?} {scanned:?}");
        assert!(scanned.distances() < 60 * 9000 / 3);
        assert_eq!(pairs(join().one_to_one(true)), nearest_first(&expected));
    }
}

#[test]
fn one_to_one_under_bm25_goes_by_similarity_with_equal_bags_first() {
    let (db, mut random) = (small_pages(), Rng::with_seed(3));
    let [(ours, left), (theirs, right)] = [("left", 120), ("right", 100)].map(|(name, size)| {
        let collection = db.collection(name, Bm25).unwrap();
        let insert = |key: i64| {
            let mut bag: Vec<_> = (0..random.u8(..5)).map(|_| random.char('a'..='f')).collect();
            let text: String = bag.iter().flat_map(|&word| [word, ' ']).collect();
            let fields = Fields::new().with("zone", key % 3);
            collection.insert_with_fields(key.to_string(), &text, b"", &fields).unwrap();
            bag.sort_unstable();
            bag
        };
        ((0..size).map(insert).collect::<Vec<_>>(), collection)
    });
    for (threshold, same) in [(0.0, None), (0.7, None), (0.0, Some("zone")), (1.0, Some("zone"))] {
        let (mut all, mut ranks) = (Pairs::new(), Vec::new());
        for record in left.records().unwrap().map(Result::unwrap) {
            let search = right.search(record.object()).min_similarity(threshold).scan(true);
            for hit in search.run().unwrap() {
                let (a, b) = (number(&record.key_text()), number(&hit.key_text()));
                if same.is_none() || a % 3 == b % 3 {
                    all.push((a.to_string(), b.to_string(), hit.distance()));
                    ranks.push((ours[a] != theirs[b], -hit.similarity().unwrap()));
                }
            }
        }
        assert!(ranks.iter().any(|&(differs, rank)| differs && rank < -1.0));
        let join = || left.join_with(&right, ANY).min_similarity(threshold).same(same);
        assert_eq!(pairs(join()), all);
        assert_eq!(pairs(join().one_to_one(true)), greedy(&all, |at| ranks[at]));
        for pair in join().one_to_one(true).run().unwrap().iter() {
            let keys = [pair.left(), pair.right()];
            let at = all.iter().position(|it| [it.0.as_bytes(), it.1.as_bytes()] == keys).unwrap();
            assert_eq!(pair.similarity(), Some(-ranks[at].1));
        }
    }
}

#[test]
fn one_to_one_does_not_list_all_pairs() {
    let (db, mut random) = (small_pages(), Rng::with_seed(4));
    let mut transaction = db.begin_write().unwrap();
    let [left, right] = ["left", "right"].map(|name| {
        let collection = transaction.collection(name, L1).unwrap();
        for key in 0..3000 {
            let point = if key < 1500 { -9.0 } else { random.f32() };
            transaction.insert(&collection, key.to_string(), &[point], b"").unwrap();
        }
        collection
    });
    transaction.commit().unwrap();
    let linked = left.join_with(&right, ANY).one_to_one(true).run().unwrap();
    assert_eq!(linked.iter().map(|pair| pair.right()).collect::<HashSet<_>>().len(), 3000);
    assert!(linked.iter().take(1500).all(|pair| pair.left() == pair.right()));
    assert!(linked.stats().queries() < 3 * 3000, "{:?}", linked.stats());
}

#[test]
fn groups_in_a_crowded_block_leave_the_other_blocks_alone() {
    let texts = (0..900).map(|key: usize| (key.to_string(), Object::Text((key % 40).to_string())));
    let model = Model { metric: Builtin::Levenshtein, records: texts.collect() };
    let collection = store(&model, &small_pages(), "things");
    for radius in [0.0, 2.0] {
        let expected = components(&model, &in_blocks(self_join(&model, radius)));
        assert_eq!(blocked(collection.join(radius)).groups().unwrap(), expected);
    }
}

#[test]
fn same_compares_numbers_of_either_type_and_refuses_other_mixtures() {
    let db = Database::in_memory().unwrap();
    let side = |name: &str, values: &[FieldValue]| {
        let collection = db.collection(name, Levenshtein).unwrap();
        for (key, value) in values.iter().enumerate() {
            let fields = Fields::new().with("zip", value.clone());
            collection.insert_with_fields(key.to_string(), "", b"", &fields).unwrap();
        }
        collection
    };
    let ints = side("ints", &[1_i64, 2, (1 << 53) + 1].map(FieldValue::Int));
    let floats = side("floats", &[1.5, 2.0, (1_u64 << 53) as f64].map(FieldValue::Float));
    let texts = side("texts", &[FieldValue::Text("2".into())]);
    let both = [("1".to_owned(), "1".to_owned(), 0.0)];
    assert_eq!(pairs(ints.join_with(&floats, ANY).same(["zip"])), both);
    assert_eq!(pairs(floats.join_with(&ints, ANY).same(["zip"])), both);
    for other in [side("empty", &[]), side("nulls", &[FieldValue::Null])] {
        assert_eq!(pairs(ints.join_with(&other, ANY).same(["zip"])), []);
        assert_eq!(pairs(other.join_with(&ints, ANY).same(["zip"]).one_to_one(true)), []);
    }
    let refusal = |join: Join| join.run().unwrap_err().to_string();
    assert!(refusal(ints.join_with(&texts, ANY).same(["zip"])).contains("text on the right"));
    assert!(refusal(ints.join(ANY).same(["zap"])).contains("zip"));
    assert!(refusal(ints.join(ANY).one_to_one(true)).contains("two collections"));
    assert!(refusal(ints.join_with(&floats, ANY).one_to_one(true).nearest(2)).contains("k"));
    assert_eq!(pairs(ints.join_with(&floats, ANY).one_to_one(true).nearest(0)), []);
    assert_eq!(pairs(ints.join_with(&floats, ANY).same(["zip"]).nearest(0)), []);
}

#[test]
fn pairs_carry_values_and_fields_whole_or_in_pieces_and_keep_to_a_timeout() {
    let (db, mut random) = (small_pages(), Rng::with_seed(5));
    let [left, right] = [("left", 80), ("right", 60)]
        .map(|(name, size)| store(&Model::random(Builtin::L2, size, &mut random), &db, name));
    let join = || blocked(left.join_with(&right, ANY)).one_to_one(true);
    let whole = join().fields(true).run().unwrap();
    assert!(whole.len() > 30);
    for pair in whole.iter() {
        let records = [left.get(pair.left()), right.get(pair.right())];
        let [a, b] = records.map(|record| record.unwrap().unwrap());
        assert_eq!(pair.values().unwrap(), [a.value(), b.value()]);
        assert_eq!(pair.fields().unwrap(), [a.fields(), b.fields()]);
    }
    let pieces: Vec<_> = join().fields(true).pieces().unwrap().map(Result::unwrap).collect();
    assert!(pieces.iter().flat_map(|piece| piece.iter()).eq(whole.iter()));
    assert!(join().run().unwrap().iter().all(|pair| pair.fields().is_err()));
    assert!(matches!(join().timeout(Duration::ZERO).run(), Err(Error::TimedOut)));
}

#[test]
fn a_join_on_a_field_links_whole_records() {
    let db = Database::in_memory().unwrap();
    let side = |name: &str, records: &[(Option<&str>, i64)]| {
        let collection = db.collection(name, L1).unwrap();
        collection.create_index("name", Builtin::Ratio, &CollectionOptions::new()).unwrap();
        for (key, &(text, zip)) in records.iter().enumerate() {
            let text = text.map_or(FieldValue::Null, FieldValue::from);
            let fields = Fields::new().with("name", text).with("zip", zip);
            collection.insert_with_fields(key.to_string(), &[0.0], name, &fields).unwrap();
        }
        collection.on("name").unwrap()
    };
    let left = side("left", &[(None, 1), (Some("Meyer"), 1), (Some("Meier"), 1)]);
    let right = side("right", &[(Some("Meyer"), 2), (Some("Meier"), 1), (None, 1), (Some("M"), 1)]);
    let join = left.join_with(&right, ANY).same(["zip"]).one_to_one(true);
    let linked = join.fields(true).run().unwrap();
    let keys = linked.iter().map(|pair| [pair.left(), pair.right()]);
    assert!(keys.eq([[b"1", b"3"], [b"2", b"1"]]));
    assert!(linked.iter().all(|pair| pair.values().unwrap() == [&b"left"[..], b"right"]));
}
