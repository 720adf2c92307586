//! The disk indexes, behind one trait, and the [`planner`] that chooses among their access paths.

mod auto;
mod clusters;
mod context;
mod dsacl;
mod explanation;
mod heads;
mod kind;
mod lengths;
mod lists;
mod open;
mod options;
mod path;
mod planner;
mod query;
mod sample;
mod scan;
mod selection;
mod stats;
mod trees;

pub(crate) use context::{PreparedDistance, ReadContext, WriteContext, index_distance};
pub use explanation::{Explanation, PathEstimate, Verdict};
pub use kind::IndexKind;
pub(crate) use open::OpenIndex;
pub(crate) use options::OptionReader;
pub(crate) use query::{Answer, Filter, Goal, Match, Measured, Query};
pub(crate) use sample::visit_sample;
pub(crate) use selection::{LazyCondition, PendingCondition};
pub use stats::{AccessPath, Stats};

use self::path::{Path, Paths, Workload};
use crate::Result;
use crate::metric::Statistics;
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId};

/// An index over a collection's objects, as of one snapshot or write transaction.
///
/// Each family has `open(options, state)`, which reads no page and needs no metric. An empty
/// `state` is an empty index, which owns no page.
pub(crate) trait Index: Send + Sync {
    /// A copy for a write transaction to change. It must be cheap.
    fn fork(&self) -> Box<dyn Index>;

    /// What the catalog keeps for `open`: a few roots and counters.
    fn state(&self) -> Vec<u8>;

    /// Removes a record that is still stored, but is about to go.
    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()>;

    /// Adds the `count` records from `first` on, which are the newest.
    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()>;

    /// Writes the changes that `remove` and `extend` buffered. Called before each commit.
    fn flush(&mut self, _writing: &mut WriteContext) -> Result<()> {
        Ok(())
    }

    /// The ways in which it can answer queries on so many records. The last can answer any query.
    fn paths(&self, records: u64) -> Paths<'_>;

    /// Adds the oldest records to a query's statistics as far as it can do so without reading
    /// them, and returns the id from which they must be read.
    fn count(&self, _pages: &dyn Pages, _statistics: &mut Statistics) -> Result<RecordId> {
        Ok(RecordId(0))
    }

    /// Visits every page that the index owns.
    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()>;

    /// Verifies the index's invariants and its copies of objects, and reports each live id in it.
    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()>;
}
