//! Collections as key-value stores.

use fastrand::Rng;
use metricdb::metric::{Builtin, Hamming, L2, Levenshtein, Object};
use metricdb::{CollectionOptions, Database, Error, IndexKind, IndexOptions, Options, Records};

use crate::support::{Model, assert_sound, found, small_pages};

#[test]
fn collections_are_created_listed_and_dropped_and_their_pages_reused() {
    let (db, model) = (small_pages(), Model::random(Builtin::L2, 2000, &mut Rng::with_seed(1)));
    db.collection("words", Levenshtein).unwrap();
    let points = model.store(&db, "points", IndexKind::Dsc);
    let listed = db.collections().unwrap();
    let facts: Vec<_> = listed
        .iter()
        .map(|info| {
            (info.name(), info.metric(), info.index().kind(), info.records(), info.dimension())
        })
        .collect();
    assert_eq!(
        facts,
        [
            ("points", "l2", IndexKind::Dsc, 2000, Some(5)),
            ("words", "levenshtein", IndexKind::Auto, 0, None)
        ]
    );

    let pages = db.snapshot().unwrap().file_usage().pages();
    assert!(db.drop_collection("points").unwrap());
    assert!(!db.drop_collection("points").unwrap());
    assert!(matches!(points.len(), Err(Error::NoSuchCollection { .. })));
    assert_sound(&db);
    model.store(&db, "points", IndexKind::Dsc);
    assert!(db.snapshot().unwrap().file_usage().pages() <= pages + 1);
}

#[test]
fn a_renamed_collection_keeps_its_records_its_metadata_and_what_its_transaction_added() {
    let db = small_pages();
    let words = db.collection("words", Levenshtein).unwrap();
    db.collection("taken", L2).unwrap();
    words.insert("1", "colour", b"").unwrap();
    let before = db.snapshot().unwrap();

    let mut transaction = db.begin_write().unwrap();
    transaction.insert(&words, "2", "collar", b"").unwrap();
    transaction.set_metadata(&words, [("z", "last"), ("a", "first")]).unwrap();
    let too_long = transaction.set_metadata(&words, [("a", "x".repeat(70_000))]);
    assert!(matches!(too_long, Err(Error::TooLarge { .. })));
    for (old, new) in [("words", "taken"), ("words", ""), ("none", "other")] {
        assert!(transaction.rename_collection(old, new).is_err());
    }
    transaction.rename_collection("words", "between").unwrap();
    transaction.rename_collection("between", "terms").unwrap();
    transaction.commit().unwrap();

    assert!(matches!(words.len(), Err(Error::NoSuchCollection { .. })));
    assert_eq!(before.view(&words).unwrap().len(), 1);
    db.compact().run().unwrap();
    let listed = db.collections().unwrap();
    assert!(listed.iter().map(|info| info.name()).eq(["taken", "terms"]));
    assert!(listed[1].metadata().eq([("a", "first"), ("z", "last")]));
    let terms = db.existing_collection("terms", Levenshtein).unwrap();
    assert_eq!(terms.search("color").within(2.0).count().unwrap(), 2);
    assert_sound(&db);
}

#[test]
fn a_value_changes_alone_whatever_its_size() {
    let (db, random) = (small_pages(), &mut Rng::with_seed(1));
    let words = db.collection("words", Levenshtein).unwrap();
    let mut values = vec![Vec::new(); 200];
    let mut transaction = db.begin_write().unwrap();
    for key in 0..200 {
        transaction.insert(&words, [key], "same", b"").unwrap();
        let changed = random.u8(..=key);
        values[usize::from(changed)] = vec![key; random.usize(..1 << (key % 15))];
        assert!(transaction.set_value(&words, [changed], &values[usize::from(changed)]).unwrap());
    }
    transaction.commit().unwrap();
    assert!(!words.set_value("none", b"").unwrap());
    let hits = words.search("same").run().unwrap();
    assert!(hits.iter().map(|hit| hit.value()).eq(&values));
    assert_sound(&db);
}

#[test]
fn a_collection_opens_only_under_its_own_metric() {
    let db = Database::in_memory().unwrap();
    let words = db.collection("words", Levenshtein).unwrap();
    let refused = db.collection("words", Hamming).unwrap_err().to_string();
    assert_eq!(refused, "collection \"words\" uses the metric levenshtein, not hamming");
    words.insert("k", "text", b"").unwrap();
    let dynamic = db.existing_collection("words", Builtin::Levenshtein).unwrap();
    assert_eq!(*dynamic.get("k").unwrap().unwrap().object(), Object::Text("text".into()));

    db.drop_collection("words").unwrap();
    db.collection("words", L2).unwrap();
    assert!(matches!(words.insert("k", "text", b""), Err(Error::MetricMismatch { .. })));
    assert!(matches!(db.existing_collection("absent", L2), Err(Error::NoSuchCollection { .. })));
    let foreign = Database::in_memory().unwrap().snapshot().unwrap().view(&words).unwrap_err();
    assert!(foreign.to_string().contains("another database"));
}

#[test]
fn a_bad_index_option_is_refused_by_name_and_creates_nothing() {
    let db = Database::in_memory().unwrap();
    for (kind, name, value) in [
        (IndexKind::Dsc, "colour", "red"),
        (IndexKind::Dsc, "arity", "1"),
        (IndexKind::Auto, "arity", "4"),
    ] {
        let options = CollectionOptions::new().index(IndexOptions::new(kind).set(name, value));
        let error = db.collection_with("points", L2, &options).unwrap_err();
        assert!(
            matches!(error, Error::InvalidArgument { .. }) && error.to_string().contains(name),
            "{error}"
        );
    }
    assert!(db.collections().unwrap().is_empty());
}

#[test]
fn key_ranges_come_in_order_from_either_end() {
    let words = Database::in_memory().unwrap().collection("words", Levenshtein).unwrap();
    for key in ["b", "", "ab", "c", "a"] {
        words.insert(key, key, b"").unwrap();
    }
    let keys = |records: Records<Levenshtein>| {
        records.map(|record| record.unwrap().into_object()).collect::<Vec<_>>()
    };
    let view = words.view().unwrap();
    assert_eq!(keys(view.range(..)), ["", "a", "ab", "b", "c"]);
    assert_eq!(keys(view.range(b"a"..b"b")), ["a", "ab"]);
    assert_eq!(keys(view.range(.."a")), [""]);
    assert_eq!(keys(view.range("c".."a")), [""; 0]);
    assert_eq!(keys(view.records()), ["b", "", "ab", "c", "a"]);
    assert_eq!(view.range("a"..="b").next_back().unwrap().unwrap().key(), b"b");
    assert_eq!(view.records().next_back().unwrap().unwrap().key(), b"a");
}

#[test]
fn records_at_the_size_limits_are_kept_and_larger_ones_refused() {
    let hashes = Database::in_memory().unwrap().collection("hashes", Hamming).unwrap();
    let (key, most) = (vec![b'k'; 1025], vec![7; (16 << 20) + 1]);
    let message = |key: &[u8], object: &[u8], value: &[u8]| {
        hashes.insert(key, object, value).unwrap_err().to_string()
    };
    assert_eq!(message(&key, b"x", b""), "the key has 1025 bytes; the limit is 1024");
    assert_eq!(message(b"k", &most, b""), "the object has 16777217 bytes; the limit is 16777216");
    assert_eq!(message(b"k", b"x", &most), "the value has 16777217 bytes; the limit is 16777216");

    hashes.insert(&key[1..], &most[1..], &most[1..]).unwrap();
    let record = hashes.get(&key[1..]).unwrap().unwrap();
    assert!(record.object() == &most[1..] && record.value() == &most[1..]);
    assert_eq!(hashes.search(&most[1..]).within(0.0).count().unwrap(), 1);
}

#[test]
fn text_is_changed_only_on_request_and_the_file_remembers_it() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path().join("names.msi")).unwrap();
    let folding = CollectionOptions::new().normalize(true).fold_case(true);
    for (name, options) in [("plain", CollectionOptions::new()), ("folded", folding)] {
        db.collection_with(name, Levenshtein, &options)
            .unwrap()
            .insert("1", "Jose\u{301}", b"")
            .unwrap();
    }
    db.close().unwrap();

    for options in [Options::new().read_only(true), Options::new().mapped(true)] {
        let db = options.open(folder.path().join("names.msi")).unwrap();
        let [plain, folded] =
            ["plain", "folded"].map(|name| db.collection(name, Levenshtein).unwrap());
        assert_eq!(found(&plain.search("JOSÉ").run().unwrap()), [("1".into(), 4.0)]);
        assert_eq!(found(&folded.search("JOSÉ").run().unwrap()), [("1".into(), 0.0)]);
        assert!(matches!(plain.insert("2", "x", b""), Err(Error::ReadOnly)));
        assert!(matches!(db.collection("other", L2), Err(Error::NoSuchCollection { .. })));
    }
}

#[test]
fn reindexing_changes_the_kind_and_no_answer() {
    let (db, model) =
        (small_pages(), Model::random(Builtin::Levenshtein, 1500, &mut Rng::with_seed(2)));
    let (collection, query) = (model.store(&db, "words", IndexKind::Auto), &model.records[0].1);
    for &kind in IndexKind::ALL.iter().rev() {
        db.reindex("words", kind).run().unwrap();
        assert_eq!(collection.view().unwrap().info().index().kind(), kind);
        assert_eq!(
            found(&collection.search(query).limit(40).run().unwrap()),
            model.scan(query)[..40]
        );
        assert_sound(&db);
    }
    assert!(matches!(
        db.reindex("absent", IndexKind::Dsc).run(),
        Err(Error::NoSuchCollection { .. })
    ));
}

#[test]
fn text_options_are_refused_where_they_would_do_nothing() {
    let (db, folding) = (Database::in_memory().unwrap(), CollectionOptions::new().fold_case(true));
    let error = db.collection_with("points", L2, &folding).unwrap_err().to_string();
    assert!(error.contains("need a built-in metric on text, not l2"), "{error}");
}

#[test]
fn a_collection_lists_and_describes_itself() {
    let words = Database::in_memory().unwrap().collection("words", Levenshtein).unwrap();
    for word in ["c", "a", "b"] {
        words.insert(word, word, b"").unwrap();
    }
    let text = |records: Records<Levenshtein>| -> String {
        records.map(|record| record.unwrap().into_object()).collect()
    };
    assert_eq!(text(words.records().unwrap()), "cab");
    assert_eq!(text(words.range("b"..).unwrap()), "bc");
    assert_eq!(words.info().unwrap().name(), "words");
}

#[test]
fn each_typed_setter_names_an_option_that_its_index_has() {
    let new = IndexOptions::new;
    let clusters = new(IndexKind::Dsc).arity(4).cluster_size(9).cluster_pages(2).bulk_load(false);
    let indexes = [
        (clusters.recentre(false).min_fill(0.1).mixed_share(0.3), 7),
        (new(IndexKind::DsatPlus).max_marked(0.5), 1),
        (new(IndexKind::Auto).lists(false), 1),
    ];
    for (index, count) in indexes {
        assert_eq!(index.parameters().count(), count);
        let options = CollectionOptions::new().index(index);
        Database::in_memory().unwrap().collection_with("words", Levenshtein, &options).unwrap();
    }
}
