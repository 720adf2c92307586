//! The public index: a thin generic layer that turns objects into slots.

use std::borrow::Borrow;
use std::fmt;
use std::marker::PhantomData;

use super::any_structure::AnyStructure;
use super::objects::Objects;
use super::{Answer, Insertable, Removable, Structure};
use crate::metric::properties::Properties;
use crate::{Metric, Result};

/// Objects under the metric `M`, indexed in memory by the structure `S`.
///
/// Objects get the ids 0, 1, 2 and so on in the order in which they come, and no id is used twice.
/// An operation that fails leaves the index as it was. The [module](super) has an example.
pub struct Index<M: Metric, S> {
    objects: Objects<M>,
    structure: AnyStructure,
    kind: PhantomData<S>,
}

impl<M: Metric, S: Structure> Index<M, S> {
    /// Indexes copies of `objects`. Each one's id is its position.
    ///
    /// Fails if an option is out of range, if the metric is the inner product, or if the metric
    /// refuses an object or returns something that is no distance.
    pub fn build<'a, T>(
        metric: M,
        structure: S,
        objects: impl IntoIterator<Item = &'a T>,
    ) -> Result<Self>
    where
        T: Borrow<M::Object> + ?Sized + 'a,
    {
        Properties::of(&metric).require_metric("an in-memory index", metric.name())?;
        let mut held = Objects::new(metric);
        for object in objects {
            held.add(object.borrow(), |_, _| Ok(()))?;
        }
        let count = held.len();
        let structure = held
            .measuring(|between| AnyStructure::build(structure.into_options(), count, between))?;
        Ok(Self { objects: held, structure, kind: PhantomData })
    }

    /// Every object at most `radius` from `query`. A negative or NaN radius is an error.
    pub fn within(&self, query: &M::Object, radius: f64) -> Result<Answer> {
        self.nearest_within(query, usize::MAX, radius)
    }

    /// The `count` objects nearest to `query`, or all if there are fewer.
    pub fn nearest(&self, query: &M::Object, count: usize) -> Result<Answer> {
        self.nearest_within(query, count, f64::INFINITY)
    }

    /// The `count` nearest among the objects at most `radius` from `query`.
    pub fn nearest_within(&self, query: &M::Object, count: usize, radius: f64) -> Result<Answer> {
        self.objects.validate(query)?;
        let measure = &mut self.objects.measurer(query);
        Answer::collect(&self.structure, self.objects.scale(), radius, count, measure)
    }

    /// The object with this id, if the index holds it.
    pub fn get(&self, id: usize) -> Option<&M::Object> {
        self.objects.get(id)
    }

    /// The number of objects.
    pub fn len(&self) -> usize {
        self.objects.len()
    }

    /// Whether there are no objects.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How often building and changing the index has called the metric. Each query's count is in
    /// its [`Answer`].
    pub fn distances_computed(&self) -> u64 {
        self.objects.measured()
    }
}

impl<M: Metric, S: Insertable> Index<M, S> {
    /// An empty index. Fails if an option is out of range.
    pub fn new(metric: M, structure: S) -> Result<Self> {
        Self::build::<M::Object>(metric, structure, [])
    }

    /// Adds a copy of `object` and returns its id.
    pub fn insert(&mut self, object: &M::Object) -> Result<usize> {
        self.objects.add(object, |slot, between| self.structure.insert(slot, between))
    }
}

impl<M: Metric, S: Removable> Index<M, S> {
    /// Removes the object with this id and returns it, if the index holds it.
    pub fn remove(&mut self, id: usize) -> Result<Option<<M::Object as ToOwned>::Owned>> {
        let Some(slot) = self.objects.slot_of(id) else { return Ok(None) };
        self.objects.measuring(|between| self.structure.remove(slot, between))?;
        Ok(self.objects.take(id))
    }
}

impl<M: Metric, S> fmt::Debug for Index<M, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Index").field("len", &self.objects.len()).finish_non_exhaustive()
    }
}
