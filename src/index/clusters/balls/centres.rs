//! The one difference between the DLC and the DSC: a list of centres, or a DSAT of them.

use super::scan::BallScanner;
use super::{Balls, centre_object};
use crate::Result;
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Centres, Inspect};
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::{Candidate, Sweep, Visit, inspect_covering};
use crate::index::{PreparedDistance, Query, ReadContext, index_distance};
use crate::memory::{SlotTree, SlotVisitor};
use crate::metric::space::Space;

/// Which cluster a new member joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index::clusters) enum Insertion {
    /// The one with the nearest centre.
    Compactness,
    /// The one with the fewest members.
    Occupancy,
}

impl Insertion {
    pub(in crate::index::clusters) const NAMED: &[(&str, Self)] =
        &[("compactness", Self::Compactness), ("occupancy", Self::Occupancy)];
}

/// A radius that ends a search of the tree.
const STOP: f64 = f64::NEG_INFINITY;

/// Finds the nearest centre. Ties go to the ball that grows least, and then to the emptier one.
struct Nearest<'a> {
    directory: &'a Directory,
    prepared: PreparedDistance<'a>,
    best: (f64, f64, usize),
    slot: usize,
}

impl<'a> Nearest<'a> {
    fn new(space: &'a dyn Space, directory: &'a Directory, object: &[u8]) -> Result<Self> {
        Ok(Self {
            directory,
            prepared: PreparedDistance::new(space, object)?,
            best: (f64::INFINITY, 0.0, 0),
            slot: 0,
        })
    }

    /// Tries the clusters that `insertion` admits, the newest first.
    fn in_list(mut self, insertion: Insertion) -> Result<usize> {
        let counts = self.directory.iter().map(|cluster| cluster.count());
        let fewest = (insertion == Insertion::Occupancy).then(|| counts.min()).flatten();
        for slot in (0..self.directory.len()).rev() {
            if self.radius() == STOP {
                break;
            } else if fewest.is_none() || fewest == Some(self.directory.get(slot)?.count()) {
                let distance = self.distance(slot)?;
                self.visit(slot, distance)?;
            }
        }
        Ok(self.slot)
    }
}

impl SlotVisitor for Nearest<'_> {
    fn distance(&mut self, slot: usize) -> Result<f64> {
        self.prepared.to(centre_object(&self.directory.get(slot)?.centre))
    }

    /// Nothing beats an equal centre, of which there may be thousands.
    fn radius(&self) -> f64 {
        if self.best.0 == 0.0 { STOP } else { self.best.0 }
    }

    fn visit(&mut self, slot: usize, distance: f64) -> Result<()> {
        if distance <= self.best.0 {
            let cluster = self.directory.get(slot)?;
            let merit =
                (distance, (distance - cluster.radius().at_most()).max(0.0), cluster.count());
            if merit < self.best {
                (self.best, self.slot) = (merit, slot);
            }
        }
        Ok(())
    }
}

/// Finds the balls that contain an object.
struct Covering<'a, 'i> {
    directory: &'a Directory,
    prepared: PreparedDistance<'a>,
    inspect: &'a mut Inspect<'i>,
    radius: f64,
    /// Those to inspect afterwards, the nearest centre first.
    candidates: Vec<Candidate>,
    /// The last centre measured. Equal centres come in runs, and need measuring only once.
    previous: Option<(&'a [u8], f64)>,
}

impl<'a, 'i> Covering<'a, 'i> {
    fn new(
        space: &'a dyn Space,
        directory: &'a Directory,
        object: &[u8],
        inspect: &'a mut Inspect<'i>,
    ) -> Result<Self> {
        Ok(Self {
            directory,
            prepared: PreparedDistance::new(space, object)?,
            inspect,
            radius: space.scale().reach(0.0),
            candidates: Vec::new(),
            previous: None,
        })
    }
}

impl SlotVisitor for Covering<'_, '_> {
    fn distance(&mut self, slot: usize) -> Result<f64> {
        let centre = centre_object(&self.directory.get(slot)?.centre);
        let distance = match self.previous {
            Some((previous, distance)) if previous == centre => distance,
            _ => self.prepared.to(centre)?,
        };
        self.previous = Some((centre, distance));
        Ok(distance)
    }

    fn radius(&self) -> f64 {
        self.radius
    }

    fn visit(&mut self, slot: usize, distance: f64) -> Result<()> {
        if distance > 0.0 {
            let radius = self.directory.get(slot)?.radius();
            self.candidates.push(Candidate::ball(slot, distance, radius));
        } else if self.radius != STOP && (self.inspect)(slot, distance)? {
            self.radius = STOP;
        }
        Ok(())
    }
}

/// The DLC's centres: the directory itself, measured one after another.
#[derive(Clone, Copy)]
pub(in crate::index::clusters) struct CentreList(pub(in crate::index::clusters) Balls);

impl Centres for CentreList {
    fn fork(&self) -> Box<dyn Centres> {
        Box::new(*self)
    }

    fn add(&mut self, _: &dyn Space, _: &Directory, _slot: usize) -> Result<()> {
        Ok(())
    }

    fn resize(&mut self, _: &dyn Space, _: &Directory, _slot: usize) -> Result<()> {
        Ok(())
    }

    fn home(&self, space: &dyn Space, directory: &Directory, row: &[u8]) -> Result<usize> {
        Nearest::new(space, directory, row)?.in_list(self.0.settings.insertion)
    }

    fn covering(
        &self,
        space: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()> {
        let mut candidates = Vec::with_capacity(directory.len());
        let mut covering = Covering::new(space, directory, row, inspect)?;
        for (slot, cluster) in directory.iter().enumerate() {
            candidates.push(Candidate::ball(slot, covering.distance(slot)?, cluster.radius()));
        }
        inspect_covering(candidates, covering.inspect)
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        let mut sweep = Sweep::new(reading, set, BallScanner::new(self.0, reading, queries)?);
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

/// The DSC's centres. The tree is never stored: it is grown again from the directory.
#[derive(Clone)]
pub(in crate::index::clusters) struct CentreTree {
    balls: Balls,
    tree: SlotTree,
}

impl CentreTree {
    pub(in crate::index::clusters) fn new(balls: Balls) -> Self {
        Self { balls, tree: SlotTree::new(balls.settings.arity) }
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

impl Centres for CentreTree {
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

    fn forget(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        self.tree.remove(slot, &mut between(space, directory))
    }

    fn resize(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        self.tree.set_extent(
            slot,
            directory.get(slot)?.radius().at_most(),
            &mut between(space, directory),
        )
    }

    fn home(&self, space: &dyn Space, directory: &Directory, row: &[u8]) -> Result<usize> {
        let mut nearest = Nearest::new(space, directory, row)?;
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
        let mut covering = Covering::new(space, directory, row, inspect)?;
        self.tree.search(&mut covering)?;
        match covering.radius {
            STOP => Ok(()),
            _ => inspect_covering(covering.candidates, covering.inspect),
        }
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        let mut sweep = Sweep::new(reading, set, BallScanner::new(self.balls, reading, queries)?);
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
    sweep: &'a mut Sweep<'s, BallScanner>,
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
