//! Finds the boxes near a signature, and scans their members.

use super::Boxes;
use crate::Result;
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Centres, Inspect};
use crate::index::clusters::layout::Signatures;
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::{
    Candidate, PageScan, Scanner, Sweep, Visit, consider_member, inspect_covering,
};
use crate::index::{Query, ReadContext};
use crate::metric::sketch::{Isa, SignatureBox, vectorized};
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
        let newcomer = SignatureBox::around(&self.geometry.signatures.decode(row));
        Ok(vectorized(
            #[inline(always)]
            || {
                let mut best = (u32::MAX, 0);
                for (slot, bounds) in self.boxes.first(directory.len()).enumerate() {
                    let growth = bounds.growth(&newcomer);
                    // A tie goes to the newest box, which keeps equal objects in the order of their ids.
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
        let mut candidates = Vec::new();
        self.rank(directory.len(), (&self.geometry.signatures.decode(row), 0.0), &mut candidates);
        inspect_covering(candidates, inspect)
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        let signatures = queries
            .iter()
            .map(|query| reading.space.signature(query.object()))
            .collect::<Result<_>>()?;
        let scanner =
            BoxScanner { layout: self.geometry.signatures, signatures, survivors: Vec::new() };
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

struct BoxScanner {
    layout: Signatures,
    signatures: Vec<Signature>,
    survivors: Vec<(usize, f32)>,
}

impl Scanner for BoxScanner {
    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()> {
        let query = &mut queries[visit.query];
        let (page, start) = (&scan.page, (&self.signatures[visit.query], query.radius()));
        query.count_sketches(page.len());
        let columns = page.signatures(self.layout.words, std::mem::take(&mut scan.ahead));
        columns.scan(Isa::chosen(), self.layout.rule, start, &mut self.survivors);
        // Asked for together, the survivors' cache misses overlap.
        self.survivors.iter().for_each(|&(index, _)| page.prefetch_member(index));
        for &(index, bound) in &self.survivors {
            let (id, bound) = (page.id(index), bound.into());
            if self.layout.are_whole {
                query.consider_between(id, bound, bound)?;
            } else if query.could_take(id, bound) {
                consider_member(query, page, index)?;
            }
        }
        Ok(())
    }
}
