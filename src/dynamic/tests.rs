use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::Duration;

use super::*;
use crate::metric::{Builtin, Dtype, Object};
use crate::{CollectionOptions, Database, Error, Result};

const STORED: MetricChoice = MetricChoice::Builtin(None, None);

fn text(word: &str) -> Object {
    Object::Text(word.into())
}

/// A session whose open transaction has created a collection and stored one word.
fn one_word(metric: MetricChoice) -> Result<(Session, Transaction, Collection)> {
    let session = Session::new(Database::in_memory()?);
    let transaction = session.take_turn(None)?.begin()?;
    let words = transaction.collection("words", metric, &CollectionOptions::new())?;
    transaction.write(|open| open.insert(words.get()?, "1", &text("colour"), b""))?;
    Ok((session, transaction, words))
}

fn levenshtein() -> MetricChoice {
    MetricChoice::Builtin(Some(Builtin::Levenshtein), None)
}

fn refusal<T>(outcome: Result<T>) -> Option<HandleError> {
    match outcome {
        Err(Error::Handle(refusal)) => Some(refusal),
        _ => None,
    }
}

#[test]
fn a_transaction_ends_on_any_thread_and_then_frees_the_turn() -> Result<()> {
    let (session, transaction, words) = one_word(levenshtein())?;
    let wait = Some(Duration::from_millis(1));
    assert_eq!(refusal(session.take_turn(wait)), Some(HandleError::TurnTaken));
    thread::scope(|scope| {
        scope.spawn(|| transaction.finish(|open| open.commit())).join().unwrap()
    })?;
    assert_eq!(refusal(transaction.drop_collection("words")), Some(HandleError::TransactionEnded));
    assert_eq!(words.info(Scope::Latest)?.builtin(), Some(Builtin::Levenshtein));
    assert_eq!(session.take_turn(wait)?.begin()?.unused_keys(&words, 2)?, [2, 3]);
    Ok(())
}

#[test]
fn a_panic_rolls_the_transaction_back() -> Result<()> {
    let (session, transaction, _) = one_word(levenshtein())?;
    let work = || transaction.write::<(), Error>(|_| std::panic::resume_unwind(Box::new(())));
    assert!(catch_unwind(AssertUnwindSafe(work)).is_err());
    assert!(session.take_turn(Some(Duration::ZERO))?.begin()?.collection_info("words")?.is_none());
    Ok(())
}

#[test]
fn handles_refuse_a_callback_and_outlive_their_session() -> Result<()> {
    let distance = Box::new(|a: &Object, b: &Object| f64::from(a != b));
    let metric = CallbackMetric { name: "same".into(), takes_text: true, distance };
    let (session, transaction, words) = one_word(MetricChoice::Callback(metric))?;
    let scope = Scope::Transaction(&transaction);
    assert_eq!(words.read(scope, |view| view.search(&text("x")).run())?[0].distance(), 1.0);
    assert!(words.read(scope, |view| view.search(&Object::Bits(vec![1])).run()).is_err());
    let nested = words.look_up(scope, |_| callback(|| words.info(scope)));
    assert_eq!(refusal(nested), Some(HandleError::InCallback));

    let cursor = words.cursor(scope, None, |view, _| Ok::<_, Error>(Box::new(view.records())))?;
    session.close()?;
    assert!(matches!(cursor.fetch(1), Err(Error::Closed)));
    assert!(matches!(transaction.finish(|open| open.commit()), Err(Error::Closed)));
    Ok(())
}

#[test]
fn a_collection_supplies_the_parts_of_its_metric_that_are_left_out() -> Result<()> {
    let session = Session::new(Database::in_memory()?);
    assert!(matches!(session.collection("v", STORED), Err(Error::NoSuchCollection { .. })));
    let typed = Builtin::L2.with_dtype(Dtype::Int8)?;
    session.database()?.collection("v", typed)?;
    for choice in [STORED, MetricChoice::Builtin(Some(Builtin::L2), None)] {
        assert_eq!(session.collection("v", choice)?.get()?.metric().builtin(), Some(typed));
    }
    Ok(())
}
