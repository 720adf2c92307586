//! BM25 against a naive form that counts afresh.

use std::collections::BTreeMap;

use fastrand::Rng;
use metricdb::metric::Bm25;
use metricdb::{
    AccessPath, Collection, CollectionOptions, Error, Hit, IndexKind, IndexOptions, Metric,
    Transaction, View,
};

use crate::support::{assert_sound, small_pages};

/// Keys and texts in the order of insertion.
#[derive(Clone, Default)]
struct Naive(Vec<(String, String)>);

/// Key, score and similarity.
type Ranked = Vec<(String, f64, f64)>;

impl Naive {
    fn rank(&self, query: &str) -> Ranked {
        let words = |text| str::split_whitespace(text).collect::<Vec<_>>();
        let records: Vec<_> = self.0.iter().map(|(_, text)| words(text)).collect();
        let count = records.len() as f64;
        let mean = records.iter().map(Vec::len).sum::<usize>() as f64 / count;
        let having = |word| records.iter().filter(|record| record.contains(&word)).count() as f64;
        let having: BTreeMap<_, _> = words(query).into_iter().map(|it| (it, having(it))).collect();
        let score = |record: &[&str]| -> f64 {
            let part = |word| {
                let (n, f) = (having[word], record.iter().filter(|it| **it == word).count() as f64);
                (1.0 + (count - n + 0.5) / (n + 0.5)).ln() * f * 2.2
                    / (f + 1.2 * (0.25 + 0.75 * record.len() as f64 / mean))
            };
            words(query).into_iter().map(part).sum()
        };
        let own = score(&words(query));
        let scored = self.0.iter().zip(&records).map(|((key, _), record)| (key, score(record)));
        let hits = scored.filter(|(_, score)| *score > 0.0);
        let mut ranked: Ranked =
            hits.map(|(key, score)| (key.clone(), score, score / own)).collect();
        // Rounding must not settle ties.
        ranked.sort_by_key(|(_, score, _)| -(score * 1e10).round() as i64);
        ranked
    }

    fn change(
        &mut self,
        open: &mut Transaction,
        texts: &Collection<Bm25>,
        deletes: bool,
        random: &mut Rng,
    ) {
        let key = match self.0.len() {
            len @ 1.. if deletes || random.u8(..8) == 0 => self.0.remove(random.usize(..len)).0,
            _ => random.u64(..).to_string(),
        };
        if deletes {
            open.delete(texts, key).unwrap();
        } else {
            let text = text(random);
            open.insert(texts, &key, &text, "").unwrap();
            self.0.push((key, text));
        }
    }
}

/// A few words are common, some are too long to be their own terms, and a rare text has one of
/// them more often than a posting can say.
fn text(random: &mut Rng) -> String {
    let mut words: Vec<_> = (0..random.usize(..12))
        .map(|_| match 400_f64.powf(random.f64().powi(2)) as u32 {
            rank if rank % 5 == 2 => format!("internationalisation{rank}"),
            rank => format!("w{rank}"),
        })
        .collect();
    if random.u8(..) == 0 {
        words.extend(vec!["w3".to_owned(); random.usize(250..300)]);
    }
    words.join(" ")
}

fn assert_ranked<'a>(
    actual: impl Iterator<Item = (&'a [u8], f64, Option<f64>)>,
    expected: &[(String, f64, f64)],
) {
    let actual: Vec<_> = actual.collect();
    assert_eq!(actual.len(), expected.len());
    for ((key, distance, similarity), expected) in actual.into_iter().zip(expected) {
        let errors = [-distance / expected.1 - 1.0, similarity.unwrap() / expected.2 - 1.0];
        assert!(errors.iter().all(|error| error.abs() < 1e-11), "{distance} {expected:?}");
        assert_eq!(key, expected.0.as_bytes());
    }
}

fn assert_hits(hits: &[Hit], expected: &[(String, f64, f64)]) {
    assert_ranked(hits.iter().map(|hit| (hit.key(), hit.distance(), hit.similarity())), expected);
}

fn assert_exact(view: &View<Bm25>, naive: &Naive, random: &mut Rng) {
    let queries = [text(random), text(random) + " unknown", "w1".into(), "w3 w3 w9".into()];
    let batch = view.search_batch(&queries).limit(3).run().unwrap();
    for (query, best) in queries.iter().zip(batch) {
        let (ranked, search) = (naive.rank(query), || view.search(query));
        let first = |count: usize| &ranked[..count.min(ranked.len())];
        assert_hits(&best, first(3));
        assert_hits(&search().run().unwrap(), &ranked);
        assert_hits(&search().limit(10).scan(true).run().unwrap(), first(10));
        assert_hits(&search().limit(1).run().unwrap(), first(1));
        assert_eq!(search().min_similarity(0.0).count().unwrap(), ranked.len() as u64);
        if let Some(hit) = best.last() {
            let threshold = hit.similarity().unwrap().min(1.0);
            let reaching = ranked.iter().filter(|it| it.2 >= threshold - 1e-11).count();
            assert_hits(&search().min_similarity(threshold).run().unwrap(), first(reaching));
            let near = ranked.iter().filter(|it| it.1 >= -hit.distance() - 1e-11).count();
            assert_eq!(search().within(hit.distance()).count().unwrap(), near as u64);
        }
        for step in [2, 90] {
            let keys: Vec<_> = naive.0.iter().step_by(step).map(|(key, _)| key).collect();
            let among = ranked.iter().filter(|it| keys.contains(&&it.0)).take(5).cloned();
            assert_hits(&search().among(&keys).limit(5).run().unwrap(), &among.collect::<Ranked>());
        }
    }
}

#[test]
fn scores_are_those_of_a_fresh_count_after_any_changes() {
    // The size of each transaction, and its share of deletions.
    let script = [
        (0, 0.0),
        (5, 0.0),
        (30, 0.0),
        (3, 0.5),
        (2000, 0.0),
        (1, 1.0),
        (200, 0.5),
        (20, 0.0),
        (900, 0.1),
        (60, 0.9),
        (1500, 1.0),
        (40, 0.0),
        (1500, 1.0),
        (50, 0.0),
    ];
    for (seed, lists) in [(0, "true"), (1, "always"), (2, "false")] {
        let (db, random) = (small_pages(), &mut Rng::with_seed(seed));
        let index = IndexOptions::new(IndexKind::Auto).set("lists", lists);
        let texts =
            db.collection_with("texts", Bm25, &CollectionOptions::new().index(index)).unwrap();
        let mut naive = Naive::default();
        for (count, deletions) in &script[..if lists == "false" { 4 } else { script.len() }] {
            let (before, snapshot) = (naive.clone(), texts.view().unwrap());
            for commits in [false, true] {
                naive = before.clone();
                let mut transaction = db.begin_write().unwrap();
                for _ in 0..*count {
                    naive.change(&mut transaction, &texts, random.f64() < *deletions, random);
                }
                if commits {
                    transaction.commit().unwrap();
                } else {
                    assert_exact(&transaction.view(&texts).unwrap(), &naive, random);
                }
            }
            assert_exact(&snapshot, &before, random);
            assert_exact(&texts.view().unwrap(), &naive, random);
            assert_sound(&db);
        }
    }
}

#[test]
fn a_search_measures_few_records() {
    let (db, random, mut naive) = (small_pages(), &mut Rng::with_seed(3), Naive::default());
    let mut transaction = db.begin_write().unwrap();
    let texts = transaction.collection("texts", Bm25).unwrap();
    (0..3000).for_each(|_| naive.change(&mut transaction, &texts, false, random));
    transaction.commit().unwrap();
    let explanation = texts.search("w1 w4 w30 w200").limit(10).explain().unwrap();
    assert_eq!(explanation.choice(), Some(AccessPath::Lists));
    assert!(explanation.stats().distances() < 60, "{explanation}");
    assert!(texts.search("?!").run().unwrap().is_empty());
}

#[test]
fn a_join_takes_its_statistics_from_the_right_side() {
    let (db, random) = (small_pages(), &mut Rng::with_seed(4));
    let mut transaction = db.begin_write().unwrap();
    let [(left, lefts), (right, rights)] = [("left", 600), ("right", 100)].map(|(name, count)| {
        let (texts, mut naive) = (transaction.collection(name, Bm25).unwrap(), Naive::default());
        (0..count).for_each(|_| naive.change(&mut transaction, &texts, false, random));
        (texts, naive)
    });
    transaction.commit().unwrap();

    let partners = |(key, text): &(String, String), threshold: f64, k| {
        let ranked = rights.rank(text).into_iter();
        ranked.filter(|it| it.0 != *key && it.2 >= threshold).take(k).collect::<Ranked>()
    };
    let all = f64::INFINITY;
    for (join, naive, threshold, k) in [
        (left.join_with(&right, all).nearest(1), &lefts, 0.0, 1),
        (left.join_with(&right, all).min_similarity(0.61), &lefts, 0.61, usize::MAX),
        (right.join(all).nearest(2), &rights, 0.0, 2),
    ] {
        let expected: Ranked = naive.0.iter().flat_map(|it| partners(it, threshold, k)).collect();
        let pairs = join.run().unwrap();
        assert!(pairs.len() > 50);
        assert_ranked(
            pairs.iter().map(|it| (it.right(), it.distance(), it.similarity())),
            &expected,
        );
    }
    for error in [right.join(all).run().unwrap_err(), right.join(all).groups().unwrap_err()] {
        assert!(
            matches!(error, Error::InvalidArgument { .. }) && error.to_string().contains("needs k")
        );
    }
}

#[test]
fn outside_a_collection_the_record_is_the_only_one() {
    let expected = Naive(vec![("".into(), "a b b".into())]).rank("b c")[0].1;
    assert!((Bm25.distance("B, c", "a b B") + expected).abs() < 1e-15);
}
