//! The texts by length, which answer what the lists cannot: their answers and their upkeep.

use fastrand::Rng;
use metricdb::metric::{Builtin, Object};
use metricdb::{AccessPath, CollectionOptions, Database, IndexKind, IndexOptions, Options};

use super::answers::compare_around_records;
use super::damage::{Image, open};
use super::{Families, Listed, found, key_of};
use crate::support::{Change, Found, Key};

#[path = "../../scenarios/text_pages.rs"]
mod text_pages;

const LETTERS: &str = "abcdefghijklmnopqrstuvwxyz";
const TEXTS: u8 = 11;

fn by_length(database: Database, metric: Builtin) -> Listed {
    let index = IndexOptions::new(IndexKind::Auto).set("layout", "lengths").set("lists", false);
    let options = CollectionOptions::new().index(index);
    let collection = database.collection_with("listed", metric, &options).unwrap();
    Listed { database, collection, scan: Default::default() }
}

fn in_memory(page_size: usize) -> Database {
    Options::new().page_size(page_size).open_in_memory().unwrap()
}

fn layout(listed: &Listed) -> Vec<AccessPath> {
    listed.database.collection_info("listed").unwrap().unwrap().layout().to_vec()
}

/// Compares every form of search under every text metric. Each radius lies on a record.
fn compare(letters: &str, lengths: std::ops::Range<usize>, records: Key, page_size: usize) {
    for metric in text_pages::METRICS {
        let random = &mut Rng::with_seed(records.into());
        let families = Families::strings(metric, letters, lengths.clone(), 4).numbering(60);
        let mut listed = by_length(in_memory(page_size), metric);
        listed.fill(0..records, &families, random);
        listed.apply((0..records).map(|_| Change::Delete(random.u32(..records))));
        listed.fill(0..records / 2, &families, random);
        listed.check();

        let queries: Vec<_> = (0..12).map(|_| families.draw(random)).collect();
        let rankings: Vec<_> = queries.iter().map(|query| listed.rank(query)).collect();
        for (limit, modulus) in [(1, 1), (10, 1), (70, 1), (3, 7)] {
            let batch = listed.collection.search_batch(&queries).limit(limit).threads(1);
            let answers = match modulus {
                1 => batch.run(),
                _ => batch.filter(|key, _| key_of(key).is_multiple_of(modulus)).run(),
            };
            for ((hits, ranking), query) in answers.unwrap().iter().zip(&rankings).zip(&queries) {
                let wanted = ranking.iter().filter(|hit| hit.0 % modulus == 0);
                let expected: Found = wanted.take(limit).copied().collect();
                assert_eq!(found(hits), expected, "{metric} {query:?}, limit {limit}");
                assert_eq!(listed.path_within(query, ranking[limit].1), AccessPath::Lengths);
            }
        }
        compare_around_records(&listed, rankings[0][3].1);
    }
}

#[test]
fn empty_and_short_texts_that_mostly_tie() {
    compare("ab", 0..5, 700, 4096);
}

#[test]
fn names_and_barcodes() {
    compare(LETTERS, 3..40, 900, 4096);
    compare("ACGT", 16..17, 1500, 16 << 10);
}

/// In the smallest pages, texts of over 80 characters have only their counts.
#[test]
fn texts_around_the_longest_that_have_planes() {
    compare("abcde ", 60..100, 240, 4096);
    compare("abcde ", 235..275, 160, 16 << 10);
}

/// The queries are too long for the lanes, and the counts saturate.
#[test]
fn long_texts_of_two_letters() {
    compare("ab", 500..560, 130, 4096);
}

#[test]
fn more_characters_than_there_are_codes() {
    compare(&String::from_iter(('一'..).take(400).chain(['\0', 'a'])), 1..12, 700, 4096);
}

#[test]
fn a_length_beyond_sixteen_bits_is_not_taken_for_another() {
    let mut listed = by_length(in_memory(4096), Builtin::Ratio);
    let text = |length| Object::Text("a".repeat(length));
    listed.apply([65_534, 65_535, 65_536, 70_000].map(|key| Change::Put(key, text(key as usize))));
    for length in [65_535, 65_536, 70_000] {
        assert_eq!(listed.path_within(&text(length), 0.0), AccessPath::Lengths);
    }
    listed.check();
}

#[test]
fn bounds_spare_most_records_and_copies_tie_unread() {
    let random = &mut Rng::with_seed(1);
    for metric in text_pages::METRICS {
        let families = Families::strings(metric, LETTERS, 8..14, 1).numbering(1000);
        let mut listed = by_length(in_memory(4096), metric);
        let copy = families.draw(random);
        listed.fill(0..4000, &families, random);
        let query = families.draw(random);
        let radius = if Builtin::ALL.contains(&metric) { 2.0 } else { 0.1 };
        let stats = listed.collection.search(&query).within(radius).run().unwrap().stats();
        assert!(stats.distances() < 100, "{metric}: {stats:?}");

        listed.apply((0..4000).map(|key| Change::Put(key, copy.clone())));
        let stats = listed.collection.search(&copy).limit(3).run().unwrap().stats();
        assert_eq!(stats.pages(), 1, "{metric}: {stats:?}");
    }
}

#[test]
fn a_collection_gets_the_layout_as_it_grows_and_its_pages_follow_its_size() {
    let random = &mut Rng::with_seed(1);
    let cases = [(Builtin::Ratio, vec![]), (Builtin::Damerau, vec![AccessPath::Clusters])];
    for (metric, while_small) in cases {
        let families = Families::strings(metric, LETTERS, 8..9, 0).numbering(1000);
        let mut listed = Listed::new(metric, "false");
        listed.fill(0..1023, &families, random);
        assert_eq!(layout(&listed), while_small);
        listed.fill(1023..1024, &families, random);
        assert_eq!(layout(&listed), [AccessPath::Lengths]);

        listed.fill(1024..6400, &families, random);
        assert_eq!(listed.index_pages(), 1 + 100);
        listed.apply((0..6400).filter(|key| key % 10 != 0).map(Change::Delete));
        assert!(listed.index_pages() <= 1 + 20, "{}", listed.index_pages());
        listed.check();
        listed.apply((0..6400).map(Change::Delete));
        assert_eq!(listed.index_pages(), 0);
    }
}

#[test]
fn the_lists_answer_only_where_they_are_cheaper() {
    let (mut listed, random) = (Listed::new(Builtin::Levenshtein, "true"), &mut Rng::with_seed(1));
    let words = Families::strings(Builtin::Levenshtein, LETTERS, 10..14, 1).numbering(1000);
    listed.fill(0..5000, &words, random);
    let query = words.draw(random);
    let paths = [1.0, 3.0, 14.0].map(|radius| listed.path_within(&query, radius));
    assert_eq!(paths, [AccessPath::Lists, AccessPath::Lengths, AccessPath::Lengths]);
}

#[test]
fn an_older_file_keeps_its_clusters_until_reindex() {
    let old = Options::new().format_version(2).open_in_memory().unwrap();
    let (mut listed, random) =
        (Listed::create(old, Builtin::Levenshtein, "false"), &mut Rng::with_seed(1));
    let families = Families::strings(Builtin::Levenshtein, LETTERS, 4..9, 2);
    listed.fill(0..1100, &families, random);
    listed.database.collection("raises the version", Builtin::Ratio).unwrap();
    listed.fill(1100..3000, &families, random);
    assert_eq!(layout(&listed), [AccessPath::Clusters]);
    listed.database.reindex("listed", IndexKind::Auto).run().unwrap();
    assert_eq!(layout(&listed), [AccessPath::Lists, AccessPath::Lengths]);
}

#[test]
fn check_finds_any_changed_byte_and_salvage_builds_anew() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
    for metric in [Builtin::Damerau, Builtin::JaroWinkler] {
        let families = Families::strings(metric, "abcé", 14..19, 2);
        let path = folder.path().join(metric.to_string());
        let mut listed = by_length(open(&path), metric);
        listed.fill(0..300, &families, random);
        listed.database.close().unwrap();
        let sound = Image::read(&path);
        let pages: Vec<_> = sound.pages().filter(|page| sound.kind(*page) == TEXTS).collect();

        for _ in 0..40 {
            let (mut image, page) = (sound.clone(), pages[random.usize(..pages.len())]);
            let at = random.usize(..sound.body(page).len());
            image.forge(page, at, &[sound.body(page)[at] ^ 1 << random.u8(..8)]);
            image.write();
            let damaged = by_length(open(&path), metric);
            assert!(!damaged.database.check().run().unwrap().is_ok(), "byte {at} of page {page}");
            let _ = damaged.collection.search(&families.draw(random)).limit(200).run();
            damaged.database.close().unwrap();
        }

        let mut image = sound.clone();
        image.overwrite(pages[0]);
        image.write();
        let copy = path.with_extension("saved");
        assert!(Database::salvage(&path, &copy).run().unwrap().is_complete());
        let saved = Listed { scan: listed.scan, ..by_length(open(&copy), metric) };
        assert_eq!(saved.path_within(&families.draw(random), 0.3), AccessPath::Lengths);
        saved.check();
    }
}

#[test]
fn random_workloads_agree_with_a_scan() {
    let mut reached = std::collections::BTreeSet::new();
    for (kind, shape) in (0..5).flat_map(|kind| (0..3).map(move |shape| (kind, shape))) {
        let mut input = vec![0; 1000];
        Rng::with_seed(u64::from(kind) << 8 | u64::from(shape)).fill(&mut input);
        input[..2].copy_from_slice(&[kind, shape]);
        reached.extend(text_pages::run(&input));
    }
    assert_eq!(Vec::from_iter(reached), ["deletion", "merge", "over 256 records", "split"]);
}
