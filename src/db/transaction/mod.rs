//! The write transaction.

mod collections;
mod field_indexes;
mod fields;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::collection::Binding;
use super::progress::Meter;
use super::source::Source;
use super::table::Table;
use super::text_rules::Encoded;
use super::{Collection, CollectionInfo, Database, Progress, Record, View};
use crate::metric::space::Space;
use crate::pager::PageWriter;
use crate::store::{Catalog, RecordParts};
use crate::{Error, Fields, Metric, Result};

/// Changes to any number of collections that take effect together, or not at all.
///
/// Dropping it rolls back. It may be larger than memory. Many insertions in one transaction are
/// indexed by a bulk load when it commits.
///
/// An argument that is refused changes nothing, and the transaction goes on. If a change fails
/// halfway, on a full disk or by a panic in a metric, the transaction can only roll back.
///
/// ```
/// # use metricdb::{Database, metric::Levenshtein};
/// # let db = Database::in_memory()?;
/// let words = db.collection("words", Levenshtein)?;
///
/// let mut transaction = db.begin_write()?;
/// for word in ["grey", "gray", "green"] {
///     // A transaction sees its own writes, so this skips "gray".
///     if transaction.view(&words)?.search(word).within(1.0).count()? == 0 {
///         transaction.insert(&words, word, word, b"")?;
///     }
/// }
/// transaction.commit()?;
/// assert_eq!(words.len()?, 2);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[must_use = "a transaction rolls back unless it is committed"]
pub struct Transaction {
    pages: PageWriter,
    /// The collections that differ from those of the latest commit. `None` is for a dropped one.
    changed: BTreeMap<Arc<str>, Option<Changed>>,
    /// Set during each change, so that one that fails or panics halfway is never committed.
    aborted: bool,
    encoded: Encoded,
    database: Database,
}

/// The transaction's own version of a collection.
struct Changed {
    table: Arc<Table>,
    /// The metric, once the collection has a change that may need indexing.
    space: Option<Arc<dyn Space>>,
}

impl Transaction {
    pub(super) fn new(database: Database, pages: PageWriter) -> Self {
        Self {
            pages,
            changed: BTreeMap::new(),
            aborted: false,
            encoded: Encoded::default(),
            database,
        }
    }

    /// Stores a record, and says whether it replaced one with the same key. Among equally distant
    /// records, a replacement counts as the newest.
    pub fn insert<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
        object: &M::Object,
        value: impl AsRef<[u8]>,
    ) -> Result<bool> {
        self.insert_with_fields(collection, key, object, value, Fields::NONE)
    }

    /// Like [`insert`](Self::insert), for a record with fields. A replacement keeps none of the
    /// old record's fields.
    pub fn insert_with_fields<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
        object: &M::Object,
        value: impl AsRef<[u8]>,
        fields: &Fields,
    ) -> Result<bool> {
        let mut encoded = std::mem::take(&mut self.encoded);
        let table = self.table(collection.binding())?;
        let dimension = collection.encode((&table, &self.pages), object, &mut encoded)?;
        table.entry.fields.schema().validate(fields)?;
        let record = RecordParts {
            key: key.as_ref(),
            object: &encoded.object,
            text: encoded.text(),
            value: value.as_ref(),
        };
        let replaced = self.put(collection.binding(), record, dimension, fields);
        self.encoded = encoded;
        replaced
    }

    /// Replaces a record's value, and says whether there was a record. Its object and its fields
    /// stay, and so does its place among equally distant ones.
    pub fn set_value<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<bool> {
        let (binding, value) = (collection.binding(), value.as_ref());
        RecordParts::new(&[], &[], value).check_sizes()?;
        let Some(id) = self.table(binding)?.entry.records.find(&self.pages, key.as_ref())? else {
            return Ok(false);
        };
        self.change(binding, |table, pages, _| table.entry.records.set_value(pages, id, value))?;
        Ok(true)
    }

    /// Deletes a record, and says whether there was one.
    pub fn delete<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
    ) -> Result<bool> {
        self.delete_key(collection.binding(), key.as_ref())
    }

    /// The record with this key. Unlike [`view`](Self::view), this, `contains`, `len` and `info` index
    /// nothing, so they do not get in the way of a bulk load.
    pub fn get<M: Metric>(
        &self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<Record<M>>> {
        self.unindexed_view(collection)?.get(key)
    }

    /// The number of records.
    pub fn len<M: Metric>(&self, collection: &Collection<M>) -> Result<u64> {
        Ok(self.table(collection.binding())?.entry.records.len())
    }

    /// Describes the collection with this transaction's changes.
    pub fn info<M: Metric>(&self, collection: &Collection<M>) -> Result<CollectionInfo> {
        Ok(CollectionInfo::new(collection.name(), &*self.table(collection.binding())?))
    }

    /// Whether a record has this key.
    pub fn contains<M: Metric>(
        &self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
    ) -> Result<bool> {
        let records = self.table(collection.binding())?.entry.records;
        Ok(records.find(&self.pages, key.as_ref())?.is_some())
    }

    /// Reads and searches `collection` with this transaction's changes. It first indexes the
    /// records that were inserted since the last view.
    pub fn view<M: Metric>(&mut self, collection: &Collection<M>) -> Result<View<'_, M>> {
        self.index_new_records(collection.binding())?;
        self.unindexed_view(collection)
    }

    /// Two views at once, to [join](View::join_with) one collection with another.
    pub fn views<M: Metric>(
        &mut self,
        left: &Collection<M>,
        right: &Collection<M>,
    ) -> Result<(View<'_, M>, View<'_, M>)> {
        self.index_new_records(left.binding())?;
        self.index_new_records(right.binding())?;
        Ok((self.unindexed_view(left)?, self.unindexed_view(right)?))
    }

    /// Indexes the new records, and makes all changes durable and visible.
    ///
    /// After a failed write or sync the handle writes no more, and reopening the file shows either
    /// all of the transaction or none of it.
    pub fn commit(self) -> Result<()> {
        self.commit_metered(&mut Meter::default())
    }

    /// Like [`commit`](Self::commit), reporting the records indexed. Cancelling rolls back.
    pub fn commit_with_progress(
        self,
        callback: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<()> {
        self.commit_metered(&mut Meter::new(callback))
    }

    /// Discards the changes, as dropping does.
    pub fn rollback(self) {}

    pub(crate) fn collection_info(&self, name: &str) -> Result<Option<CollectionInfo>> {
        Ok(self.find(name)?.map(|table| CollectionInfo::new(name, &table)))
    }

    /// A view whose index may lack the new records, so it serves only to look records up.
    pub(crate) fn unindexed_view<M: Metric>(
        &self,
        collection: &Collection<M>,
    ) -> Result<View<'_, M>> {
        Ok(View::new(collection, self.source(collection.binding())?))
    }

    pub(super) fn commit_metered(mut self, meter: &mut Meter) -> Result<()> {
        self.check_alive()?;
        let to_index = self.changed.values().flatten().filter(|changed| changed.space.is_some());
        meter.add_total(to_index.map(|changed| changed.table.unindexed()).sum());
        for (name, changed) in &mut self.changed {
            let Some(Changed { table, space }) = changed else { continue };
            if let Some(space) = space {
                Arc::make_mut(table).index_pending(&mut self.pages, space.as_ref(), meter)?;
            }
            Catalog::put(&mut self.pages, name, &table.whole_entry())?;
        }
        let Self { pages, changed, database, .. } = self;
        let changes = changed.into_iter().map(|(name, each)| (name, each.map(|each| each.table)));
        pages.commit(|pages| {
            database.publish(pages, |before, pages| before.changed_to(pages, changes))
        })
    }

    fn put(
        &mut self,
        binding: &Binding,
        record: RecordParts,
        dimension: Option<usize>,
        fields: &Fields,
    ) -> Result<bool> {
        record.check_sizes()?;
        let dimension = (dimension.map(u32::try_from).transpose())
            .map_err(|_| Error::invalid_object("its dimension does not fit in 32 bits"))?;
        let texts = self.table(binding)?.encode_fields(&self.pages, fields)?;
        self.change(binding, |table, pages, space| {
            table.entry.dimension = table.entry.dimension.or(dimension);
            table.put(pages, space, record, (fields, &texts))
        })
    }

    fn delete_key(&mut self, binding: &Binding, key: &[u8]) -> Result<bool> {
        let Some(id) = self.table(binding)?.entry.records.find(&self.pages, key)? else {
            return Ok(false);
        };
        self.change(binding, |table, pages, space| table.remove(pages, space, id, key))?;
        Ok(true)
    }

    fn index_new_records(&mut self, binding: &Binding) -> Result<()> {
        let table = self.table(binding)?;
        if table.unindexed() == 0 && !table.entry.fields.has_unflushed_changes() {
            return Ok(());
        }
        self.change(binding, |table, pages, space| {
            table.index_pending(pages, space, &mut Meter::default())
        })
    }

    fn source(&self, binding: &Binding) -> Result<Source<'_>> {
        Ok(Source::uncommitted(binding, &self.pages, self.table(binding)?.into_owned()))
    }

    fn table(&self, binding: &Binding) -> Result<Cow<'_, Arc<Table>>> {
        binding.belongs_to(&self.database)?;
        let table = self.named(&binding.name)?;
        table.metric.require(&binding.metric, &binding.name).map(|()| table)
    }

    fn named(&self, name: &str) -> Result<Cow<'_, Arc<Table>>> {
        self.find(name)?.ok_or_else(|| Error::NoSuchCollection { name: name.to_owned() })
    }

    /// A changed table is only lent, since a second owner would make the next change copy it.
    fn find(&self, name: &str) -> Result<Option<Cow<'_, Arc<Table>>>> {
        self.check_alive()?;
        Ok(match self.changed.get(name) {
            Some(changed) => changed.as_ref().map(|changed| Cow::Borrowed(&changed.table)),
            None => self.database.known()?.find(name)?.map(Cow::Owned),
        })
    }

    fn change<T>(
        &mut self,
        binding: &Binding,
        change: impl FnOnce(&mut Table, &mut PageWriter, &dyn Space) -> Result<T>,
    ) -> Result<T> {
        if !self.changed.contains_key(&binding.name) {
            let table = self.table(binding)?.into_owned();
            self.changed.insert(binding.name.clone(), Some(Changed { table, space: None }));
        }
        self.guarded(|this| {
            let Some(Some(Changed { table, space })) = this.changed.get_mut(&binding.name) else {
                return Err(Error::NoSuchCollection { name: binding.name.to_string() });
            };
            space.get_or_insert_with(|| binding.space.clone());
            change(Arc::make_mut(table), &mut this.pages, binding.space.as_ref())
        })
    }

    fn guarded<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.check_alive()?;
        self.pages.claim();
        self.aborted = true;
        let outcome = change(self)?;
        self.aborted = false;
        Ok(outcome)
    }

    fn check_alive(&self) -> Result<()> {
        if self.aborted { Err(Error::Aborted) } else { Ok(()) }
    }
}

impl fmt::Debug for Transaction {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Transaction").field("changed", &self.changed.keys()).finish()
    }
}
