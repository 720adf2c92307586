//! Every form of search gives the scan's answer through the lists, on the hard cases.

use fastrand::Rng;
use metricdb::metric::Builtin::{Damerau, Levenshtein, SparseAngular};
use metricdb::metric::Object;
use metricdb::{AccessPath, Pair};

use super::{Families, Listed, found, key_of};
use crate::support::{Change, Found, Key};

const LETTERS: &str = "abcdefghijklmnopqrstuvwxyz";

/// Leaves several runs, with deleted records in them, and some records that are in none.
fn loaded(families: &Families, records: Key, random: &mut Rng) -> Listed {
    let mut listed = Listed::new(families.metric, "always");
    let later = records * 5 / 6;
    listed.fill(0..later, families, random);
    listed.fill(later..records, families, random);
    listed.apply((0..records / 10).map(|_| Change::Delete(random.u32(..records))));
    listed.fill(0..20, families, random);
    listed.check();
    listed
}

/// Compares batches at each radius and with several limits. The lists must answer all the former.
fn compare(families: &Families, records: Key, radii: &[f64]) {
    let random = &mut Rng::with_seed(records.into());
    let listed = loaded(families, records, random);
    let queries: Vec<_> = (0..40).map(|_| families.draw(random)).collect();
    let rankings: Vec<_> = queries.iter().map(|query| listed.rank(query)).collect();
    let ranges = radii.iter().map(|radius| (None, *radius));
    let limits = [1, 4, 30].map(|limit| (Some(limit), f64::INFINITY));
    let mut limits_by_lists = 0;
    for (limit, radius) in ranges.chain(limits).chain([(Some(3), radii[1])]) {
        for modulus in [1, 7] {
            let mut batch = listed.collection.search_batch(&queries).within(radius).threads(1);
            if let Some(limit) = limit {
                batch = batch.limit(limit);
            }
            if modulus > 1 {
                batch = batch.filter(|key, _| key_of(key).is_multiple_of(modulus));
            }
            for ((hits, ranking), query) in batch.run().unwrap().iter().zip(&rankings).zip(&queries)
            {
                let wanted = ranking.iter().filter(|hit| hit.1 <= radius && hit.0 % modulus == 0);
                let expected: Found = wanted.take(limit.unwrap_or(usize::MAX)).copied().collect();
                assert_eq!(found(hits), expected, "{query:?}, limit {limit:?}, radius {radius}");
                let by_lists = hits.stats().paths().eq([AccessPath::Lists]);
                assert!(by_lists || limit.is_some(), "{query:?} within {radius} avoided the lists");
                limits_by_lists += usize::from(by_lists && limit.is_some());
            }
        }
    }
    assert!(limits_by_lists > 100, "the lists answered only {limits_by_lists} with a limit");
    compare_around_records(&listed, radii[1]);
}

/// Searches that leave out one record, that keep to some, and that leave out all older ones.
pub fn compare_around_records(listed: &Listed, radius: f64) {
    let records: Vec<_> = listed.scan.records().collect();
    let mut pairs = Vec::new();
    let keep =
        |pair: Pair| pairs.push((key_of(pair.left()), (key_of(pair.right()), pair.distance())));
    listed.collection.join(radius).threads(1).for_each(keep).unwrap();
    for (age, (key, object)) in records.iter().enumerate().step_by(37) {
        let mut others = listed.rank(object);
        others.retain(|hit| hit.0 != *key);
        let like = || listed.collection.search_like(key.to_be_bytes());
        assert_eq!(found(&like().limit(5).run().unwrap()), others[..5]);

        let is_odd = |key: &Key| key % 2 == 1;
        let odd = records.iter().map(|record| record.0).filter(is_odd).map(Key::to_be_bytes);
        let expected: Found = others.iter().copied().filter(|hit| is_odd(&hit.0)).take(2).collect();
        assert_eq!(found(&like().among(odd).limit(2).run().unwrap()), expected);

        others.retain(|hit| hit.1 <= radius);
        assert_eq!(like().within(radius).count().unwrap(), others.len() as u64);

        others.retain(|hit| records[age..].iter().any(|(newer, _)| *newer == hit.0));
        let partners = pairs.iter().filter(|pair| pair.0 == *key);
        let mut partners: Found = partners.map(|pair| pair.1).collect();
        [&mut partners, &mut others].into_iter().for_each(|hits| hits.sort_by_key(|hit| hit.0));
        assert_eq!(partners, others);
    }
}

fn compare_strings(parts: [&str; 3], lengths: std::ops::Range<usize>, edits: usize, radii: &[f64]) {
    for metric in [Levenshtein, Damerau] {
        compare(&Families::affixed(metric, parts, lengths.clone(), edits), 600, radii);
    }
}

#[test]
fn empty_strings_and_strings_shorter_than_their_pieces() {
    compare_strings(["", "abc", ""], 0..5, 2, &[0.0, 1.0, 2.0, 3.5, 5.0]);
}

#[test]
fn words_and_barcodes() {
    compare_strings(["", LETTERS, ""], 4..14, 3, &[0.0, 1.0, 2.0, 3.0]);
    compare_strings(["", "ACGT", ""], 16..17, 2, &[0.0, 1.0, 2.0, 3.0, 4.0]);
}

/// The tab, è and ħ have one code.
#[test]
fn characters_that_share_a_code() {
    compare_strings(["", "a\tèħ\0\u{7f}語", ""], 2..12, 2, &[0.0, 1.0, 2.0, 3.0]);
}

/// The terms that share half of a query fill part of a page, two pages, or many.
#[test]
fn one_edit_among_strings_with_a_common_half() {
    let random = &mut Rng::with_seed(1);
    for (prefix, records) in [("", 900), ("numbered", 900), ("numbered", 4000)] {
        let families =
            Families::affixed(Levenshtein, [prefix, "0123", ""], 5..9, 1).numbering(2000);
        let listed = loaded(&families, records, random);
        for _ in 0..40 {
            assert_eq!(listed.path_within(&families.draw(random), 1.0), AccessPath::Lists);
        }
    }
}

#[test]
fn lengths_around_each_change_of_windows() {
    compare_strings(["", "ab", ""], 14..42, 3, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn long_strings() {
    compare_strings(["", "ACGT", ""], 60..135, 5, &[0.0, 3.0, 6.0, 9.0, 11.0]);
    compare(&Families::strings(Levenshtein, LETTERS, 250..330, 14), 240, &[1.0, 10.0, 23.0]);
}

#[test]
fn a_prefix_or_a_suffix_on_every_string() {
    let (start, end) = ("https://example.org/", "/index.html?page=all");
    compare_strings([start, LETTERS, ""], 3..10, 2, &[0.0, 1.0, 2.0, 3.0]);
    compare_strings(["", LETTERS, end], 3..10, 2, &[0.0, 1.0, 2.0, 3.0]);
    compare_strings([start, LETTERS, end], 0..30, 2, &[0.0, 1.0, 2.0, 4.0]);
}

#[test]
fn hashes_of_every_width() {
    for (bytes, used) in [(4, 4), (7, 7), (8, 8), (8, 2), (9, 9), (32, 32), (32, 9)] {
        let most = bytes.min(12) as f64;
        compare(&Families::hashes(bytes, used, 5), 900, &[0.0, 2.0, 3.0, most - 1.0, most + 3.0]);
    }
    compare(&Families::hashes(32, 32, 30), 600, &[15.0, 20.0, 31.0, 32.0, 50.0]);
}

#[test]
fn sets_that_may_be_empty_or_share_nothing() {
    compare(&Families::sets(100_000, 4, &[]).numbering(150), 600, &[0.0, 0.5, 2.0 / 3.0, 0.999]);
}

#[test]
fn a_term_in_every_set() {
    compare(&Families::sets(300, 14, &["the", "of"]), 3000, &[0.0, 0.2, 0.5, 0.8, 0.95]);
}

#[test]
fn vectors_with_ties_with_negative_weights_and_of_any_magnitude() {
    let radii = [0.0, 0.6, 1.0, 1.4, std::f64::consts::FRAC_PI_2 - 1e-9];
    compare(&Families::vectors(300, 14, |_| 1.0), 3000, &radii);
    compare(
        &Families::vectors(100_000, 3, |random| random.f32() - 0.7).numbering(150),
        600,
        &radii,
    );
    compare(&Families::vectors(5, 3, |random| random.f32() - 0.5), 600, &radii);
    compare(&Families::vectors(50, 6, |random| 10_f32.powi(random.i32(-38..38))), 600, &radii);
}

#[test]
fn a_returned_angle_finds_its_record_again() {
    let (families, random) = (Families::vectors(40, 30, Rng::f32), &mut Rng::with_seed(1));
    let listed = loaded(&families, 400, random);
    for _ in 0..100 {
        let query = families.draw(random);
        let radius = listed.rank(&query)[random.usize(..20)].1;
        assert_eq!(listed.path_within(&query, radius), AccessPath::Lists);
    }
}

#[test]
fn records_that_point_away_come_after_those_that_share_no_term() {
    let mut listed = Listed::new(SparseAngular, "true");
    let vector = |term: &str, weight| Object::Terms([(term, weight)].into_iter().collect());
    let terms = (0..100).map(|key| (key, if key % 20 == 7 { "other" } else { "own" }));
    listed.apply(terms.map(|(key, term)| Change::Put(key, vector(term, -1.0))));
    let hits = listed.collection.search(&vector("own", 1.0)).limit(7).run().unwrap();
    let keys: Vec<_> = found(&hits).iter().map(|hit| hit.0).collect();
    assert_eq!(keys, [7, 27, 47, 67, 87, 0, 1]);
}
