//! Cancelling and timeouts. Each query here would finish without an error if nothing inside it
//! checked for them.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use metricdb::metric::{Builtin, Object};
use metricdb::{Collection, Error, IndexKind, IndexOptions, Progress, Result};

use crate::support::{Model, small_pages};

const SOON: Duration = Duration::from_millis(20);

/// Two texts, and a third that takes seconds to measure against either.
fn long_texts(metric: Builtin, kind: IndexKind) -> (Collection<Builtin>, Object) {
    let mut random = Rng::with_seed(1);
    let mut text = || (0..300_000).map(|_| random.lowercase()).collect::<String>();
    let stored = text();
    let records = ["a", "b"].map(|key| (key.to_owned(), Object::Text(format!("{stored}{key}"))));
    let model = Model { metric, records: records.into() };
    (model.store(&small_pages(), "texts", kind), Object::Text(text()))
}

#[track_caller]
fn assert_timed_out<T>(outcome: Result<T>) {
    assert!(matches!(outcome.map(drop), Err(Error::TimedOut)));
}

#[test]
fn a_timeout_stops_every_kind_of_query_inside_one_distance() {
    let (texts, query) = long_texts(Builtin::Levenshtein, IndexKind::Auto);
    let search = || texts.search(&query).within(290_000.0).timeout(SOON);
    assert_timed_out(search().run());
    assert_timed_out(search().count());
    assert_timed_out(search().among(["a"]).run());
    assert_timed_out(search().nearest_first().unwrap().next().unwrap());

    let batch = || texts.search_batch([&query; 3]).threads(3).timeout(SOON);
    assert_timed_out(batch().run());
    let mut pieces = batch().pieces().unwrap();
    assert_timed_out(pieces.next().unwrap());
    assert!(pieces.next().is_none());

    texts.insert("c", &query, b"").unwrap();
    let join = || texts.join(290_000.0).timeout(SOON);
    assert_timed_out(join().run());
    assert_timed_out(join().groups());
    let mut pieces = join().pieces().unwrap();
    assert_timed_out(pieces.next().unwrap());
    assert!(pieces.next().is_none());

    for &kind in IndexKind::ALL {
        let (texts, query) = long_texts(Builtin::Damerau, kind);
        assert_timed_out(texts.search(&query).limit(1).timeout(SOON).run());
    }
}

#[test]
fn only_the_calling_thread_is_asked_even_while_it_waits_for_the_others() {
    let (texts, long) = long_texts(Builtin::Levenshtein, IndexKind::Auto);
    let (caller, calls) = (thread::current().id(), AtomicUsize::new(0));
    let is_cancelled = || {
        assert_eq!(thread::current().id(), caller);
        calls.fetch_add(1, Relaxed) >= 8
    };
    let queries = [&Object::Text("short".into()), &long];
    let outcome = texts.search_batch(queries).threads(2).cancel_if(is_cancelled).run();
    assert!(matches!(outcome, Err(Error::Cancelled)));
}

#[test]
fn another_thread_can_cancel_a_search() {
    let (texts, query) = long_texts(Builtin::Levenshtein, IndexKind::Auto);
    let flag = AtomicBool::new(false);
    let search = texts.search(&query).cancel_if(|| flag.load(Relaxed));
    thread::scope(|scope| {
        let searching = scope.spawn(|| search.run());
        thread::sleep(SOON);
        flag.store(true, Relaxed);
        assert!(matches!(searching.join().unwrap(), Err(Error::Cancelled)));
    });
    let query = Object::Text("short".into());
    let patient = texts.search(&query).timeout(Duration::MAX).cancel_if(|| false);
    assert_eq!(patient.count().unwrap(), 2);
}

#[test]
fn progress_can_cancel_a_batch_before_any_query_has_finished_on_every_index() {
    let mut random = Rng::with_seed(3);
    let mut vector = || Object::Vector((0..64).map(|_| random.f32()).collect());
    let records = (0..2000).map(|key| (key.to_string(), vector())).collect();
    let (model, queries) = (Model { metric: Builtin::L2, records }, vec![vector(); 256]);
    let heads = IndexOptions::new(IndexKind::Auto).set("layout", "heads");
    for index in IndexKind::ALL.iter().map(|&kind| kind.into()).chain([heads]) {
        let collection = model.store(&small_pages(), "vectors", index.clone());
        let at_start = |progress: Progress| match progress.done() {
            0 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        let batch = collection.search_batch(&queries).limit(1500).threads(1);
        assert!(matches!(batch.progress(at_start).count(), Err(Error::Cancelled)), "{index:?}");
    }
}
