//! When a collection gets heads, loses them or renews them, and how they follow its size.

use metricdb::metric::Builtin;

use crate::fixture::{Fixture, auto, embeddings, heads, small_pages};

#[test]
fn a_collection_that_grows_by_small_commits_gains_heads() {
    let (mut fixture, vectors) = (Fixture::new(Builtin::L2, auto()), embeddings(4200, 1));
    vectors[..4000].chunks(200).for_each(|chunk| fixture.add(chunk.to_vec()));
    assert!(!fixture.uses_heads());
    vectors[4000..].chunks(10).for_each(|chunk| fixture.add(chunk.to_vec()));
    assert!(fixture.uses_heads());
    fixture.assert_sound();
}

#[test]
fn short_vectors_tight_clumps_and_the_maximum_norm_keep_their_clusters() {
    let vectors = embeddings(4200, 2);
    let short = vectors.iter().map(|vector| vector[..10].to_vec()).collect();
    let mut clumps = vectors.clone();
    for (index, vector) in clumps.iter_mut().enumerate() {
        vector[index % 12] += 1000.0;
    }
    let cases = [
        (Builtin::L2, auto(), short),
        (Builtin::L2, auto(), clumps),
        (Builtin::Linf, heads(), vectors.clone()),
        (Builtin::L2, auto().set("layout", "clusters"), vectors),
    ];
    for (metric, index, vectors) in cases {
        let mut fixture = Fixture::new(metric, index);
        fixture.add(vectors);
        assert!(!fixture.uses_heads());
    }
}

#[test]
fn deletions_give_pages_back_down_to_none() {
    let mut fixture = Fixture::new(Builtin::L2, heads().set("cluster-size", 500));
    fixture.add(embeddings(5000, 4));
    let full = fixture.index_pages();
    for kept in [2, 4, 8] {
        fixture.delete(|key| key % kept != 0);
        assert!(fixture.uses_heads());
        fixture.assert_sound();
    }
    assert!(fixture.index_pages() < full / 4, "{} of {full}", fixture.index_pages());
    fixture.delete(|_| true);
    assert_eq!(fixture.index_pages(), 0);
    fixture.add(embeddings(5, 5));
    assert!(fixture.uses_heads());
}

#[test]
fn ids_too_far_apart_for_one_segment_start_another() {
    let mut fixture = Fixture::new(Builtin::L2, heads());
    fixture.add(embeddings(100, 6));
    let (mut transaction, vector) = (fixture.db.begin_write().unwrap(), fixture.model[&0].clone());
    for _ in 0..66_000 {
        transaction.insert(&fixture.vectors, "passing", &vector, b"").unwrap();
    }
    transaction.delete(&fixture.vectors, "passing").unwrap();
    transaction.commit().unwrap();
    fixture.add(embeddings(10, 7));
    fixture.delete(|key| key % 2 == 0);
    assert!(fixture.uses_heads());
    fixture.assert_sound();
}

#[test]
fn a_version_1_file_gains_heads_only_by_reindex() {
    let db = small_pages().format_version(1).open_in_memory().unwrap();
    let mut fixture = Fixture::within(db, Builtin::Cosine, auto());
    fixture.add(embeddings(4200, 8));
    fixture.db.compact().run().unwrap();
    assert!(!fixture.uses_heads());
    fixture.db.reindex("vectors", auto()).run().unwrap();
    assert!(fixture.uses_heads());
}

#[test]
fn an_unknown_layout_is_refused_by_name() {
    let fixture = Fixture::new(Builtin::L2, auto());
    let error = fixture.db.reindex("vectors", auto().set("layout", "tails")).run().unwrap_err();
    assert!(error.to_string().contains("one of auto, clusters, heads"), "{error}");
}
