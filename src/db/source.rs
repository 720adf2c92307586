//! What a view reads, without the metric's type.

use std::sync::Arc;

use super::collection::Binding;
use super::commit::Commit;
use super::table::Table;
use crate::index::ReadContext;
use crate::metric::space::Space;
use crate::pager::{PageWriter, Pages};
use crate::store::{IdSet, RecordId, Selector, StoredRecord};
use crate::{Condition, Fields, Result};

/// One collection in one state, or the part of it that a condition leaves.
#[derive(Clone)]
pub(super) struct Source<'a> {
    origin: Origin<'a>,
    pub(super) table: Arc<Table>,
    pub(super) space: Arc<dyn Space>,
    /// The records that conditions and lists of keys leave, or `None` for all.
    pub(super) selection: Option<Arc<IdSet>>,
}

#[derive(Clone)]
enum Origin<'a> {
    Committed(Arc<Commit>),
    Uncommitted(&'a PageWriter),
}

impl<'a> Source<'a> {
    pub(super) fn committed(binding: &Binding, commit: Arc<Commit>) -> Result<Self> {
        let table = binding.table_in(&commit)?;
        Ok(Self::new(binding, Origin::Committed(commit), table))
    }

    pub(super) fn uncommitted(binding: &Binding, pages: &'a PageWriter, table: Arc<Table>) -> Self {
        Self::new(binding, Origin::Uncommitted(pages), table)
    }

    pub(super) fn reading(&self) -> ReadContext<'_> {
        let pages: &dyn Pages = match &self.origin {
            Origin::Committed(commit) => &commit.pages,
            Origin::Uncommitted(pages) => *pages,
        };
        self.table.reading(pages, self.space.as_ref())
    }

    pub(super) fn selector(&self) -> Selector<'_> {
        self.table.selector(self.reading().pages)
    }

    pub(super) fn fields_of(&self, id: RecordId) -> Result<Fields> {
        self.table.entry.fields.read(self.reading().pages, id)
    }

    /// The number of selected records.
    pub(super) fn len(&self) -> u64 {
        self.selection.as_ref().map_or(self.table.entry.records.len(), |ids| ids.len())
    }

    pub(super) fn is_selected(&self, id: RecordId) -> bool {
        self.selection.as_ref().is_none_or(|ids| ids.contains(id))
    }

    /// The id of the selected record with this key.
    pub(super) fn find(&self, key: &[u8]) -> Result<Option<RecordId>> {
        let id = self.table.entry.records.find(self.reading().pages, key)?;
        Ok(id.filter(|id| self.is_selected(*id)))
    }

    /// A record, unless its stored object is known to be the one that it was given.
    pub(super) fn fetch_if_analyzed(&self, id: RecordId) -> Result<Option<StoredRecord>> {
        self.table.text.analyzer.map(|_| self.reading().fetch(id)).transpose()
    }

    pub(super) fn matching(self, condition: &Condition) -> Result<Self> {
        let ids = match &self.selection {
            Some(earlier) => Arc::new(self.selector().narrow(earlier, condition)?),
            None => self.selector().select(condition)?,
        };
        Ok(Self { selection: Some(ids), ..self })
    }

    pub(super) fn among(self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Self> {
        let keys: Vec<_> = keys.into_iter().collect();
        let keys = keys.iter().map(AsRef::as_ref).collect();
        let ids = self.table.entry.records.find_each(self.reading().pages, keys)?;
        let both = self.selection.as_ref().map(|earlier| ids.intersection(earlier));
        Ok(Self { selection: Some(Arc::new(both.unwrap_or(ids))), ..self })
    }

    fn new(binding: &Binding, origin: Origin<'a>, table: Arc<Table>) -> Self {
        Self { origin, table, space: binding.space.clone(), selection: None }
    }
}
