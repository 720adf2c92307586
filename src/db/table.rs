//! One collection as of one commit, whatever its metric: its catalog entry and its open index.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::metric_id::MetricId;
use super::progress::Meter;
use super::{CollectionOptions, IndexOptions};
use crate::index::{AccessPath, Index, Query, ReadContext, WriteContext};
use crate::metric::TextForm;
use crate::metric::space::Space;
use crate::pager::{PageWriter, Pages};
use crate::store::{CatalogEntry, RecordId, Records, free_visited};
use crate::{Error, IndexKind, Result};

pub(super) type Tables = BTreeMap<Arc<str>, Arc<Table>>;

const NORMALIZE: (&str, &str) = ("normalize", "nfc");
const FOLD_CASE: (&str, &str) = ("fold-case", "true");

pub(super) struct Table {
    pub(super) entry: CatalogEntry,
    pub(super) metric: MetricId,
    pub(super) kind: IndexKind,
    pub(super) text: TextForm,
    pub(super) index: Box<dyn Index>,
}

impl Clone for Table {
    fn clone(&self) -> Self {
        Self {
            entry: self.entry.clone(),
            metric: self.metric.clone(),
            index: self.index.fork(),
            ..*self
        }
    }
}

impl Table {
    pub(super) fn create(
        pages: &mut PageWriter,
        metric: &MetricId,
        options: &CollectionOptions,
    ) -> Result<Self> {
        let text_options = [(options.text.nfc, NORMALIZE), (options.text.fold_case, FOLD_CASE)];
        Self::open(CatalogEntry {
            metric: metric.name().to_owned(),
            metric_parameters: metric.parameters().map(str::to_owned),
            dimension: None,
            options: (text_options.into_iter().filter(|(chosen, _)| *chosen))
                .map(|(_, (name, value))| (name.to_owned(), value.to_owned()))
                .collect(),
            records: Records::create(pages)?,
            columns: None,
            dimension_names: Arc::default(),
            index_kind: options.index.kind.name().to_owned(),
            index_options: options.index.parameters.clone(),
            index_state: Vec::new(),
            first_unindexed: RecordId(0),
            indexed: 0,
        })
    }

    pub(super) fn open(entry: CatalogEntry) -> Result<Self> {
        let kind: IndexKind = (entry.index_kind.parse())
            .map_err(|_| Error::unsupported(format!("the index kind {:?}", entry.index_kind)))?;
        let index =
            kind.open(&entry.index_options, &entry.index_state).map_err(|error| match error {
                Error::InvalidArgument { reason } => {
                    Error::unsupported(format!("an index option ({reason})"))
                }
                other => other,
            })?;
        let mut text = TextForm::default();
        for (name, value) in &entry.options {
            match (name.as_str(), value.as_str()) {
                NORMALIZE => text.nfc = true,
                FOLD_CASE => text.fold_case = true,
                _ => {
                    return Err(Error::unsupported(format!(
                        "the collection option {name}={value}"
                    )));
                }
            }
        }
        let metric = MetricId::stored(&entry.metric, entry.metric_parameters.as_deref())?;
        Ok(Self { entry, metric, kind, text, index })
    }

    pub(super) fn options(&self) -> CollectionOptions {
        let index = IndexOptions { kind: self.kind, parameters: self.entry.index_options.clone() };
        CollectionOptions { index, text: self.text }
    }

    pub(super) fn reading<'a>(
        &'a self,
        pages: &'a dyn Pages,
        space: &'a dyn Space,
    ) -> ReadContext<'a> {
        ReadContext { pages, records: &self.entry.records, space }
    }

    /// How many records wait for `index_pending`.
    pub(super) fn unindexed(&self) -> u64 {
        self.entry.records.len().saturating_sub(self.entry.indexed)
    }

    /// Runs the queries on the index. Records wait unindexed only after a `compact` or `salvage`
    /// that lacked their metric, and then all of them do, so those queries scan.
    pub(super) fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        if self.unindexed() > 0 {
            return self.scan(reading, RecordId(0), queries);
        }
        if let Some(path) = self.kind.access_path() {
            queries.iter_mut().for_each(|query| query.note_path(path));
        }
        self.index.search(reading, queries)
    }

    /// Measures every record from `first` on against each of the queries.
    pub(super) fn scan(
        &self,
        reading: &ReadContext,
        first: RecordId,
        queries: &mut [Query],
    ) -> Result<()> {
        queries.iter_mut().for_each(|query| query.note_path(AccessPath::Scan));
        reading.scan(first, queries)
    }

    /// Stores a record, and says whether it replaced one. The index learns of it in `index_pending`,
    /// which can then tell a bulk load from a few insertions.
    pub(super) fn put(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        (key, object, value): (&[u8], &[u8], &[u8]),
    ) -> Result<bool> {
        let id = self.entry.records.next_id();
        let holder = self.entry.records.try_insert(pages, key, object, value)?;
        if let Some(holder) = holder {
            self.remove(pages, space, holder, key)?;
            if self.entry.records.try_insert(pages, key, object, value)?.is_some() {
                return Err(Error::damaged("a key is in its tree twice"));
            }
        }
        if let Some(columns) = &mut self.entry.columns {
            columns.insert(pages, id)?;
        }
        Ok(holder.is_some())
    }

    pub(super) fn remove(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        id: RecordId,
        key: &[u8],
    ) -> Result<()> {
        if id < self.entry.first_unindexed {
            let records = &self.entry.records;
            let record = records.fetch(pages, id)?;
            let mut writing = WriteContext { pages, records, space, progress: &mut |_| Ok(()) };
            self.index.remove(&mut writing, id, record.object())?;
            self.entry.indexed = self.entry.indexed.saturating_sub(1);
        }
        if let Some(columns) = &mut self.entry.columns {
            columns.remove(pages, id)?;
        }
        self.entry.records.remove(pages, id, key)
    }

    /// Indexes the new records, and brings the catalog entry up to date with the index.
    pub(super) fn index_pending(
        &mut self,
        pages: &mut PageWriter,
        space: &dyn Space,
        meter: &mut Meter,
    ) -> Result<()> {
        self.flush_fields(pages)?;
        let count = self.unindexed();
        let progress = &mut |records| meter.advance(records);
        let mut writing = WriteContext { pages, records: &self.entry.records, space, progress };
        if count > 0 {
            self.index.extend(&mut writing, self.entry.first_unindexed, count)?;
        }
        self.index.flush(&mut writing)?;
        self.entry.first_unindexed = self.entry.records.next_id();
        self.entry.indexed = self.entry.records.len();
        self.entry.index_state = self.index.state();
        Ok(())
    }

    /// Frees the index and starts an empty one, for `index_pending` to fill.
    pub(super) fn replace_index(
        &mut self,
        pages: &mut PageWriter,
        options: &IndexOptions,
    ) -> Result<()> {
        free_visited(pages, |pages, visit| self.index.visit_pages(pages, visit))?;
        *self = Self::open(CatalogEntry {
            index_kind: options.kind.name().to_owned(),
            index_options: options.parameters.clone(),
            ..self.entry.with_records(self.entry.records)
        })?;
        Ok(())
    }

    pub(super) fn destroy(&self, pages: &mut PageWriter) -> Result<()> {
        free_visited(pages, |pages, visit| {
            self.index.visit_pages(pages, visit)?;
            if let Some(columns) = &self.entry.columns {
                columns.tree().visit_pages(pages, visit)?;
            }
            self.entry.records.visit_pages(pages, visit)
        })
    }
}
