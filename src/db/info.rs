//! Descriptions of a file and its collections.

use std::sync::Arc;

use super::field_index::FieldIndex;
use super::metric_id::MetricId;
use super::table::Table;
use super::{CollectionOptions, Database, IndexOptions};
use crate::metric::{Analyzer, Builtin, Dtype, ObjectKind, TypedBuiltin};
use crate::{AccessPath, Error, FieldType, Result};

/// What the file records about a collection.
#[derive(Clone, Debug, PartialEq)]
pub struct CollectionInfo {
    name: String,
    metric: MetricId,
    dimension: Option<usize>,
    dimension_names: Arc<[String]>,
    metadata: Arc<[(String, String)]>,
    fields: Vec<(Arc<str>, FieldType)>,
    records: u64,
    options: CollectionOptions,
    layout: Layout,
    field_indexes: Vec<FieldIndexInfo>,
}

/// Compacting may choose another layout for the same collection, so comparisons leave it out.
#[derive(Clone, Debug)]
struct Layout(Vec<AccessPath>);

impl PartialEq for Layout {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// What the file records about the index on a text field.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldIndexInfo {
    field: Arc<str>,
    metric: MetricId,
    options: CollectionOptions,
    records: u64,
}

impl FieldIndexInfo {
    fn new(index: &FieldIndex) -> Self {
        let (field, records) = (index.entry.field.clone(), index.entry.objects.len());
        Self { field, metric: index.metric.clone(), options: index.options(), records }
    }

    /// The field's name.
    pub fn field(&self) -> &str {
        &self.field
    }

    /// The metric's name.
    pub fn metric(&self) -> &str {
        self.metric.plain_name()
    }

    /// What is made of the texts and of queries before they are measured.
    pub fn analyzer(&self) -> Option<Analyzer> {
        self.options.analyzer
    }

    /// The index's kind and parameters.
    pub fn index(&self) -> &IndexOptions {
        &self.options.index
    }

    /// The number of records that have the field.
    pub fn records(&self) -> u64 {
        self.records
    }
}

impl Database {
    /// Describes the collection with this name, if there is one.
    pub fn collection_info(&self, name: &str) -> Result<Option<CollectionInfo>> {
        Ok(self.latest()?.find(name)?.map(|table| CollectionInfo::new(name, &table)))
    }
}

impl CollectionInfo {
    pub(super) fn new(name: &str, table: &Table) -> Self {
        Self {
            name: name.to_owned(),
            metric: table.metric.clone(),
            dimension: table.entry.dimension.map(|dimension| dimension as usize),
            dimension_names: table.entry.dimension_names.clone(),
            metadata: table.entry.metadata.clone(),
            fields: table.entry.fields.schema().typed().to_vec(),
            records: table.entry.records.len(),
            options: table.options(),
            layout: Layout(table.index.layout()),
            field_indexes: table.field_indexes.iter().map(FieldIndexInfo::new).collect(),
        }
    }

    /// The collection's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The metric's name.
    pub fn metric(&self) -> &str {
        self.metric.plain_name()
    }

    /// The metric, unless it is a program's own. It leaves out the stored type, and whether
    /// it takes text for tokens, so open the collection with [`typed_builtin`](Self::typed_builtin).
    pub fn builtin(&self) -> Option<Builtin> {
        self.metric.builtin()
    }

    /// The metric with its stored type, unless it is a program's own.
    pub fn typed_builtin(&self) -> Option<TypedBuiltin> {
        self.metric.typed_builtin()
    }

    /// The type that values are stored as, under a built-in metric on vectors.
    pub fn dtype(&self) -> Option<Dtype> {
        let holds_vectors = |metric: &TypedBuiltin| metric.object_kind() == ObjectKind::Vector;
        self.typed_builtin().filter(holds_vectors).map(TypedBuiltin::dtype)
    }

    /// The metric's [`parameters`](crate::Metric::parameters).
    pub fn metric_parameters(&self) -> &str {
        self.metric.parameters().unwrap_or_default()
    }

    /// The length that the first object fixed for all, under a metric that has one.
    pub fn dimension(&self) -> Option<usize> {
        self.dimension
    }

    /// What [`Transaction::set_dimension_names`](crate::Transaction::set_dimension_names) recorded.
    pub fn dimension_names(&self) -> &[String] {
        &self.dimension_names
    }

    /// What [`Transaction::set_metadata`](crate::Transaction::set_metadata) recorded, in the order
    /// of the names.
    pub fn metadata(&self) -> impl Iterator<Item = (&str, &str)> {
        self.metadata.iter().map(|(name, text)| (name.as_str(), text.as_str()))
    }

    /// The name and type of each field, in the order that the collection learnt them.
    pub fn fields(&self) -> impl Iterator<Item = (&str, FieldType)> {
        self.fields.iter().map(|(name, field_type)| (&**name, *field_type))
    }

    /// The number of records.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// The index's kind and parameters.
    pub fn index(&self) -> &IndexOptions {
        &self.options.index
    }

    /// The indexes on text fields, in the order of their creation.
    pub fn field_indexes(&self) -> &[FieldIndexInfo] {
        &self.field_indexes
    }

    /// The structures that the index keeps, such as lists and clusters. `auto` chooses them to suit
    /// the metric and the data. With none, searches scan. `==` does not compare them.
    pub fn layout(&self) -> &[AccessPath] {
        &self.layout.0
    }

    /// Whether text is brought to Unicode NFC.
    pub fn normalizes(&self) -> bool {
        self.options.text.nfc
    }

    /// Whether the case of text is folded.
    pub fn folds_case(&self) -> bool {
        self.options.text.fold_case
    }

    /// The analyzer, with the steps that the metric adds by default.
    pub fn analyzer(&self) -> Option<Analyzer> {
        self.options.analyzer
    }

    /// Refuses an analyzer that is not the collection's. Not part of the stable API.
    #[doc(hidden)]
    pub fn require_analyzer(&self, chosen: Analyzer) -> Result<()> {
        let reason = match self.analyzer() {
            Some(own) if own == chosen || own == chosen.or_words() => return Ok(()),
            Some(own) => format!("has the analyzer \"{own}\", not \"{chosen}\""),
            None => "has no analyzer, and cannot gain one".to_owned(),
        };
        Err(Error::invalid_argument(format!("collection {:?} {reason}", self.name)))
    }
}

/// How a file's pages are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileUsage {
    pub(super) page_size: usize,
    pub(super) pages: u64,
    pub(super) free_pages: u64,
}

impl FileUsage {
    /// The size of a page in bytes.
    pub fn page_size(&self) -> usize {
        self.page_size
    }

    /// All pages, free ones included.
    pub fn pages(&self) -> u64 {
        self.pages
    }

    /// Pages that wait to be reused.
    pub fn free_pages(&self) -> u64 {
        self.free_pages
    }
}

/// The size of one index.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct IndexUsage {
    pub(super) pages: u64,
    pub(super) fill: f64,
    pub(super) cache_size: u64,
}

impl IndexUsage {
    /// The pages that the index owns.
    pub fn pages(&self) -> u64 {
        self.pages
    }

    /// The share of those pages' bytes that is in use, from 0 to 1.
    pub fn fill(&self) -> f64 {
        self.fill
    }

    /// The [`cache_size`](crate::Options::cache_size) in bytes that would hold the index, or the
    /// records where there is none. With less, searches read pages from the file again and again.
    pub fn cache_size(&self) -> u64 {
        self.cache_size
    }
}
