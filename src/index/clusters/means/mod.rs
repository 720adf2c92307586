//! Means serve `l2`, `l1`, `linf`, `angular`, `cosine` and `haversine` under `auto`.
//!
//! Clusters lie around their means, are cut by two-means, and are scanned through 8-bit sketches.

mod blocks;
mod plane;
mod point_error;
mod scan;

use std::sync::Arc;

use fastrand::Rng;

pub(super) use self::blocks::MeanBlocks;
use self::plane::Plane;
use super::columns::Columns;
use super::directory::PageSummary;
use super::geometry::{Capacity, Geometry, Packing, sample};
use super::rows::{Row, Scorer};
use super::sweep::Visit;
use crate::index::Query;
use crate::metric::sketch::VectorSketches;
use crate::metric::sketch::point::{self, VALUE_SIZE};
use crate::metric::space::Space;
use crate::{Error, Result};

const SAMPLE_SIZE: usize = 256;
/// Up to here a bounding box rules out far more than a ball. Beyond, it is only more to measure.
const MAX_BOXED_DIMENSIONS: usize = 32;

/// A row is a point. A centre is the mean and then, in few dimensions, the lowest and the highest
/// corner of the members' bounding box.
#[derive(Clone)]
pub(super) struct Means {
    pub(super) sketches: VectorSketches,
    pub(super) columns: Columns,
    pub(super) cluster_size: Option<usize>,
    /// What points are measured from, or no values for zero.
    pub(super) origin: Arc<[f64]>,
}

impl Means {
    fn is_boxed(&self) -> bool {
        self.sketches.dimension <= MAX_BOXED_DIMENSIONS
    }

    /// The mean and the two corners, which are empty if there is no box.
    fn parts<'c>(&self, centre: &'c [u8]) -> [&'c [u8]; 3] {
        let (mean, corners) = centre.split_at(self.sketches.dimension * VALUE_SIZE);
        let (low, high) = corners.split_at(corners.len() / 2);
        [mean, low, high]
    }

    /// For a search with a limit and no radius yet, a radius that may hold its answers in a page.
    fn guess_radius(&self, query: &Query, visit: &Visit, page: &PageSummary) -> Option<f64> {
        let limit = query.goal().limit.filter(|_| query.radius() == f64::INFINITY)?;
        let share = limit as f64 / f64::from(page.count);
        (self.is_boxed() && share < 0.25).then(|| {
            let width = page.farthest.at_most() * share.powf(1.0 / self.sketches.dimension as f64);
            visit.candidate.bound.max(0.0) + width
        })
    }

    /// The centre with its box grown around some points.
    fn enclosing<'p>(&self, centre: &[u8], points: impl Iterator<Item = &'p [u8]>) -> Vec<u8> {
        let [mean, low, high] = self.parts(centre);
        let mut ranges: Vec<_> = point::values(low).zip(point::values(high)).collect();
        for point in points {
            for ((low, high), value) in ranges.iter_mut().zip(point::values(point)) {
                (*low, *high) = (
                    if value < *low { value } else { *low },
                    if value > *high { value } else { *high },
                );
            }
        }
        let mut centre = mean.to_vec();
        point::encode(ranges.iter().map(|range| range.0), &mut centre);
        point::encode(ranges.iter().map(|range| range.1), &mut centre);
        centre
    }
}

impl Geometry for Means {
    fn make_row(&self, space: &dyn Space, object: &[u8], row: &mut Vec<u8>) -> Result<()> {
        let mut values = Vec::with_capacity(self.sketches.dimension);
        space.embed_from(&self.origin, object, &mut values)?;
        if values.len() != self.sketches.dimension {
            return Err(Error::damaged("a vector does not have the dimension of its index"));
        }
        row.clear();
        point::encode(values.into_iter(), row);
        Ok(())
    }

    fn object<'r>(&self, _row: &'r [u8]) -> &'r [u8] {
        &[]
    }

    /// A query pays for every centre and for the members of the clusters that it cannot rule out.
    /// The square root of the collection's size balances the two. Small boxes rule out much more
    /// than large ones, while in many dimensions a ball's size matters little.
    fn capacity(&self, records: u64) -> Capacity {
        let (per_page, root) = (self.columns.most_members(), records.isqrt() as usize);
        let balanced = if self.is_boxed() { root / 2 } else { root * 2 };
        let loaded = self
            .cluster_size
            .map_or_else(|| balanced.max(1).next_multiple_of(per_page), |size| size * 2 / 3);
        let members = self.cluster_size.unwrap_or(loaded * 3 / 2);
        Capacity {
            load: usize::MAX,
            members,
            bulk_share: (loaded as f64 + 0.5) / members as f64,
            packing: Packing::Pages(per_page),
        }
    }

    fn is_centre(&self, centre: &[u8]) -> bool {
        centre.len() == self.sketches.dimension * VALUE_SIZE * if self.is_boxed() { 3 } else { 1 }
    }

    fn centre_of(&self, _: &dyn Space, rows: &[Row], _: &mut Rng) -> Result<Vec<u8>> {
        let points = rows.iter().map(|row| row.bytes);
        let mean = point::mean(points.clone(), self.sketches.dimension);
        Ok(match self.is_boxed() {
            true => self.enclosing(&[&mean, rows[0].bytes, rows[0].bytes].concat(), points),
            false => mean,
        })
    }

    fn widen(&self, centre: &[u8], row: &[u8]) -> Option<Vec<u8>> {
        let wider = self.is_boxed().then(|| self.enclosing(centre, [row].into_iter()));
        wider.filter(|wider| wider != centre)
    }

    fn distances(&self, _: &dyn Space, centre: &[u8], rows: &[Row]) -> Result<Vec<f64>> {
        let [mean, ..] = self.parts(centre);
        Ok(rows.iter().map(|row| self.sketches.norm.between(mean, row.bytes)).collect())
    }

    fn sketch(&self, _: &dyn Space, centre: &[u8], row: &[u8], sketch: &mut Vec<u8>) -> Result<()> {
        self.sketches.encode(row, self.parts(centre)[0], sketch);
        Ok(())
    }

    fn scorer<'s>(&self, _: &'s dyn Space, rows: &[Row], random: &mut Rng) -> Result<Scorer<'s>> {
        let plane = Plane::fit(&mut sample(rows, SAMPLE_SIZE, random), self.is_boxed(), random);
        Ok(Box::new(move |rows| {
            plane.score(rows);
            Ok(())
        }))
    }
}
