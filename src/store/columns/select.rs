//! Evaluates a condition on the columns, into a set of record ids.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::segment::{Mask, Segment};
use super::{Columns, LIVE, column_of};
use crate::fields::Resolved;
use crate::pager::Pages;
use crate::store::IdSet;
use crate::{Condition, Result};

const MAX_RECENT: usize = 64;
const MAX_RECENT_BYTES: usize = 4 << 20;

/// The answers to the latest conditions, the most recently used first.
#[derive(Default)]
pub(super) struct RecentSelections(Mutex<VecDeque<(Condition, Arc<IdSet>)>>);

/// A clone is made in order to be changed, so it starts empty.
impl Clone for RecentSelections {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl RecentSelections {
    fn get(&self, condition: &Condition) -> Option<Arc<IdSet>> {
        let mut recent = self.0.lock();
        let position = recent.iter().position(|(held, _)| held == condition)?;
        let (condition, ids) = recent.remove(position)?;
        recent.push_front((condition, ids.clone()));
        Some(ids)
    }

    fn insert(&self, condition: &Condition, ids: &Arc<IdSet>) {
        let (mut recent, mut bytes) = (self.0.lock(), 0);
        recent.push_front((condition.clone(), ids.clone()));
        let fitting = recent.iter().take(MAX_RECENT).take_while(|(_, ids)| {
            bytes += ids.size_in_memory();
            bytes <= MAX_RECENT_BYTES
        });
        let count = fitting.count();
        recent.truncate(count.max(1));
    }
}

impl Columns {
    /// The records for which `condition` is true.
    pub(crate) fn select(&self, pages: &dyn Pages, condition: &Condition) -> Result<Arc<IdSet>> {
        if let Some(ids) = self.recent.get(condition) {
            return Ok(ids);
        }
        let ids = Arc::new(self.evaluate(pages, &condition.resolve(&self.schema)?)?);
        self.recent.insert(condition, &ids);
        Ok(ids)
    }

    fn evaluate(&self, pages: &dyn Pages, condition: &Resolved) -> Result<IdSet> {
        let present = |column| self.collect(pages, column, |segment| segment.present);
        Ok(match condition {
            Resolved::Constant(true) => present(LIVE)?,
            Resolved::Constant(false) => IdSet::default(),
            Resolved::Missing(field) => present(LIVE)?.difference(&present(column_of(*field))?),
            Resolved::Present(field, predicate) => {
                self.collect(pages, column_of(*field), |segment| segment.select(predicate))?
            }
            Resolved::All(parts) => {
                let mut all: Option<IdSet> = None;
                for part in parts {
                    if all.as_ref().is_none_or(|ids| ids.len() > 0) {
                        let ids = self.evaluate(pages, part)?;
                        all = Some(all.map(|all| all.intersection(&ids)).unwrap_or(ids));
                    }
                }
                all.unwrap_or_default()
            }
            Resolved::Any(parts) => parts.iter().try_fold(IdSet::default(), |any, part| {
                self.evaluate(pages, part).map(|ids| any.union(&ids))
            })?,
        })
    }

    /// The records that `pick` takes from each segment of a column.
    pub(super) fn collect(
        &self,
        pages: &dyn Pages,
        column: u16,
        pick: impl Fn(&Segment) -> Mask,
    ) -> Result<IdSet> {
        let mut ids = IdSet::default();
        self.for_each_segment(pages, column, |key, bytes| {
            let words = (0..=u8::MAX).step_by(64).zip(pick(&Segment::parse(bytes)?));
            words.for_each(|(offset, word)| ids.insert_word(key.id(offset), word));
            Ok(())
        })?;
        Ok(ids)
    }
}
