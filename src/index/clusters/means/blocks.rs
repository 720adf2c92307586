//! The means in blocks of sixteen. Measuring them all is cheaper than walking a tree of them.
//!
//! In few dimensions each block has a box around its clusters' boxes, so that most blocks are
//! skipped. A bulk load leaves neighbouring clusters in neighbouring slots.

use std::sync::Arc;

use super::Means;
use super::scan::MeanScanner;
use crate::Result;
use crate::index::clusters::candidate::{Candidate, inspect_covering};
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Centres, Inspect};
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::{Scanner, Sweep};
use crate::index::{Query, ReadContext};
use crate::metric::rounding::{StoredDistance, gap};
use crate::metric::sketch::{LANES, point, vectorized};
use crate::metric::space::Space;
use crate::shared_array::SharedArray;

const NEAREST_READ_FIRST: usize = 5;

/// For each coordinate, the lowest and the highest value in each of sixteen boxes.
type Boxes = Arc<[[[f32; LANES]; 2]]>;

/// One coordinate of sixteen boxes that contain nothing.
const EMPTY_RANGES: [[f32; LANES]; 2] = [[f32::INFINITY; LANES], [f32::NEG_INFINITY; LANES]];

#[derive(Clone, Default)]
struct Block {
    /// Coordinate by coordinate. Shared apart from the radii, which change far more often.
    means: Arc<[[f32; LANES]]>,
    /// Empty in many dimensions.
    boxes: Boxes,
    radii: [StoredDistance; LANES],
}

#[derive(Clone)]
pub(in crate::index::clusters) struct MeanBlocks {
    geometry: Means,
    blocks: SharedArray<Block>,
    /// The box around each block. It may still contain clusters that are gone.
    block_boxes: SharedArray<Boxes>,
}

impl MeanBlocks {
    pub(in crate::index::clusters) fn new(geometry: Means) -> Self {
        Self { geometry, blocks: SharedArray::default(), block_boxes: SharedArray::default() }
    }

    /// Replaces `bounds` with a lower bound for each block of the first `count` clusters.
    fn bound_blocks(&self, count: usize, point: &[u8], bounds: &mut Vec<f64>) {
        let (norm, blocks) = (self.geometry.sketches.norm, count.div_ceil(LANES));
        bounds.clear();
        if self.geometry.is_boxed() {
            vectorized(
                #[inline(always)]
                || {
                    for boxes in self.block_boxes.first(blocks.div_ceil(LANES)) {
                        bounds.extend(norm.to_boxes(point, boxes).map(|to_box| gap(to_box, 0.0)));
                    }
                },
            );
        }
        bounds.resize(blocks, 0.0);
    }

    /// Appends the clusters of the blocks whose bounds are `wanted`, and returns how many they are.
    fn rank(
        &self,
        (count, point): (usize, &[u8]),
        (bounds, wanted): (&[f64], impl Fn(f64) -> bool),
        candidates: &mut Vec<Candidate>,
    ) -> usize {
        let (norm, before) = (self.geometry.sketches.norm, candidates.len());
        vectorized(
            #[inline(always)]
            || {
                for (number, _) in bounds.iter().enumerate().filter(|(_, bound)| wanted(**bound)) {
                    let Some(block) = self.blocks.get(number) else { break };
                    let to_means = norm.to_points(point, &block.means);
                    let to_boxes = if block.boxes.is_empty() {
                        [0.0; LANES]
                    } else {
                        norm.to_boxes(point, &block.boxes)
                    };
                    let first = number * LANES;
                    candidates.extend((0..LANES.min(count - first)).map(|lane| {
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
        candidates.len() - before
    }

    /// The clusters of all blocks within `radius`.
    fn ranked(&self, directory: &Directory, point: &[u8], radius: f64) -> Vec<Candidate> {
        let (mut bounds, mut candidates) = (Vec::new(), Vec::new());
        self.bound_blocks(directory.len(), point, &mut bounds);
        self.rank((directory.len(), point), (&bounds, |bound| bound <= radius), &mut candidates);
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
            block.boxes = vec![EMPTY_RANGES; low.len()].into();
        }
        for (lanes, value) in Arc::make_mut(&mut block.means).iter_mut().zip(mean) {
            lanes[lane] = value;
        }
        for ([lows, highs], range) in Arc::make_mut(&mut block.boxes).iter_mut().zip(low.zip(high))
        {
            (lows[lane], highs[lane]) = range;
        }
        let (boxes, block) = (block.boxes.clone(), slot / LANES);
        let around = self.block_boxes.get_mut(block / LANES);
        if around.is_empty() {
            *around = vec![EMPTY_RANGES; boxes.len()].into();
        }
        for ([lows, highs], [low, high]) in Arc::make_mut(around).iter_mut().zip(boxes.iter()) {
            lows[block % LANES] = low.iter().copied().fold(f32::INFINITY, f32::min);
            highs[block % LANES] = high.iter().copied().fold(f32::NEG_INFINITY, f32::max);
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
        let newest_first = self.ranked(directory, row, f64::INFINITY).into_iter().rev();
        Ok(newest_first.min_by_key(cost).map_or(0, |nearest| nearest.slot as usize))
    }

    fn covering(
        &self,
        _: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()> {
        inspect_covering(self.ranked(directory, row, 0.0), inspect)
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        let scanner = MeanScanner::new(&self.geometry, reading, queries)?;
        let (mut sweep, mut candidates) = (Sweep::new(reading, set, scanner), Vec::new());
        // A query's first clusters are not shared with the batch, so it reads only one if they are large.
        let first =
            if queries.len() > 1 && !self.geometry.is_boxed() { 1 } else { NEAREST_READ_FIRST };
        let (count, mut bounds) = (set.directory.len(), Vec::new());
        for index in 0..queries.len() {
            self.bound_blocks(count, sweep.scanner.point(index), &mut bounds);
            // The nearest blocks go first, since they give the radius that rules out the others.
            let nearest = bounds.iter().copied().fold(f64::INFINITY, f64::min);
            for is_nearest in [true, false] {
                let radius = queries[index].radius() + sweep.scanner.slack(index);
                let wanted = |bound| bound <= radius && (bound == nearest) == is_nearest;
                let start = (count, sweep.scanner.point(index));
                let ranked = self.rank(start, (&bounds, wanted), &mut candidates);
                queries[index].count_distances(ranked);
                sweep.plan(queries, index, &mut candidates, first)?;
            }
        }
        sweep.finish(queries)
    }
}
