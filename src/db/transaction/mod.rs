//! The write transaction.

mod fields;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::collection::Binding;
use super::progress::Meter;
use super::snapshot::Commit;
use super::source::Source;
use super::table::{Table, Tables};
use super::{
    Collection, CollectionInfo, CollectionOptions, Database, IndexOptions, Progress, Record, View,
};
use crate::metric::space::Space;
use crate::pager::PageWriter;
use crate::store::{Catalog, Columns, Records};
use crate::{Error, Fields, Metric, Result};

/// Each commit writes the names again, with the rest of the catalog entry.
const MAX_DIMENSION_NAMES_SIZE: u64 = 64 << 10;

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
    tables: Tables,
    /// The collections whose catalog entries the commit must write, with their metrics.
    changed: BTreeMap<Arc<str>, Arc<dyn Space>>,
    /// Set during each change, so that one that fails or panics halfway is never committed.
    aborted: bool,
    encoded: Vec<u8>,
    database: Database,
}

impl Transaction {
    pub(super) fn new(database: Database, pages: PageWriter, tables: Tables) -> Self {
        Self {
            pages,
            tables,
            changed: BTreeMap::new(),
            aborted: false,
            encoded: Vec::new(),
            database,
        }
    }

    /// Opens a collection, creating it as part of this transaction if it is missing.
    pub fn collection<M: Metric>(&mut self, name: &str, metric: M) -> Result<Collection<M>> {
        self.collection_with(name, metric, &CollectionOptions::new())
    }

    /// Like [`collection`](Self::collection), with the options to create it with. An existing
    /// collection keeps its own.
    pub fn collection_with<M: Metric>(
        &mut self,
        name: &str,
        metric: M,
        options: &CollectionOptions,
    ) -> Result<Collection<M>> {
        let collection = Collection::new(&self.database, name, metric)?;
        self.create_if_missing(collection.binding(), options)?;
        Ok(collection)
    }

    /// Deletes a collection and its records, and says whether there was one.
    pub fn drop_collection(&mut self, name: &str) -> Result<bool> {
        self.guarded(|this| {
            let Some(table) = this.tables.remove(name) else { return Ok(false) };
            this.changed.remove(name);
            table.destroy(&mut this.pages)?;
            Catalog::remove(&mut this.pages, name)?;
            Ok(true)
        })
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
        let dimension = collection.encode(table, object, &mut encoded)?;
        Columns::validate(table.schema(), fields)?;
        let record = (key.as_ref(), &encoded[..], value.as_ref());
        let replaced = self.put(collection.binding(), record, dimension, fields);
        self.encoded = encoded;
        replaced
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
        Ok(CollectionInfo::new(collection.name(), self.table(collection.binding())?))
    }

    /// Records what each value of an object is called, such as the columns that it was imported
    /// from. The engine only keeps the names, for [`CollectionInfo::dimension_names`].
    pub fn set_dimension_names<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<()> {
        let names: Arc<[String]> = names.into_iter().map(Into::into).collect();
        let size = names.iter().map(|name| name.len() as u64 + 4).sum();
        if size > MAX_DIMENSION_NAMES_SIZE {
            let (what, limit) = ("list of dimension names", MAX_DIMENSION_NAMES_SIZE);
            return Err(Error::TooLarge { what, size, limit });
        }
        self.table(collection.binding())?;
        self.change(collection.binding(), |table, _, _| {
            table.entry.dimension_names = names;
            Ok(())
        })
    }

    /// Whether a record has this key.
    pub fn contains<M: Metric>(
        &self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
    ) -> Result<bool> {
        let records = &self.table(collection.binding())?.entry.records;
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

    pub(crate) fn collection_info(&self, name: &str) -> Option<CollectionInfo> {
        self.tables.get(name).map(|table| CollectionInfo::new(name, table))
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
        let changed = || self.changed.keys().filter_map(|name| self.tables.get(name));
        meter.add_total(changed().map(|table| table.unindexed()).sum());
        for (name, space) in &self.changed {
            let table = table_mut(&mut self.tables, name)?;
            table.index_pending(&mut self.pages, space.as_ref(), meter)?;
            Catalog::put(&mut self.pages, name, &table.entry)?;
        }
        let Self { pages, tables, database, .. } = self;
        pages.commit(|pages| database.publish(Commit { pages, tables }))
    }

    pub(super) fn replace_index(&mut self, name: &str, options: &IndexOptions) -> Result<()> {
        let table = table_mut(&mut self.tables, name)?;
        options.validate_for(&table.metric)?;
        let space = self.database.space_for(table).ok_or_else(|| {
            let metric = &table.entry.metric;
            Error::invalid_argument(format!(
                "collection {name:?} uses {metric:?}, a program's own metric; only a program that has opened it can index it"
            ))
        })?;
        self.changed.insert(name.into(), space);
        self.pages.require_format(3);
        table.replace_index(&mut self.pages, options)
    }

    fn create_if_missing(&mut self, binding: &Binding, options: &CollectionOptions) -> Result<()> {
        if self.tables.contains_key(&binding.name) {
            return self.table(binding).map(drop);
        }
        options.validate(&binding.metric)?;
        self.guarded(|this| {
            if binding.metric.needs_format_2() || options.index.needs_format_2() {
                this.pages.require_format(2);
            }
            let table = Table::create(&mut this.pages, &binding.metric, options)?;
            this.tables.insert(binding.name.clone(), Arc::new(table));
            this.changed.insert(binding.name.clone(), binding.space.clone());
            Ok(())
        })
    }

    fn put(
        &mut self,
        binding: &Binding,
        record: (&[u8], &[u8], &[u8]),
        dimension: Option<usize>,
        fields: &Fields,
    ) -> Result<bool> {
        Records::check_sizes(record.0, record.1, record.2)?;
        let dimension = (dimension.map(u32::try_from).transpose())
            .map_err(|_| Error::invalid_object("its dimension does not fit in 32 bits"))?;
        self.change(binding, |table, pages, space| {
            table.entry.dimension = table.entry.dimension.or(dimension);
            let id = table.entry.records.next_id();
            let replaced = table.put(pages, space, record)?;
            table.set_fields(pages, id, fields).map(|()| replaced)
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
        if table.unindexed() == 0 && !table.has_unwritten_fields() {
            return Ok(());
        }
        self.change(binding, |table, pages, space| {
            table.index_pending(pages, space, &mut Meter::default())
        })
    }

    fn source(&self, binding: &Binding) -> Result<Source<'_>> {
        Ok(Source::uncommitted(binding, &self.pages, self.table(binding)?.clone()))
    }

    fn table(&self, binding: &Binding) -> Result<&Arc<Table>> {
        self.check_alive()?;
        binding.belongs_to(&self.database)?;
        binding.table_in(&self.tables)
    }

    fn change<T>(
        &mut self,
        binding: &Binding,
        change: impl FnOnce(&mut Table, &mut PageWriter, &dyn Space) -> Result<T>,
    ) -> Result<T> {
        self.guarded(|this| {
            if !this.changed.contains_key(&binding.name) {
                this.changed.insert(binding.name.clone(), binding.space.clone());
            }
            change(
                table_mut(&mut this.tables, &binding.name)?,
                &mut this.pages,
                binding.space.as_ref(),
            )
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

/// The transaction's own copy of a table. The first call makes it.
fn table_mut<'t>(tables: &'t mut Tables, name: &str) -> Result<&'t mut Table> {
    let table =
        tables.get_mut(name).ok_or_else(|| Error::NoSuchCollection { name: name.to_owned() })?;
    Ok(Arc::make_mut(table))
}

impl fmt::Debug for Transaction {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Transaction").field("changed", &self.changed.keys()).finish()
    }
}
