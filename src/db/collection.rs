//! The typed handle to a collection.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use super::commit::Commit;
use super::metric_id::MetricId;
use super::source::Source;
use super::table::Table;
use super::text_rules::Encoded;
use super::{
    Batch, CollectionInfo, CollectionOptions, Database, FieldView, Hybrid, Join, KeyRange, Record,
    Records, Search, Transaction, View,
};
use crate::metric::Builtin;
use crate::metric::space::{Space, space_of};
use crate::pager::Pages;
use crate::{Condition, Error, Fields, Metric, Result};

const MAX_NAME_SIZE: usize = 255;

/// A map from keys to objects and values, searchable under the metric `M`.
///
/// Each write here is a durable commit of its own, and each read sees the latest commit. To write
/// many records at once, which is far faster, use a [`Transaction`]. To read
/// one state repeatedly, use a [`View`].
///
/// A key has up to 1 KiB; an encoded object and a value have up to 16 MiB each.
///
/// ```
/// use metricdb::Database;
/// use metricdb::metric::Levenshtein;
///
/// let words = Database::in_memory()?.collection("words", Levenshtein)?;
/// words.insert("w1", "colour", b"any value")?;
/// words.insert("w2", "collar", b"")?;
///
/// let hits = words.search("color").within(1.0).run()?;
/// assert_eq!(hits.len(), 1);
/// assert_eq!((hits[0].key(), hits[0].distance()), (&b"w1"[..], 1.0));
/// # Ok::<(), metricdb::Error>(())
/// ```
pub struct Collection<M> {
    shared: Arc<(Binding, Arc<M>)>,
}

/// What ties a handle to its stored collection, whatever the metric's type.
pub(super) struct Binding {
    database: Database,
    pub(super) name: Arc<str>,
    pub(super) metric: MetricId,
    pub(super) space: Arc<dyn Space>,
}

impl<M: Metric> Collection<M> {
    pub(super) fn new(database: &Database, name: &str, metric: M) -> Result<Self> {
        check_name("collection name", name)?;
        check_name("metric name", metric.name())?;
        let metric = Arc::new(metric);
        let binding = Binding {
            database: database.clone(),
            name: name.into(),
            metric: MetricId::of(metric.as_ref()),
            space: space_of(&metric),
        };
        database.remember(&binding.metric, &binding.space);
        Ok(Self { shared: Arc::new((binding, metric)) })
    }

    /// The collection's name.
    pub fn name(&self) -> &str {
        &self.binding().name
    }

    /// The metric that it was opened with.
    pub fn metric(&self) -> &M {
        &self.shared.1
    }

    /// Stores a record and commits. Says whether it replaced one with the same key.
    pub fn insert(
        &self,
        key: impl AsRef<[u8]>,
        object: &M::Object,
        value: impl AsRef<[u8]>,
    ) -> Result<bool> {
        self.write(|transaction| transaction.insert(self, key, object, value))
    }

    /// [`Transaction::insert_with_fields`] as a commit of its own.
    pub fn insert_with_fields(
        &self,
        key: impl AsRef<[u8]>,
        object: &M::Object,
        value: impl AsRef<[u8]>,
        fields: &Fields,
    ) -> Result<bool> {
        self.write(|transaction| transaction.insert_with_fields(self, key, object, value, fields))
    }

    /// [`Transaction::set_fields`] as a commit of its own.
    pub fn set_fields(&self, key: impl AsRef<[u8]>, fields: &Fields) -> Result<bool> {
        self.write(|transaction| transaction.set_fields(self, key, fields))
    }

    /// [`Transaction::set_fields_matching`] as a commit of its own.
    pub fn set_fields_matching(&self, condition: &Condition, fields: &Fields) -> Result<u64> {
        self.write(|transaction| transaction.set_fields_matching(self, condition, fields))
    }

    /// [`Transaction::set_value`] as a commit of its own.
    pub fn set_value(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<bool> {
        self.write(|transaction| transaction.set_value(self, key, value))
    }

    /// [`Transaction::set_metadata`] as a commit of its own.
    pub fn set_metadata(
        &self,
        metadata: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<()> {
        self.write(|transaction| transaction.set_metadata(self, metadata))
    }

    /// [`Transaction::create_index`] as a commit of its own.
    pub fn create_index(
        &self,
        field: &str,
        metric: Builtin,
        options: &CollectionOptions,
    ) -> Result<()> {
        self.write(|transaction| transaction.create_index(self, field, metric, options))
    }

    /// [`Transaction::drop_index`] as a commit of its own.
    pub fn drop_index(&self, field: &str) -> Result<bool> {
        self.write(|transaction| transaction.drop_index(self, field))
    }

    /// Deletes a record and commits. Says whether there was one.
    pub fn delete(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.write(|transaction| transaction.delete(self, key))
    }

    /// [`Transaction::delete_matching`] as a commit of its own.
    pub fn delete_matching(&self, condition: &Condition) -> Result<u64> {
        self.write(|transaction| transaction.delete_matching(self, condition))
    }

    /// The collection as of the latest commit.
    pub fn view(&self) -> Result<View<'static, M>> {
        let binding = self.binding();
        Ok(View::new(self, Source::committed(binding, binding.database.latest()?)?))
    }

    /// The record with this key.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Record<M>>> {
        self.view()?.get(key)
    }

    /// Whether a record has this key.
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.view()?.contains(key)
    }

    /// The number of records.
    pub fn len(&self) -> Result<u64> {
        Ok(self.view()?.len())
    }

    /// Whether there is no record.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.view()?.is_empty())
    }

    /// [`View::info`] on the latest commit.
    pub fn info(&self) -> Result<CollectionInfo> {
        Ok(self.view()?.info())
    }

    /// [`View::records`] on the latest commit.
    pub fn records(&self) -> Result<Records<'static, M>> {
        Ok(self.view()?.records())
    }

    /// [`View::range`] on the latest commit.
    pub fn range(&self, keys: impl KeyRange) -> Result<Records<'static, M>> {
        Ok(self.view()?.range(keys))
    }

    /// [`View::search`] on the latest commit.
    pub fn search<'a>(&self, query: &M::Object) -> Search<'a> {
        Search::new(self.view().and_then(|view| view.target(query)))
    }

    /// [`View::search_like`] on the latest commit.
    pub fn search_like<'a>(&self, key: impl AsRef<[u8]>) -> Search<'a> {
        Search::new(self.view().and_then(|view| view.target_like(key.as_ref())))
    }

    /// [`View::on`] on the latest commit.
    pub fn on(&self, field: &str) -> Result<FieldView<'static>> {
        self.view()?.on(field)
    }

    /// [`View::search_hybrid`] on the latest commit.
    pub fn search_hybrid<'a>(
        &self,
        object: Option<&M::Object>,
        texts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Hybrid<'a> {
        self.view()
            .map_or_else(Hybrid::failed, |view: View<'a, M>| view.search_hybrid(object, texts))
    }

    /// [`View::search_batch`] on the latest commit.
    pub fn search_batch<'a, 'q, Q: Borrow<M::Object> + ?Sized + 'q>(
        &self,
        queries: impl IntoIterator<Item = &'q Q>,
    ) -> Batch<'a> {
        Batch::new(self.view().and_then(|view| view.targets(queries)))
    }

    /// [`View::join`] on the latest commit.
    pub fn join<'a>(&self, radius: f64) -> Join<'a> {
        Join::new(self.view().map(|view| (view.source().clone(), None)), radius)
    }

    /// [`View::join_with`] on the latest commit. Two collections of one database are read from the
    /// same commit.
    pub fn join_with<'a>(&self, right: &Self, radius: f64) -> Join<'a> {
        let database = &self.binding().database;
        let sides = database.snapshot().and_then(|snapshot| {
            let is_sibling = right.binding().database.is(database);
            let right = if is_sibling { snapshot.view(right) } else { right.view() };
            snapshot.view(self)?.sides_with(&right?)
        });
        Join::new(sides, radius)
    }

    fn write<T>(&self, change: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        let mut transaction = self.binding().database.begin_write()?;
        let outcome = change(&mut transaction)?;
        transaction.commit().map(|()| outcome)
    }

    pub(super) fn with_metric<N: Metric>(&self, metric: N) -> Result<Collection<N>> {
        Collection::new(&self.binding().database, self.name(), metric)
    }

    pub(super) fn binding(&self) -> &Binding {
        &self.shared.0
    }

    /// Replaces `encoded` with the object as `table` stores it, and returns its dimension.
    pub(super) fn encode(
        &self,
        (table, pages): (&Table, &dyn Pages),
        object: &M::Object,
        encoded: &mut Encoded,
    ) -> Result<Option<usize>> {
        let space = self.binding().space.as_ref();
        table.text.require_agreement(&table.reading(pages, space))?;
        encoded.object.clear();
        self.metric().encode(object, &mut encoded.object)?;
        table.text.apply(space, encoded)?;
        let dimension = self.metric().dimension(object);
        check_dimension(table.entry.dimension.map(|fixed| fixed as usize), dimension)?;
        Ok(dimension)
    }
}

impl Binding {
    /// The stored collection, which may have been dropped or remade since the handle was opened.
    pub(super) fn table_in(&self, commit: &Commit) -> Result<Arc<Table>> {
        let table = commit.table(&self.name)?;
        table.metric.require(&self.metric, &self.name).map(|()| table)
    }

    pub(super) fn belongs_to(&self, database: &Database) -> Result<()> {
        if self.database.is(database) {
            return Ok(());
        }
        Err(Error::invalid_argument(format!(
            "collection {:?} was opened from another database",
            self.name
        )))
    }
}

pub(super) fn check_dimension(expected: Option<usize>, actual: Option<usize>) -> Result<()> {
    match expected.zip(actual) {
        Some((expected, actual)) if expected != actual => {
            Err(Error::WrongDimension { expected, actual })
        }
        _ => Ok(()),
    }
}

pub(super) fn check_name(what: &'static str, name: &str) -> Result<()> {
    match name.len() {
        0 => Err(Error::invalid_argument(format!("the {what} is empty"))),
        1..=MAX_NAME_SIZE => Ok(()),
        size => Err(Error::TooLarge { what, size: size as u64, limit: MAX_NAME_SIZE as u64 }),
    }
}

impl<M> Clone for Collection<M> {
    fn clone(&self) -> Self {
        Self { shared: self.shared.clone() }
    }
}

impl<M> fmt::Debug for Collection<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Binding { name, metric, .. } = &self.shared.0;
        formatter
            .debug_struct("Collection")
            .field("name", name)
            .field("metric", &metric.name())
            .finish()
    }
}
