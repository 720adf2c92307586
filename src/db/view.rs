//! One collection in one state, to read and search.

use std::borrow::Borrow;
use std::fmt;

use super::collection::check_dimension;
use super::query::{Target, Targets};
use super::source::Source;
use super::text_rules::Encoded;
use super::{Batch, Collection, CollectionInfo, Join, KeyRange, Record, Records, Search};
use crate::store::StoredRecord;
use crate::{Condition, Metric, Result};

/// A collection as of one commit, or inside a write transaction. It does not change.
///
/// It comes from [`Collection::view`], [`Snapshot::view`](super::Snapshot::view) or
/// [`Transaction::view`](super::Transaction::view).
///
/// ```
/// # use metricdb::{Database, metric::Levenshtein};
/// # let words = Database::in_memory()?.collection("words", Levenshtein)?;
/// for word in ["cat", "cart", "dog"] {
///     words.insert(word, word, b"")?;
/// }
/// let view = words.view()?;
/// assert_eq!(view.range("c".."d").count(), 2);
/// let nearest = &view.search_like("cat").limit(1).run()?[0];
/// assert_eq!(view.get(nearest.key())?.unwrap().object(), "cart");
/// # Ok::<(), metricdb::Error>(())
/// ```
pub struct View<'a, M> {
    collection: Collection<M>,
    source: Source<'a>,
}

impl<'a, M: Metric> View<'a, M> {
    pub(super) fn new(collection: &Collection<M>, source: Source<'a>) -> Self {
        Self { collection: collection.clone(), source }
    }

    /// The part of the view for which `condition` is true. Everything on it, from [`len`](Self::len)
    /// to [`join`](Self::join), works as if the other records were not there.
    ///
    /// It looks up all the records that pass, and keeps them until the collection next changes. For
    /// one search, [`Search::matching`] can be much faster, since it may test only its candidates.
    ///
    /// ```
    /// # use metricdb::{Database, Fields, field, metric::Levenshtein};
    /// # let names = Database::in_memory()?.collection("names", Levenshtein)?;
    /// for (name, country) in [("Basel", "CH"), ("Basle", "CH"), ("Kassel", "DE")] {
    ///     names.insert_with_fields(name, name, b"", &Fields::new().with("country", country))?;
    /// }
    /// let swiss = names.view()?.matching(&field("country").eq("CH"))?;
    /// assert_eq!(swiss.len(), 2);
    /// assert_eq!(swiss.join(2.0).groups()?, [[b"Basel", b"Basle"]]);
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn matching(&self, condition: &Condition) -> Result<Self> {
        Ok(Self::new(&self.collection, self.source.clone().matching(condition)?))
    }

    /// Like [`matching`](Self::matching), for the records with these keys. Keys that no record has
    /// are ignored.
    pub fn among(&self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Self> {
        Ok(Self::new(&self.collection, self.source.clone().among(keys)?))
    }

    /// The record with this key.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Record<M>>> {
        let id = self.source.find(key.as_ref())?;
        id.map(|id| self.decode(&self.source.reading().fetch(id)?)).transpose()
    }

    /// Whether a record has this key.
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.source.find(key.as_ref())?.is_some())
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.source.len()
    }

    /// Whether there is no record.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Describes the whole collection.
    pub fn info(&self) -> CollectionInfo {
        CollectionInfo::new(self.collection.name(), &self.source.table)
    }

    /// All records in the order of insertion, which is also the order of equally distant hits.
    pub fn records(&self) -> Records<'a, M> {
        Records::by_age(self.clone())
    }

    /// The records whose keys lie in `keys`, in the order of the keys' bytes.
    pub fn range(&self, keys: impl KeyRange) -> Records<'a, M> {
        let [start, end] = keys.key_bounds();
        Records::by_key(self.clone(), start, end)
    }

    /// Starts a search for the records nearest to `query`.
    pub fn search(&self, query: &M::Object) -> Search<'a> {
        Search::new(self.target(query))
    }

    /// Starts a search for the records nearest to the one with this key, which is left out.
    /// That one need not match the view's conditions.
    pub fn search_like(&self, key: impl AsRef<[u8]>) -> Search<'a> {
        Search::new(self.target_like(key.as_ref()))
    }

    /// Starts many searches that share their passes over the pages, on all cores.
    pub fn search_batch<'q, Q: Borrow<M::Object> + ?Sized + 'q>(
        &self,
        queries: impl IntoIterator<Item = &'q Q>,
    ) -> Batch<'a> {
        Batch::new(self.targets(queries))
    }

    /// Starts a search for every pair of records within `radius` of each other.
    pub fn join(&self, radius: f64) -> Join<'a> {
        Join::new(Ok((self.source.clone(), None)), radius)
    }

    /// Starts a search for every pair of a record here and one in `right` within `radius`.
    ///
    /// A record here gets the partners that a search of `right` for its stored object would find.
    /// So the text rules of `right`, such as folding case, apply to both sides.
    pub fn join_with(&self, right: &View<'a, M>, radius: f64) -> Join<'a> {
        Join::new(self.sides_with(right), radius)
    }

    pub(super) fn sides_with(&self, right: &Self) -> Result<(Source<'a>, Option<Source<'a>>)> {
        let dimension = |source: &Source| {
            let fixed = source.table.entry.dimension.filter(|_| source.field_index().is_none());
            fixed.map(|dimension| dimension as usize)
        };
        right.source.metric().require(self.source.metric(), right.collection.name())?;
        check_dimension(dimension(&right.source), dimension(&self.source))?;
        Ok((self.source.clone(), Some(right.source.clone())))
    }

    /// A view that is fit only to search and join, by a field's index. `encoder` can be any metric
    /// that encodes a text as its bytes, since the field's own metric measures.
    pub(crate) fn on_field<N: Metric>(&self, field: &str, encoder: N) -> Result<View<'a, N>> {
        Ok(View::new(&self.collection.with_metric(encoder)?, self.source.clone().on(field)?))
    }

    pub(super) fn source(&self) -> &Source<'a> {
        &self.source
    }

    pub(super) fn decode(&self, stored: &StoredRecord) -> Result<Record<M>> {
        let fields = self.source.fields_of(stored.id())?;
        Record::decode(self.collection.metric(), stored, fields)
    }

    pub(super) fn target(&self, query: &M::Object) -> Result<Targets<'a>> {
        self.targets([query])
    }

    pub(super) fn target_like(&self, key: &[u8]) -> Result<Targets<'a>> {
        Targets::like(&self.source, key)
    }

    pub(super) fn targets<'q, Q: Borrow<M::Object> + ?Sized + 'q>(
        &self,
        queries: impl IntoIterator<Item = &'q Q>,
    ) -> Result<Targets<'a>> {
        let encode = |query: &Q| {
            let (mut encoded, pages) = (Encoded::default(), self.source.reading().pages);
            if let Some(index) = self.source.field_index() {
                self.collection.metric().encode(query.borrow(), &mut encoded.object)?;
                return Ok(Target::at(index.encode(pages, &encoded.object)?.object));
            }
            self.collection.encode((&self.source.table, pages), query.borrow(), &mut encoded)?;
            Ok(Target::at(encoded.object))
        };
        let each = queries.into_iter().map(encode).collect::<Result<_>>()?;
        Ok(Targets { source: self.source.clone(), each })
    }
}

impl<M> Clone for View<'_, M> {
    fn clone(&self) -> Self {
        Self { collection: self.collection.clone(), source: self.source.clone() }
    }
}

impl<M> fmt::Debug for View<'_, M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("View").field(&self.collection).finish()
    }
}
