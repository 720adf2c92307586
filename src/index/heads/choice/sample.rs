//! Random records of a collection, or of its newest part.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::super::model::FrequentObjects;
use crate::index::ReadContext;
use crate::index::sample::visit_sample_from;
use crate::metric::sketch::LANES;
use crate::metric::sketch::heads::Points;
use crate::store::RecordId;
use crate::{Error, Result};

const MAX_POINTS: u64 = 10_240;
/// A collection up to this size is taken whole. Of a larger one, a quarter is enough.
const WHOLE_SIZE: u64 = 2048;
/// One point in this many is kept out of the fit, for the trial.
const POINTS_PER_MEMBER: usize = 4;
/// An object is frequent if the sample has it this often.
const FREQUENT_COUNT: u32 = 3;
const MAX_FREQUENT_BYTES: usize = 256 << 10;

pub(super) struct Sample {
    pub(super) points: Points,
    /// The [`hash`] of each point's object.
    pub(super) hashes: Vec<u64>,
    pub(super) frequent: FrequentObjects,
}

pub(super) fn hash(object: &[u8]) -> u64 {
    FxBuildHasher.hash_one(object)
}

impl Sample {
    /// Takes as many records from `first` on as a trial needs, within `budget` bytes.
    pub(super) fn draw(
        reading: &ReadContext,
        first: RecordId,
        dimension: usize,
        budget: usize,
    ) -> Result<Self> {
        let records =
            reading.objects.len().min(reading.objects.next_id().0.saturating_sub(first.0));
        let affordable = budget / (dimension.next_multiple_of(LANES) * size_of::<f32>());
        let wanted =
            (records / 4).clamp(WHOLE_SIZE, MAX_POINTS).min(records).min(affordable.max(1) as u64);
        let mut sample = Self {
            points: Points::new(dimension),
            hashes: Vec::new(),
            frequent: FrequentObjects::default(),
        };
        sample.points.reserve(wanted as usize);
        let mut counts = FxHashMap::<u64, u32>::default();
        visit_sample_from(reading, first, wanted, &mut |record| {
            let object = record.object();
            sample.points.embed(reading.space, object)?;
            sample.hashes.push(hash(object));
            let count = counts.entry(hash(object)).and_modify(|count| *count += 1).or_insert(1);
            let room = (MAX_FREQUENT_BYTES / object.len().max(1)).min(FrequentObjects::MOST);
            if *count == FREQUENT_COUNT && sample.frequent.len() < room {
                sample.frequent.add(object);
            }
            Ok(())
        })?;
        match sample.hashes.is_empty() {
            true => Err(Error::damaged("a collection has fewer records than its catalog says")),
            false => Ok(sample),
        }
    }

    /// The points to try sketches on, and the points to fit them to. A lone point serves for both.
    pub(super) fn split(&self) -> (Vec<usize>, Vec<usize>) {
        match self.points.len() {
            1 => (vec![0], vec![0]),
            len => (0..len).partition(|index| index % POINTS_PER_MEMBER == 0),
        }
    }
}
