//! Records as users read them.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, Range};
use std::sync::Arc;

use smallvec::SmallVec;

use super::View;
use super::fields::FieldCursor;
use super::source::Source;
use crate::store::{IdSet, KeyCursor, RecordCursor, RecordId, StoredRecord};
use crate::{Fields, Metric, Result};

/// A record's key and value in one allocation.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct KeyAndValue {
    /// Most keys are short and have no value, so most hits need no allocation.
    bytes: SmallVec<[u8; 16]>,
    key_size: usize,
}

impl KeyAndValue {
    #[inline]
    pub(super) fn of(record: &StoredRecord) -> Self {
        let mut bytes = SmallVec::with_capacity(record.key().len() + record.value().len());
        bytes.extend_from_slice(record.key());
        bytes.extend_from_slice(record.value());
        Self { bytes, key_size: record.key().len() }
    }

    pub(super) fn key(&self) -> &[u8] {
        &self.bytes[..self.key_size]
    }

    pub(super) fn value(&self) -> &[u8] {
        &self.bytes[self.key_size..]
    }
}

impl fmt::Debug for KeyAndValue {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "\"{}\" => \"{}\"",
            self.key().escape_ascii(),
            self.value().escape_ascii()
        )
    }
}

/// A key with its object, its value and its fields.
pub struct Record<M: Metric> {
    entry: KeyAndValue,
    object: <M::Object as ToOwned>::Owned,
    fields: Fields,
}

impl<M: Metric> Record<M> {
    pub(super) fn decode(metric: &M, stored: &StoredRecord, fields: Fields) -> Result<Self> {
        Ok(Self {
            entry: KeyAndValue::of(stored),
            object: metric.decode(stored.given())?.into_owned(),
            fields,
        })
    }

    /// The key.
    pub fn key(&self) -> &[u8] {
        self.entry.key()
    }

    /// The key as text, with U+FFFD for any bytes that are not UTF-8.
    pub fn key_text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.key())
    }

    /// The object.
    pub fn object(&self) -> &M::Object {
        self.object.borrow()
    }

    /// The value.
    pub fn value(&self) -> &[u8] {
        self.entry.value()
    }

    /// The fields.
    pub fn fields(&self) -> &Fields {
        &self.fields
    }

    /// Takes the object out.
    pub fn into_object(self) -> <M::Object as ToOwned>::Owned {
        self.object
    }
}

impl<M: Metric> Clone for Record<M> {
    fn clone(&self) -> Self {
        Self {
            entry: self.entry.clone(),
            object: self.object().to_owned(),
            fields: self.fields.clone(),
        }
    }
}

impl<M: Metric<Object: fmt::Debug>> fmt::Debug for Record<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tuple = formatter.debug_tuple("Record");
        tuple.field(&self.entry).field(&self.object());
        if !self.fields.is_empty() {
            tuple.field(&self.fields);
        }
        tuple.finish()
    }
}

/// A record without its object.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    key_and_value: KeyAndValue,
    fields: Fields,
}

impl Entry {
    /// The key.
    pub fn key(&self) -> &[u8] {
        self.key_and_value.key()
    }

    /// The key as text, with U+FFFD for any bytes that are not UTF-8.
    pub fn key_text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.key())
    }

    /// The value.
    pub fn value(&self) -> &[u8] {
        self.key_and_value.value()
    }

    /// The fields.
    pub fn fields(&self) -> &Fields {
        &self.fields
    }
}

/// The records of [`View::records`], [`View::records_by`] or [`View::range`]. It ends after its
/// first error.
#[must_use = "an iterator does nothing until it is used"]
pub struct Records<'a, M> {
    view: View<'a, M>,
    cursor: Cursor,
}

enum Cursor {
    ByAge(RecordCursor),
    /// The selected ids in a range, oldest first.
    Selected(Arc<IdSet>, Range<RecordId>),
    ByKey(KeyCursor),
    ByField(Box<FieldCursor>),
    Ended,
}

impl Cursor {
    fn step(&mut self, source: &Source, backwards: bool) -> Result<Option<StoredRecord>> {
        let reading = source.reading();
        let id = match self {
            Self::ByAge(cursor) if backwards => return cursor.next_back(reading.pages),
            Self::ByAge(cursor) => return cursor.next(reading.pages),
            Self::Selected(ids, rest) if backwards => ids
                .last_before(rest.end)
                .filter(|id| rest.contains(id))
                .inspect(|id| rest.end = *id),
            Self::Selected(ids, rest) => {
                let id = ids.first_from(rest.start).filter(|id| rest.contains(id));
                id.inspect(|id| rest.start = RecordId(id.0 + 1))
            }
            Self::ByKey(cursor) => loop {
                let step = if backwards { KeyCursor::next_back } else { KeyCursor::next };
                match step(cursor, reading.pages)? {
                    Some(id) if !source.is_selected(id) => {}
                    id => break id,
                }
            },
            Self::ByField(cursor) => cursor.step(source, backwards)?,
            Self::Ended => None,
        };
        id.map(|id| reading.fetch(id)).transpose()
    }
}

impl<'a, M: Metric> Records<'a, M> {
    pub(super) fn by_age(view: View<'a, M>) -> Self {
        let records = &view.source().table.entry.records;
        let cursor = match &view.source().selection {
            None => Cursor::ByAge(records.scan(RecordId(0))),
            Some(ids) => Cursor::Selected(ids.clone(), RecordId(0)..records.next_id()),
        };
        Self { view, cursor }
    }

    pub(super) fn by_key(view: View<'a, M>, start: Bound<&[u8]>, end: Bound<&[u8]>) -> Self {
        let cursor = Cursor::ByKey(view.source().table.entry.records.range(start, end));
        Self { view, cursor }
    }

    pub(super) fn by_field(view: View<'a, M>, cursor: FieldCursor) -> Self {
        Self { view, cursor: Cursor::ByField(Box::new(cursor)) }
    }

    /// Yields the same records, and leaves their objects undecoded.
    pub fn without_objects(self) -> Entries<'a, M> {
        Entries(self)
    }

    fn step<T>(
        &mut self,
        backwards: bool,
        decode: impl FnOnce(&View<'a, M>, &StoredRecord) -> Result<T>,
    ) -> Option<Result<T>> {
        let stored = self.cursor.step(self.view.source(), backwards);
        let record = stored.transpose().map(|stored| decode(&self.view, &stored?));
        if !matches!(record, Some(Ok(_))) {
            self.cursor = Cursor::Ended;
        }
        record
    }
}

impl<M: Metric> Iterator for Records<'_, M> {
    type Item = Result<Record<M>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.step(false, View::decode)
    }
}

impl<M: Metric> DoubleEndedIterator for Records<'_, M> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(true, View::decode)
    }
}

impl<M: Metric> FusedIterator for Records<'_, M> {}

impl<M> fmt::Debug for Records<'_, M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Records").field(&self.view).finish()
    }
}

/// The records of [`Records::without_objects`]. It ends after its first error.
#[must_use = "an iterator does nothing until it is used"]
pub struct Entries<'a, M>(Records<'a, M>);

impl<M: Metric> Entries<'_, M> {
    fn step(&mut self, backwards: bool) -> Option<Result<Entry>> {
        self.0.step(backwards, |view, stored| {
            let fields = view.source().fields_of(stored.id())?;
            Ok(Entry { key_and_value: KeyAndValue::of(stored), fields })
        })
    }
}

impl<M: Metric> Iterator for Entries<'_, M> {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.step(false)
    }
}

impl<M: Metric> DoubleEndedIterator for Entries<'_, M> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(true)
    }
}

impl<M: Metric> FusedIterator for Entries<'_, M> {}

impl<M> fmt::Debug for Entries<'_, M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Entries").field(&self.0.view).finish()
    }
}
