//! New axes and new layouts, which small commits bring in a slice at a time.

use fastrand::Rng;
use metricdb::internals::count_page_accesses;
use metricdb::metric::{Builtin, Object};
use metricdb::{AccessPath, Database};

use crate::fixture::{DIMENSION, Fixture, auto, embedding, embeddings, found, heads, small_pages};

/// Commits `count` embeddings, and returns how many pages of the index that changed.
fn add(fixture: &mut Fixture, count: usize, turn: usize, random: &mut Rng) -> u64 {
    let vectors: Vec<_> = (0..count).map(|_| embedding(random, turn)).collect();
    count_page_accesses(|| fixture.add(vectors)).1.index_changes
}

/// Compares each kind of search with a scan.
fn assert_exact(fixture: &Fixture, query: Vec<f32>) {
    let queries = [Object::Vector(query), Object::Vector(vec![1e9; DIMENSION])];
    let batch = fixture.vectors.search_batch(&queries).limit(70).threads(1).run().unwrap();
    for (query, hits) in queries.iter().zip(&batch) {
        let (all, search) = (fixture.rank(query), || fixture.vectors.search(query));
        assert_eq!(found(hits), all[..70]);
        assert_eq!(found(&search().limit(3).run().unwrap()), all[..3]);
        let within = all.partition_point(|(_, distance)| *distance <= all[40].1);
        assert_eq!(found(&search().within(all[40].1).run().unwrap()), all[..within]);
        assert_eq!(search().within(all[40].1).count().unwrap(), within as u64);
        let selected: Vec<_> = all.iter().copied().filter(|(key, _)| key % 23 == 0).collect();
        let keys = selected.iter().map(|(key, _)| key.to_be_bytes());
        assert_eq!(found(&search().among(keys).limit(3).run().unwrap()), selected[..3]);
    }
}

/// The mean number of rows that a search for the nearest reads.
fn rows_read(fixture: &Fixture, turn: usize) -> u64 {
    let (random, heads) = (&mut Rng::with_seed(9), fixture.model.len() as u64);
    let sketches = |_| fixture.nearest(&embedding(random, turn), 1).stats().sketches();
    ((0..8).map(sketches).sum::<u64>() / 8).saturating_sub(heads)
}

#[test]
fn drifting_data_gets_new_axes_soon_and_no_small_commit_rebuilds() {
    let index = heads().set("cluster-size", 400);
    let (mut fixture, random) = (Fixture::new(Builtin::L2, index), &mut Rng::with_seed(3));
    fixture.add(embeddings(5000, 3));
    let (pages, usual) = (fixture.index_pages(), rows_read(&fixture, 0));
    // The ids pass 8,192, where one model is fitted to both halves.
    for round in 1..=200 {
        let changed = add(&mut fixture, 20, DIMENSION / 2, random);
        assert!(changed < pages / 4, "{changed} of {pages} pages in round {round}");
        if round % 20 == 0 {
            let rows = [0, DIMENSION / 2].map(|turn| rows_read(&fixture, turn));
            assert!(rows.iter().all(|rows| *rows < 2 * usual + 300), "{rows:?}, {usual}, {round}");
            fixture.delete(|key| key % 97 == round / 20);
            assert_exact(&fixture, embedding(random, DIMENSION / 2));
            fixture.assert_sound();
        }
    }
}

#[test]
fn many_models_give_way_to_one_and_each_state_survives_reopening() {
    for metric in [Builtin::Cosine, Builtin::InnerProduct] {
        let (folder, random) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(4));
        let open = || small_pages().open(folder.path().join("vectors.msi")).unwrap();
        let mut fixture = Fixture::within(open(), metric, heads().set("cluster-size", 200));
        fixture.add([embeddings(4100, 4), vec![vec![1.0; DIMENSION]; 30]].concat());
        for round in 1..=14 {
            (0..3).for_each(|_| _ = add(&mut fixture, 50, round * 7 % DIMENSION, random));
            fixture.db.close().unwrap();
            fixture.db = open();
            fixture.vectors = fixture.db.collection("vectors", metric).unwrap();
            assert_exact(&fixture, embedding(random, round * 7 % DIMENSION));
        }
        fixture.assert_sound();
        fixture.delete(|_| true);
        assert_eq!(fixture.index_pages(), 0);
    }
}

#[test]
fn a_file_of_format_2_keeps_one_model_and_rebuilds_at_once() {
    let db = small_pages().format_version(2).open_in_memory().unwrap();
    let mut fixture = Fixture::within(db, Builtin::L2, heads().set("cluster-size", 200));
    fixture.add(embeddings(2100, 5));
    let (pages, random) = (fixture.index_pages(), &mut Rng::with_seed(5));
    let changed = (0..20).map(|_| add(&mut fixture, 100, DIMENSION / 2, random));
    assert_eq!(changed.filter(|changed| *changed > pages / 4).count(), 1);
    fixture.assert_sound();
}

fn paths(fixture: &Fixture) -> Vec<AccessPath> {
    fixture.nearest(&[0.1; DIMENSION], 3).stats().paths().collect()
}

/// A collection that has just begun to change to the layout `to`.
fn changing(db: Database, to: AccessPath) -> Fixture {
    let index = auto().set("layout", "auto").set("cluster-size", 100);
    let mut fixture = Fixture::within(db, Builtin::L2, index);
    if to == AccessPath::Heads {
        fixture.add(embeddings(4090, 6));
    } else {
        fixture.add(embeddings(6140, 6));
        fixture.delete(|key| key % 2 == 0);
    }
    assert!(!paths(&fixture).contains(&to));
    fixture.add(embeddings(10, 7));
    assert_eq!(paths(&fixture).len(), 2);
    fixture
}

#[test]
fn a_change_between_clusters_and_heads_goes_a_slice_at_a_time() {
    for to in [AccessPath::Heads, AccessPath::Clusters] {
        let mut fixture = changing(small_pages().open_in_memory().unwrap(), to);
        let (random, mut commits) = (&mut Rng::with_seed(6), 0);
        while paths(&fixture) != [to] {
            add(&mut fixture, 10, 0, random);
            fixture.delete(|key| key % 211 == commits);
            commits += 1;
            if commits % 5 == 1 {
                assert_exact(&fixture, embedding(random, 0));
                fixture.assert_sound();
            }
            assert!(commits < 40);
        }
        assert!(commits > 10, "{commits}");
        fixture.assert_sound();
    }
}

#[test]
fn a_change_of_layout_ends_with_a_large_commit_or_the_last_record_and_is_salvaged() {
    for to in [AccessPath::Heads, AccessPath::Clusters] {
        let mut fixture = changing(small_pages().open_in_memory().unwrap(), to);
        fixture.add(embeddings(1500, 8));
        assert_eq!(paths(&fixture), [AccessPath::Heads]);
        fixture.assert_sound();

        let folder = tempfile::tempdir().unwrap();
        let [path, copy] = ["vectors.msi", "copy.msi"].map(|name| folder.path().join(name));
        let mut fixture = changing(small_pages().open(&path).unwrap(), to);
        fixture.db.close().unwrap();
        assert!(Database::salvage(&path, &copy).run().unwrap().is_complete());
        for file in [copy, path] {
            fixture.db = Database::open(file).unwrap();
            fixture.vectors = fixture.db.collection("vectors", Builtin::L2).unwrap();
            assert_exact(&fixture, vec![0.1; DIMENSION]);
        }
        fixture.delete(|_| true);
        assert_eq!(fixture.index_pages(), 0);
        fixture.assert_sound();
    }
}
