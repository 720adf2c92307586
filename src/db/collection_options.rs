//! How to create a collection and its index.

use std::fmt;

use super::metric_id::MetricId;
use super::table::Table;
use super::text_rules::TextRules;
use crate::metric::{Analyzer, TextForm};
use crate::{CollectionInfo, IndexKind, Result};

/// An index kind with its parameters.
///
/// ```
/// use metricdb::{IndexKind, IndexOptions};
///
/// let index = IndexOptions::new(IndexKind::DsatPlus).arity(32);
/// assert_eq!(index, IndexOptions::new(IndexKind::DsatPlus).set("arity", 32));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct IndexOptions {
    pub(super) kind: IndexKind,
    pub(super) parameters: Vec<(String, String)>,
}

impl IndexOptions {
    /// The kind with its default parameters.
    pub fn new(kind: IndexKind) -> Self {
        Self { kind, parameters: Vec::new() }
    }

    /// Sets a parameter by name, which is the way for those that take a word, such as `layout`.
    /// One that the kind does not have is refused when the index is made.
    pub fn set(mut self, name: &str, value: impl fmt::Display) -> Self {
        self.parameters.retain(|(earlier, _)| earlier != name);
        self.parameters.push((name.to_owned(), value.to_string()));
        self
    }

    /// The most children of a node, in the trees and in the tree of centres of `dsc`.
    pub fn arity(self, arity: usize) -> Self {
        self.set("arity", arity)
    }

    /// The most members of a cluster, under `auto`, `dsc`, `dlc` and `dsacl-star`.
    pub fn cluster_size(self, cluster_size: usize) -> Self {
        self.set("cluster-size", cluster_size)
    }

    /// The pages of a cluster, under `dsc` and `dlc`.
    pub fn cluster_pages(self, cluster_pages: usize) -> Self {
        self.set("cluster-pages", cluster_pages)
    }

    /// Whether `auto`, `dsc` and `dlc` build in bulk, and not by insertions alone.
    pub fn bulk_load(self, bulk_load: bool) -> Self {
        self.set("bulk-load", bulk_load)
    }

    /// The number of pivots, up to 64, whose distances each record keeps. `dsc` and `dlc` have none
    /// by default, and `auto` chooses the number for a metric without sketches.
    pub fn pivots(self, pivots: usize) -> Self {
        self.set("pivots", pivots)
    }

    /// Whether `auto` keeps inverted lists of strings, hashes and sets.
    pub fn lists(self, lists: bool) -> Self {
        self.set("lists", lists)
    }

    /// Whether a new member of a cluster of `dsc` or `dlc` may become its centre.
    pub fn recentre(self, recentre: bool) -> Self {
        self.set("recentre", recentre)
    }

    /// The fill below which a deletion dissolves a cluster of `dsc` or `dlc`.
    pub fn min_fill(self, min_fill: f64) -> Self {
        self.set("min-fill", min_fill)
    }

    /// The share of a cluster that a `mixed` split guarantees to each side.
    pub fn mixed_share(self, mixed_share: f64) -> Self {
        self.set("mixed-share", mixed_share)
    }

    /// The share of deleted records at which a tree rebuilds a subtree.
    pub fn max_marked(self, max_marked: f64) -> Self {
        self.set("max-marked", max_marked)
    }

    /// The kind of index.
    pub fn kind(&self) -> IndexKind {
        self.kind
    }

    /// The names and values that were set.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// The first format version that has these options. An older release would refuse them.
    pub(super) fn format_version(&self) -> u32 {
        let versions = self.parameters().map(|option| match option {
            ("layout", "lengths") | ("pivots", _) => 3,
            ("layout" | "lists", _) => 2,
            _ => 1,
        });
        versions.max().unwrap_or(1)
    }

    pub(super) fn validate(&self) -> Result<()> {
        self.kind.open(&self.parameters, &[]).map(drop)
    }

    /// Refuses unknown parameters, and a kind of index that cannot search by `metric`.
    pub(super) fn validate_for(&self, metric: &MetricId) -> Result<()> {
        if let Some(space) = metric.builtin_space().filter(|_| self.kind != IndexKind::Auto) {
            let index = format_args!("the index {}", self.kind);
            space.properties().require_metric(index, metric.plain_name())?;
        }
        self.validate()
    }
}

impl From<IndexKind> for IndexOptions {
    fn from(kind: IndexKind) -> Self {
        Self::new(kind)
    }
}

/// How to create a collection. The file remembers these choices.
///
/// ```
/// use metricdb::metric::Levenshtein;
/// use metricdb::{CollectionOptions, Database};
///
/// let db = Database::in_memory()?;
/// let options = CollectionOptions::new().normalize(true).fold_case(true);
/// let names = db.collection_with("names", Levenshtein, &options)?;
/// names.insert("1", "Müller", b"")?;
/// assert_eq!(names.search("MU\u{308}LLER").within(0.0).count()?, 1);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct CollectionOptions {
    pub(super) index: IndexOptions,
    pub(super) text: TextForm,
    pub(crate) analyzer: Option<Analyzer>,
}

impl CollectionOptions {
    /// The defaults: the `auto` index, and objects stored as they are given.
    pub fn new() -> Self {
        Self::default()
    }

    /// The index, as an [`IndexKind`] or as [`IndexOptions`].
    pub fn index(mut self, index: impl Into<IndexOptions>) -> Self {
        self.index = index.into();
        self
    }

    /// Brings objects and queries to Unicode NFC, so that composed and decomposed accents match.
    /// It needs a built-in metric on text, tokens or terms.
    pub fn normalize(mut self, normalize: bool) -> Self {
        self.text.nfc = normalize;
        self
    }

    /// Folds the case of objects and queries, under the same metrics. Objects are stored folded.
    pub fn fold_case(mut self, fold_case: bool) -> Self {
        self.text.fold_case = fold_case;
        self
    }

    /// Compares what `analyzer` makes of the objects and queries. Records keep their text as it was
    /// given. It needs a built-in metric that takes text, and excludes `fold_case`.
    ///
    /// An existing collection refuses any analyzer but its own.
    ///
    /// ```
    /// use metricdb::metric::Levenshtein;
    /// use metricdb::{CollectionOptions, Database};
    ///
    /// let options = CollectionOptions::new().analyzer("fold,sort-words".parse()?);
    /// let names = Database::in_memory()?.collection_with("names", Levenshtein, &options)?;
    /// names.insert("1", "O'Brien, Seán", b"")?;
    /// assert_eq!(names.search("sean obrien").within(0.0).count()?, 1);
    /// assert_eq!(names.get("1")?.unwrap().object(), "O'Brien, Seán");
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn analyzer(mut self, analyzer: Analyzer) -> Self {
        self.analyzer = Some(analyzer);
        self
    }

    pub(super) fn text_rules(&self, metric: &MetricId) -> Result<TextRules> {
        TextRules::new(metric, self.text, self.analyzer)
    }

    pub(super) fn validate(&self, metric: &MetricId) -> Result<()> {
        self.text_rules(metric)?;
        self.index.validate_for(metric)
    }

    /// Refuses to open a collection as if it had another analyzer.
    pub(super) fn require_analyzer_of(&self, name: &str, table: &Table) -> Result<()> {
        let require = |chosen| CollectionInfo::new(name, table).require_analyzer(chosen);
        self.analyzer.map_or(Ok(()), require)
    }
}
