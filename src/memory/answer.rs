//! What a query returns, and the collector that gathers it.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Deref;

use super::SlotVisitor;
use super::any_structure::AnyStructure;
use crate::metric::space::Scale;
use crate::{Error, Result};

/// An object that a query found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hit {
    pub(super) id: usize,
    pub(super) distance: f64,
}

impl Hit {
    /// The object's id, for [`Index::get`](super::Index::get).
    pub fn id(&self) -> usize {
        self.id
    }

    /// Its distance from the query.
    pub fn distance(&self) -> f64 {
        self.distance
    }
}

/// The hits of one query, nearest first, and in order of insertion among equally near ones.
///
/// It reads as a slice of [`Hit`].
#[derive(Clone, Debug)]
pub struct Answer {
    hits: Vec<Hit>,
    distances_computed: u64,
}

impl Answer {
    /// How often the query called the metric.
    pub fn distances_computed(&self) -> u64 {
        self.distances_computed
    }

    /// The nearest `limit` objects within `radius`. `measure` gives a slot's id and distance.
    pub(super) fn collect(
        structure: &AnyStructure,
        scale: Scale,
        radius: f64,
        limit: usize,
        measure: &mut dyn FnMut(usize) -> Result<Hit>,
    ) -> Result<Self> {
        if radius.is_nan() || radius < 0.0 {
            let reason = format!("the radius must be zero or more, not {radius}");
            return Err(Error::invalid_argument(reason));
        }
        let (best, cutoff, reach) = (BinaryHeap::new(), radius, scale.reach(radius));
        let mut collector = Collector { measure, scale, cutoff, reach, limit, best, measured: 0 };
        if limit > 0 {
            structure.search(&mut collector)?;
        }
        let hits = collector.best.into_sorted_vec().into_iter().map(|ranked| ranked.0).collect();
        Ok(Self { hits, distances_computed: collector.measured })
    }
}

impl Deref for Answer {
    type Target = [Hit];

    fn deref(&self) -> &[Hit] {
        &self.hits
    }
}

impl IntoIterator for Answer {
    type Item = Hit;
    type IntoIter = std::vec::IntoIter<Hit>;

    fn into_iter(self) -> Self::IntoIter {
        self.hits.into_iter()
    }
}

struct Collector<'a> {
    measure: &'a mut dyn FnMut(usize) -> Result<Hit>,
    scale: Scale,
    /// No hit is reported farther away.
    cutoff: f64,
    /// The index distance beyond which nothing can get into `best`.
    reach: f64,
    limit: usize,
    /// The worst is on top.
    best: BinaryHeap<Ranked>,
    measured: u64,
}

impl SlotVisitor for Collector<'_> {
    /// Also collects the slot, because `visit` is not given the reported distance.
    fn distance(&mut self, slot: usize) -> Result<f64> {
        let hit = (self.measure)(slot)?;
        self.measured += 1;
        if hit.distance <= self.cutoff {
            self.best.push(Ranked(hit));
            if self.best.len() > self.limit {
                self.best.pop();
            }
            if let Some(Ranked(worst)) = self.best.peek().filter(|_| self.best.len() == self.limit)
            {
                (self.cutoff, self.reach) = (worst.distance, self.scale.reach(worst.distance));
            }
        }
        Ok(self.scale.to_index(hit.distance))
    }

    fn radius(&self) -> f64 {
        self.reach
    }

    fn visit(&mut self, _slot: usize, _distance: f64) -> Result<()> {
        Ok(())
    }
}

#[derive(PartialEq)]
struct Ranked(Hit);

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.distance.total_cmp(&other.0.distance).then(self.0.id.cmp(&other.0.id))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Eq for Ranked {}
