//! An index's objects by slot, and the metric that measures them.

use std::borrow::Borrow;

use rustc_hash::FxHashMap;

use super::{Hit, SlotDistance};
use crate::metric::properties::Properties;
use crate::metric::space::Scale;
use crate::{Error, Metric, Result};

type Owned<M> = <<M as Metric>::Object as ToOwned>::Owned;

/// Ids only grow, while slots are used again, so that memory follows the number of objects.
pub(super) struct Objects<M: Metric> {
    metric: M,
    dimension: Option<usize>,
    /// Each object with its id.
    slots: Vec<Option<(usize, Owned<M>)>>,
    free: Vec<usize>,
    slot_by_id: FxHashMap<usize, usize>,
    next_id: usize,
    /// Distances computed between its own objects.
    measured: u64,
}

impl<M: Metric> Objects<M> {
    pub(super) fn new(metric: M) -> Self {
        Self {
            metric,
            dimension: None,
            slots: Vec::new(),
            free: Vec::new(),
            slot_by_id: FxHashMap::default(),
            next_id: 0,
            measured: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.slot_by_id.len()
    }

    pub(super) fn measured(&self) -> u64 {
        self.measured
    }

    pub(super) fn scale(&self) -> Scale {
        Properties::of(&self.metric).scale
    }

    pub(super) fn slot_of(&self, id: usize) -> Option<usize> {
        self.slot_by_id.get(&id).copied()
    }

    pub(super) fn get(&self, id: usize) -> Option<&M::Object> {
        self.at(self.slot_of(id)?).ok().map(|(_, object)| object)
    }

    /// Refuses an object that the metric cannot measure against the others.
    pub(super) fn validate(&self, object: &M::Object) -> Result<()> {
        self.metric.encode(object, &mut Vec::new())?;
        match (self.dimension, self.metric.dimension(object)) {
            (Some(expected), Some(actual)) if expected != actual => {
                Err(Error::WrongDimension { expected, actual })
            }
            _ => Ok(()),
        }
    }

    /// Adds an object and returns its id, unless `index` fails on its slot.
    pub(super) fn add(
        &mut self,
        object: &M::Object,
        index: impl FnOnce(usize, &mut SlotDistance) -> Result<()>,
    ) -> Result<usize> {
        self.validate(object)?;
        if self.free.is_empty() {
            self.free.push(self.slots.len());
            self.slots.push(None);
        }
        // The slot counts as free until it is indexed, so a failure needs no undoing.
        let (id, slot) = (self.next_id, self.free[self.free.len() - 1]);
        self.slots[slot] = Some((id, object.to_owned()));
        self.measuring(|between| index(slot, between))?;
        self.free.pop();
        self.slot_by_id.insert(id, slot);
        self.next_id += 1;
        self.dimension = self.dimension.or(self.metric.dimension(object));
        Ok(id)
    }

    pub(super) fn take(&mut self, id: usize) -> Option<Owned<M>> {
        let slot = self.slot_by_id.remove(&id)?;
        self.free.push(slot);
        self.slots[slot].take().map(|(_, object)| object)
    }

    /// Calls `work` with a function that measures between slots, and counts its calls.
    pub(super) fn measuring<T>(&mut self, work: impl FnOnce(&mut SlotDistance) -> T) -> T {
        let (scale, mut measured) = (self.scale(), 0);
        let outcome = work(&mut |one, other| {
            measured += 1;
            let distance = self.metric.distance(self.at(one)?.1, self.at(other)?.1);
            Ok(scale.to_index(self.verified(distance)?))
        });
        self.measured += measured;
        outcome
    }

    /// A function from a slot to its id and its distance from `query`.
    pub(super) fn measurer(&self, query: &M::Object) -> impl FnMut(usize) -> Result<Hit> {
        let mut prepared = self.metric.prepare(query);
        move |slot| {
            let (id, object) = self.at(slot)?;
            let distance = match &mut prepared {
                Some(prepared) => prepared(object, f64::INFINITY),
                None => self.metric.distance(query, object),
            };
            Ok(Hit { id, distance: self.verified(distance)? })
        }
    }

    fn verified(&self, distance: f64) -> Result<f64> {
        if !(0.0..f64::INFINITY).contains(&distance) {
            return Err(Error::InvalidDistance { metric: self.metric.name().into(), distance });
        }
        // A negative zero would sort ahead of its ties.
        Ok(distance.abs())
    }

    fn at(&self, slot: usize) -> Result<(usize, &M::Object)> {
        match self.slots.get(slot) {
            Some(Some((id, object))) => Ok((*id, object.borrow())),
            _ => Err(Error::damaged("an index in memory names an empty slot")),
        }
    }
}
