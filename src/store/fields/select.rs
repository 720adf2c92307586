//! Evaluates a condition: on one record's row, or through the index into a set of record ids.

use std::sync::Arc;

use super::index::ValueIndex;
use super::row::terms;
use super::rows::{Row, Rows};
use super::{FieldStore, Layout};
use crate::fields::{Predicate, Resolved};
use crate::pager::Pages;
use crate::store::{IdSet, Objects, RecordId};
use crate::{Condition, Result, cost};

/// One version of a collection's fields, to evaluate conditions on.
#[derive(Clone, Copy)]
pub(crate) struct Selector<'a> {
    pub(crate) fields: &'a FieldStore,
    pub(crate) pages: &'a dyn Pages,
    pub(crate) records: &'a Objects,
}

/// What is expected of a condition's set before it is made.
#[derive(Clone, Copy)]
pub(crate) struct SetEstimate {
    /// The share of the records that it holds.
    pub(crate) share: f64,
    /// The nanoseconds that making it takes.
    pub(crate) cost: f64,
}

impl<'a> Selector<'a> {
    /// The position of a field, or `None` if it is known but no record ever had a value of it.
    pub(crate) fn position(&self, name: &str) -> Result<Option<usize>> {
        let schema = &self.fields.schema;
        match schema.position(name) {
            None if !self.is_untyped(name) => Err(schema.unknown_field(name)),
            position => Ok(position),
        }
    }

    pub(crate) fn resolve(&self, condition: &Condition) -> Result<Resolved> {
        condition.resolve(self.fields.schema.typed(), &|name| self.is_untyped(name))
    }

    /// The set of a condition that was evaluated lately.
    pub(crate) fn recall(&self, condition: &Condition) -> Option<Arc<IdSet>> {
        self.fields.recent.get(condition)
    }

    /// The records for which a condition is true.
    pub(crate) fn select(&self, condition: &Condition) -> Result<Arc<IdSet>> {
        match self.recall(condition) {
            Some(ids) => Ok(ids),
            None => self.select_resolved(condition, &self.resolve(condition)?),
        }
    }

    /// [`select`](Self::select) for a condition that is resolved already.
    pub(crate) fn select_resolved(
        &self,
        condition: &Condition,
        resolved: &Resolved,
    ) -> Result<Arc<IdSet>> {
        let ids = Arc::new(self.evaluate(resolved)?);
        // Without pages, the fields are not told of every change.
        if !matches!(self.fields.layout, Layout::Empty) {
            self.fields.recent.insert(condition, &ids);
        }
        Ok(ids)
    }

    /// Those of `ids` for which a condition is true.
    pub(crate) fn narrow(&self, ids: &IdSet, condition: &Condition) -> Result<IdSet> {
        if let Some(matching) = self.recall(condition) {
            return Ok(ids.intersection(&matching));
        }
        let resolved = self.resolve(condition)?;
        match self.test_if_few(ids, &resolved)? {
            Some(passing) => Ok(passing),
            None => Ok(ids.intersection(&*self.select_resolved(condition, &resolved)?)),
        }
    }

    /// What to expect of a condition's set, or `None` if only the set can [`test`](Self::test) it.
    pub(crate) fn estimate(&self, condition: &Resolved) -> Result<Option<SetEstimate>> {
        let Layout::Rows(rows, index) = &self.fields.layout else { return Ok(None) };
        let SetEstimate { share, cost } = self.on_rows(rows, index).estimate(condition)?;
        let tail = self.records.next_id().0.saturating_sub(index.end().0) as f64;
        Ok(Some(SetEstimate { share, cost: cost + tail * cost::NEXT_ROW }))
    }

    /// Whether a condition that has an [`estimate`](Self::estimate) is true of one record.
    pub(crate) fn test(&self, condition: &Resolved, id: RecordId) -> Result<bool> {
        let Layout::Rows(rows, index) = &self.fields.layout else { return Ok(false) };
        rows.with_row(self.pages, id, |row| self.on_rows(rows, index).holds(condition, &row))
    }

    /// A collection without records has yet to learn its fields, so any name may be one.
    fn is_untyped(&self, name: &str) -> bool {
        self.records.len() == 0 || self.fields.schema.is_untyped(name)
    }

    pub(super) fn evaluate(&self, condition: &Resolved) -> Result<IdSet> {
        match &self.fields.layout {
            Layout::Empty if condition.holds_without_fields() => self.records.ids(self.pages),
            Layout::Empty => Ok(IdSet::default()),
            Layout::Rows(rows, index) => self.on_rows(rows, index).select(condition),
            Layout::Columns(columns) => columns.select(self.pages, condition),
        }
    }

    /// Those of `ids` that pass, if testing their rows costs less than the condition's set.
    pub(super) fn test_if_few(&self, ids: &IdSet, condition: &Resolved) -> Result<Option<IdSet>> {
        let Layout::Rows(rows, index) = &self.fields.layout else { return Ok(None) };
        let selector = self.on_rows(rows, index);
        let is_few = is_cheaper_to_test(ids, selector.estimate(condition)?);
        is_few.then(|| selector.keep(ids, |row| selector.holds(condition, row))).transpose()
    }

    fn on_rows(&self, rows: &'a Rows, index: &'a ValueIndex) -> RowSelector<'a> {
        RowSelector { fields: self.fields, pages: self.pages, records: self.records, rows, index }
    }
}

/// A [`Selector`] on fields that lie in rows.
struct RowSelector<'a> {
    fields: &'a FieldStore,
    pages: &'a dyn Pages,
    records: &'a Objects,
    rows: &'a Rows,
    index: &'a ValueIndex,
}

impl RowSelector<'_> {
    fn select(&self, condition: &Resolved) -> Result<IdSet> {
        let (mut ids, tail_start) = (self.select_indexed(condition)?, self.index.end());
        let mut with_row = IdSet::default();
        self.rows.scan_while(self.pages, tail_start, |row| {
            with_row.insert(row.id);
            if self.holds(condition, &row)? {
                ids.insert(row.id);
            }
            Ok(true)
        })?;
        if condition.holds_without_fields() {
            let tail = self.index.live_ids(self.pages, tail_start..self.records.next_id())?;
            tail.difference(&with_row).iter().for_each(|id| ids.insert(id));
        }
        Ok(ids)
    }

    /// The records before the tail for which `condition` is true.
    fn select_indexed(&self, condition: &Resolved) -> Result<IdSet> {
        let live = || self.index.live_ids(self.pages, RecordId(0)..self.index.end());
        let present = |field| self.search(field, &Predicate::any_term());
        Ok(match condition {
            Resolved::Constant(true) => live()?,
            Resolved::Constant(false) => IdSet::default(),
            Resolved::Missing(field) => live()?.difference(&present(*field)?),
            Resolved::Present(field, predicate) if predicate.is_negated => {
                present(*field)?.difference(&self.search(*field, predicate)?)
            }
            Resolved::Present(field, predicate) => self.search(*field, predicate)?,
            Resolved::All(parts) => {
                let parts = self.cheapest_first(parts)?;
                let Some(((first, _), others)) = parts.split_first() else { return live() };
                others.iter().try_fold(self.select_indexed(first)?, |ids, (part, estimate)| {
                    if is_cheaper_to_test(&ids, *estimate) {
                        return self.keep(&ids, |row| self.holds(part, row));
                    }
                    Ok(ids.intersection(&self.select_indexed(part)?))
                })?
            }
            Resolved::Any(parts) => parts.iter().try_fold(IdSet::default(), |any, part| {
                self.select_indexed(part).map(|ids| any.union(&ids))
            })?,
        })
    }

    /// The records before the tail that have a matching term, whether or not it is negated.
    fn search(&self, field: usize, predicate: &Predicate) -> Result<IdSet> {
        let [certain, doubtful] = self.index.search(self.pages, field, predicate)?;
        if doubtful.len() == 0 {
            return Ok(certain);
        }
        let matches = |row: &Row| Ok(self.matches(field, predicate, row)? == Some(true));
        Ok(certain.union(&self.keep(&doubtful, matches)?))
    }

    fn keep(&self, ids: &IdSet, passes: impl Fn(&Row) -> Result<bool>) -> Result<IdSet> {
        let mut kept = IdSet::default();
        self.rows.with_each_row(self.pages, ids.iter(), |row| {
            if passes(&row)? {
                kept.insert(row.id);
            }
            Ok(())
        })?;
        Ok(kept)
    }

    fn holds(&self, condition: &Resolved, row: &Row) -> Result<bool> {
        let any_is = |parts: &[Resolved], truth| {
            let outcomes = parts.iter().map(|part| self.holds(part, row).map(|it| it == truth));
            { outcomes }.find(|outcome| !matches!(outcome, Ok(false))).unwrap_or(Ok(false))
        };
        Ok(match condition {
            Resolved::Constant(truth) => *truth,
            Resolved::Missing(field) => !row.has(*field)?,
            Resolved::Present(field, predicate) => {
                self.matches(*field, predicate, row)? == Some(!predicate.is_negated)
            }
            Resolved::All(parts) => !any_is(parts, false)?,
            Resolved::Any(parts) => any_is(parts, true)?,
        })
    }

    /// Whether the field has a matching term, or `None` if the record lacks it.
    #[inline]
    fn matches(&self, field: usize, predicate: &Predicate, row: &Row) -> Result<Option<bool>> {
        let field_type = self.fields.schema.type_at(field)?;
        let matches = |stored: &[u8]| terms(field_type, stored).any(|term| predicate.matches(term));
        Ok(row.get(field)?.as_deref().map(matches))
    }

    /// The parts of a condition are taken to be independent.
    fn estimate(&self, condition: &Resolved) -> Result<SetEstimate> {
        let records = self.records.len() as f64;
        let search = |share: f64, ranges: usize| {
            let lookups = (self.index.lookups() * ranges) as f64;
            lookups * cost::VALUE_LOOKUP + share * records * cost::VALUE_POSTING
        };
        let share_of = |field: &usize, predicate: &Predicate| {
            self.index.estimate_share(self.pages, *field, &predicate.ranges)
        };
        let (share, cost) = match condition {
            Resolved::Constant(false) => (0.0, 0.0),
            Resolved::Constant(true) => (1.0, records * cost::BITMAP_BIT),
            Resolved::Missing(field) => {
                let present = share_of(field, &Predicate::any_term())?;
                (1.0 - present, search(present, 1) + records * cost::BITMAP_BIT)
            }
            Resolved::Present(field, predicate) => {
                let matching = share_of(field, predicate)?;
                let mut cost = search(matching, predicate.ranges.len());
                if predicate.pattern.is_some() {
                    cost += matching * records * cost::NEXT_ROW;
                }
                if predicate.is_negated {
                    let present = share_of(field, &Predicate::any_term())?;
                    ((present - matching).max(0.0), cost + search(present, 1))
                } else {
                    (matching, cost)
                }
            }
            Resolved::All(parts) => {
                let parts = self.cheapest_first(parts)?.into_iter().map(|(_, part)| part);
                let both = parts.reduce(|all, part| SetEstimate {
                    share: all.share * part.share,
                    cost: all.cost + part.cost.min(all.share * records * cost::ROW_IN_ORDER),
                });
                both.map_or((1.0, 0.0), |all| (all.share, all.cost))
            }
            Resolved::Any(parts) => parts.iter().try_fold((0.0, 0.0), |(share, cost), part| {
                let part = self.estimate(part)?;
                Ok::<_, crate::Error>((share + (1.0 - share) * part.share, cost + part.cost))
            })?,
        };
        Ok(SetEstimate { share, cost })
    }

    fn cheapest_first<'p>(
        &self,
        parts: &'p [Resolved],
    ) -> Result<Vec<(&'p Resolved, SetEstimate)>> {
        let parts = parts.iter().map(|part| Ok((part, self.estimate(part)?)));
        let mut parts = parts.collect::<Result<Vec<_>>>()?;
        parts.sort_by(|(_, a), (_, b)| a.cost.total_cmp(&b.cost));
        Ok(parts)
    }
}

/// Whether testing the rows of `ids` costs less than making the set of a condition.
fn is_cheaper_to_test(ids: &IdSet, set: SetEstimate) -> bool {
    ids.len() as f64 * cost::ROW_IN_ORDER <= set.cost
}
