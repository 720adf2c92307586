//! The cluster indexes' shortcuts: each gives a scan's answers, and saves the work that it should.
#![cfg(test)]

mod bit_strings;
mod long_strings;
mod pivots;
mod points;

use metricdb::metric::{Builtin, Object};
use metricdb::{
    Collection, CollectionOptions, Database, Hits, IndexKind, IndexOptions, Metric, Options, Stats,
};

/// A collection in small pages, and its objects by key. A deleted record is `None`.
struct Fixture {
    db: Database,
    collection: Collection<Builtin>,
    objects: Vec<Option<Object>>,
}

impl Fixture {
    fn new(metric: Builtin, kind: IndexKind, objects: impl IntoIterator<Item = Object>) -> Self {
        let db = Options::new().page_size(4096).open_in_memory().unwrap();
        let index = match kind {
            IndexKind::Auto => {
                IndexOptions::new(kind).set("layout", "clusters").set("lists", false)
            }
            _ => IndexOptions::new(kind),
        };
        let options = CollectionOptions::new().index(index);
        let collection = db.collection_with("objects", metric, &options).unwrap();
        let mut fixture = Self { db, collection, objects: Vec::new() };
        fixture.change(objects, []);
        fixture
    }

    /// Commits some new objects and some deletions, and checks the file.
    fn change(
        &mut self,
        new: impl IntoIterator<Item = Object>,
        gone: impl IntoIterator<Item = usize>,
    ) {
        let mut writer = self.db.begin_write().unwrap();
        for object in new {
            writer.insert(&self.collection, self.objects.len().to_string(), &object, b"").unwrap();
            self.objects.push(Some(object));
        }
        for key in gone {
            let existed = writer.delete(&self.collection, key.to_string()).unwrap();
            assert_eq!(existed, self.objects[key].take().is_some());
        }
        writer.commit().unwrap();
        let report = self.db.check().run().unwrap();
        assert!(report.is_ok(), "{:?}", report.problems());
    }

    /// Every key by distance, and then by age.
    fn scan(&self, query: &Object) -> Vec<(usize, f64)> {
        let metric = self.collection.metric();
        let mut all: Vec<_> = (self.objects.iter().enumerate())
            .filter_map(|(key, object)| Some((key, metric.distance(query, object.as_ref()?))))
            .collect();
        all.sort_by(|a, b| a.1.total_cmp(&b.1));
        all
    }

    /// Compares the `k` nearest, and the records and the count within the last one's distance, with
    /// a scan. Returns what the first search cost.
    fn assert_exact(&self, query: &Object, k: usize) -> Stats {
        let (all, search) = (self.scan(query), || self.collection.search(query));
        let radius = all[k - 1].1;
        let inside = all.partition_point(|(_, distance)| *distance <= radius);
        let nearest = search().limit(k).run().unwrap();
        assert_eq!(found(&nearest), all[..k]);
        assert_eq!(found(&search().within(radius).run().unwrap()), all[..inside]);
        assert_eq!(search().within(radius).count().unwrap(), inside as u64);
        nearest.stats()
    }
}

fn found(hits: &Hits) -> Vec<(usize, f64)> {
    hits.iter().map(|hit| (hit.key_text().parse().unwrap(), hit.distance())).collect()
}
