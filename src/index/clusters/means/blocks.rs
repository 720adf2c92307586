//! The means in blocks of sixteen. Measuring them all is cheaper than walking a tree of them.

use std::sync::Arc;

use super::Means;
use super::scan::MeanScanner;
use crate::Result;
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Centres, Inspect};
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::{Candidate, Sweep, inspect_covering};
use crate::index::{Query, ReadContext};
use crate::metric::rounding::{StoredDistance, gap};
use crate::metric::sketch::{LANES, point, vectorized};
use crate::metric::space::Space;
use crate::shared_array::SharedArray;

const NEAREST_READ_FIRST: usize = 5;

#[derive(Clone, Default)]
struct Block {
    /// Coordinate by coordinate. Shared apart from the radii, which change far more often.
    means: Arc<[[f32; LANES]]>,
    /// Likewise the lowest and the highest value of each coordinate, if there are boxes.
    boxes: Arc<[[[f32; LANES]; 2]]>,
    radii: [StoredDistance; LANES],
}

#[derive(Clone)]
pub(in crate::index::clusters) struct MeanBlocks {
    geometry: Means,
    blocks: SharedArray<Block>,
}

impl MeanBlocks {
    pub(in crate::index::clusters) fn new(geometry: Means) -> Self {
        Self { geometry, blocks: SharedArray::default() }
    }

    /// Replaces `candidates` with all `count` clusters.
    fn rank(&self, count: usize, point: &[u8], candidates: &mut Vec<Candidate>) {
        candidates.clear();
        candidates.reserve(count.next_multiple_of(LANES));
        let norm = self.geometry.sketches.norm;
        vectorized(
            #[inline(always)]
            || {
                for block in self.blocks.first(count.div_ceil(LANES)) {
                    let to_means = norm.to_points(point, &block.means);
                    let to_boxes = if block.boxes.is_empty() {
                        [0.0; LANES]
                    } else {
                        norm.to_boxes(point, &block.boxes)
                    };
                    let first = candidates.len();
                    candidates.extend((0..LANES).map(|lane| {
                        let ball = Candidate::ball(first + lane, to_means[lane], block.radii[lane]);
                        let to_box = gap(to_boxes[lane], 0.0);
                        Candidate {
                            bound: if to_box > ball.bound { to_box } else { ball.bound },
                            ..ball
                        }
                    }));
                }
            },
        );
        candidates.truncate(count);
    }

    fn ranked(&self, directory: &Directory, point: &[u8]) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        self.rank(directory.len(), point, &mut candidates);
        candidates
    }
}

impl Centres for MeanBlocks {
    fn fork(&self) -> Box<dyn Centres> {
        Box::new(self.clone())
    }

    fn add(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        let [mean, low, high] =
            self.geometry.parts(&directory.get(slot)?.centre).map(point::values);
        let (block, lane) = (self.blocks.get_mut(slot / LANES), slot % LANES);
        if block.means.is_empty() {
            block.means = vec![[0.0; LANES]; mean.len()].into();
            block.boxes = vec![[[0.0; LANES]; 2]; low.len()].into();
        }
        for (lanes, value) in Arc::make_mut(&mut block.means).iter_mut().zip(mean) {
            lanes[lane] = value;
        }
        for ([lows, highs], range) in Arc::make_mut(&mut block.boxes).iter_mut().zip(low.zip(high))
        {
            (lows[lane], highs[lane]) = range;
        }
        self.resize(space, directory, slot)
    }

    fn resize(&mut self, _: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        let radius = directory.get(slot)?.radius();
        if self.blocks.get(slot / LANES).is_none_or(|block| block.radii[slot % LANES] != radius) {
            self.blocks.get_mut(slot / LANES).radii[slot % LANES] = radius;
        }
        Ok(())
    }

    /// The nearest mean, among the boxes that need to grow least. A tie goes to the newest cluster,
    /// which keeps equal objects in the order of their ids.
    fn choose_cluster(&self, _: &dyn Space, directory: &Directory, row: &[u8]) -> Result<usize> {
        let is_boxed = self.geometry.is_boxed();
        let cost = |candidate: &Candidate| {
            let growth = if is_boxed { candidate.bound } else { 0.0 };
            (growth.to_bits(), candidate.to_centre.to_bits())
        };
        let newest_first = self.ranked(directory, row).into_iter().rev();
        Ok(newest_first.min_by_key(cost).map_or(0, |nearest| nearest.slot as usize))
    }

    fn covering(
        &self,
        _: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()> {
        inspect_covering(self.ranked(directory, row), inspect)
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        let scanner = MeanScanner::new(&self.geometry, reading.space, queries)?;
        let (mut sweep, mut candidates) = (Sweep::new(reading, set, scanner), Vec::new());
        // A query's first clusters are not shared with the batch, so it reads only one if they are large.
        let first =
            if queries.len() > 1 && !self.geometry.is_boxed() { 1 } else { NEAREST_READ_FIRST };
        for index in 0..queries.len() {
            self.rank(set.directory.len(), sweep.scanner.point(index), &mut candidates);
            queries[index].count_distances(candidates.len());
            sweep.plan(queries, index, &mut candidates, first)?;
        }
        sweep.finish(queries)
    }
}
