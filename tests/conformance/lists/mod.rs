//! The inverted lists of `auto`: their answers, when they are used, and their upkeep.

mod answers;
mod damage;
mod families;
mod lengths;
mod upkeep;

use std::ops::Range;

use fastrand::Rng;
use metricdb::metric::{Builtin, Object};
use metricdb::{
    AccessPath, Collection, CollectionOptions, Database, Hits, IndexKind, IndexOptions, Options,
};

use self::families::Families;
use crate::support::{Change, Distance, Found, Key, Scan};

/// A collection, and the scan that it must agree with.
struct Listed {
    database: Database,
    collection: Collection<Builtin>,
    scan: Scan,
}

impl Listed {
    /// An empty collection in the smallest pages. `lists` is the value of that option.
    fn new(metric: Builtin, lists: &str) -> Self {
        Self::create(Options::new().page_size(4096).open_in_memory().unwrap(), metric, lists)
    }

    fn create(database: Database, metric: Builtin, lists: &str) -> Self {
        let index = IndexOptions::new(IndexKind::Auto).set("lists", lists);
        let options = CollectionOptions::new().index(index);
        let collection = database.collection_with("listed", metric, &options).unwrap();
        Self { database, collection, scan: Scan::default() }
    }

    /// Commits the changes.
    fn apply(&mut self, changes: impl IntoIterator<Item = Change>) {
        let mut writer = self.database.begin_write().unwrap();
        for change in changes {
            change.make(&mut writer, &self.collection);
            self.scan.apply(&change);
        }
        writer.commit().unwrap();
    }

    fn fill(&mut self, keys: Range<Key>, families: &Families, random: &mut Rng) {
        self.apply(keys.map(|key| Change::Put(key, families.draw(random))));
    }

    fn rank(&self, query: &Object) -> Found {
        self.scan.rank(&Distance::Builtin(*self.collection.metric()), query)
    }

    /// The path of a search within `radius`, whose answer must be the scan's.
    fn path_within(&self, query: &Object, radius: f64) -> AccessPath {
        let hits = self.collection.search(query).within(radius).run().unwrap();
        let expected: Found = self.rank(query).into_iter().filter(|hit| hit.1 <= radius).collect();
        assert_eq!(found(&hits), expected, "{query:?} within {radius}");
        hits.stats().paths().next().unwrap()
    }

    fn index_pages(&self) -> u64 {
        self.database.snapshot().unwrap().index_usage("listed").unwrap().pages()
    }

    fn check(&self) {
        let report = self.database.check().run().unwrap();
        assert!(report.is_ok() && report.skipped().is_empty(), "{report:?}");
    }
}

fn key_of(bytes: &[u8]) -> Key {
    Key::from_be_bytes(bytes.try_into().unwrap())
}

fn found(hits: &Hits) -> Found {
    hits.iter().map(|hit| (key_of(hit.key()), hit.distance())).collect()
}
