//! The Dynamic List of Clusters (DLC): a search measures every centre.

use super::Balls;
use super::lookup::{Covering, Nearest};
use super::scan::BallScanner;
use crate::Result;
use crate::index::clusters::boxes::scan_all_pages;
use crate::index::clusters::candidate::{Candidate, inspect_covering};
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Centres, Geometry, Inspect};
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::Sweep;
use crate::index::{Query, ReadContext};
use crate::memory::SlotVisitor;
use crate::metric::space::Space;

/// The DLC's centres: the directory itself, measured one after another.
#[derive(Clone)]
pub(super) struct DlcCentres(pub(super) Balls);

impl Centres for DlcCentres {
    fn fork(&self) -> Box<dyn Centres> {
        Box::new(self.clone())
    }

    fn add(&mut self, _: &dyn Space, _: &Directory, _slot: usize) -> Result<()> {
        Ok(())
    }

    fn resize(&mut self, _: &dyn Space, _: &Directory, _slot: usize) -> Result<()> {
        Ok(())
    }

    fn choose_cluster(
        &self,
        space: &dyn Space,
        directory: &Directory,
        row: &[u8],
    ) -> Result<usize> {
        Nearest::new(space, directory, self.0.object(row))?.in_list(self.0.settings.insertion)
    }

    fn covering(
        &self,
        space: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()> {
        let mut candidates = Vec::with_capacity(directory.len());
        let mut covering = Covering::new(space, directory, self.0.object(row), inspect)?;
        for (slot, cluster) in directory.iter().enumerate() {
            candidates.push(Candidate::ball(slot, covering.distance(slot)?, cluster.radius()));
        }
        inspect_covering(candidates, covering.inspect)
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        if let Some(signatures) = self.0.signatures.filter(|_| self.0.are_strings()) {
            return scan_all_pages(reading, set, signatures, queries);
        }
        let mut sweep = Sweep::new(reading, set, BallScanner::new(&self.0, reading, queries)?);
        let mut candidates = Vec::new();
        for index in 0..queries.len() {
            for (slot, cluster) in set.directory.iter().enumerate() {
                let to_centre = sweep.scanner.measure_centre(&mut queries[index], cluster)?;
                candidates.push(Candidate::ball(slot, to_centre, cluster.radius()));
            }
            // Distances are the cost here, so every cluster is read in the order that prunes best.
            sweep.plan(queries, index, &mut candidates, usize::MAX)?;
        }
        sweep.finish(queries)
    }
}
