//! Indexes on fields, hybrid searches and `per`.
//!
//! The oracle of a field's index is a collection of just that field's texts, searched by a scan.

use std::collections::{BTreeMap, HashSet};

use fastrand::Rng;
use metricdb::metric::{Builtin, L1, Object, TypedBuiltin};
use metricdb::{
    Collection, CollectionOptions, Database, Error, FieldValue, Fields, Hit, Hits, Join, Options,
    Record, field,
};

use crate::support::assert_sound;

const INDEXES: [(&str, Builtin, &str); 3] = [
    ("body", Builtin::Bm25, "fold,stem=english"),
    ("title", Builtin::Jaccard, "fold,grams=2"),
    ("name", Builtin::Levenshtein, "fold"),
];

fn options(analyzer: &str) -> CollectionOptions {
    CollectionOptions::new().analyzer(analyzer.parse().unwrap())
}

fn text(random: &mut Rng) -> String {
    let words = ["Wing", "wings", "flutter", "heat", "Flow", "é", "mach", "!", "plate", "shock"];
    Vec::from_iter((0..random.usize(..5)).map(|_| words[random.usize(..words.len())])).join(" ")
}

fn fields(random: &mut Rng) -> Fields {
    let mut fields = Fields::new().with("year", random.i64(..).rem_euclid(10));
    for name in ["body", "title", "name"] {
        fields.set(name, if random.u8(..5) == 0 { FieldValue::Null } else { text(random).into() });
    }
    fields.with("doc", if random.bool() { random.i64(0..9).into() } else { FieldValue::Null })
}

fn change(db: &Database, docs: &Collection<L1>, count: usize, random: &mut Rng) {
    let mut transaction = db.begin_write().unwrap();
    for _ in 0..count {
        let (key, point) = (random.u8(..200).to_string(), [f32::from(random.u8(..20))]);
        match random.u8(..8) {
            0 => transaction.delete(docs, &key),
            1 => transaction.set_fields(docs, &key, &Fields::new().with("body", text(random))),
            2 => transaction.set_fields(docs, &key, &Fields::new().with("name", FieldValue::Null)),
            _ => transaction.insert_with_fields(docs, &key, &point, &key, &fields(random)),
        }
        .unwrap();
    }
    transaction.commit().unwrap();
}

/// One index is there from the start, and the others are created on existing records.
fn documents(db: &Database, random: &mut Rng) -> Collection<L1> {
    let docs = db.collection("docs", L1).unwrap();
    for (field, metric, analyzer) in INDEXES {
        docs.create_index(field, metric, &options(analyzer)).unwrap();
        change(db, &docs, 150, random);
    }
    docs
}

fn texts_of(docs: &Collection<L1>, nth: usize) -> Collection<TypedBuiltin> {
    let ((field, metric, analyzer), db) = (INDEXES[nth], Database::in_memory().unwrap());
    let texts = db.collection_with("texts", metric.on_text().unwrap(), &options(analyzer)).unwrap();
    let mut transaction = db.begin_write().unwrap();
    for record in docs.records().unwrap().map(Result::unwrap) {
        if let Some(FieldValue::Text(text)) = record.fields().get(field) {
            let (key, text) = (record.key(), Object::Text(text.clone()));
            transaction
                .insert_with_fields(&texts, key, &text, record.value(), record.fields())
                .unwrap();
        }
    }
    transaction.commit().unwrap();
    texts
}

fn pairs(join: Join) -> Vec<(Vec<u8>, Vec<u8>, f64)> {
    let pairs = join.nearest(2).run().unwrap();
    pairs.iter().map(|pair| (pair.left().into(), pair.right().into(), pair.distance())).collect()
}

fn assert_like_a_collection(docs: &Collection<L1>, random: &mut Rng) {
    for (nth, (name, ..)) in INDEXES.into_iter().enumerate() {
        let (texts, on, query) = (texts_of(docs, nth), docs.on(name).unwrap(), text(random));
        let scan = || texts.search(&Object::Text(query.clone())).scan(true).limit(7);
        let (recent, keys) = (field("year").ge(7), ["1", "20", "33", "104", "150", "199"]);
        let ends_in_1 = |_: &[u8], value: &[u8]| value.ends_with(b"1");
        let search = || on.search(&query).limit(7);
        for (found, expected) in [
            (search(), scan()),
            (search().matching(&recent), scan().matching(&recent)),
            (
                search().matching(&field("year").eq(3)).scan(true),
                scan().matching(&field("year").eq(3)),
            ),
            (search().among(keys), scan().among(keys)),
            (search().filter(ends_in_1), scan().filter(ends_in_1)),
        ] {
            assert_eq!(found.run().unwrap(), expected.run().unwrap(), "{name}: {query}");
        }
        assert_eq!(on.search_batch([&query; 2]).limit(7).run().unwrap()[1], scan().run().unwrap());

        let ours = docs.view().unwrap().matching(&recent).unwrap().on(name).unwrap();
        let theirs = texts.view().unwrap().matching(&recent).unwrap();
        assert_eq!(pairs(ours.join(2.0)), pairs(theirs.join(2.0).scan(true)), "{name}");
        let across = theirs.join_with(&texts.view().unwrap(), 2.0).scan(true);
        assert_eq!(pairs(ours.join_with(&on, 2.0)), pairs(across), "{name}");
    }
}

#[test]
fn an_index_on_a_field_answers_as_a_collection_of_its_texts_through_all_changes() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
    let path = |name: &str| folder.path().join(name);
    let db = Options::new().page_size(4096).open(path("docs.msi")).unwrap();
    let docs = documents(&db, random);
    for count in [1, 30, 200] {
        change(&db, &docs, count, random);
        assert_like_a_collection(&docs, random);
        assert_sound(&db);
    }
    db.reindex("docs", metricdb::IndexKind::Dsc).run().unwrap();
    assert_sound(&db);
    db.compact().run().unwrap();
    assert_like_a_collection(&docs, random);
    db.close().unwrap();

    assert!(Database::salvage(path("docs.msi"), path("saved.msi")).run().unwrap().is_complete());
    let saved = Database::open(path("saved.msi")).unwrap();
    let docs = saved.existing_collection("docs", L1).unwrap();
    assert_like_a_collection(&docs, random);
    assert!(docs.drop_index("body").unwrap() && !docs.drop_index("body").unwrap());
    let mut transaction = saved.begin_write().unwrap();
    assert!(transaction.drop_field(&docs, "title").unwrap());
    transaction.commit().unwrap();
    assert!(docs.info().unwrap().field_indexes().iter().map(|index| index.field()).eq(["name"]));
    assert_sound(&saved);
    saved.drop_collection("docs").unwrap();
    assert_sound(&saved);
}

#[test]
fn a_hit_by_a_field_has_its_records_object_and_a_bad_index_changes_nothing() {
    let db = Database::in_memory().unwrap();
    let docs = documents(&db, &mut Rng::with_seed(1));
    let on = docs.on("body").unwrap();
    let object_of = |key: &[u8]| docs.get(key).unwrap().unwrap().into_object();
    let hit = &on.search("wing").limit(1).objects(true).run().unwrap()[0];
    assert_eq!(*hit.object(&docs).unwrap(), *object_of(hit.key()));
    let joined = on.join(0.0).nearest(1).objects(true).run().unwrap();
    let pair = joined.iter().next().unwrap();
    assert_eq!(*pair.objects(&docs).unwrap()[1], *object_of(pair.right()));

    let before = docs.info().unwrap();
    docs.create_index("body", Builtin::Bm25, &options("fold,stem=english")).unwrap();
    for (field, metric, reason) in [
        ("body", Builtin::Ratio, "another index"),
        ("year", Builtin::Ratio, "int"),
        ("other", Builtin::L2, "a metric on text"),
    ] {
        let error = docs.create_index(field, metric, &CollectionOptions::new()).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
    assert!(docs.on("year").unwrap_err().to_string().contains("\"body\", \"title\", \"name\""));
    assert_eq!(docs.info().unwrap(), before);
}

/// The first hit of each value of `doc`.
fn one_per_doc(hits: &[Hit]) -> Vec<Hit> {
    let mut seen = HashSet::new();
    let is_first =
        |hit: &&Hit| hit.fields().get("doc").is_none_or(|doc| seen.insert(format!("{doc:?}")));
    hits.iter().filter(is_first).cloned().collect()
}

#[test]
fn per_keeps_the_nearest_record_of_each_of_the_nearest_groups() {
    let db = Database::in_memory().unwrap();
    let docs = documents(&db, &mut Rng::with_seed(2));
    docs.set_fields_matching(&field("year").lt(9), &Fields::new().with("doc", 1)).unwrap();
    let all = one_per_doc(&docs.search(&[7.0]).scan(true).run().unwrap());
    for k in [0, 1, 3, 8, 1000] {
        let expected = &all[..k.min(all.len())];
        assert_eq!(*docs.search(&[7.0]).per("doc").limit(k).run().unwrap(), *expected);
        assert_eq!(
            *docs.search_batch([&[0.0][..], &[7.0]]).per("doc").limit(k).run().unwrap()[1],
            *expected
        );
    }
    let near = all.iter().filter(|hit| hit.distance() <= 4.0).count() as u64;
    assert_eq!(docs.search(&[7.0]).per("doc").within(4.0).count().unwrap(), near);
    assert!(docs.search(&[7.0]).per("doc").nearest_first().unwrap().map(Result::unwrap).eq(all));

    docs.insert_with_fields("1", &[0.0], b"", &Fields::new().with("tags", FieldValue::tags(["a"])))
        .unwrap();
    assert!(matches!(docs.search(&[7.0]).per("tags").run(), Err(Error::InvalidField { .. })));
}

#[test]
fn a_hybrid_search_ranks_by_exact_sums_of_reciprocal_ranks() {
    let (db, random) = (Database::in_memory().unwrap(), &mut Rng::with_seed(3));
    let docs = documents(&db, random);
    let by_age: Vec<Record<L1>> = docs.records().unwrap().map(Result::unwrap).collect();
    let keys = |hits: &[Hit]| Vec::from_iter(hits.iter().map(|hit| hit.key().to_vec()));
    for depth in [1, 5, 40] {
        let (texts, recent) =
            ([("body", text(random)), ("name", text(random))], field("year").ge(2));
        let mut searches = vec![docs.search(&[3.0])];
        searches.extend(texts.iter().map(|(field, text)| docs.on(field).unwrap().search(text)));
        // The fractions are not reduced, and are compared by multiplying across.
        let mut sums = BTreeMap::<Vec<u8>, (u64, u64)>::new();
        for search in searches {
            let hits: Hits = search.matching(&recent).limit(depth).scan(true).run().unwrap();
            for (rank, key) in (61..).zip(keys(&hits)) {
                let (above, below) = sums.entry(key).or_insert((0, 1));
                (*above, *below) = (*above * rank + *below, *below * rank);
            }
        }
        let mut expected: Vec<_> =
            by_age.iter().filter_map(|it| sums.get_key_value(it.key())).collect();
        expected.sort_by(|(_, a), (_, b)| (b.0 * a.1).cmp(&(a.0 * b.1)));

        let hybrid =
            || docs.search_hybrid(Some(&[3.0]), texts.clone()).matching(&recent).depth(depth);
        let hits = hybrid().run().unwrap();
        let found = hits.iter().map(|hit| (hit.key(), -hit.distance()));
        assert!(
            found.eq(expected.iter().map(|(key, sum)| (&key[..], sum.0 as f64 / sum.1 as f64)))
        );
        let grouped = hybrid().per("doc").limit(4).run().unwrap();
        assert_eq!(keys(&grouped), keys(&one_per_doc(&hits))[..grouped.len().max(1)]);
    }
}

#[test]
fn an_index_that_folds_or_normalises_its_texts_is_sound() {
    let plain = CollectionOptions::new;
    for options in
        [plain().fold_case(true), plain().normalize(true), options("fold").normalize(true)]
    {
        let db = Database::in_memory().unwrap();
        let docs = db.collection("docs", L1).unwrap();
        docs.create_index("name", Builtin::Levenshtein, &options).unwrap();
        let fields = Fields::new().with("name", "Mu\u{308}ller");
        docs.insert_with_fields("1", &[0.0], b"", &fields).unwrap();
        assert_eq!(
            docs.on("name").unwrap().search("Mu\u{308}ller").within(0.0).count().unwrap(),
            1
        );
        assert_sound(&db);
    }
}
