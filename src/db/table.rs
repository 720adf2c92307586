//! One collection as of one commit, whatever its metric: its catalog entry and its open index.

use std::borrow::Cow;
use std::sync::Arc;

use super::field_index::FieldIndex;
use super::metric_id::MetricId;
use super::progress::Meter;
use super::text_rules::{Encoded, TextRules};
use super::{CollectionOptions, IndexOptions};
use crate::index::{OpenIndex, ReadContext, WriteContext};
use crate::metric::space::Space;
use crate::pager::{PageWriter, Pages};
use crate::store::{
    CatalogEntry, FieldStore, IndexEntry, RecordId, RecordParts, Records, Selector, free_visited,
};
use crate::{Error, FieldValue, Fields, Result};

#[derive(Clone)]
pub(super) struct Table {
    pub(super) entry: CatalogEntry,
    pub(super) metric: MetricId,
    pub(super) text: TextRules,
    pub(super) index: OpenIndex,
    /// They hold their own parts of the catalog entry, which `entry` lacks.
    pub(super) field_indexes: Vec<FieldIndex>,
}

impl Table {
    pub(super) fn create(
        pages: &mut PageWriter,
        metric: &MetricId,
        options: &CollectionOptions,
    ) -> Result<Self> {
        Self::open(CatalogEntry {
            metric: metric.name().to_owned(),
            metric_parameters: metric.parameters().map(str::to_owned),
            dimension: None,
            options: options.text_rules(metric)?.options(),
            records: Records::create(pages)?,
            fields: FieldStore::default(),
            dimension_names: Arc::default(),
            metadata: Default::default(),
            field_indexes: Vec::new(),
            index: IndexEntry::empty(options.index.kind.name(), &options.index.parameters),
        })
    }

    pub(super) fn open(mut entry: CatalogEntry) -> Result<Self> {
        let index = OpenIndex::open(&entry.index)?;
        let text = TextRules::stored(&entry.options)?;
        let metric = MetricId::stored(&entry.metric, entry.metric_parameters.as_deref())?;
        let field_indexes =
            entry.field_indexes.drain(..).map(FieldIndex::open).collect::<Result<_>>()?;
        Ok(Self { entry, metric, text, index, field_indexes })
    }

    /// All that the catalog records about the collection.
    pub(super) fn whole_entry(&self) -> Cow<'_, CatalogEntry> {
        let mut entry = Cow::Borrowed(&self.entry);
        for index in &self.field_indexes {
            entry.to_mut().field_indexes.push(index.entry.clone());
        }
        entry
    }

    pub(super) fn field_index(&self, field: &str) -> Option<&FieldIndex> {
        self.field_indexes.iter().find(|index| *index.entry.field == *field)
    }

    /// For each index on a field, the text that it would store of a record with these fields.
    pub(super) fn encode_fields(
        &self,
        pages: &dyn Pages,
        fields: &Fields,
    ) -> Result<Vec<Option<Encoded>>> {
        self.field_indexes.iter().map(|index| index.encode_field(pages, fields)).collect()
    }

    pub(super) fn options(&self) -> CollectionOptions {
        let index =
            IndexOptions { kind: self.index.kind, parameters: self.entry.index.options.clone() };
        CollectionOptions { index, text: self.text.form, analyzer: self.text.analyzer }
    }

    pub(super) fn reading<'a>(
        &'a self,
        pages: &'a dyn Pages,
        space: &'a dyn Space,
    ) -> ReadContext<'a> {
        ReadContext { pages, objects: &self.entry.records, space }
    }

    pub(super) fn selector<'a>(&'a self, pages: &'a dyn Pages) -> Selector<'a> {
        Selector { fields: &self.entry.fields, pages, records: &self.entry.records }
    }

    /// How many records wait for `index_pending`.
    pub(super) fn unindexed(&self) -> u64 {
        let of_fields = self.field_indexes.iter().map(FieldIndex::unindexed);
        self.index.unindexed(&self.entry.records) + of_fields.sum::<u64>()
    }

    /// Stores a record, and says whether it replaced one. The index learns of it in `index_pending`,
    /// which can then tell a bulk load from a few insertions.
    pub(super) fn put(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        record: RecordParts,
        (fields, texts): (&Fields, &[Option<Encoded>]),
    ) -> Result<bool> {
        let id = self.entry.records.next_id();
        let holder = self.entry.records.try_insert(pages, record)?;
        if let Some(holder) = holder {
            self.remove(pages, space, holder, record.key)?;
            if self.entry.records.try_insert(pages, record)?.is_some() {
                return Err(Error::damaged("a key is in its tree twice"));
            }
        }
        self.entry.fields.insert(pages, &self.entry.records, id, fields)?;
        for (index, text) in self.field_indexes.iter_mut().zip(texts) {
            text.as_ref().map_or(Ok(()), |text| index.insert(pages, (id, record.key), text))?;
        }
        Ok(holder.is_some())
    }

    /// Changes some of a record's fields. An index takes only the newest record, so one whose
    /// indexed text changes is stored anew.
    pub(super) fn set_fields(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        id: RecordId,
        changes: &Fields,
    ) -> Result<()> {
        let indexed = || changes.iter().filter(|(name, _)| self.field_index(name).is_some());
        if indexed().next().is_some() {
            let mut fields = self.entry.fields.read(pages, id)?;
            if indexed().any(|(name, new)| fields.get(name).unwrap_or(&FieldValue::Null) != new) {
                changes.iter().for_each(|(name, value)| fields.set(name, value.clone()));
                let record = self.entry.records.fetch(pages, id)?;
                let texts = self.encode_fields(pages, &fields)?;
                return self.put(pages, space, record.parts(), (&fields, &texts)).map(drop);
            }
        }
        self.entry.fields.set(pages, &self.entry.records, id, changes)
    }

    pub(super) fn remove(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        id: RecordId,
        key: &[u8],
    ) -> Result<()> {
        let (objects, progress) = (&self.entry.records, &mut |_| Ok(()));
        self.index.remove(&mut WriteContext { pages, objects, space, progress }, id)?;
        self.field_indexes.iter_mut().try_for_each(|index| index.remove(pages, id))?;
        self.entry.fields.remove(pages, &self.entry.records, id)?;
        self.entry.records.remove(pages, id, key)
    }

    /// Indexes the new records, and brings the catalog entry up to date with the index.
    pub(super) fn index_pending(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        meter: &mut Meter,
    ) -> Result<()> {
        self.entry.fields.flush(pages, &self.entry.records)?;
        if self.text.adopt_version() {
            self.entry.options = self.text.options();
        }
        let (objects, progress) = (&self.entry.records, &mut |records| meter.advance(records));
        self.field_indexes.iter_mut().try_for_each(|index| index.catch_up(pages, progress))?;
        let mut writing = WriteContext { pages, objects, space, progress };
        self.index.catch_up(&mut writing, &mut self.entry.index)
    }

    /// Frees the indexes and starts empty ones, for `index_pending` to fill.
    pub(super) fn replace_index(
        &mut self,
        pages: &mut PageWriter,
        options: &IndexOptions,
    ) -> Result<()> {
        free_visited(pages, |pages, visit| self.index.visit_pages(pages, visit))?;
        self.entry.index = IndexEntry::empty(options.kind.name(), &options.parameters);
        self.index = OpenIndex::open(&self.entry.index)?;
        free_visited(pages, |pages, visit| {
            self.field_indexes.iter().try_for_each(|index| index.visit_pages(pages, visit))
        })?;
        self.fill_field_indexes(pages)
    }

    /// Gives each index on a field new pages, with the texts that the fields have.
    pub(super) fn fill_field_indexes(&mut self, pages: &mut PageWriter) -> Result<()> {
        let CatalogEntry { records, fields, .. } = &self.entry;
        self.field_indexes.iter_mut().try_for_each(|index| index.fill(pages, records, fields))
    }

    pub(super) fn drop_field_index(&mut self, pages: &mut PageWriter, field: &str) -> Result<()> {
        let mut dropped = self.field_indexes.extract_if(.., |index| *index.entry.field == *field);
        dropped.try_for_each(|index| {
            free_visited(pages, |pages, visit| index.visit_pages(pages, visit))
        })
    }

    pub(super) fn destroy(&self, pages: &mut PageWriter) -> Result<()> {
        free_visited(pages, |pages, visit| {
            self.index.visit_pages(pages, visit)?;
            self.entry.fields.visit_pages(pages, visit)?;
            self.field_indexes.iter().try_for_each(|index| index.visit_pages(pages, visit))?;
            self.entry.records.visit_pages(pages, visit)
        })
    }
}
