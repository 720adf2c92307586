//! The structures that an index can have, each with its options.

use super::any_structure::{IntoOptions, StructureOptions};
use super::dsat::{Keep, PivotRules};
use super::sat::Order;

const DEFAULT_ARITY: usize = 16;

/// A structure for an [`Index`](super::Index). Only this crate's types implement it.
pub trait Structure: IntoOptions {}

/// A structure that takes objects one at a time.
pub trait Insertable: Structure {}

/// A structure that also supports removal.
pub trait Removable: Insertable {}

/// The spatial approximation tree (SAT), built once.
///
/// A node's children are nearer to it than to each other, and every other object goes below the
/// child that fits it best. The first object is the root.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Sat {
    pub(super) order: Order,
}

impl Sat {
    /// Picks each node's children from the nearest objects outward.
    pub fn new() -> Self {
        Self::default()
    }

    /// Picks each node's children from the farthest objects inward, which usually searches faster.
    pub fn distal() -> Self {
        Self { order: Order::FarthestFirst }
    }
}

/// The dynamic spatial approximation tree (DSAT).
///
/// A removal leaves the tree as if the object had never come, so searches do not degrade.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Dsat {
    pub(super) arity: usize,
}

impl Dsat {
    /// A tree of arity 16.
    pub fn new() -> Self {
        Self { arity: DEFAULT_ARITY }
    }

    /// The most children that a node may have; at least 2. Low arities suit few dimensions and
    /// small radii.
    pub fn arity(self, arity: usize) -> Self {
        Self { arity }
    }
}

/// A [`Dsat`] whose nodes keep their distances to pivots (H-DSAT).
///
/// The pivots are nodes that an insertion measures anyway, so it builds at the cost of the plain
/// tree, and searches and removes with fewer distances. A pivot takes 16 bytes.
///
/// ```
/// use metricdb::memory::{HybridDsat, Index};
/// use metricdb::metric::L2;
///
/// let structure = HybridDsat::with_siblings().nearest_pivots(8).inner_share(0.0);
/// let mut points = Index::new(L2, structure)?;
/// points.insert(&[3.0, 4.0])?;
/// assert_eq!(points.nearest(&[0.0, 0.0], 1)?[0].distance(), 5.0);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct HybridDsat {
    pub(super) arity: usize,
    pub(super) rules: PivotRules,
}

impl HybridDsat {
    /// A node's pivots are all its ancestors (H-DSAT1).
    pub fn new() -> Self {
        let rules = PivotRules {
            older_siblings: false,
            budget: usize::MAX,
            keep: Keep::Latest,
            inner_share: 1.0,
            exact_cuts: false,
        };
        Self { arity: DEFAULT_ARITY, rules }
    }

    /// A node's pivots are all its ancestors and their older siblings (H-DSAT2).
    pub fn with_siblings() -> Self {
        let mut structure = Self::new();
        structure.rules.older_siblings = true;
        structure
    }

    /// As for [`Dsat::arity`].
    pub fn arity(self, arity: usize) -> Self {
        Self { arity, ..self }
    }

    /// Keeps only the `count` pivots that a node met last on its way down.
    pub fn latest_pivots(self, count: usize) -> Self {
        Self { rules: PivotRules { budget: count, keep: Keep::Latest, ..self.rules }, ..self }
    }

    /// Keeps only the `count` pivots that are nearest to a node.
    pub fn nearest_pivots(self, count: usize) -> Self {
        Self { rules: PivotRules { budget: count, keep: Keep::Nearest, ..self.rules }, ..self }
    }

    /// Lets a node with children keep only this share of its count of pivots, from 0 to 1, and
    /// gives the rest to leaves, which pivots rule out most often (ρ). The default is 1.
    pub fn inner_share(self, inner_share: f64) -> Self {
        Self { rules: PivotRules { inner_share, ..self.rules }, ..self }
    }

    /// Whether a search measures a node that its pivots have ruled out, when that distance may
    /// cut an older sibling's subtree short (the D search). By default it does not (the F search).
    pub fn exact_cuts(self, exact_cuts: bool) -> Self {
        Self { rules: PivotRules { exact_cuts, ..self.rules }, ..self }
    }
}

/// A [`Dsat`] whose nodes each hold a cluster of the objects nearest to them (DSACL).
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Dsacl {
    pub(super) arity: usize,
    pub(super) cluster_size: usize,
}

impl Dsacl {
    /// A tree of arity 16 with clusters of 10.
    pub fn new() -> Self {
        Self { arity: DEFAULT_ARITY, cluster_size: 10 }
    }

    /// As for [`Dsat::arity`].
    pub fn arity(self, arity: usize) -> Self {
        Self { arity, ..self }
    }

    /// The objects in a cluster, besides its centre and those equal to it; at least 1.
    pub fn cluster_size(self, cluster_size: usize) -> Self {
        Self { cluster_size, ..self }
    }
}

/// The list of clusters (LC), built once.
///
/// Building it from `n` objects takes about `n² / (2 * cluster_size)` distances.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct ListOfClusters {
    pub(super) cluster_size: Option<usize>,
}

impl ListOfClusters {
    /// A list whose cluster size is the square root of the number of objects.
    pub fn new() -> Self {
        Self::default()
    }

    /// As for [`Dsacl::cluster_size`].
    pub fn cluster_size(self, cluster_size: usize) -> Self {
        Self { cluster_size: Some(cluster_size) }
    }
}

impl Default for Dsat {
    fn default() -> Self {
        Self::new()
    }
}

impl Default for HybridDsat {
    fn default() -> Self {
        Self::new()
    }
}

impl Default for Dsacl {
    fn default() -> Self {
        Self::new()
    }
}

impl IntoOptions for Sat {
    fn into_options(self) -> StructureOptions {
        StructureOptions::Sat(self)
    }
}

impl IntoOptions for Dsat {
    fn into_options(self) -> StructureOptions {
        StructureOptions::Dsat(self)
    }
}

impl IntoOptions for HybridDsat {
    fn into_options(self) -> StructureOptions {
        StructureOptions::HybridDsat(self)
    }
}

impl IntoOptions for Dsacl {
    fn into_options(self) -> StructureOptions {
        StructureOptions::Dsacl(self)
    }
}

impl IntoOptions for ListOfClusters {
    fn into_options(self) -> StructureOptions {
        StructureOptions::ListOfClusters(self)
    }
}

impl Structure for Sat {}
impl Structure for Dsat {}
impl Structure for HybridDsat {}
impl Structure for Dsacl {}
impl Structure for ListOfClusters {}

impl Insertable for Dsat {}
impl Insertable for HybridDsat {}
impl Insertable for Dsacl {}

impl Removable for Dsat {}
impl Removable for HybridDsat {}
