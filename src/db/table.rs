//! One collection as of one commit, whatever its metric: its catalog entry and its open index.

use std::sync::Arc;

use super::metric_id::MetricId;
use super::progress::Meter;
use super::text_rules::TextRules;
use super::{CollectionOptions, IndexOptions};
use crate::index::{OpenIndex, ReadContext, WriteContext};
use crate::metric::space::Space;
use crate::pager::{PageWriter, Pages};
use crate::store::{
    CatalogEntry, FieldStore, IndexEntry, RecordId, RecordParts, Records, Selector, free_visited,
};
use crate::{Error, Fields, Result};

#[derive(Clone)]
pub(super) struct Table {
    pub(super) entry: CatalogEntry,
    pub(super) metric: MetricId,
    pub(super) text: TextRules,
    pub(super) index: OpenIndex,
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
            metadata: Arc::default(),
            index: IndexEntry::empty(options.index.kind.name(), &options.index.parameters),
        })
    }

    pub(super) fn open(entry: CatalogEntry) -> Result<Self> {
        let index = OpenIndex::open(&entry.index)?;
        let text = TextRules::stored(&entry.options)?;
        let metric = MetricId::stored(&entry.metric, entry.metric_parameters.as_deref())?;
        Ok(Self { entry, metric, text, index })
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
        self.index.unindexed(&self.entry.records)
    }

    /// Stores a record, and says whether it replaced one. The index learns of it in `index_pending`,
    /// which can then tell a bulk load from a few insertions.
    pub(super) fn put(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        record: RecordParts,
        fields: &Fields,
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
        Ok(holder.is_some())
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
        let mut writing = WriteContext { pages, objects, space, progress };
        self.index.catch_up(&mut writing, &mut self.entry.index)
    }

    /// Frees the index and starts an empty one, for `index_pending` to fill.
    pub(super) fn replace_index(
        &mut self,
        pages: &mut PageWriter,
        options: &IndexOptions,
    ) -> Result<()> {
        free_visited(pages, |pages, visit| self.index.visit_pages(pages, visit))?;
        self.entry.index = IndexEntry::empty(options.kind.name(), &options.parameters);
        self.index = OpenIndex::open(&self.entry.index)?;
        Ok(())
    }

    pub(super) fn destroy(&self, pages: &mut PageWriter) -> Result<()> {
        free_visited(pages, |pages, visit| {
            self.index.visit_pages(pages, visit)?;
            self.entry.fields.visit_pages(pages, visit)?;
            self.entry.records.visit_pages(pages, visit)
        })
    }
}
