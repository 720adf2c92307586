//! Fields through histories of writes.

use fastrand::Rng;
use metricdb::metric::L2;
use metricdb::{Collection, Condition, FieldType, FieldValue, Fields, Transaction, View, field};

use super::oracle::{Expression, random_fields, random_value};
use super::{contents, keys, store};
use crate::support::{assert_sound, small_pages};

type Rows = Vec<(String, Fields)>;

fn assert_holds(view: &View<L2>, rows: &Rows, expression: &Expression) {
    assert!(contents(view) == *rows);
    let matching = rows.iter().filter(|(_, fields)| expression.evaluate(fields) == Some(true));
    let expected: Vec<_> = matching.map(|(key, _)| key.clone()).collect();
    assert_eq!(keys(&view.matching(&expression.build()).unwrap()), expected);
}

fn change(
    transaction: &mut Transaction,
    things: &Collection<L2>,
    rows: &mut Rows,
    random: &mut Rng,
) {
    let key = random.usize(..900).to_string();
    let position = rows.iter().position(|(held, _)| *held == key);
    match random.u16(..1000) {
        0 => {
            let (expression, before) = (Expression::random(1, random), rows.len());
            rows.retain(|(_, fields)| expression.evaluate(fields) != Some(true));
            let deleted = transaction.delete_matching(things, &expression.build()).unwrap();
            assert_eq!(deleted, (before - rows.len()) as u64);
        }
        1..200 => {
            assert_eq!(transaction.delete(things, &key).unwrap(), position.is_some());
            rows.retain(|(held, _)| *held != key);
        }
        200..500 => {
            let of = *random.choice(FieldType::ALL).unwrap();
            let changed = Fields::new().with(of.name(), random_value(of, random));
            assert_eq!(transaction.set_fields(things, &key, &changed).unwrap(), position.is_some());
            if let Some((_, fields)) = position.map(|position| &mut rows[position]) {
                let merged: Fields = (fields.iter().chain(changed.iter()))
                    .map(|(name, value)| (name, value.clone()))
                    .collect();
                let present = merged.iter().filter(|(_, value)| **value != FieldValue::Null);
                *fields = present.map(|(name, value)| (name, value.clone())).collect();
            }
        }
        _ => {
            let fields = if random.u8(..10) == 0 { Fields::new() } else { random_fields(random) };
            transaction.insert_with_fields(things, &key, &[random.f32()], b"", &fields).unwrap();
            rows.retain(|(held, _)| *held != key);
            rows.push((key.clone(), fields));
        }
    }
    let stored = transaction.get(things, &key).unwrap().map(|record| record.fields().clone());
    assert!(
        stored.as_ref() == rows.iter().find(|(held, _)| *held == key).map(|(_, fields)| fields)
    );
}

#[test]
fn any_history_leaves_the_fields_that_the_model_has() {
    let (db, mut rows, random) = (small_pages(), Rows::new(), &mut Rng::with_seed(1));
    let things = store(&db, &[]);
    for _ in 0..40 {
        // The same condition is asked before and after each change, so a stale answer would show.
        let (before, expression) = (things.view().unwrap(), Expression::random(2, random));
        assert_holds(&before, &rows, &expression);
        let (mut transaction, mut changed) = (db.begin_write().unwrap(), rows.clone());
        for _ in 0..2 {
            let count = random.choice([1, 10, 400]).unwrap();
            (0..count).for_each(|_| change(&mut transaction, &things, &mut changed, random));
            assert_holds(&transaction.view(&things).unwrap(), &changed, &expression);
        }
        if random.u8(..5) > 0 {
            transaction.commit().unwrap();
            assert_holds(&before, &std::mem::replace(&mut rows, changed), &expression);
        }
        assert_holds(&things.view().unwrap(), &rows, &expression);
        assert_sound(&db);
    }
    assert!(rows.len() > 300);
}

#[test]
fn a_collection_gains_fields_and_pays_nothing_before() {
    let db = small_pages();
    let things = db.collection("things", L2).unwrap();
    let pages = || db.snapshot().unwrap().file_usage().pages();
    things.insert("older", &[0.0], b"").unwrap();
    let before = pages();
    things
        .insert_with_fields("newer", &[0.0], b"", &Fields::new().with("year", None::<i64>))
        .unwrap();
    let all = things.view().unwrap().matching(&Condition::parse("1 = 1", &[]).unwrap()).unwrap();
    assert_eq!((all.len(), all.info().fields().count(), pages()), (2, 0, before));

    let index = db.snapshot().unwrap().index_usage("things").unwrap();
    assert!(things.set_fields("older", &Fields::new().with("year", 2021)).unwrap());
    let view = things.view().unwrap();
    assert_eq!(view.info().fields().collect::<Vec<_>>(), [("year", FieldType::Int)]);
    assert_eq!(keys(&view.matching(&field("year").is_null()).unwrap()), ["newer"]);
    assert_eq!(view.search(&[0.0]).limit(1).run().unwrap()[0].key(), b"older");
    assert_eq!(db.snapshot().unwrap().index_usage("things").unwrap(), index);
    assert_sound(&db);
    db.drop_collection("things").unwrap();
    assert_sound(&db);
}
