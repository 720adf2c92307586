//! Random objects for every built-in metric, and the linear scan that searches must equal.

use fastrand::Rng;
use metricdb::metric::{Builtin, Object, ObjectKind};
use metricdb::{
    Collection, CollectionOptions, Database, Hit, IndexKind, IndexOptions, Metric, Options,
};

pub type Found = Vec<(String, f64)>;

/// Drawn from few values, so that ties and equal objects are common.
pub fn random_object(metric: Builtin, random: &mut Rng) -> Object {
    let size = random.usize(1..8);
    let mut token = || format!("t{}", random.u8(..24));
    match metric.object_kind() {
        ObjectKind::Vector => {
            Object::Vector((0..5).map(|_| f32::from(random.u8(..5)) * 0.3 - 0.5).collect())
        }
        ObjectKind::Place => Object::Place([
            f64::from(random.i8(-9..=9)) * 10.0,
            f64::from(random.i8(-18..=18)) * 10.0,
        ]),
        ObjectKind::Text => Object::Text(
            (1..size).map(|_| random.choice(['a', 'b', 'c', 'é', '語']).unwrap()).collect(),
        ),
        ObjectKind::Bits => {
            Object::Bits((0..40).map(|_| u8::from(random.u8(..6) == 0) << random.u8(..2)).collect())
        }
        ObjectKind::Tokens => Object::Tokens((0..size).map(|_| token()).collect()),
        _ => Object::Terms((0..size).map(|place| (token(), (1 + place % 2) as f32)).collect()),
    }
}

/// Keys and objects in the order of insertion.
#[derive(Clone)]
pub struct Model {
    pub metric: Builtin,
    pub records: Vec<(String, Object)>,
}

impl Model {
    pub fn random(metric: Builtin, size: usize, random: &mut Rng) -> Self {
        Self {
            metric,
            records: (0..size)
                .map(|key| (key.to_string(), random_object(metric, random)))
                .collect(),
        }
    }

    pub fn delete(&mut self, key: &str) -> bool {
        let before = self.records.len();
        self.records.retain(|(held, _)| held != key);
        self.records.len() < before
    }

    /// Every record by distance, and then by age.
    pub fn scan(&self, query: &Object) -> Found {
        let mut found: Found = self
            .records
            .iter()
            .map(|(key, object)| (key.clone(), self.metric.distance(query, object)))
            .collect();
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        found
    }

    /// Stores the records in one transaction. Each value is the key backwards.
    pub fn store(
        &self,
        db: &Database,
        name: &str,
        index: impl Into<IndexOptions>,
    ) -> Collection<Builtin> {
        let mut transaction = db.begin_write().unwrap();
        let collection = transaction
            .collection_with(name, self.metric, &CollectionOptions::new().index(index))
            .unwrap();
        for (key, object) in &self.records {
            transaction
                .insert(&collection, key, object, key.bytes().rev().collect::<Vec<_>>())
                .unwrap();
        }
        transaction.commit().unwrap();
        collection
    }
}

pub fn found<'a>(hits: impl IntoIterator<Item = &'a Hit>) -> Found {
    hits.into_iter().map(|hit| (hit.key_text().into_owned(), hit.distance())).collect()
}

pub fn within(scan: &Found, radius: f64) -> Found {
    scan.iter().filter(|(_, distance)| *distance <= radius).cloned().collect()
}

pub fn small_pages() -> Database {
    Options::new().page_size(4096).open_in_memory().unwrap()
}

/// The built-ins that a `Model` can stand for. A BM25 score depends on the other records too.
pub fn pairwise_metrics() -> impl Iterator<Item = &'static Builtin> {
    Builtin::KNOWN.iter().filter(|metric| **metric != Builtin::Bm25)
}

pub fn every_metric_and_index() -> impl Iterator<Item = (Builtin, IndexKind)> {
    let pairs = |&metric| IndexKind::ALL.iter().map(move |&kind| (metric, kind));
    pairwise_metrics().flat_map(pairs).filter(|&(metric, kind)| can_index(kind, metric))
}

/// The inner product and the string scores are no metrics, so only `auto` takes them.
pub fn can_index(kind: IndexKind, metric: Builtin) -> bool {
    kind == IndexKind::Auto || Builtin::ALL.contains(&metric)
}

pub fn assert_sound(db: &Database) {
    let report = db.check().run().unwrap();
    assert!(report.is_ok(), "{:?}", report.problems());
}
