//! Collections that have an analyzer.

use fastrand::Rng;
use metricdb::metric::{
    Bm25, Builtin, Jaccard, JaroWinkler, L2, Levenshtein, Metric, Object, OnText, SparseAngular,
};
use metricdb::{CollectionOptions, Database, Error, IndexKind, Options};

use super::{analyze, analyzed_by};
use crate::support::{Model, assert_sound, found, small_pages};

#[test]
fn a_record_keeps_its_text_and_is_found_by_its_analysis() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path().join("names.msi")).unwrap();
    let options = analyzed_by("fold,sort-words").normalize(true);
    let names = db.collection_with("names", JaroWinkler, &options).unwrap();
    for (key, name) in [("1", "O'Brien, Sea\u{301}n"), ("2", "jose muller"), ("3", "?!")] {
        names.insert(key, name, key).unwrap();
    }
    names.set_value("1", "1").unwrap();
    db.compact().run().unwrap();
    db.close().unwrap();

    let db = Database::open(folder.path().join("names.msi")).unwrap();
    let names = db.collection("names", JaroWinkler).unwrap();
    assert_eq!(names.info().unwrap().analyzer().unwrap().to_string(), "fold,sort-words");
    let hits = names.search("sean obrien").min_similarity(0.9).objects(true).run().unwrap();
    assert_eq!((hits.len(), hits[0].similarity(), hits[0].value()), (1, Some(1.0), &b"1"[..]));
    assert_eq!(hits[0].object(&names).unwrap(), "O'Brien, Seán");
    let texts: Vec<_> = names.records().unwrap().map(|it| it.unwrap().into_object()).collect();
    assert_eq!(texts, ["O'Brien, Seán", "jose muller", "?!"]);
    assert_sound(&db);
}

#[test]
fn every_index_answers_as_a_scan_of_the_analyzed_objects() {
    let random = &mut Rng::with_seed(1);
    let mut text = || -> String {
        (0..random.usize(..12))
            .map(|_| random.choice(['a', 'A', 'é', 'b', ' ', '-']).unwrap())
            .collect()
    };
    let metrics = [
        (Builtin::Damerau, "fold"),
        (Builtin::Jaccard, "fold,grams=2"),
        (Builtin::SparseAngular, "fold"),
    ];
    for (metric, steps) in metrics {
        let plain = |text: &str| match metric {
            Builtin::Damerau => Object::Text(analyze(steps, text)),
            Builtin::Jaccard => {
                Object::Tokens(analyze(steps, text).split_terminator('|').collect())
            }
            _ => Object::Terms(analyze(steps, text).split(' ').map(|word| (word, 1.0)).collect()),
        };
        for &kind in IndexKind::ALL {
            let (db, options) = (small_pages(), analyzed_by(steps).index(kind));
            let texts = db.collection_with("texts", metric.on_text().unwrap(), &options).unwrap();
            let mut model = Model { metric, records: Vec::new() };
            for key in (0..150).map(|step| (step * 7 % 110).to_string()) {
                let text = text();
                model.delete(&key);
                model.records.push((key.clone(), plain(&text)));
                texts.insert(key, &Object::Text(text), "").unwrap();
            }
            for query in (0..10).map(|_| text()) {
                let hits = texts.search(&Object::Text(query.clone())).limit(7).run().unwrap();
                assert_eq!(found(&hits), model.scan(&plain(&query))[..7], "{metric} {kind}");
            }
            assert_sound(&db);
        }
    }
}

#[test]
fn a_join_applies_the_right_analyzer_to_the_left_texts_as_given() {
    let db = small_pages();
    let plain = db.collection("plain", Levenshtein).unwrap();
    let [sorted, folded] = ["sort-words", "fold"]
        .map(|steps| db.collection_with(steps, Levenshtein, &analyzed_by(steps)).unwrap());
    // Enough records for a partition.
    for number in 0..200 {
        plain.insert(number.to_string(), &format!("Z{number} Ä"), "").unwrap();
        sorted.insert(number.to_string(), &format!("z{number} a"), "").unwrap();
        folded.insert(number.to_string(), &format!("Z{number}, À"), "").unwrap();
    }
    for (left, text) in [(&plain, "Z0 Ä"), (&sorted, "z0 a")] {
        let pairs = left.join_with(&folded, 0.0).objects(true).run().unwrap();
        assert_eq!(pairs.len(), 200);
        assert_eq!(pairs.iter().next().unwrap().objects(left).unwrap(), [text, "Z0, À"]);
        assert!(folded.join_with(left, 0.0).run().unwrap().is_empty());
    }
}

#[test]
fn an_analyzer_must_suit_its_metric_and_stays_for_life() {
    fn refusal(db: &Database, metric: impl Metric, options: &CollectionOptions) -> String {
        let error = db.collection_with("texts", metric, options).unwrap_err();
        assert!(matches!(error, Error::InvalidArgument { .. }), "{error}");
        error.to_string()
    }
    let (db, fold) = (&small_pages(), &analyzed_by("fold"));
    assert!(refusal(db, L2, fold).contains("metric on text, not l2"));
    assert!(refusal(db, Jaccard, fold).contains("OnText"));
    assert!(refusal(db, Levenshtein, &analyzed_by("grams=3")).contains("makes tokens"));
    assert!(refusal(db, Levenshtein, &fold.clone().fold_case(true)).contains("fold_case"));
    assert!(refusal(db, Bm25, &CollectionOptions::new().fold_case(true)).contains("fold_case"));
    assert!(refusal(db, Bm25, &fold.clone().index(IndexKind::Dsc)).contains("triangle"));
    assert!(db.collections().unwrap().is_empty());

    db.collection_with("texts", OnText(SparseAngular), fold).unwrap();
    db.collection_with("texts", Builtin::SparseAngular.on_text().unwrap(), fold).unwrap();
    let other = analyzed_by("grams=2");
    assert!(refusal(db, OnText(SparseAngular), &other).contains("analyzer \"fold,words\""));
    assert!(matches!(db.collection("texts", SparseAngular), Err(Error::MetricMismatch { .. })));
}

#[test]
fn an_overlong_text_is_refused_and_the_transaction_goes_on() {
    let db = small_pages();
    let mut transaction = db.begin_write().unwrap();
    let texts = transaction.collection_with("texts", Bm25, &analyzed_by("grams=16")).unwrap();
    for (size, what) in [((16 << 20) + 1, "the text has"), (1 << 20, "the analyzed text has")] {
        let error = transaction.insert(&texts, "long", &"a".repeat(size), "").unwrap_err();
        assert!(matches!(error, Error::TooLarge { .. }) && error.to_string().contains(what));
    }
    transaction.commit().unwrap();
    assert!(texts.is_empty().unwrap());
}

#[test]
fn an_analyzer_raises_the_format_version() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.msi");
    let db = Options::new().format_version(2).open(&path).unwrap();
    db.collection_with("names", Levenshtein, &analyzed_by("fold")).unwrap();
    db.close().unwrap();
    assert_eq!(std::fs::read(path).unwrap()[8], 3);
}
