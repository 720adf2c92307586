//! One enum over all structures, so that they are compiled once and not for each metric.

use super::dsacl::DsaclTree;
use super::list_of_clusters::ClusterList;
use super::sat::SatTree;
use super::{Dsacl, Dsat, DsatTree, HybridDsat, ListOfClusters, Sat, SlotDistance, SlotVisitor};
use crate::{Error, Result};

/// Seals [`Structure`](super::Structure): other crates cannot name it.
pub trait IntoOptions {
    fn into_options(self) -> StructureOptions;
}

/// A structure's options, not yet verified.
pub enum StructureOptions {
    Sat(Sat),
    Dsat(Dsat),
    HybridDsat(HybridDsat),
    Dsacl(Dsacl),
    ListOfClusters(ListOfClusters),
}

pub(super) enum AnyStructure {
    Sat(SatTree),
    Dsat(DsatTree),
    Dsacl(DsaclTree),
    ListOfClusters(ClusterList),
}

impl AnyStructure {
    /// Indexes the slots `0..count`.
    pub(super) fn build(
        options: StructureOptions,
        count: usize,
        between: &mut SlotDistance,
    ) -> Result<Self> {
        let mut structure = match options {
            StructureOptions::Sat(Sat { order }) => {
                return SatTree::build(count, order, between).map(Self::Sat);
            }
            StructureOptions::ListOfClusters(ListOfClusters { cluster_size }) => {
                let size = at_least(1, "cluster size", cluster_size.unwrap_or(count.isqrt() + 1))?;
                return ClusterList::build(count, size, between).map(Self::ListOfClusters);
            }
            StructureOptions::Dsat(Dsat { arity }) => {
                Self::Dsat(DsatTree::new(at_least(2, "arity", arity)?))
            }
            StructureOptions::HybridDsat(HybridDsat { arity, rules }) => {
                let share = rules.inner_share;
                if !(0.0..=1.0).contains(&share) {
                    let reason = format!("the inner share must be from 0 to 1, not {share}");
                    return Err(Error::invalid_argument(reason));
                }
                Self::Dsat(DsatTree::with_pivots(at_least(2, "arity", arity)?, rules))
            }
            StructureOptions::Dsacl(Dsacl { arity, cluster_size }) => Self::Dsacl(DsaclTree::new(
                at_least(2, "arity", arity)?,
                at_least(1, "cluster size", cluster_size)?,
            )),
        };
        (0..count).try_for_each(|slot| structure.insert(slot, between))?;
        Ok(structure)
    }

    pub(super) fn insert(&mut self, slot: usize, between: &mut SlotDistance) -> Result<()> {
        match self {
            Self::Dsat(tree) => tree.insert(slot, 0.0, between),
            Self::Dsacl(tree) => tree.insert(slot, between),
            _ => Err(Error::invalid_argument("this structure takes no insertions")),
        }
    }

    pub(super) fn remove(&mut self, slot: usize, between: &mut SlotDistance) -> Result<()> {
        match self {
            Self::Dsat(tree) => tree.remove(slot, between),
            _ => Err(Error::invalid_argument("this structure takes no removals")),
        }
    }

    pub(super) fn search(&self, visitor: &mut dyn SlotVisitor) -> Result<()> {
        match self {
            Self::Sat(tree) => tree.search(visitor),
            Self::Dsat(tree) => tree.search_points(visitor),
            Self::Dsacl(tree) => tree.search(visitor),
            Self::ListOfClusters(list) => list.search(visitor),
        }
    }
}

fn at_least(least: usize, name: &str, value: usize) -> Result<usize> {
    if value < least {
        let reason = format!("the {name} must be at least {least}, not {value}");
        return Err(Error::invalid_argument(reason));
    }
    Ok(value)
}
