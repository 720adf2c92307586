//! `import` reads back unchanged what `export` writes.

use metricdb::metric::{Builtin, Dtype, Object, ObjectKind, TypedBuiltin};
use metricdb::{Database, FieldValue, Fields, Timestamp};

use crate::support::Folder;

type Stored = (Vec<u8>, Object, Vec<u8>, Fields);

const FORMS: [&str; 4] = ["jsonl", "tsv", "csv", "parquet"];

const AWKWARD: [&str; 19] = [
    "",
    " ",
    " padded ",
    "007",
    "key",
    "null",
    "NA",
    "\\e",
    "2024-02-29",
    "a\tb\r\nc",
    "\"quoted\"",
    "back\\slash\\n",
    "=1+1",
    "'=x",
    "-5",
    "#hash",
    "a,b;c",
    "\0\u{1a}\u{feff}\u{1b}😀",
    "{\"hex\":\"ff\"}",
];

fn object(kind: ObjectKind, number: usize, random: &mut fastrand::Rng) -> Object {
    let text = AWKWARD[number % AWKWARD.len()];
    let mut float = || (random.f32() - 0.5) * 10_f32.powi(random.i32(-12..12));
    match kind {
        ObjectKind::Vector => Object::Vector(vec![float(), float(), float()]),
        ObjectKind::Place => Object::Place([random.f64() * -90.0, random.f64() * 180.0]),
        ObjectKind::Text => Object::Text(text.into()),
        // All its hex digits are decimal ones, and it is as long as a 64-bit number.
        ObjectKind::Bits => Object::Bits((0..10).map(|_| random.u8(0x10..0x1a)).collect()),
        ObjectKind::Tokens => Object::Tokens([text, "x"].into_iter().take(number % 3).collect()),
        _ => Object::Terms([(text, float().abs()), ("x", 0.1)].into_iter().collect()),
    }
}

/// Every type of field, under awkward names too. The first record has none.
fn fields(number: usize) -> Fields {
    let text = AWKWARD[number % AWKWARD.len()];
    let all: [(&str, FieldValue); 8] = [
        ("int", (i64::MIN + number as i64).into()),
        ("value", (number as f64 - 5.0).into()),
        ("text", text.into()),
        ("date:int", "2024-02-29".into()),
        ("=a, \"b\"\t\\ ", number.is_multiple_of(2).into()),
        ("key", Timestamp::from_micros(1 - 1_000_000_007 * number as i64).into()),
        ("object", FieldValue::tags([text, "x"].into_iter().take(number % 3))),
        ("a.b", 1e300.into()),
    ];
    all.into_iter().take(if number == 1 { 8 } else { number }).collect()
}

fn contents(database: &Database, metric: TypedBuiltin) -> Vec<Stored> {
    let view = database.existing_collection("default", metric).unwrap().view().unwrap();
    let records = view.records().map(Result::unwrap);
    records
        .map(|record| {
            (
                record.key().into(),
                record.object().clone(),
                record.value().into(),
                record.fields().clone(),
            )
        })
        .collect()
}

#[test]
fn every_metric_and_field_survives_every_form() {
    let mut random = fastrand::Rng::with_seed(7);
    let texts = AWKWARD.map(str::as_bytes).into_iter().chain([&b"\xff\xfe"[..], b"a\xc3"]);
    let double = Builtin::L2.with_dtype(Dtype::Float64).unwrap();
    for (round, metric) in Builtin::KNOWN.iter().map(|&it| it.into()).chain([double]).enumerate() {
        let folder = Folder::new();
        let database = Database::open(folder.path("db.msi")).unwrap();
        let collection = database.collection("default", metric).unwrap();
        let mut transaction = database.begin_write().unwrap();
        for (number, text) in texts.clone().enumerate() {
            let object = object(metric.object_kind(), number, &mut random);
            let fields = fields(if round % 3 == 1 { 0 } else { number });
            transaction.insert_with_fields(&collection, text, &object, text, &fields).unwrap();
        }
        transaction.commit().unwrap();
        let original = contents(&database, metric);
        database.close().unwrap();

        for form in FORMS {
            let exported = folder.bytes_of(&format!("export db.msi -o {form}"));
            let import = format!("import {form}.msi - -m {metric} --dtype {}", metric.dtype());
            folder.pipe(exported, &import).succeeds();
            let copy = Database::open(folder.path(&format!("{form}.msi"))).unwrap();
            assert_eq!(contents(&copy, metric), original, "{metric} as {form}");
        }
    }
}

#[test]
fn an_empty_collection_and_a_very_long_record_survive() {
    let long =
        format!("{{\"key\":\"k\",\"object\":\"a\",\"value\":\"{}\"}}\n", "v".repeat(1_200_000));
    for input in ["", &long] {
        let folder = Folder::importing(input, "-m levenshtein");
        for form in FORMS {
            let exported = folder.bytes_of(&format!("export db.msi -o {form}"));
            let copy = Folder::importing(exported, "-m levenshtein");
            assert!(copy.run("export db.msi -o jsonl").stdout == input, "{form}");
        }
    }
}
