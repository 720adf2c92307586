//! A disk index loaded with data, and the distances and pages that its operations cost.

use std::borrow::Borrow;

use metricdb::internals::count_page_accesses;
use metricdb::{
    Collection, CollectionOptions, Database, IndexKind, IndexOptions, IndexUsage, Metric, Options,
    Stats, Transaction,
};

use crate::Result;
use crate::table::mean;

const NAME: &str = "figures";

/// The papers' best policies for a DLC or DSC, built by insertion as they did.
pub fn clusters(kind: IndexKind, centres: &str, partition: &str) -> IndexOptions {
    IndexOptions::new(kind)
        .set("bulk-load", false)
        .set("centres", centres)
        .set("partition", partition)
}

/// For one query, on average.
#[derive(Clone, Copy)]
pub struct SearchCost {
    pub distances: f64,
    pub pages: f64,
}

/// Each object's key is its position in the data.
pub struct Loaded<M> {
    database: Database,
    pub collection: Collection<M>,
}

impl<M: Metric> Loaded<M> {
    pub fn new(metric: M, index: IndexOptions, page_size: usize) -> Result<Self> {
        let database = Options::new().page_size(page_size).cache_size(1 << 30).open_in_memory()?;
        let options = CollectionOptions::new().index(index);
        let collection = database.collection_with(NAME, metric, &options)?;
        Ok(Self { database, collection })
    }

    /// Returns the index pages read and written by an insertion, as a mean over the last hundredth.
    pub fn insert(&self, objects: &[impl Borrow<M::Object>]) -> Result<f64> {
        let insert = |writer: &mut Transaction, key: usize| {
            writer.insert(&self.collection, key.to_string(), objects[key].borrow(), b"")
        };
        let unwatched = objects.len() * 99 / 100;
        let mut writer = self.database.begin_write()?;
        for key in 0..unwatched {
            insert(&mut writer, key)?;
        }
        writer.commit()?;
        self.watch(&Vec::from_iter(unwatched..objects.len()), insert)
    }

    /// Returns the index pages read and written by a deletion, on average.
    pub fn delete(&self, keys: &[usize]) -> Result<f64> {
        self.watch(keys, |writer, key| writer.delete(&self.collection, key.to_string()))
    }

    fn watch(
        &self,
        keys: &[usize],
        change: impl Fn(&mut Transaction, usize) -> metricdb::Result<bool>,
    ) -> Result<f64> {
        let (mut writer, mut total) = (self.database.begin_write()?, 0);
        for &key in keys {
            let (outcome, accesses) = count_page_accesses(|| {
                change(&mut writer, key)?;
                // A view brings the index up to date.
                writer.view(&self.collection).map(drop)
            });
            outcome?;
            total += accesses.index_reads + accesses.index_changes;
        }
        writer.commit()?;
        Ok(mean(total, keys.len()))
    }

    pub fn usage(&self) -> Result<IndexUsage> {
        Ok(self.database.snapshot()?.index_usage(NAME)?)
    }

    pub fn search(&self, queries: &[impl Borrow<M::Object>], radius: f64) -> Result<SearchCost> {
        let mut total = Stats::default();
        for query in queries {
            total += self.collection.search(query.borrow()).within(radius).run()?.stats();
        }
        let count = queries.len();
        Ok(SearchCost {
            distances: mean(total.distances(), count),
            pages: mean(total.pages(), count),
        })
    }
}
