//! A search's condition, and the access path that measures a selection's records alone.
//!
//! A condition starts out *pending*: it is tested on each record that would be an answer. It becomes
//! a selection when the planner expects that to cost less, or once the tests have cost as much.

use std::sync::{Arc, OnceLock};

use super::path::{Path, Workload};
use super::{AccessPath, Query, ReadContext};
use crate::fields::Resolved;
use crate::store::{IdSet, RecordId, Selector, SetEstimate};
use crate::{Condition, Result, cost};

/// How many records are fetched together.
const CHUNK: usize = 1024;

/// A condition whose selection may never be needed.
pub(crate) struct LazyCondition {
    pub(crate) condition: Condition,
    resolved: Resolved,
    estimate: SetEstimate,
    selection: OnceLock<Arc<IdSet>>,
}

impl LazyCondition {
    /// `None` if the selection is at hand, or is the only way to evaluate the condition.
    pub(crate) fn new(selector: Selector, condition: &Condition) -> Result<Option<Self>> {
        if selector.recall(condition).is_some() {
            return Ok(None);
        }
        let resolved = selector.resolve(condition)?;
        Ok(selector.estimate(&resolved)?.map(|estimate| Self {
            condition: condition.clone(),
            resolved,
            estimate,
            selection: OnceLock::new(),
        }))
    }
}

/// A [`LazyCondition`] with the fields that it was resolved for.
pub(crate) struct PendingCondition<'a> {
    pub(crate) selector: Selector<'a>,
    pub(crate) lazy: &'a LazyCondition,
}

impl<'a> PendingCondition<'a> {
    pub(super) fn estimate(&self) -> SetEstimate {
        self.lazy.estimate
    }

    pub(super) fn test(&self, id: RecordId) -> Result<bool> {
        self.selector.test(&self.lazy.resolved, id)
    }

    /// Whether so many tests, beside other work, cost less than making the selection.
    pub(super) fn is_worth_testing(&self, tests: f64, other_cost: f64) -> bool {
        self.lazy.selection.get().is_none()
            && tests * cost::ROW_ALONE + other_cost < self.estimate().cost
    }

    pub(super) fn selection(&self) -> Result<&'a IdSet> {
        let LazyCondition { condition, resolved, selection, .. } = self.lazy;
        if let Some(ids) = selection.get() {
            return Ok(ids);
        }
        let ids = self.selector.select_resolved(condition, resolved)?;
        Ok(selection.get_or_init(|| ids))
    }
}

pub(super) struct Selection;

impl Path for Selection {
    fn name(&self) -> AccessPath {
        AccessPath::Selection
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        let making = workload.query.goal().condition.map_or(0.0, |it| it.estimate().cost);
        Ok(Some(making + workload.fetch_cost(workload.selected)))
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        queries.iter_mut().try_for_each(Query::make_selection)?;
        let Some(first) = queries.first() else { return Ok(()) };
        let (object_bytes, selection) = (first.object().len(), first.goal().selection);
        let mut ids = selection.into_iter().flat_map(IdSet::iter).map(|id| (id, ()));
        let mut chunk = Vec::new();
        loop {
            chunk.clear();
            chunk.extend(ids.by_ref().take(CHUNK));
            if chunk.is_empty() {
                return Ok(());
            }
            reading.fetch_each(&mut chunk, object_bytes, |(), record| {
                queries
                    .iter_mut()
                    .try_for_each(|query| query.consider(record.id(), record.object()))
            })?;
        }
    }
}
