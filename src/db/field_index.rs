//! An index on a text field.
//!
//! It has its own tree of objects, which holds each text as the metric stores it, under its
//! record's id and key. So every index and every query reads it as it would a collection's records.

use std::sync::Arc;

use super::CollectionOptions;
use super::metric_id::MetricId;
use super::text_rules::{Encoded, TextRules};
use crate::index::{OpenIndex, ReadContext, WriteContext};
use crate::metric::space::Space;
use crate::metric::{Builtin, ObjectKind};
use crate::pager::{PageWriter, Pages};
use crate::store::{
    FieldIndexEntry, FieldStore, IdSet, IndexEntry, Objects, PageVisitor, RecordId, RecordParts,
    Records,
};
use crate::{Error, FieldValue, Fields, IndexOptions, Result};

#[derive(Clone)]
pub(super) struct FieldIndex {
    pub(super) entry: FieldIndexEntry,
    pub(super) metric: MetricId,
    pub(super) space: Arc<dyn Space>,
    pub(super) text: TextRules,
    pub(super) index: OpenIndex,
}

impl FieldIndex {
    /// An index that has no pages until it is [filled](Self::fill).
    pub(super) fn new(field: &str, metric: Builtin, options: &CollectionOptions) -> Result<Self> {
        let metric = MetricId::from(metric.on_text().map_err(|_| {
            let kind = metric.object_kind();
            Error::invalid_argument(format!(
                "a field's index needs a metric on text; {metric} measures {kind}"
            ))
        })?);
        options.validate(&metric)?;
        Self::open(FieldIndexEntry {
            field: field.into(),
            metric: metric.name().to_owned(),
            options: options.text_rules(&metric)?.options(),
            objects: Objects::NONE,
            index: IndexEntry::empty(options.index.kind.name(), &options.index.parameters),
        })
    }

    pub(super) fn open(entry: FieldIndexEntry) -> Result<Self> {
        let metric = MetricId::stored(&entry.metric, None)?;
        let on_text = metric.typed_builtin().filter(|it| it.object_kind() == ObjectKind::Text);
        let on_text = on_text.ok_or_else(|| Error::unsupported(format!("{metric} on a field")))?;
        let (text, index) = (TextRules::stored(&entry.options)?, OpenIndex::open(&entry.index)?);
        Ok(Self { entry, metric, space: on_text.space(), text, index })
    }

    pub(super) fn options(&self) -> CollectionOptions {
        let index =
            IndexOptions { kind: self.index.kind, parameters: self.entry.index.options.clone() };
        CollectionOptions { index, text: self.text.form, analyzer: self.text.analyzer }
    }

    pub(super) fn reading<'a>(&'a self, pages: &'a dyn Pages) -> ReadContext<'a> {
        ReadContext { pages, objects: &self.entry.objects, space: self.space.as_ref() }
    }

    /// A text as the index stores it, or searches for it.
    pub(super) fn encode(&self, pages: &dyn Pages, text: &[u8]) -> Result<Encoded> {
        self.text.require_agreement(&self.reading(pages))?;
        let encoded = self.text.encode_again(self.space.as_ref(), text)?;
        parts_of(&[], &encoded).check_sizes().map(|()| encoded)
    }

    /// Likewise for the field's text among `fields`, if it is there.
    pub(super) fn encode_field(
        &self,
        pages: &dyn Pages,
        fields: &Fields,
    ) -> Result<Option<Encoded>> {
        let Some(FieldValue::Text(text)) = fields.get(&self.entry.field) else { return Ok(None) };
        self.encode(pages, text.as_bytes()).map(Some)
    }

    /// Stores the newest record's text. The index learns of it in `catch_up`.
    pub(super) fn insert(
        &mut self,
        pages: &mut PageWriter,
        (id, key): (RecordId, &[u8]),
        text: &Encoded,
    ) -> Result<()> {
        self.entry.objects.append(pages, id, parts_of(key, text))
    }

    pub(super) fn remove(&mut self, pages: &mut PageWriter, id: RecordId) -> Result<()> {
        if !self.entry.objects.contains(pages, id)? {
            return Ok(());
        }
        let (objects, space, progress) = (&self.entry.objects, &*self.space, &mut |_| Ok(()));
        self.index.remove(&mut WriteContext { pages, objects, space, progress }, id)?;
        self.entry.objects.remove(pages, id)
    }

    /// Starts anew from the field's texts, as this build analyzes them. It frees no page.
    pub(super) fn fill(
        &mut self,
        pages: &mut PageWriter,
        records: &Records,
        fields: &FieldStore,
    ) -> Result<()> {
        let (objects, options) = (Objects::create(pages)?, self.text.options());
        *self = Self::open(FieldIndexEntry { objects, options, ..self.entry.emptied() })?;
        let mut cursor = records.scan(RecordId(0));
        while let Some(record) = cursor.next(pages)? {
            if let Some(text) = self.text_of(pages, fields, record.id())? {
                let text = self.encode(pages, text.as_bytes())?;
                self.insert(pages, (record.id(), record.key()), &text)?;
            }
        }
        Ok(())
    }

    pub(super) fn unindexed(&self) -> u64 {
        self.index.unindexed(&self.entry.objects)
    }

    pub(super) fn catch_up(
        &mut self,
        pages: &mut PageWriter,
        progress: &mut dyn FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        if self.text.adopt_version() {
            self.entry.options = self.text.options();
        }
        let (objects, space) = (&self.entry.objects, &*self.space);
        let mut writing = WriteContext { pages, objects, space, progress };
        self.index.catch_up(&mut writing, &mut self.entry.index)
    }

    pub(super) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.entry.objects.tree().visit_pages(pages, visit)?;
        self.index.visit_pages(pages, visit)
    }

    /// Verifies that the objects are the texts of just the records that have one. Returns their ids.
    pub(super) fn check(
        &self,
        pages: &dyn Pages,
        records: &Records,
        fields: &FieldStore,
    ) -> Result<IdSet> {
        let fault = |what: String| {
            Error::damaged(format!("the index of the field {:?} {what}", self.entry.field))
        };
        let (mut ids, mut cursor) = (IdSet::default(), records.scan(RecordId(0)));
        let mut objects = self.entry.objects.scan(RecordId(0));
        while let Some(record) = cursor.next(pages)? {
            let Some(text) = self.text_of(pages, fields, record.id())? else { continue };
            let expected = self.text.encode_again(self.space.as_ref(), text.as_bytes())?;
            let given = expected.text().unwrap_or(&expected.object);
            let is_right = objects.next(pages)?.is_some_and(|held| {
                (held.id(), held.key(), held.given()) == (record.id(), record.key(), given)
                    && held.id() < self.entry.objects.next_id()
                    && (held.object() == expected.object || self.text.has_other_version())
            });
            if !is_right {
                return Err(fault(format!("does not have the text of record {}", record.id().0)));
            }
            ids.insert(record.id());
        }
        if objects.next(pages)?.is_some() || ids.len() != self.entry.objects.len() {
            return Err(fault("has more texts than the records, or miscounts them".to_owned()));
        }
        Ok(ids)
    }

    fn text_of(
        &self,
        pages: &dyn Pages,
        fields: &FieldStore,
        id: RecordId,
    ) -> Result<Option<String>> {
        Ok(match fields.read(pages, id)?.get(&self.entry.field) {
            Some(FieldValue::Text(text)) => Some(text.clone()),
            _ => None,
        })
    }
}

fn parts_of<'a>(key: &'a [u8], text: &'a Encoded) -> RecordParts<'a> {
    RecordParts { text: text.text(), ..RecordParts::new(key, &text.object, &[]) }
}
