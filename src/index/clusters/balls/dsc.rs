//! The Dynamic Set of Clusters (DSC): a DSAT in memory indexes the centres.

use super::lookup::{Covering, Insertion, Nearest, STOP};
use super::scan::BallScanner;
use super::{Balls, centre_object};
use crate::Result;
use crate::index::clusters::candidate::{Candidate, inspect_covering};
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Centres, Geometry, Inspect};
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::{Sweep, Visit};
use crate::index::{Query, ReadContext, index_distance};
use crate::memory::{DsatTree, SlotVisitor};
use crate::metric::space::Space;

/// The DSC's centres. The tree is never stored: it is grown again from the directory.
#[derive(Clone)]
pub(super) struct DscCentres {
    balls: Balls,
    tree: DsatTree,
}

impl DscCentres {
    pub(super) fn new(balls: Balls) -> Self {
        Self { tree: DsatTree::new(balls.settings.arity), balls }
    }
}

fn between<'a>(
    space: &'a dyn Space,
    directory: &'a Directory,
) -> impl FnMut(usize, usize) -> Result<f64> + 'a {
    move |a, b| {
        index_distance(
            space,
            centre_object(&directory.get(a)?.centre),
            centre_object(&directory.get(b)?.centre),
        )
    }
}

impl Centres for DscCentres {
    fn fork(&self) -> Box<dyn Centres> {
        Box::new(self.clone())
    }

    fn add(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        self.tree.insert(
            slot,
            directory.get(slot)?.radius().at_most(),
            &mut between(space, directory),
        )
    }

    fn remove(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        self.tree.remove(slot, &mut between(space, directory))
    }

    fn resize(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        self.tree.set_extent(
            slot,
            directory.get(slot)?.radius().at_most(),
            &mut between(space, directory),
        )
    }

    fn choose_cluster(
        &self,
        space: &dyn Space,
        directory: &Directory,
        row: &[u8],
    ) -> Result<usize> {
        let mut nearest = Nearest::new(space, directory, self.balls.object(row))?;
        match self.balls.settings.insertion {
            Insertion::Compactness => self.tree.search_points(&mut nearest).map(|()| nearest.slot),
            Insertion::Occupancy => nearest.in_list(Insertion::Occupancy),
        }
    }

    fn covering(
        &self,
        space: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()> {
        let mut covering = Covering::new(space, directory, self.balls.object(row), inspect)?;
        self.tree.search(&mut covering)?;
        match covering.radius {
            STOP => Ok(()),
            _ => inspect_covering(covering.candidates, covering.inspect),
        }
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        let mut sweep = Sweep::new(reading, set, BallScanner::new(&self.balls, reading, queries)?);
        for query in 0..queries.len() {
            self.tree.search(&mut TreeSearch {
                directory: &set.directory,
                sweep: &mut sweep,
                queries,
                query,
            })?;
        }
        sweep.finish(queries)
    }

    fn check(&self, space: &dyn Space, directory: &Directory) -> Result<()> {
        self.tree.check(&mut between(space, directory))
    }
}

struct TreeSearch<'a, 's, 'q> {
    directory: &'a Directory,
    sweep: &'a mut Sweep<'s, BallScanner<'s>>,
    queries: &'a mut [Query<'q>],
    query: usize,
}

impl SlotVisitor for TreeSearch<'_, '_, '_> {
    fn distance(&mut self, slot: usize) -> Result<f64> {
        self.sweep.scanner.measure_centre(&mut self.queries[self.query], self.directory.get(slot)?)
    }

    fn radius(&self) -> f64 {
        self.queries[self.query].radius()
    }

    fn visit(&mut self, slot: usize, to_centre: f64) -> Result<()> {
        let candidate = Candidate::ball(slot, to_centre, self.directory.get(slot)?.radius());
        let visit = Visit { query: self.query, candidate };
        match self.queries[self.query].is_limited() {
            true => self.sweep.visit(self.queries, &[visit]),
            false => self.sweep.postpone(visit),
        }
    }
}
