//! The fixtures of format version 2: one for each layout that it added. Once released they are
//! frozen, and so is what this file says that they hold.

use std::fs;
use std::ops::Range;
use std::path::Path;

use metricdb::metric::{Builtin, Dtype, Object, TypedBuiltin};
use metricdb::{
    AccessPath, Collection, CollectionOptions, Database, FieldValue, Fields, IndexKind,
    IndexOptions, Metric, Options, Order, Timestamp, field,
};

use crate::fixture::Fixture;
use crate::{copy, folder, version};

struct Layout {
    base: Fixture,
    dtype: Dtype,
    has_fields: bool,
    /// Every second record has the same object.
    has_copies: bool,
    /// The way that a search must go, so that it reads the layout.
    path: AccessPath,
}

fn layouts() -> Vec<Layout> {
    let auto = || IndexOptions::new(IndexKind::Auto);
    let clusters = |name: &str, metric, count, length| Layout {
        base: Fixture { name: name.into(), metric, index: auto(), count, length, has_log: false },
        dtype: Dtype::Float32,
        has_fields: false,
        has_copies: false,
        path: AccessPath::Clusters,
    };
    let with_option = |mut layout: Layout, (name, value), path| {
        layout.base.index = auto().set(name, value);
        Layout { path, ..layout }
    };
    let heads = |name, metric, length| {
        with_option(clusters(name, metric, 300, length), ("layout", "heads"), AccessPath::Heads)
    };
    let lists = |name, metric, length| {
        with_option(clusters(name, metric, 300, length), ("lists", "always"), AccessPath::Lists)
    };
    let typed = |dtype: Dtype| Layout { dtype, ..clusters(dtype.name(), Builtin::L2, 60, 6) };
    let mut logged = Layout { has_fields: true, ..heads("unreplayed-log", Builtin::L2, 8) };
    (logged.base.count, logged.base.has_log) = (60, true);
    vec![
        Layout { has_fields: true, ..clusters("fields", Builtin::L2, 300, 3) },
        Layout { has_copies: true, ..clusters("copies", Builtin::L2, 900, 6) },
        typed(Dtype::Float64),
        typed(Dtype::Float16),
        typed(Dtype::Int8),
        typed(Dtype::Uint8),
        Layout { path: AccessPath::Scan, ..clusters("scan", Builtin::InnerProduct, 60, 6) },
        heads("heads-l2", Builtin::L2, 40),
        heads("heads-l1", Builtin::L1, 20),
        heads("heads-cosine", Builtin::Cosine, 12),
        heads("heads-inner-product", Builtin::InnerProduct, 12),
        Layout { has_copies: true, ..heads("heads-frequent", Builtin::L2, 12) },
        Layout { dtype: Dtype::Float64, ..heads("heads-float64", Builtin::L2, 12) },
        lists("lists-words", Builtin::Levenshtein, 9),
        lists("lists-long-strings", Builtin::Damerau, 45),
        lists("lists-short-hashes", Builtin::Hamming, 7),
        lists("lists-long-hashes", Builtin::Hamming, 15),
        lists("lists-sets", Builtin::Jaccard, 6),
        lists("lists-terms", Builtin::SparseAngular, 6),
        logged,
    ]
}

impl Layout {
    fn metric(&self) -> TypedBuiltin {
        self.base.metric.with_dtype(self.dtype).unwrap()
    }

    /// The values are ones that the stored type holds exactly.
    fn object(&self, number: u64) -> Object {
        let is_copy = self.has_copies && number.is_multiple_of(2);
        match (self.base.object(if is_copy { 0 } else { number }), self.dtype) {
            (Object::Vector(values), Dtype::Float64) => {
                Object::Vector64(values.into_iter().map(|value| 5e9 + f64::from(value)).collect())
            }
            (Object::Vector(values), Dtype::Uint8) => {
                Object::Vector(values.iter().map(|value| (value * 18.0 + 100.0).round()).collect())
            }
            (Object::Vector(values), Dtype::Int8 | Dtype::Float16) => {
                Object::Vector(values.iter().map(|value| (value * 15.0).round()).collect())
            }
            (object, _) => object,
        }
    }

    /// Every fifth record has no fields, and one text is longer than a page.
    fn fields(&self, number: u64) -> Fields {
        if !self.has_fields || number % 5 == 4 {
            return Fields::new();
        }
        let signed = number as i64 - 20;
        let text = if number == 2 { "é".repeat(3000) } else { format!("text {}", number % 40) };
        (Fields::new().with("int", signed << 50).with("float", signed as f64 / 8.0))
            .with("text", text)
            .with("bool", number.is_multiple_of(3))
            .with("timestamp", Timestamp::from_micros(signed * 86_400_000_001))
            .with("tags", FieldValue::tags((0..number % 4).map(|tag| format!("tag {tag}"))))
    }

    fn insert(&self, db: &Database, numbers: Range<u64>) {
        let options = CollectionOptions::new().index(self.base.index.clone());
        let mut transaction = db.begin_write().unwrap();
        let things = transaction.collection_with("things", self.metric(), &options).unwrap();
        for number in numbers {
            let (key, _, value) = self.base.record(number);
            let (object, fields) = (self.object(number), self.fields(number));
            transaction.insert_with_fields(&things, key, &object, value, &fields).unwrap();
        }
        transaction.commit().unwrap();
    }

    /// The three commits leave two runs of inverted lists, and some records after them.
    fn write(&self, folder: &Path) {
        let (scratch, count) = (tempfile::tempdir().unwrap(), self.base.count);
        let path = scratch.path().join(&self.base.files()[0]);
        let db = Options::new().page_size(4096).open(&path).unwrap();
        for numbers in [0..count * 7 / 8, count * 7 / 8..count - 3, count - 3..count] {
            self.insert(&db, numbers);
        }
        db.close().unwrap();

        let db = Database::open(&path).unwrap();
        let things = db.existing_collection("things", self.metric()).unwrap();
        for number in (0..count).filter(|number| Fixture::is_deleted(*number)) {
            things.delete(self.base.record(number).0).unwrap();
        }
        if !self.base.has_log {
            db.close().unwrap();
        }
        for file in self.base.files() {
            fs::copy(scratch.path().join(&file), folder.join(&file)).unwrap();
        }
    }

    fn assert_holds(&self, db: &Database, numbers: &[u64]) -> Collection<TypedBuiltin> {
        let (name, report) = (&self.base.name, db.check().run().unwrap());
        assert!(report.is_ok(), "{name}: {:?}", report.problems());
        let things = db.existing_collection("things", self.metric()).unwrap();
        let view = things.view().unwrap();
        assert_eq!(view.len(), numbers.len() as u64, "{name}");
        for (record, &number) in view.records().map(Result::unwrap).zip(numbers) {
            let (key, _, value) = self.base.record(number);
            assert_eq!((record.key(), record.value()), (key.as_bytes(), &value[..]), "{name}");
            assert_eq!(record.object(), &self.object(number), "{name}");
            assert_eq!(record.fields(), &self.fields(number), "{name}");
        }
        if self.has_fields {
            let tagged = numbers.iter().filter(|number| *number % 5 != 4 && *number % 4 == 3);
            let selected = view.matching(&field("tags").contains("tag 2")).unwrap();
            assert_eq!(selected.len(), tagged.count() as u64, "{name}");

            let (with, without): (Vec<u64>, Vec<_>) = numbers.iter().partition(|n| *n % 5 != 4);
            let count = |condition| view.matching(&condition).unwrap().len() as usize;
            assert_eq!(count(field("int").is_null().or(field("tags").is_null())), without.len());
            assert_eq!(count(field("int").ne(1).and(field("float").lt(1e9))), with.len());
            let greatest = view.records_by("int", Order::Descending).unwrap().next().unwrap();
            assert_eq!(greatest.unwrap().fields(), &self.fields(with[with.len() - 1]), "{name}");
        }

        for query in [11, 30, 1000].map(|number| self.object(number)) {
            let distance = |number| self.metric().distance(&query, &self.object(number));
            let mut scan: Vec<_> = (numbers.iter())
                .map(|&number| (self.base.record(number).0, distance(number)))
                .collect();
            scan.sort_by(|a, b| a.1.total_cmp(&b.1));
            let hits = view.search(&query).limit(5).run().unwrap();
            let found = hits.iter().map(|hit| (hit.key_text().into_owned(), hit.distance()));
            assert_eq!(found.collect::<Vec<_>>(), scan[..5], "{name}");
        }
        let query = self.object(11);
        let itself = view.search(&query).within(self.metric().distance(&query, &query));
        let paths: Vec<_> = itself.run().unwrap().stats().paths().collect();
        assert!(paths.contains(&self.path), "{name} went by {paths:?}");
        things
    }
}

#[test]
fn every_version_2_file_is_read_checked_searched_and_written_to() {
    for layout in layouts() {
        let scratch = tempfile::tempdir().unwrap();
        let path = copy(2, &layout.base, scratch.path());
        assert_eq!(version(&path), 2);
        let mut numbers: Vec<_> =
            (0..layout.base.count).filter(|number| !Fixture::is_deleted(*number)).collect();
        layout.assert_holds(&Options::new().read_only(true).open(&path).unwrap(), &numbers);

        let db = Database::open(&path).unwrap();
        let things = layout.assert_holds(&db, &numbers);
        for number in numbers.drain(..5) {
            assert!(things.delete(layout.base.record(number).0).unwrap());
        }
        // Too few for a rebuild, so that the old pages are the ones that change.
        layout.insert(&db, 2000..2003);
        numbers.extend(2000..2003);
        db.close().unwrap();
        let db = Database::open(&path).unwrap();
        layout.assert_holds(&db, &numbers);
        db.compact().run().unwrap();
        layout.assert_holds(&db, &numbers);
    }
}

#[test]
fn fields_in_columns_become_rows_by_the_first_change_or_in_a_copy() {
    let layout = layouts().into_iter().find(|layout| layout.base.name == "fields").unwrap();
    let numbers: Vec<_> =
        (0..layout.base.count).filter(|number| !Fixture::is_deleted(*number)).collect();
    for way in ["rollback", "change", "compact", "salvage"] {
        let scratch = tempfile::tempdir().unwrap();
        let mut path = copy(2, &layout.base, scratch.path());
        if way == "salvage" {
            let old = std::mem::replace(&mut path, scratch.path().join("salvaged"));
            assert!(Database::salvage(old, &path).run().unwrap().is_complete());
        }
        let db = Database::open(&path).unwrap();
        let things = db.existing_collection("things", layout.metric()).unwrap();
        let (key, fields) = (layout.base.record(numbers[0]).0, layout.fields(numbers[0]));
        match way {
            "rollback" => assert!(db.begin_write().unwrap().delete(&things, key).unwrap()),
            "change" => assert!(things.set_fields(key, &fields).unwrap()),
            "compact" => db.compact().run().unwrap(),
            _ => {}
        }
        layout.assert_holds(&db, &numbers);
        db.close().unwrap();
        assert_eq!(version(&path), if way == "rollback" { 2 } else { 3 }, "{way}");
    }
}

#[test]
#[ignore = "writes the fixtures that are missing; it never replaces one"]
fn write_missing_fixtures() {
    fs::create_dir_all(folder(2)).unwrap();
    for layout in layouts() {
        if !folder(2).join(&layout.base.files()[0]).exists() {
            layout.write(&folder(2));
        }
    }
    every_version_2_file_is_read_checked_searched_and_written_to();
}
