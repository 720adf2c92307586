//! Estimates what a search would cost, by running a few on a sample with the real sketches.
//!
//! A cost is in nanoseconds for each member of the collection.

use rustc_hash::FxHashSet;

use super::super::model::Model;
use super::super::page::PageLayout;
use super::sample::{Sample, hash};
use crate::cost;
use crate::metric::sketch::heads::{
    Codec, HeadBlocks, Points, ROW_OVERREAD, ScanBuffer, scatter_head,
};
use crate::metric::sketch::{Isa, LANES, PrefetchOffset};

const QUERIES: usize = 64;
const POINTS_AT_A_TIME: usize = 256;

/// The choice assumes the default pool, since the file outlasts the options of any one handle.
const POOL_SIZE: f64 = (256 << 20) as f64;

pub(super) struct Trial<'a> {
    pub(super) sample: &'a Sample,
    /// The points of the sample that stand for the members.
    pub(super) members: Vec<usize>,
    /// The first of the members, in some order, are the queries too.
    pub(super) queries: Points,
    /// For each query, an upper bound on the distance to its nearest neighbour in the whole sample.
    radii: Vec<f64>,
    pub(super) records: u64,
}

impl<'a> Trial<'a> {
    pub(super) fn new(
        sample: &'a Sample,
        mut members: Vec<usize>,
        codec: &Codec,
        records: u64,
    ) -> Self {
        fastrand::Rng::with_seed(records).shuffle(&mut members);
        let queries = sample.points.subset(members.iter().copied().take(QUERIES));
        let sketches = codec.prepare(Isa::chosen(), &queries);
        let mut radii = vec![f64::INFINITY; queries.len()];
        for indexes in Vec::from_iter(0..sample.points.len()).chunks(POINTS_AT_A_TIME) {
            let (_, rows) = sketch(codec, &sample.points, indexes);
            for ((sketch, radius), itself) in sketches.iter().zip(&mut radii).zip(&members) {
                for (nth, _) in indexes.iter().enumerate().filter(|(_, index)| *index != itself) {
                    *radius =
                        radius.min(sketch.row.bounds(&rows[nth * codec.shape().row_size()..]).1);
                }
            }
        }
        Self { sample, members, queries, radii, records }
    }

    /// The part of `cost` that no data can lower.
    pub(super) fn scan_cost(&self, layout: &PageLayout) -> f64 {
        self.streaming_cost(layout.head_bytes(LANES) as f64 / LANES as f64, 1.0)
    }

    /// The cost of reading a share of the members in order, at `bytes` each.
    pub(super) fn streaming_cost(&self, bytes: f64, share: f64) -> f64 {
        share * bytes * (cost::STREAMED_BYTE + self.missing_share(bytes) * cost::MISSED_BYTE)
    }

    pub(super) fn cost(&self, model: &Model, layout: &PageLayout) -> f64 {
        let (rows, records) = self.shares_read(model, layout);
        let dimension = self.queries.dimension();
        let misses = rows.min(1.0 / layout.rows_per_page as f64)
            * self.missing_share((layout.head_size + layout.row_size) as f64);
        self.scan_cost(layout)
            + rows * cost::LONE_ROW.of(dimension)
            + misses * cost::MISSED_PAGE
            + records * cost::FETCH.of(dimension * size_of::<f32>())
    }

    /// How much of an index with `bytes` for each member the pool cannot hold.
    fn missing_share(&self, bytes: f64) -> f64 {
        (1.0 - POOL_SIZE / (bytes * self.records as f64)).max(0.0)
    }

    /// The shares of the members whose rows and whose records a query reads.
    fn shares_read(&self, model: &Model, layout: &PageLayout) -> (f64, f64) {
        let frequent: FxHashSet<u64> =
            model.frequent.objects().iter().map(|object| hash(object)).collect();
        let sketches = model.codec.prepare(Isa::chosen(), &self.queries);
        let (mut rows_read, mut records_read, mut buffer) = (0, 0, ScanBuffer::default());
        for indexes in self.members.chunks(POINTS_AT_A_TIME) {
            let (heads, rows) = sketch(&model.codec, &self.sample.points, indexes);
            let mut blocks = vec![0; indexes.len().next_multiple_of(LANES) * layout.head_size];
            let mut masks = vec![0; indexes.len().div_ceil(LANES)];
            for (nth, head) in heads.chunks_exact(layout.head_size).enumerate() {
                scatter_head(&mut blocks, nth, head);
                let is_frequent = frequent.contains(&self.sample.hashes[indexes[nth]]);
                masks[nth / LANES] |= u16::from(!is_frequent) << (nth % LANES);
            }
            let blocks =
                HeadBlocks { bytes: &blocks, masks: &masks, ahead: PrefetchOffset::default() };
            for ((sketch, &radius), &itself) in sketches.iter().zip(&self.radii).zip(&self.members)
            {
                blocks.scan(&[(&sketch.head, sketch.head.within(radius))], &mut buffer);
                let passed = buffer.survivors.iter().map(|survivor| usize::from(survivor.member));
                for nth in passed.filter(|nth| indexes[*nth] != itself) {
                    rows_read += 1;
                    records_read +=
                        usize::from(sketch.row.bounds(&rows[nth * layout.row_size..]).0 <= radius);
                }
            }
        }
        // Each query's nearest neighbour is read in any layout.
        let nearest = 1.0 / self.sample.points.len() as f64;
        let share = |read: usize| {
            (read as f64 / (self.members.len() * self.radii.len()) as f64 - nearest).max(0.0)
        };
        (share(rows_read), share(records_read))
    }
}

fn sketch(codec: &Codec, points: &Points, indexes: &[usize]) -> (Vec<u8>, Vec<u8>) {
    let (mut heads, mut rows) = (Vec::new(), Vec::new());
    codec.sketch(Isa::chosen(), &points.subset(indexes.iter().copied()), &mut heads, &mut rows);
    rows.extend([0; ROW_OVERREAD]);
    (heads, rows)
}
