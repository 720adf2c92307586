//! What a query returns.

use std::ops::Deref;

use super::any_structure::AnyStructure;
use super::{Collector, Match, SlotVisitor};
use crate::metric::space::Scale;
use crate::store::RecordId;
use crate::watch::Watch;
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
        let (best, watch) = (Collector::new(scale, radius, Some(limit)), Watch::idle());
        let mut search = Search { measure, scale, best, watch, measured: 0 };
        if limit > 0 {
            structure.search(&mut search)?;
        }
        let hit = |Match { id, distance }| Hit { id: id.0 as usize, distance };
        let hits = search.best.into_sorted(&search.watch)?.into_iter().map(hit).collect();
        Ok(Self { hits, distances_computed: search.measured })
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

struct Search<'a> {
    measure: &'a mut dyn FnMut(usize) -> Result<Hit>,
    scale: Scale,
    best: Collector,
    watch: Watch<'a>,
    measured: u64,
}

impl SlotVisitor for Search<'_> {
    /// Also collects the slot, because `visit` is not given the reported distance.
    fn distance(&mut self, slot: usize) -> Result<f64> {
        let Hit { id, distance } = (self.measure)(slot)?;
        self.measured += 1;
        let candidate = Match { distance, id: RecordId(id as u64) };
        if self.best.admits(candidate) {
            self.best.keep(candidate, &self.watch)?;
        }
        Ok(self.scale.to_index(distance))
    }

    fn radius(&self) -> f64 {
        self.best.radius
    }

    fn visit(&mut self, _slot: usize, _distance: f64) -> Result<()> {
        Ok(())
    }
}
