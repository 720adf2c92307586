//! Atomicity, and what a failure in the middle leaves behind.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use metricdb::metric::{L2, Levenshtein};
use metricdb::{Database, Error, Metric, Result};

use crate::support::assert_sound;

#[test]
fn a_transaction_spans_collections_and_rolls_back_when_dropped() {
    let db = Database::in_memory().unwrap();
    let words = db.collection("words", Levenshtein).unwrap();
    for commit in [false, true] {
        let mut transaction = db.begin_write().unwrap();
        let points = transaction.collection("points", L2).unwrap();
        transaction.insert(&words, "w", "word", b"").unwrap();
        transaction.insert(&points, "p", &[1.0], b"").unwrap();
        assert!(transaction.contains(&words, "w").unwrap() && !words.contains("w").unwrap());
        if commit {
            transaction.commit().unwrap();
        }
        assert_eq!(words.contains("w").unwrap(), commit);
        assert_eq!(points.len().ok(), commit.then_some(1));
    }
}

#[test]
fn a_refused_record_leaves_the_transaction_usable_and_the_old_record_in_place() {
    let db = Database::in_memory().unwrap();
    let points = db.collection("points", L2).unwrap();
    let mut transaction = db.begin_write().unwrap();
    assert!(transaction.insert(&points, [0; 2000], &[1.0, 2.0, 3.0], b"").is_err());
    transaction.insert(&points, "a", &[1.0, 2.0], b"").unwrap();
    assert!(matches!(
        transaction.insert(&points, "a", &[1.0], b""),
        Err(Error::WrongDimension { expected: 2, actual: 1, .. })
    ));
    assert!(matches!(
        transaction.insert(&points, "a", &[1.0, f32::INFINITY], b""),
        Err(Error::InvalidObject { .. })
    ));
    transaction.commit().unwrap();
    assert_eq!(points.get("a").unwrap().unwrap().object(), [1.0, 2.0]);
}

#[test]
fn a_second_transaction_on_the_same_thread_is_an_error_not_a_deadlock() {
    let db = Database::in_memory().unwrap();
    let words = db.collection("words", Levenshtein).unwrap();
    let transaction = db.begin_write().unwrap();
    assert!(matches!(words.insert("w", "word", b""), Err(Error::NestedWrite)));
    assert!(matches!(db.close(), Err(Error::NestedWrite)));
    transaction.rollback();
    words.insert("w", "word", b"").unwrap();
    db.close().unwrap();
    assert!(matches!(words.len(), Err(Error::Closed)));
    assert!(matches!(db.begin_write(), Err(Error::Closed)));
}

/// The distance along a line, but 13 panics and 14 gives NaN. It borrows a built-in name.
struct FaultyMetric;

impl Metric for FaultyMetric {
    type Object = u8;

    fn name(&self) -> &str {
        "l2"
    }

    fn distance(&self, a: &u8, b: &u8) -> f64 {
        assert!(*a != 13 && *b != 13, "an unlucky number");
        if *a == 14 || *b == 14 { f64::NAN } else { a.abs_diff(*b).into() }
    }

    fn encode(&self, number: &u8, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.push(*number);
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, u8>> {
        bytes.first().map(Cow::Borrowed).ok_or_else(|| Error::invalid_object("it is empty"))
    }
}

#[test]
fn a_metric_that_panics_or_returns_nan_aborts_the_transaction_and_nothing_else() {
    let db = Database::in_memory().unwrap();
    let numbers = db.collection("numbers", FaultyMetric).unwrap();
    numbers.insert("one", &1, b"").unwrap();

    let mut transaction = db.begin_write().unwrap();
    transaction.insert(&numbers, "thirteen", &13, b"").unwrap();
    assert!(catch_unwind(AssertUnwindSafe(|| transaction.view(&numbers).map(drop))).is_err());
    assert!(matches!(transaction.delete(&numbers, "thirteen"), Err(Error::Aborted)));
    assert!(matches!(transaction.commit(), Err(Error::Aborted)));

    assert!(catch_unwind(AssertUnwindSafe(|| numbers.insert("thirteen", &13, b""))).is_err());
    assert!(matches!(numbers.insert("fourteen", &14, b""), Err(Error::InvalidDistance { .. })));
    let batch =
        || numbers.search_batch(&[1_u8; 9]).threads(2).filter(|_, _| panic!("in a filter")).run();
    assert!(catch_unwind(AssertUnwindSafe(batch)).is_err());

    numbers.insert("two", &2, b"").unwrap();
    assert_eq!(numbers.search(&0).count().unwrap(), 2);
    assert_sound(&db);
}

#[test]
fn handles_move_between_threads() {
    let db = Database::in_memory().unwrap();
    let words = db.collection("words", Levenshtein).unwrap();
    let (mut transaction, snapshot) = (db.begin_write().unwrap(), db.snapshot().unwrap());
    let (view, handle) = (words.view().unwrap(), words.clone());
    let seen = std::thread::spawn(move || {
        transaction.insert(&handle, "w", "word", b"").unwrap();
        transaction.commit().unwrap();
        (view.len(), snapshot.view(&handle).unwrap().len())
    });
    assert_eq!((seen.join().unwrap(), words.len().unwrap()), ((0, 0), 1));
}

#[test]
fn a_custom_metric_is_never_taken_for_the_built_in_one_of_its_name() {
    let db = Database::in_memory().unwrap();
    db.collection("numbers", FaultyMetric).unwrap().insert("one", &1, b"").unwrap();
    let error = db.collection("numbers", L2).unwrap_err().to_string();
    assert!(error.ends_with("uses the metric l2 (custom), not l2"), "{error}");
    assert_eq!(db.collections().unwrap()[0].builtin(), None);
    assert_sound(&db);
}

#[test]
fn a_transaction_that_moved_belongs_to_the_thread_that_writes_through_it() {
    let db = Database::in_memory().unwrap();
    let words = db.collection("words", Levenshtein).unwrap();
    let mut transaction = db.begin_write().unwrap();
    let worker = std::thread::spawn(move || {
        transaction.insert(&words, "w", "word", b"").unwrap();
        assert_eq!(transaction.get(&words, "w").unwrap().unwrap().object(), "word");
        assert_eq!(transaction.len(&words).unwrap(), 1);
        words.insert("x", "other", b"")
    });
    assert!(matches!(worker.join().unwrap(), Err(Error::NestedWrite)));
}
