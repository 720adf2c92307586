//! What searching cost.

use std::fmt;
use std::ops::AddAssign;

/// A way in which a search finds its records. It displays as the name in each variant's description.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AccessPath {
    /// `lists`: the inverted lists of `auto`.
    Lists,
    /// `clusters`: the clusters of `auto`, `dsc` or `dlc`.
    Clusters,
    /// `heads`: the short sketches that `auto` keeps of long vectors.
    Heads,
    /// `tree`: one of the spatial approximation trees.
    Tree,
    /// `selection`: measuring just the records that a condition or a list of keys selects.
    Selection,
    /// `partition`: a join's own partition of the records.
    Partition,
    /// `scan`: measuring every record, or every record that is not indexed yet.
    Scan,
    /// `lengths`: the columns in which `auto` keeps texts by their length.
    Lengths,
}

impl AccessPath {
    const ALL: [Self; 8] = [
        Self::Lists,
        Self::Clusters,
        Self::Heads,
        Self::Lengths,
        Self::Tree,
        Self::Selection,
        Self::Partition,
        Self::Scan,
    ];

    /// The path's name, such as `lists`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lists => "lists",
            Self::Clusters => "clusters",
            Self::Heads => "heads",
            Self::Lengths => "lengths",
            Self::Tree => "tree",
            Self::Selection => "selection",
            Self::Partition => "partition",
            Self::Scan => "scan",
        }
    }

    fn bit(self) -> u16 {
        1 << self as u8
    }
}

impl fmt::Display for AccessPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The work done by one search, or the sum over several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    pub(super) queries: u64,
    pub(super) distances: u64,
    pub(super) sketches: u64,
    pub(super) pages: u64,
    /// One bit for each `AccessPath` taken.
    paths: u16,
}

impl Stats {
    pub(super) fn one_query() -> Self {
        Self { queries: 1, ..Self::default() }
    }

    /// The work of a join that partitioned its records.
    pub(crate) fn of_partition(queries: u64, distances: u64) -> Self {
        Self { queries, distances, paths: AccessPath::Partition.bit(), ..Self::default() }
    }

    /// The work of one query that took a further search.
    pub(crate) fn followed_by(mut self, search: Self) -> Self {
        self += search;
        Self { queries: 1, ..self }
    }

    pub(crate) fn note_path(&mut self, path: AccessPath) {
        self.paths |= path.bit();
    }

    /// Which ways the searches went. One search has several if it began on one and went on along
    /// another, and none if there was nothing to look for.
    pub fn paths(&self) -> impl Iterator<Item = AccessPath> + use<> {
        let taken = self.paths;
        AccessPath::ALL.into_iter().filter(move |path| taken & path.bit() != 0)
    }

    /// How many searches these figures cover.
    pub fn queries(&self) -> u64 {
        self.queries
    }

    /// Distances computed, to records and to the centres of clusters.
    pub fn distances(&self) -> u64 {
        self.distances
    }

    /// Lower bounds evaluated from sketches.
    pub fn sketches(&self) -> u64 {
        self.sketches
    }

    /// Index pages looked at, cached or not, and one for each record fetched to settle a candidate.
    pub fn pages(&self) -> u64 {
        self.pages
    }
}

impl AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.queries += other.queries;
        self.distances += other.distances;
        self.sketches += other.sketches;
        self.pages += other.pages;
        self.paths |= other.paths;
    }
}
