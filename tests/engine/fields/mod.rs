//! Fields, conditions and `among`.

mod bad_input;
mod conditions;
mod everyday;
mod like;
mod maintenance;
mod oracle;
#[path = "../../scenarios/condition_parser.rs"]
mod parser_scenario;
mod queries;
mod timestamps;
mod upkeep;
mod writes;

use metricdb::metric::L2;
use metricdb::{Collection, Database, FieldType, Fields, Metric, View};

fn keys<M: Metric>(view: &View<M>) -> Vec<String> {
    view.records().map(|record| record.unwrap().key_text().into_owned()).collect()
}

fn contents<M: Metric>(view: &View<M>) -> Vec<(String, Fields)> {
    let records = view.records().map(Result::unwrap);
    records.map(|record| (record.key_text().into_owned(), record.fields().clone())).collect()
}

/// A collection with the oracle's fields, whose keys are the rows' positions.
fn store(db: &Database, rows: &[Fields]) -> Collection<L2> {
    let mut transaction = db.begin_write().unwrap();
    let things = transaction.collection("things", L2).unwrap();
    for &field_type in FieldType::ALL {
        transaction.declare_field(&things, field_type.name(), field_type).unwrap();
    }
    for (key, fields) in rows.iter().enumerate() {
        transaction
            .insert_with_fields(&things, key.to_string(), &[key as f32], b"", fields)
            .unwrap();
    }
    transaction.commit().unwrap();
    things
}
