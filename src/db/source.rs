//! What a view reads, without the metric's type.

use std::sync::Arc;

use super::collection::Binding;
use super::commit::Commit;
use super::field_index::FieldIndex;
use super::metric_id::MetricId;
use super::table::Table;
use super::text_rules::TextRules;
use crate::index::{OpenIndex, ReadContext};
use crate::metric::space::Space;
use crate::pager::{PageWriter, Pages};
use crate::store::{IdSet, RecordId, Selector, StoredRecord};
use crate::{Condition, Error, Fields, Result, field};

/// One collection in one state, or the part of it that a condition leaves.
#[derive(Clone)]
pub(super) struct Source<'a> {
    origin: Origin<'a>,
    pub(super) table: Arc<Table>,
    /// Which of the table's indexes on fields is searched, in place of the records' own objects.
    field: Option<usize>,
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

    /// The records that have a text field, as that field's index sees them.
    pub(super) fn on(self, name: &str) -> Result<Self> {
        let indexes = &self.table.field_indexes;
        let position =
            indexes.iter().position(|index| *index.entry.field == *name).ok_or_else(|| {
                let indexed = Vec::from_iter(indexes.iter().map(|index| &index.entry.field));
                Error::invalid_field(
                    name,
                    format!("it has no index; the fields with one are {indexed:?}"),
                )
            })?;
        Self { field: Some(position), space: indexes[position].space.clone(), ..self }.with_field()
    }

    pub(super) fn field_index(&self) -> Option<&FieldIndex> {
        self.table.field_indexes.get(self.field?)
    }

    pub(super) fn metric(&self) -> &MetricId {
        self.field_index().map_or(&self.table.metric, |field| &field.metric)
    }

    pub(super) fn text(&self) -> &TextRules {
        self.field_index().map_or(&self.table.text, |field| &field.text)
    }

    pub(super) fn index(&self) -> &OpenIndex {
        self.field_index().map_or(&self.table.index, |field| &field.index)
    }

    /// The objects that are measured, with their records' keys.
    pub(super) fn reading(&self) -> ReadContext<'_> {
        let records = self.records();
        self.field_index().map_or(records, |field| field.reading(records.pages))
    }

    /// The whole records, with their own objects and their values.
    pub(super) fn records(&self) -> ReadContext<'_> {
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
        self.selection.as_ref().map_or(self.reading().objects.len(), |ids| ids.len())
    }

    /// The ids of the selected records.
    pub(super) fn ids(&self) -> Result<Arc<IdSet>> {
        let reading = self.reading();
        self.selection.clone().map_or_else(|| reading.objects.ids(reading.pages).map(Arc::new), Ok)
    }

    /// These records in place of the selected ones.
    pub(super) fn with_selection(&self, ids: Arc<IdSet>) -> Self {
        Self { selection: Some(ids), ..self.clone() }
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
        self.text().analyzer.map(|_| self.reading().fetch(id)).transpose()
    }

    /// The whole record with a key that an index has.
    pub(super) fn fetch_by_key(&self, key: &[u8]) -> Result<StoredRecord> {
        let (records, pages) = (&self.table.entry.records, self.records().pages);
        let id = records.find(pages, key)?;
        records
            .fetch(pages, id.ok_or_else(|| Error::damaged("an index has a key without a record"))?)
    }

    /// A whole record, unless the measured object is known to be the one that it was given.
    pub(super) fn fetch_if_unlike(&self, id: RecordId) -> Result<Option<StoredRecord>> {
        let is_unlike = self.field.is_some() || self.table.text.analyzer.is_some();
        is_unlike.then(|| self.records().fetch(id)).transpose()
    }

    /// What a record must meet in order to have a measured object, unless all have one.
    pub(super) fn presence(&self) -> Option<Condition> {
        let entry = &self.field_index()?.entry;
        (entry.objects.len() < self.table.entry.records.len())
            .then(|| field(&*entry.field).is_not_null())
    }

    /// Takes the records that lack the searched field out of the selection.
    fn with_field(mut self) -> Result<Self> {
        if let Some((ids, presence)) = self.selection.as_ref().zip(self.presence()) {
            self.selection = Some(Arc::new(self.selector().narrow(ids, &presence)?));
        }
        Ok(self)
    }

    pub(super) fn matching(self, condition: &Condition) -> Result<Self> {
        let ids = match &self.selection {
            Some(earlier) => Arc::new(self.selector().narrow(earlier, condition)?),
            None => self.selector().select(condition)?,
        };
        Self { selection: Some(ids), ..self }.with_field()
    }

    pub(super) fn among(self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Self> {
        let keys: Vec<_> = keys.into_iter().collect();
        let keys = keys.iter().map(AsRef::as_ref).collect();
        let ids = self.table.entry.records.find_each(self.reading().pages, keys)?;
        let both = self.selection.as_ref().map(|earlier| ids.intersection(earlier));
        Self { selection: Some(Arc::new(both.unwrap_or(ids))), ..self }.with_field()
    }

    fn new(binding: &Binding, origin: Origin<'a>, table: Arc<Table>) -> Self {
        Self { origin, table, field: None, space: binding.space.clone(), selection: None }
    }
}
