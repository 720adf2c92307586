//! Random histories of writes, rollbacks and reopenings against a list with a linear scan.

use fastrand::Rng;
use metricdb::metric::Builtin;
use metricdb::{
    Collection, CollectionOptions, Database, Durability, IndexKind, IndexOptions, Options,
    Transaction, View,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{
    Model, assert_sound, can_index, found, pairwise_metrics, random_object, within,
};

const KEYS: usize = 500;

#[derive(Clone, Debug)]
enum Event {
    Write { changes: Vec<Change>, commit: bool },
    Reopen,
}

/// Each change covers a run of keys, so that a short history still splits and empties clusters.
#[derive(Clone, Debug)]
enum Change {
    Insert { first: usize, count: usize },
    Delete { first: usize, count: usize },
    Search,
}

fn steps() -> impl Strategy<Value = Vec<Event>> {
    let run = || (0..KEYS, prop_oneof![1..4_usize, 1..60_usize, 1..KEYS]);
    let change = prop_oneof![
        3 => run().prop_map(|(first, count)| Change::Insert { first, count }),
        2 => run().prop_map(|(first, count)| Change::Delete { first, count }),
        1 => Just(Change::Search),
    ];
    let write = (prop::collection::vec(change, 1..4), prop::bool::weighted(0.8));
    let step = prop_oneof![5 => write.prop_map(|(changes, commit)| Event::Write { changes, commit }), 1 => Just(Event::Reopen)];
    prop::collection::vec(step, 1..12)
}

fn assert_matches(view: &View<Builtin>, model: &Model, random: &mut Rng) {
    let stored: Vec<_> = (view.records().map(Result::unwrap))
        .map(|record| (record.key_text().into_owned(), record.into_object()))
        .collect();
    assert_eq!(stored, model.records);
    assert_eq!(view.len(), model.records.len() as u64);
    for _ in 0..3 {
        let query = random_object(model.metric, random);
        let (scan, k) = (model.scan(&query), random.usize(1..40));
        assert_eq!(found(&view.search(&query).limit(k).run().unwrap()), scan[..k.min(scan.len())]);
        let radius = scan.get(k).map_or(0.5, |(_, distance)| *distance);
        assert_eq!(
            found(&view.search(&query).within(radius).run().unwrap()),
            within(&scan, radius)
        );
    }
}

fn apply(
    change: &Change,
    transaction: &mut Transaction,
    collection: &Collection<Builtin>,
    model: &mut Model,
    random: &mut Rng,
) {
    let keys = |first: usize, count| (first..first + count).map(|key| (key % KEYS).to_string());
    match *change {
        Change::Insert { first, count } => {
            for key in keys(first, count) {
                let object = random_object(model.metric, random);
                assert_eq!(
                    transaction.insert(collection, &key, &object, b"").unwrap(),
                    model.delete(&key)
                );
                model.records.push((key, object));
            }
        }
        Change::Delete { first, count } => {
            for key in keys(first, count) {
                assert_eq!(transaction.delete(collection, &key).unwrap(), model.delete(&key));
            }
        }
        Change::Search => assert_matches(&transaction.view(collection).unwrap(), model, random),
    }
}

fn run(options: &Options, metric: Builtin, index: IndexOptions, steps: &[Event]) {
    let folder = tempfile::tempdir().unwrap();
    let open = || -> (Database, Collection<Builtin>) {
        let db = options.open(folder.path().join("model.msi")).unwrap();
        let collection = db
            .collection_with("things", metric, &CollectionOptions::new().index(index.clone()))
            .unwrap();
        (db, collection)
    };
    let (mut db, mut collection) = open();
    let (mut model, mut random) =
        (Model { metric, records: Vec::new() }, Rng::with_seed(steps.len() as u64));
    for step in steps {
        match step {
            Event::Reopen => {
                db.close().unwrap();
                (db, collection) = open();
            }
            Event::Write { changes, commit } => {
                let (before, mut changed) = (collection.view().unwrap(), model.clone());
                let mut transaction = db.begin_write().unwrap();
                for change in changes {
                    apply(change, &mut transaction, &collection, &mut changed, &mut random);
                }
                if *commit {
                    transaction.commit().unwrap();
                    assert_matches(&before, &model, &mut random);
                    model = changed;
                }
            }
        }
        assert_matches(&collection.view().unwrap(), &model, &mut random);
        assert_sound(&db);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 160,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_history_leaves_what_the_model_has(
        metric in prop::sample::select(pairwise_metrics().copied().collect::<Vec<_>>()),
        kind in prop_oneof![Just(IndexKind::Auto), prop::sample::select(IndexKind::ALL)],
        cluster_size in prop::option::of(2..60_usize),
        page_size in prop::sample::select(&[4096, 4096, 65536][..]),
        cache_size in prop::sample::select(&[16 << 10, 64 << 20][..]),
        steps in steps(),
    ) {
        let kind = if can_index(kind, metric) { kind } else { IndexKind::Auto };
        let index = match (kind, cluster_size) {
            (IndexKind::Auto | IndexKind::Dsc | IndexKind::Dlc, Some(size)) => IndexOptions::new(kind).set("cluster-size", size),
            _ => kind.into(),
        };
        let options = Options::new().page_size(page_size).cache_size(cache_size).durability(Durability::Relaxed);
        run(&options, metric, index, &steps);
    }
}
