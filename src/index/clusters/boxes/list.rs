//! Finds the boxes near a signature.

use super::Boxes;
use super::scan::BoxScanner;
use crate::Result;
use crate::index::clusters::candidate::Candidate;
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Centres, Inspect};
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::Sweep;
use crate::index::{Query, ReadContext};
use crate::metric::sketch::{SignatureBox, vectorized};
use crate::metric::space::{Signature, Space};
use crate::shared_array::SharedArray;

/// A box's bound is coarse, so more boxes tie for nearest than balls do.
const NEAREST_READ_FIRST: usize = 64;

/// All boxes, which are few and cheap enough to test one after another.
#[derive(Clone)]
pub(in crate::index::clusters) struct BoxList {
    geometry: Boxes,
    boxes: SharedArray<SignatureBox>,
}

impl BoxList {
    pub(in crate::index::clusters) fn new(geometry: Boxes) -> Self {
        Self { geometry, boxes: SharedArray::default() }
    }

    /// The slots of the boxes that contain a member's box, in order.
    fn containing(&self, count: usize, member: &SignatureBox) -> Vec<usize> {
        let mut slots = Vec::new();
        vectorized(
            #[inline(always)]
            || {
                for (slot, bounds) in self.boxes.first(count).enumerate() {
                    if bounds.contains(member) {
                        slots.push(slot);
                    }
                }
            },
        );
        slots
    }

    /// Appends the boxes within `radius`. A box counts as a point at its lower bound.
    fn rank(
        &self,
        count: usize,
        (query, radius): (&Signature, f64),
        candidates: &mut Vec<Candidate>,
    ) {
        let (rule, query) = (self.geometry.signatures.rule, SignatureBox::around(query));
        vectorized(
            #[inline(always)]
            || {
                for (slot, bounds) in self.boxes.first(count).enumerate() {
                    let bound = bounds.bound(rule, &query).into();
                    if bound <= radius {
                        candidates.push(Candidate { slot: slot as u32, to_centre: bound, bound });
                    }
                }
            },
        );
    }
}

impl Centres for BoxList {
    fn fork(&self) -> Box<dyn Centres> {
        Box::new(self.clone())
    }

    fn add(&mut self, _: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        *self.boxes.get_mut(slot) = self.geometry.decode(&directory.get(slot)?.centre);
        Ok(())
    }

    fn resize(&mut self, _: &dyn Space, _: &Directory, _slot: usize) -> Result<()> {
        Ok(())
    }

    fn choose_cluster(&self, _: &dyn Space, directory: &Directory, row: &[u8]) -> Result<usize> {
        let member = SignatureBox::around(&self.geometry.signatures.decode(row));
        // A tie goes to the newest box, which keeps equal objects in the order of their ids.
        if let Some(newest) = self.containing(directory.len(), &member).pop() {
            return Ok(newest);
        }
        Ok(vectorized(
            #[inline(always)]
            || {
                let mut best = (u32::MAX, 0);
                for (slot, bounds) in self.boxes.first(directory.len()).enumerate() {
                    let growth = bounds.growth(&member);
                    if growth <= best.0 {
                        best = (growth, slot);
                    }
                }
                best.1
            },
        ))
    }

    fn covering(
        &self,
        _: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()> {
        let member = SignatureBox::around(&self.geometry.signatures.decode(row));
        for slot in self.containing(directory.len(), &member) {
            if inspect(slot, 0.0)? {
                break;
            }
        }
        Ok(())
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        let scanner = BoxScanner::new(self.geometry.signatures, reading.space, queries)?;
        let (mut sweep, mut candidates) = (Sweep::new(reading, set, scanner), Vec::new());
        for index in 0..queries.len() {
            let start = (&sweep.scanner.signatures[index], queries[index].radius());
            self.rank(set.directory.len(), start, &mut candidates);
            queries[index].count_sketches(set.directory.len());
            sweep.plan(queries, index, &mut candidates, NEAREST_READ_FIRST)?;
        }
        sweep.finish(queries)
    }
}
