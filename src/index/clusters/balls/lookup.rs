//! How the DLC and the DSC find the ball for an insertion, and the balls to try for a deletion.

use super::centre_object;
use crate::Result;
use crate::index::PreparedDistance;
use crate::index::clusters::candidate::Candidate;
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::Inspect;
use crate::memory::SlotVisitor;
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
pub(super) const STOP: f64 = f64::NEG_INFINITY;

/// Finds the nearest centre. Ties go to the ball that grows least, and then to the emptier one.
pub(super) struct Nearest<'a> {
    directory: &'a Directory,
    prepared: PreparedDistance<'a>,
    best: (f64, f64, usize),
    pub(super) slot: usize,
}

impl<'a> Nearest<'a> {
    pub(super) fn new(
        space: &'a dyn Space,
        directory: &'a Directory,
        object: &[u8],
    ) -> Result<Self> {
        Ok(Self {
            directory,
            prepared: PreparedDistance::new(space, object)?,
            best: (f64::INFINITY, 0.0, 0),
            slot: 0,
        })
    }

    /// Tries the clusters that `insertion` admits, the newest first.
    pub(super) fn in_list(mut self, insertion: Insertion) -> Result<usize> {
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

    /// The search stops at a centre equal to the object: none is nearer, and there may be thousands.
    fn radius(&self) -> f64 {
        if self.best.0 == 0.0 { STOP } else { self.best.0 }
    }

    fn visit(&mut self, slot: usize, distance: f64) -> Result<()> {
        if distance <= self.best.0 {
            let cluster = self.directory.get(slot)?;
            let rank =
                (distance, (distance - cluster.radius().at_most()).max(0.0), cluster.count());
            if rank < self.best {
                (self.best, self.slot) = (rank, slot);
            }
        }
        Ok(())
    }
}

/// Finds the balls that contain an object.
pub(super) struct Covering<'a, 'i> {
    directory: &'a Directory,
    prepared: PreparedDistance<'a>,
    pub(super) inspect: &'a mut Inspect<'i>,
    pub(super) radius: f64,
    /// The balls to inspect afterwards, the nearest centre first.
    pub(super) candidates: Vec<Candidate>,
    /// The last centre measured. Equal centres come in runs, and need measuring only once.
    previous: Option<(&'a [u8], f64)>,
}

impl<'a, 'i> Covering<'a, 'i> {
    pub(super) fn new(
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
