//! How the non-generic structures reach objects, which they know only by slot number.

use crate::Result;
use crate::metric::rounding::gap;

/// Gives the index distance between two slots.
pub(crate) type SlotDistance<'a> = dyn FnMut(usize, usize) -> Result<f64> + 'a;

/// One query, as a structure sees it. All distances are index distances.
pub(crate) trait SlotVisitor {
    /// The distance from the query. A search asks at most once for each slot.
    fn distance(&mut self, slot: usize) -> Result<f64>;

    /// Nothing farther away is wanted. It may shrink; minus infinity ends the search.
    fn radius(&self) -> f64;

    /// Takes a measured slot that could not be ruled out.
    fn visit(&mut self, slot: usize, distance: f64) -> Result<()>;
}

impl dyn SlotVisitor + '_ {
    /// Measures a slot and visits it.
    pub(super) fn measure(&mut self, slot: usize) -> Result<f64> {
        let distance = self.distance(slot)?;
        self.visit(slot, distance)?;
        Ok(distance)
    }

    /// Measures a slot, unless its distance from a pivot, beside the query's, rules it out.
    pub(super) fn consider(
        &mut self,
        slot: usize,
        to_pivot: f64,
        query_to_pivot: f64,
    ) -> Result<()> {
        if separation(to_pivot, query_to_pivot) <= self.radius() {
            self.measure(slot)?;
        }
        Ok(())
    }
}

/// A lower bound on `d(q, x)`, from their distances to a pivot: `d(q, x) >= |d(q, p) - d(x, p)|`.
pub(super) fn separation(one: f64, other: f64) -> f64 {
    gap(one.max(other), one.min(other))
}
