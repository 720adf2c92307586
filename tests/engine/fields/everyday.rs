//! Ordering and counting by a field, and changing many records or the fields themselves.

use std::cmp::Ordering;

use fastrand::Rng;
use metricdb::metric::L2;
use metricdb::{Error, FieldType, FieldValue, Fields, Order, View, field};

use super::oracle::{compare, random_fields};
use super::{contents, keys, store};
use crate::support::{assert_sound, small_pages};

fn assert_orders_and_counts(view: &View<L2>) {
    let rows = contents(view);
    for name in FieldType::ALL[..5].iter().map(|of| of.name()) {
        let by_value = |a: &Fields, b: &Fields| match (a.get(name), b.get(name)) {
            (Some(a), Some(b)) => compare(a, b).unwrap(),
            (a, b) => a.is_some().cmp(&b.is_some()),
        };
        let mut sorted: Vec<_> = rows.iter().collect();
        for (order, turn) in
            [(Order::Descending, Ordering::reverse as fn(_) -> _), (Order::Ascending, |it| it)]
        {
            sorted = rows.iter().collect();
            sorted.sort_by(|a, b| turn(by_value(&a.1, &b.1)));
            let entries = view.records_by(name, order).unwrap().without_objects();
            let mut found = entries.map(|entry| entry.unwrap().key_text().into_owned());
            let (first, last) = (found.next(), found.next_back());
            let found = first.into_iter().chain(found).chain(last);
            assert!(found.eq(sorted.iter().map(|row| row.0.clone())), "{name} {order:?}");
        }
        let groups = sorted.chunk_by(|a, b| by_value(&a.1, &b.1).is_eq());
        let counts =
            groups.filter_map(|rows| Some((rows[0].1.get(name)?.clone(), rows.len() as u64)));
        assert!(view.distinct(name).unwrap().into_iter().eq(counts), "{name}");
    }
    let mut tags = Vec::new();
    for (_, fields) in &rows {
        if let Some(FieldValue::Tags(held)) = fields.get("tags") {
            tags.extend(held);
        }
    }
    tags.sort();
    let counts = tags.chunk_by(|a, b| a == b).map(|tag| (tag[0].into(), tag.len() as u64));
    assert_eq!(view.distinct("tags").unwrap(), counts.collect::<Vec<_>>());
}

#[test]
fn records_are_ordered_and_counted_as_a_sort_would_have_them() {
    let (db, random) = (small_pages(), &mut Rng::with_seed(1));
    let things = store(&db, &(0..1500).map(|_| random_fields(random)).collect::<Vec<_>>());
    assert_orders_and_counts(&things.view().unwrap());
    for _ in 0..200 {
        let [replaced, changed] = [(); 2].map(|()| random.usize(..1500).to_string());
        things.insert_with_fields(replaced, &[0.0], "", &random_fields(random)).unwrap();
        things.set_fields(changed, &random_fields(random)).unwrap();
    }
    let view = things.view().unwrap();
    assert_orders_and_counts(&view);
    for condition in [field("bool").eq(true), field("int").eq(2), field("int").eq(1000)] {
        assert_orders_and_counts(&view.matching(&condition).unwrap());
    }
    for (name, expected) in [("tags", "have no order"), ("yaer", "there is no field \"yaer\"")] {
        let error = view.records_by(name, Order::Ascending).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

fn numbered(count: i64) -> Vec<Fields> {
    (0..count).map(|n| Fields::new().with("int", n).with("text", "x".repeat(n as usize))).collect()
}

#[test]
fn a_condition_chooses_the_records_to_change() {
    let db = small_pages();
    let things = store(&db, &numbered(400));
    let change = Fields::new().with("int", -1).with("text", None::<&str>).with("new", true);
    assert_eq!(things.set_fields_matching(&field("int").ge(100), &change).unwrap(), 300);
    let view = things.view().unwrap();
    assert_eq!(view.distinct("int").unwrap()[0], ((-1).into(), 300));
    let changed = view.matching(&field("new").eq(true).and(field("text").is_null())).unwrap();
    assert!(keys(&changed).into_iter().eq((100..400).map(|key| key.to_string())));
    let refused = things.set_fields_matching(&field("int").ge(0), &Fields::new().with("int", "x"));
    assert!(matches!(refused, Err(Error::InvalidField { .. })));
    assert_sound(&db);
}

#[test]
fn a_field_is_widened_or_dropped_and_the_others_stay() {
    let db = small_pages();
    let things = store(&db, &numbered(400));
    let mut transaction = db.begin_write().unwrap();
    transaction.set_fields(&things, "7", &Fields::new().with("int", (1_i64 << 53) + 1)).unwrap();
    let error = transaction.declare_field(&things, "int", FieldType::Float).unwrap_err();
    assert!(error.to_string().contains("cannot hold the int 9007199254740993"), "{error}");
    transaction.set_fields(&things, "7", &Fields::new().with("int", 1_i64 << 60)).unwrap();
    transaction.declare_field(&things, "int", FieldType::Float).unwrap();
    assert!(transaction.declare_field(&things, "int", FieldType::Int).is_err());
    transaction.set_fields(&things, "9", &Fields::new().with("int", 2.5)).unwrap();
    let view = transaction.view(&things).unwrap();
    assert_eq!(keys(&view.matching(&field("int").between(2, 3)).unwrap()), ["2", "3", "9"]);
    assert_eq!(contents(&view)[300].1, numbered(301)[300].clone().with("int", 300.0));

    assert!(transaction.drop_field(&things, "int").unwrap());
    assert!(!transaction.drop_field(&things, "int").unwrap());
    assert!(transaction.view(&things).unwrap().distinct("int").is_err());
    transaction.set_fields(&things, "1", &Fields::new().with("int", "one")).unwrap();
    transaction.commit().unwrap();
    let view = things.view().unwrap();
    assert_eq!(view.distinct("int").unwrap(), [("one".into(), 1)]);
    assert_eq!(contents(&view)[300].1, Fields::new().with("text", "x".repeat(300)));
    assert_sound(&db);

    let mut transaction = db.begin_write().unwrap();
    FieldType::ALL
        .iter()
        .for_each(|of| assert!(transaction.drop_field(&things, of.name()).unwrap()));
    transaction.commit().unwrap();
    assert!(contents(&things.view().unwrap()).iter().all(|(_, fields)| fields.is_empty()));
    assert_sound(&db);
}

#[test]
fn a_field_without_values_is_known_while_the_collection_is_empty_or_once_it_was_named() {
    let db = small_pages();
    let things = db.collection("things", L2).unwrap();
    assert_eq!(things.delete_matching(&field("doc").eq("a")).unwrap(), 0);
    assert_eq!(things.view().unwrap().distinct("doc").unwrap(), []);

    things.insert_with_fields("1", &[0.0], "", &Fields::new().with("gone", None::<i64>)).unwrap();
    assert!(things.delete_matching(&field("doc").eq("a")).is_err());
    db.compact().run().unwrap();
    let count = |condition| things.view().unwrap().matching(&condition).unwrap().len();
    let conditions = [field("gone").is_null(), field("gone").lt("x"), !field("gone").contains("x")];
    assert_eq!(conditions.map(count), [1, 0, 0]);
    assert_eq!(things.view().unwrap().records_by("gone", Order::Descending).unwrap().count(), 1);

    things.set_fields("1", &Fields::new().with("gone", 5)).unwrap();
    assert_eq!([field("gone").is_null(), field("gone").eq(5)].map(count), [0, 1]);
    assert_sound(&db);
}
