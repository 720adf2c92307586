//! The oracle: a list of records, searched by measuring every one.

use std::collections::{BTreeMap, HashMap};

use metricdb::metric::Object;
use metricdb::{Collection, Metric, Transaction};

use super::Distance;

pub type Key = u32;

/// Keys with their distances, in the order that a search must return them in.
pub type Found = Vec<(Key, f64)>;

pub enum Change {
    /// Inserts or replaces. Either way the record becomes the newest.
    Put(Key, Object),
    Delete(Key),
}

impl Change {
    /// Makes the change to a collection, whose keys are the numbers in big-endian form.
    pub fn make(&self, writer: &mut Transaction, to: &Collection<impl Metric<Object = Object>>) {
        match self {
            Self::Put(key, object) => writer.insert(to, key.to_be_bytes(), object, b"").unwrap(),
            Self::Delete(key) => writer.delete(to, key.to_be_bytes()).unwrap(),
        };
    }
}

#[derive(Default)]
pub struct Scan {
    by_age: BTreeMap<u64, (Key, Object)>,
    ages: HashMap<Key, u64>,
    clock: u64,
}

impl Scan {
    pub fn apply(&mut self, change: &Change) {
        let (Change::Put(key, _) | Change::Delete(key)) = change;
        if let Some(age) = self.ages.remove(key) {
            self.by_age.remove(&age);
        }
        if let Change::Put(_, object) = change {
            self.clock += 1;
            self.ages.insert(*key, self.clock);
            self.by_age.insert(self.clock, (*key, object.clone()));
        }
    }

    /// Oldest first.
    pub fn records(&self) -> impl Iterator<Item = &(Key, Object)> {
        self.by_age.values()
    }

    /// Every record, by distance and then by age.
    pub fn rank(&self, metric: &Distance, query: &Object) -> Found {
        let measure = |(key, object): &(Key, Object)| (*key, metric.between(query, object));
        let mut found: Found = self.records().map(measure).collect();
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        found
    }
}
