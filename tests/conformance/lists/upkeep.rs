//! When a collection has lists and uses them, and how they follow its changes.

use fastrand::Rng;
use metricdb::internals::count_page_accesses;
use metricdb::metric::{Builtin, Object};
use metricdb::{AccessPath, IndexKind, IndexOptions, Options, Verdict};

use super::{Families, Listed};
use crate::support::{Change, Key};

#[path = "../../scenarios/list_merges.rs"]
mod list_merges;

fn barcodes() -> Families {
    Families::strings(Builtin::Levenshtein, "ACGT", 16..17, 1).numbering(u64::MAX)
}

/// In a file of format 2, strings have clusters at any size, and so three paths.
fn with_clusters(metric: Builtin) -> Listed {
    let old = Options::new().page_size(4096).format_version(2).open_in_memory().unwrap();
    Listed::create(old, metric, "true")
}

#[test]
fn a_query_goes_by_the_lists_only_while_they_are_cheapest() {
    let (words, random) = (
        Families::strings(Builtin::Levenshtein, "abcdefghijklmnopqrstuvwxyz", 10..14, 1),
        &mut Rng::with_seed(1),
    );
    let mut listed = with_clusters(words.metric);
    listed.fill(0..5000, &words.numbering(1000), random);
    let query = &listed.scan.records().next().unwrap().1;
    let paths = [1.0, 6.0, 14.0].map(|radius| listed.path_within(query, radius));
    assert_eq!(paths, [AccessPath::Lists, AccessPath::Clusters, AccessPath::Scan]);

    let stats = listed.collection.search(query).limit(1).run().unwrap().stats();
    assert!(stats.paths().eq([AccessPath::Lists]) && stats.sketches() < 100, "{stats:?}");
}

#[test]
fn explain_names_the_path_that_a_search_takes_and_why() {
    use Verdict::{Chosen, Costlier, GaveUp, Unable};
    let (words, random) = (barcodes(), &mut Rng::with_seed(1));
    let mut listed = with_clusters(words.metric);
    listed.fill(0..5000, &words, random);
    let (query, info) = (words.draw(random), listed.database.collection_info("listed").unwrap());
    assert_eq!(info.unwrap().layout(), [AccessPath::Lists, AccessPath::Clusters]);

    let search = || listed.collection.search(&query);
    let cases: [(&dyn Fn() -> _, &[Verdict]); 5] = [
        (&|| search().within(1.0), &[Chosen, Costlier, Costlier]),
        (&|| search().within(14.0), &[Unable, Costlier, Chosen]),
        (&|| search().limit(20), &[GaveUp, Costlier, Chosen]),
        (&|| search().within(1.0).among([[0; 4]]), &[Costlier, Costlier, Costlier, Chosen]),
        (&|| search().scan(true), &[Chosen]),
    ];
    for (search, expected) in cases {
        let explanation = search().explain().unwrap();
        let estimates = explanation.estimates();
        assert!(estimates.iter().map(|each| each.verdict()).eq(expected.to_vec()), "{explanation}");
        assert!(search().run().unwrap().stats().paths().eq(explanation.choice()), "{explanation}");
        let cost_of = |verdict| {
            let alike = estimates.iter().filter(move |each| each.verdict() == verdict);
            alike.map(|each| each.nanoseconds().unwrap())
        };
        assert!(cost_of(Chosen).all(|chosen| cost_of(Costlier).all(|other| chosen <= other)));
    }
}

#[test]
fn a_radius_that_takes_most_vectors_scans() {
    let (mut listed, random) = (Listed::new(Builtin::L2, "true"), &mut Rng::with_seed(1));
    listed.apply(
        (0..2000).map(|key| Change::Put(key, Object::Vector(vec![random.f32(), random.f32()]))),
    );
    let paths = [0.05, 0.6].map(|radius| listed.path_within(&Object::Vector(vec![0.5; 2]), radius));
    assert_eq!(paths, [AccessPath::Clusters, AccessPath::Scan]);
}

#[test]
fn each_kind_of_index_names_its_path() {
    let mut listed = Listed::new(Builtin::Levenshtein, "true");
    listed.fill(0..100, &barcodes(), &mut Rng::with_seed(1));
    let query = Object::Text("ACGT".into());
    for (kind, path) in
        [(IndexKind::Dlc, AccessPath::Clusters), (IndexKind::DsatStar, AccessPath::Tree)]
    {
        listed.database.reindex("listed", kind).run().unwrap();
        assert_eq!(listed.path_within(&query, 1.0), path);
    }
    let mut stats = listed.collection.search(&query).scan(true).run().unwrap().stats();
    stats += listed.collection.search(&query).run().unwrap().stats();
    assert_eq!(stats.paths().map(AccessPath::name).collect::<Vec<_>>(), ["tree", "scan"]);
}

#[test]
fn sparse_vectors_have_clusters_only_without_lists_or_in_an_older_file() {
    use AccessPath::{Clusters, Lists, Scan};
    let (families, random) = (Families::vectors(200, 9, Rng::f32), &mut Rng::with_seed(1));
    for (version, lists, layout) in
        [(3, "true", &[Lists][..]), (3, "false", &[Clusters]), (2, "always", &[Lists, Clusters])]
    {
        let database = Options::new().format_version(version).open_in_memory().unwrap();
        let mut listed = Listed::create(database, families.metric, lists);
        for keys in [0..10, 10..300, 5..20] {
            listed.fill(keys, &families, random);
            let path = listed.path_within(&families.draw(random), 3.0);
            assert_eq!(path, if layout == [Lists] { Scan } else { Clusters });
        }
        assert_eq!(listed.database.collection_info("listed").unwrap().unwrap().layout(), layout);
        listed.check();
    }
}

#[test]
fn the_option_and_format_1_leave_the_lists_out_until_reindex() {
    let old = Options::new().page_size(4096).format_version(1).open_in_memory().unwrap();
    let random = &mut Rng::with_seed(1);
    let metric = Builtin::Levenshtein;
    // The option `lists` would move the old file to format 2.
    let collection = old.collection("listed", metric).unwrap();
    let of_format_1 = Listed { database: old, collection, scan: Default::default() };
    for mut listed in [Listed::new(metric, "false"), of_format_1] {
        listed.fill(0..500, &barcodes(), random);
        // Indexing another collection anew makes the file one of format 2.
        listed.database.collection("other", metric).unwrap();
        listed.database.reindex("other", IndexKind::Auto).run().unwrap();
        listed.fill(500..600, &barcodes(), random);
        let (query, pages) = (barcodes().draw(random), listed.index_pages());
        assert_eq!(listed.path_within(&query, 1.0), AccessPath::Clusters);

        let index = IndexOptions::new(IndexKind::Auto).set("lists", "always");
        listed.database.reindex("listed", index).run().unwrap();
        assert_eq!(listed.path_within(&query, 1.0), AccessPath::Lists);
        assert!(listed.index_pages() > pages);
        listed.check();
    }
}

#[test]
fn small_commits_keep_the_runs_few_and_deletions_free_them() {
    let (mut listed, random) =
        (Listed::new(Builtin::Levenshtein, "always"), &mut Rng::with_seed(1));
    (0..4000).step_by(8).for_each(|key| listed.fill(key..key + 8, &barcodes(), random));
    let query = barcodes().draw(random);
    // At radius zero a search reads one page of each run.
    let runs = listed.collection.search(&query).within(0.0).run().unwrap().stats().pages();
    assert!((2..=5).contains(&runs), "{runs} runs");

    let (full, before) = (listed.index_pages(), listed.collection.view().unwrap());
    let (_, oldest) = listed.scan.records().next().unwrap().clone();
    for rest in 0..4 {
        listed.apply((rest..4000).step_by(4).map(Change::Delete));
        listed.check();
        listed.path_within(&oldest, 3.0);
        assert!(rest < 2 || listed.index_pages() < full * 2 / 3);
    }
    assert_eq!(listed.index_pages(), 0);
    assert_eq!(before.search(&oldest).within(0.0).count().unwrap(), 1);
}

/// Makes 60 commits of 32 changes each, and returns the most pages of the index that one changed.
fn busiest_commit(
    listed: &mut Listed,
    families: &Families,
    change: impl Fn(Key, &mut Rng) -> Change,
) -> u64 {
    let random = &mut Rng::with_seed(2);
    let commit = |round: Key| {
        let changes: Vec<_> =
            (round * 32..round * 32 + 32).map(|key| change(key, random)).collect();
        let changed = count_page_accesses(|| listed.apply(changes)).1.index_changes;
        if round.is_multiple_of(6) {
            let query = families.draw(random);
            assert_eq!(
                listed.path_within(&query, listed.rank(&query)[0].1.min(0.9)),
                AccessPath::Lists
            );
            listed.check();
        }
        changed
    };
    (0..60).map(commit).max().unwrap()
}

#[test]
fn small_commits_merge_and_thin_a_large_run_a_slice_at_a_time_from_format_3_on() {
    let random = &mut Rng::with_seed(1);
    let (hashes, sets) = (Families::hashes(32, 32, 9), Families::sets(5000, 12, &["the"]));
    for (families, version) in [(&hashes, 3), (&sets, 3), (&barcodes(), 3), (&hashes, 2)] {
        let options = Options::new().page_size(4096).format_version(version);
        let mut listed =
            Listed::create(options.open_in_memory().unwrap(), families.metric, "always");
        listed.fill(0..16_000, families, random);
        listed.fill(16_000..19_000, families, random);
        // The replacements make the second run large enough to join the first.
        let before = listed.index_pages();
        let merging = busiest_commit(&mut listed, families, |key, random| {
            Change::Put(key * 9, families.draw(random))
        });
        listed.apply((0..18_000).filter(|key| key % 9 % 4 == 1).map(Change::Delete));
        let full = listed.index_pages();
        let thinning = busiest_commit(&mut listed, families, |key, _| Change::Delete(key * 9 + 2));
        assert!(listed.index_pages() < full, "{}", families.metric);
        let limit = 32 * 3 + before / 6;
        assert_eq!(merging.max(thinning) > limit, version == 2, "{merging}, {thinning}, {before}");
    }
}

#[test]
fn lists_larger_than_the_cache_are_sorted_in_parts_and_survive_reopening() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
    let open =
        || Options::new().page_size(4096).cache_size(128 << 10).open(folder.path().join("a.msi"));
    let families = Families::hashes(32, 32, 9).numbering(5000);
    let mut listed = Listed::create(open().unwrap(), families.metric, "always");
    // The postings take 37 times the memory that a sort gets.
    listed.fill(0..50_000, &families, random);
    listed.apply((0..50_000).step_by(50).map(Change::Delete));
    listed.database.close().unwrap();

    let reopened = Listed::create(open().unwrap(), families.metric, "always");
    let listed = Listed { scan: listed.scan, ..reopened };
    for _ in 0..5 {
        assert_eq!(listed.path_within(&families.draw(random), 15.0), AccessPath::Lists);
    }
    listed.check();
}

#[test]
fn random_workloads_agree_with_a_scan() {
    for kind in 0..list_merges::KINDS {
        let mut reached = std::collections::BTreeSet::new();
        for shape in [0, 1, 2, 7, 193] {
            let mut input = vec![0; 1200];
            Rng::with_seed(u64::from(kind) << 8 | u64::from(shape)).fill(&mut input);
            input[..2].copy_from_slice(&[kind, shape]);
            reached.extend(list_merges::run(&input));
        }
        assert!(
            reached.contains("deletion") && reached.contains("over 256 records"),
            "{reached:?}"
        );
    }
}
