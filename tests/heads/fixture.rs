//! A collection of vectors beside a plain list of them.

use std::collections::BTreeMap;

use fastrand::Rng;
use metricdb::metric::{Builtin, Object};
use metricdb::{
    AccessPath, Collection, CollectionOptions, Database, Hits, IndexKind, IndexOptions, Metric,
    Options,
};

pub const DIMENSION: usize = 32;
pub type Found = Vec<(u32, f64)>;

/// Like an embedding: most of its variance is on a few axes, which `turn` moves.
pub fn embedding(random: &mut Rng, turn: usize) -> Vec<f32> {
    let mut vector: Vec<f32> = (0..DIMENSION)
        .map(|index| (random.f32() - 0.5) * if index < 7 { 1.0 } else { 0.03 })
        .collect();
    vector.rotate_right(turn);
    vector
}

pub fn embeddings(count: usize, seed: u64) -> Vec<Vec<f32>> {
    let mut random = Rng::with_seed(seed);
    (0..count).map(|_| embedding(&mut random, 0)).collect()
}

pub fn auto() -> IndexOptions {
    IndexOptions::new(IndexKind::Auto)
}

pub fn heads() -> IndexOptions {
    auto().set("layout", "heads")
}

pub fn small_pages() -> Options {
    Options::new().page_size(4096)
}

pub fn key(bytes: &[u8]) -> u32 {
    u32::from_be_bytes(bytes.try_into().unwrap())
}

pub fn found(hits: &Hits) -> Found {
    hits.iter().map(|hit| (key(hit.key()), hit.distance())).collect()
}

/// Keys count up, so their order is the order of ties.
pub struct Fixture {
    pub db: Database,
    pub vectors: Collection<Builtin>,
    pub model: BTreeMap<u32, Object>,
    next_key: u32,
}

impl Fixture {
    pub fn new(metric: Builtin, index: IndexOptions) -> Self {
        Self::within(small_pages().open_in_memory().unwrap(), metric, index)
    }

    pub fn within(db: Database, metric: Builtin, index: IndexOptions) -> Self {
        let vectors =
            db.collection_with("vectors", metric, &CollectionOptions::new().index(index)).unwrap();
        Self { db, vectors, model: BTreeMap::new(), next_key: 0 }
    }

    pub fn add(&mut self, vectors: impl IntoIterator<Item = Vec<f32>>) {
        let mut transaction = self.db.begin_write().unwrap();
        for vector in vectors.into_iter().map(Object::Vector) {
            transaction.insert(&self.vectors, self.next_key.to_be_bytes(), &vector, b"").unwrap();
            self.model.insert(self.next_key, vector);
            self.next_key += 1;
        }
        transaction.commit().unwrap();
    }

    pub fn delete(&mut self, is_doomed: impl Fn(u32) -> bool) {
        let mut transaction = self.db.begin_write().unwrap();
        for (key, _) in self.model.extract_if(.., |key, _| is_doomed(*key)) {
            assert!(transaction.delete(&self.vectors, key.to_be_bytes()).unwrap());
        }
        transaction.commit().unwrap();
    }

    /// Every record, by distance and then by age.
    pub fn rank(&self, query: &Object) -> Found {
        let metric = self.vectors.metric();
        let mut all: Found =
            self.model.iter().map(|(key, vector)| (*key, metric.distance(query, vector))).collect();
        all.sort_by(|a, b| a.1.total_cmp(&b.1));
        all
    }

    /// The hits of a search, which are checked.
    pub fn nearest(&self, query: &[f32], k: usize) -> Hits {
        let query = Object::Vector(query.to_vec());
        let hits = self.vectors.search(&query).limit(k).run().unwrap();
        assert_eq!(found(&hits), self.rank(&query)[..k.min(self.model.len())]);
        hits
    }

    pub fn uses_heads(&self) -> bool {
        let Some(Object::Vector(query)) = self.model.values().next_back() else { return false };
        self.nearest(query, 3).stats().paths().any(|path| path == AccessPath::Heads)
    }

    pub fn index_pages(&self) -> u64 {
        self.db.snapshot().unwrap().index_usage("vectors").unwrap().pages()
    }

    pub fn assert_sound(&self) {
        let report = self.db.check().run().unwrap();
        assert!(report.is_ok() && report.skipped().is_empty(), "{report:?}");
    }
}
