//! The sets of the latest conditions, kept until the collection changes.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::Condition;
use crate::store::IdSet;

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
    pub(super) fn get(&self, condition: &Condition) -> Option<Arc<IdSet>> {
        let mut recent = self.0.lock();
        let position = recent.iter().position(|(held, _)| held == condition)?;
        let (condition, ids) = recent.remove(position)?;
        recent.push_front((condition, ids.clone()));
        Some(ids)
    }

    pub(super) fn insert(&self, condition: &Condition, ids: &Arc<IdSet>) {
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
