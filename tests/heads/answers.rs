//! Every kind of search against a scan, and what it may cost.

use metricdb::AccessPath;
use metricdb::metric::{Builtin, Object};

use crate::fixture::{DIMENSION, Fixture, Found, auto, embeddings, found, heads, key};

const METRICS: [Builtin; 5] =
    [Builtin::L2, Builtin::L1, Builtin::Cosine, Builtin::Angular, Builtin::InnerProduct];

fn loaded(metric: Builtin, vectors: Vec<Vec<f32>>) -> Fixture {
    let mut fixture = Fixture::new(metric, heads().set("cluster-size", 700));
    fixture.add(vectors);
    assert!(fixture.uses_heads());
    fixture
}

fn queries(count: usize) -> Vec<Object> {
    embeddings(count, 99).into_iter().map(Object::Vector).collect()
}

#[test]
fn limits_radii_counts_and_batches_match_a_scan_under_each_metric() {
    for metric in METRICS {
        let mut fixture = loaded(metric, embeddings(4000, 1));
        fixture.delete(|key| key % 9 == 0);
        let (vectors, queries) = (&fixture.vectors, queries(6));
        let ranks: Vec<Found> = queries.iter().map(|query| fixture.rank(query)).collect();
        for k in [1, 10, 400] {
            let batch = vectors.search_batch(&queries).limit(k).threads(1).run().unwrap();
            for ((query, all), hits) in queries.iter().zip(&ranks).zip(&batch) {
                let radius = all[k - 1].1;
                assert_eq!(found(hits), all[..k], "{metric}");
                assert_eq!(vectors.search(query).limit(k).run().unwrap(), *hits);
                assert_eq!(vectors.search(query).within(radius).run().unwrap(), *hits);
                assert_eq!(vectors.search(query).within(radius).limit(k + 5).run().unwrap(), *hits);
                assert_eq!(vectors.search(query).within(radius).count().unwrap(), k as u64);
                assert!(
                    hits.stats().distances() < 2 * k as u64 + 40,
                    "{metric}: {:?}",
                    hits.stats()
                );
            }
        }
        fixture.assert_sound();
    }
}

#[test]
fn selections_and_filters_match_a_scan_with_and_without_gaps_between_ids() {
    let mut fixture = loaded(Builtin::L2, embeddings(6000, 2));
    fixture.delete(|key| key > 3000 && key % 3 == 0);
    let tests: [fn(u32) -> bool; 5] = [
        |key| key % 2 == 1,
        |key| key % 7 == 1,
        |key| (1990..4100).contains(&key),
        |key| key % 64 > 47,
        |key| key % 29 == 1,
    ];
    for (is_wanted, query) in tests.into_iter().zip(queries(5)) {
        let expected: Found =
            fixture.rank(&query).into_iter().filter(|(key, _)| is_wanted(*key)).collect();
        let search = || fixture.vectors.search(&query);
        let keys = || (0..6000).filter(|key| is_wanted(*key)).map(u32::to_be_bytes);
        let selected = search().among(keys()).limit(3).run().unwrap();
        assert!(selected.stats().paths().eq([AccessPath::Heads]));
        assert_eq!(found(&selected), expected[..3]);
        assert_eq!(search().among(keys()).within(expected[99].1).count().unwrap(), 100);
        let filtered = || search().filter(|bytes, _| is_wanted(key(bytes)));
        assert_eq!(filtered().limit(3).run().unwrap(), selected);
        assert_eq!(filtered().within(expected[99].1).count().unwrap(), 100);
    }
}

/// Heads and then rows would take over one and a half sketches for each record.
#[test]
fn a_search_for_most_records_reads_their_rows_without_their_heads() {
    for metric in METRICS {
        let mut fixture = loaded(metric, embeddings(6000, 7));
        fixture.delete(|key| key % 9 == 0);
        let (queries, keys) = (queries(6), || (0..6000_u32).filter(|key| key % 5 > 0));
        let ranks: Vec<Found> = queries.iter().map(|query| fixture.rank(query)).collect();
        let radii = || ranks.iter().map(|all| all[3500].1);
        let batch = || fixture.vectors.search_batch(&queries).threads(1);
        let within = batch().within_each(radii()).run().unwrap();
        let nearest = batch().limit(3501).run().unwrap();
        let among = batch().within_each(radii()).among(keys().map(u32::to_be_bytes)).run().unwrap();
        for (nth, all) in ranks.iter().enumerate() {
            let alone = fixture.vectors.search(&queries[nth]).within(all[3500].1).run().unwrap();
            for hits in [&within[nth], &nearest[nth], &alone] {
                assert_eq!(found(hits), all[..3501], "{metric}");
                assert!(hits.stats().sketches() < 7500, "{metric}: {:?}", hits.stats());
            }
            let selected = all[..3501].iter().copied().filter(|(key, _)| key % 5 > 0);
            assert_eq!(found(&among[nth]), selected.collect::<Found>(), "{metric}");
        }
    }
}

#[test]
fn a_join_finds_each_pair_once() {
    let fixture = loaded(Builtin::L2, embeddings(900, 3));
    let within =
        |vector| fixture.rank(vector).partition_point(|(_, distance)| *distance <= 0.3) - 1;
    let expected = fixture.model.values().map(within).sum::<usize>() / 2;
    assert!(expected > 100);
    let mut pairs = 0;
    fixture.vectors.join(0.3).for_each(|_| pairs += 1).unwrap();
    assert_eq!(pairs, expected);
}

/// A search guesses its radius from some pages. Wherever they are, one of these runs fills them
/// with nearly all the answers, so that the guess is too small.
#[test]
fn a_wrong_guess_of_the_radius_changes_no_answer() {
    let mut vectors = embeddings(3000, 4);
    for (index, vector) in vectors.iter_mut().enumerate() {
        vector[0] += (index / 30 * 5) as f32;
    }
    let fixture = loaded(Builtin::L2, vectors.clone());
    let sketches = |query: &Vec<f32>| fixture.nearest(query, 25).stats().sketches();
    let costs: Vec<u64> = vectors.iter().step_by(30).map(sketches).collect();
    assert!(costs.iter().any(|sketches| *sketches > 6000), "no search started over");
    assert!(costs.iter().filter(|sketches| **sketches > 6000).count() < 20);
}

#[test]
fn ties_among_frequent_objects_go_to_the_oldest_without_being_measured() {
    for metric in [Builtin::L2, Builtin::Cosine, Builtin::InnerProduct] {
        let frequent = [vec![2.0; DIMENSION], vec![-2.0; DIMENSION]];
        let mut vectors = embeddings(3000, 5);
        for (index, vector) in vectors.iter_mut().enumerate().filter(|(index, _)| index % 3 > 0) {
            vector.clone_from(&frequent[index % 3 - 1]);
        }
        let mut fixture = loaded(metric, vectors);
        fixture.delete(|key| key < 8);
        fixture.add(frequent.clone());
        for mut query in frequent {
            query[3] = 0.5;
            assert!(fixture.nearest(&query, 10).stats().distances() < 20);
            assert!(fixture.nearest(&query, 350).stats().distances() < 100);
            fixture.nearest(&query, 1005);
        }
        fixture.assert_sound();
    }
}

#[test]
fn a_search_that_no_sketch_helps_goes_on_as_a_scan() {
    let mut fixture = loaded(Builtin::L2, embeddings(9000, 6));
    // Seen from so far away, all the records are at about one distance.
    let far = vec![1e9; DIMENSION];
    fixture.add([vec![-1e30; DIMENSION]]);
    assert!(fixture.nearest(&far, 10).stats().paths().eq([AccessPath::Heads, AccessPath::Scan]));
}

#[test]
fn the_inner_product_is_searched_at_every_size_and_dimension() {
    let mut random = fastrand::Rng::with_seed(7);
    for (dimension, count, has_heads) in
        [(1, 600, true), (3, 100, false), (600, 520, true), (4100, 520, false)]
    {
        let mut vector = || Vec::from_iter((0..dimension).map(|_| random.f32() - 0.3));
        let mut fixture = Fixture::new(Builtin::InnerProduct, auto());
        fixture.add([vector()]);
        fixture.nearest(&vector(), 1);
        fixture.add((1..count).map(|_| vector()));
        fixture.delete(|key| key == 5);
        fixture.nearest(&vector(), 10);
        fixture.nearest(&vec![0.0; dimension], 10);
        assert_eq!(fixture.uses_heads(), has_heads, "{dimension}");
        fixture.assert_sound();
    }
}
