//! The ways to answer a query, and what each is told in order to estimate its cost.

use smallvec::SmallVec;

use super::{AccessPath, Query, ReadContext};
use crate::{Result, cost};

/// One way to answer queries. The [planner](super::planner) chooses among them.
pub(crate) trait Path {
    fn name(&self) -> AccessPath;

    /// The nanoseconds that a query would take, or `None` if this path cannot answer it.
    fn estimate(&self, workload: &Workload) -> Result<Option<f64>>;

    /// Whether the path counts its work, and [gives up](Query::give_up) when that passes the
    /// query's [budget](Query::budget). Its estimate is then the least that it can cost.
    fn keeps_to_budget(&self) -> bool {
        false
    }

    /// Offers each query, once, every record that the path cannot rule out for it.
    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()>;
}

/// Paths that may give up come before those that take over from them.
pub(crate) type Paths<'a> = SmallVec<[&'a dyn Path; 4]>;

/// One query and its collection, in the numbers that costs follow from.
pub(crate) struct Workload<'a> {
    pub(super) reading: &'a ReadContext<'a>,
    pub(super) query: &'a Query<'a>,
    pub(super) records: f64,
    /// How many of the records the query's selection leaves, or its condition is expected to.
    pub(super) selected: f64,
    /// The cost of one distance with a cut-off.
    pub(super) distance_cost: f64,
    /// How many queries are answered together.
    pub(super) batch: f64,
    pub(super) shares: Shares,
}

/// What the [sample](super::sample) says of a query. Each is `None` if it was not measured.
#[derive(Clone, Copy, Default)]
pub(super) struct Shares {
    /// The share of the records that lie within the radius.
    pub(super) near: Option<f64>,
    /// The share of the records that their signatures do not rule out.
    pub(super) passing: Option<f64>,
}

impl<'a> Workload<'a> {
    /// An index with no sketches is taken to measure this share of the records.
    const MEASURED_SHARE: f64 = 1.0 / 16.0;

    pub(super) fn new(reading: &'a ReadContext<'a>, query: &'a Query<'a>, batch: usize) -> Self {
        let records = reading.objects.len();
        let bytes = query.object().len() as f64 * cost::SHARE_BEFORE_CUTOFF;
        let selected = match (query.goal().selection, query.goal().condition) {
            (Some(ids), _) => ids.len() as f64,
            (None, Some(pending)) => pending.estimate().share * records as f64,
            (None, None) => records as f64,
        };
        Self {
            reading,
            query,
            records: records as f64,
            selected,
            distance_cost: reading.space.properties().distance_cost.of(bytes as usize),
            batch: batch as f64,
            shares: Shares::default(),
        }
    }

    /// Records are taken to be as large as the query.
    pub(super) fn object_size(&self) -> usize {
        self.query.object().len()
    }

    /// How many records an index leaves to be fetched because they are, or nearly are, answers.
    pub(super) fn candidates(&self) -> f64 {
        let near = self.shares.near.map(|share| share * self.selected);
        match self.query.goal().limit {
            // Bounds leave a few records in doubt beside the answers.
            Some(limit) => (limit as f64 + 8.0).min(near.unwrap_or(self.selected)),
            None => near.unwrap_or(0.0),
        }
    }

    /// How many records that are not selected lie nearer than the last answer of a search with a
    /// limit. An index that goes outwards from the query meets them all.
    pub(super) fn passed_over(&self) -> f64 {
        let limit = self.query.goal().limit.unwrap_or(0) as f64;
        (limit * (self.records / self.selected.max(1.0) - 1.0)).min(self.records)
    }

    /// The cost of fetching and measuring `count` records from all over the collection.
    pub(super) fn fetch_cost(&self, count: f64) -> f64 {
        let size = self.object_size();
        let pages = self.records * size as f64 / self.reading.pages.body_size() as f64;
        count.min(pages.ceil()) * cost::COLD_PAGE
            + count * (cost::RECORD_IN_PAGE.of(size) + self.distance_cost)
    }

    /// The cost of an index that prunes by the triangle inequality alone.
    pub(super) fn metric_index_cost(&self) -> f64 {
        let measured = self.records * Self::MEASURED_SHARE + self.passed_over();
        cost::SEARCH_START + self.fetch_cost((measured + self.candidates()).min(self.records))
    }
}
