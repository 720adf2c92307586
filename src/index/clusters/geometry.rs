//! What sets the cluster indexes apart from each other.

use fastrand::Rng;

use super::directory::Directory;
use super::rows::{Row, Scorer, cut};
use super::set::ClusterSet;
use crate::Result;
use crate::index::{Query, ReadContext};
use crate::metric::space::Space;
use crate::store::RecordId;

/// The least share of a cluster that a split leaves on each side. It is well above the fill at
/// which a deletion dissolves a cluster, or the two could undo each other again and again.
pub(super) const MIN_SPLIT_SHARE: f64 = 0.2;

/// The most that one cluster may hold.
#[derive(Clone, Copy, Debug)]
pub(super) struct Capacity {
    pub(super) load: usize,
    pub(super) members: usize,
    /// The share that a bulk load fills, so that the next insertions split nothing.
    pub(super) bulk_share: f64,
    pub(super) packing: Packing,
}

/// How far a bulk load may move a cut in order to fill pages.
#[derive(Clone, Copy, Debug)]
pub(super) enum Packing {
    /// Not at all.
    None,
    /// To a multiple of this many members, which fill a page.
    Pages(usize),
    /// To a whole number of clusters that each have about this share of the capacity.
    Clusters(f64),
}

impl Capacity {
    pub(super) fn share(&self, load: usize, members: usize) -> f64 {
        (load as f64 / self.load as f64).max(members as f64 / self.members as f64)
    }

    /// The number of members at whose multiples a bulk load cuts a group that is too large.
    pub(super) fn unit(&self, load: impl FnOnce() -> usize, members: usize) -> usize {
        match self.packing {
            Packing::None => 1,
            Packing::Pages(per_page) => per_page,
            Packing::Clusters(aim) => {
                let share = self.share(load(), members);
                let clusters = (share / aim).round().max((share / self.bulk_share).ceil());
                (members as f64 / clusters).ceil() as usize
            }
        }
    }
}

/// What a centre is, and how members relate to it.
pub(super) trait Geometry: Send + Sync {
    /// Replaces `row` with all that the other methods need to know of an object.
    fn make_row(&self, space: &dyn Space, object: &[u8], row: &mut Vec<u8>) -> Result<()>;

    /// The object in a row, if pages are to hold it.
    fn object<'r>(&self, row: &'r [u8]) -> &'r [u8];

    fn capacity(&self, records: u64) -> Capacity;

    /// Whether stored bytes have the length of a centre. The other methods assume that they do.
    fn is_centre(&self, centre: &[u8]) -> bool;

    /// The best centre for some rows, of which there is at least one.
    fn centre_of(&self, space: &dyn Space, rows: &[Row], random: &mut Rng) -> Result<Vec<u8>>;

    /// The record that the centre is a copy of.
    fn centre_record(&self, _centre: &[u8]) -> Option<RecordId> {
        None
    }

    /// A wider centre whose box contains `row`, or `None` if this one already does.
    fn widen(&self, _centre: &[u8], _row: &[u8]) -> Option<Vec<u8>> {
        None
    }

    /// Each row's index distance to the centre.
    fn distances(&self, space: &dyn Space, centre: &[u8], rows: &[Row]) -> Result<Vec<f64>>;

    /// Appends a member's sketch.
    fn sketch(
        &self,
        space: &dyn Space,
        centre: &[u8],
        row: &[u8],
        sketch: &mut Vec<u8>,
    ) -> Result<()>;

    /// Finds a rule that divides rows like these into two compact groups.
    fn scorer<'s>(
        &self,
        space: &'s dyn Space,
        rows: &[Row],
        random: &mut Rng,
    ) -> Result<Scorer<'s>>;

    /// Divides an overfull cluster. It moves the first group to the front, and returns that
    /// group's size and the two centres.
    fn split(
        &self,
        space: &dyn Space,
        _centre: &[u8],
        rows: &mut [Row],
        random: &mut Rng,
    ) -> Result<(usize, [Vec<u8>; 2])> {
        self.scorer(space, rows, random)?(rows)?;
        let size = cut(rows, MIN_SPLIT_SHARE, 1);
        self.with_centres(space, rows, size, random)
    }

    /// `size`, and the centres of the first `size` rows and of the rest.
    fn with_centres(
        &self,
        space: &dyn Space,
        rows: &[Row],
        size: usize,
        random: &mut Rng,
    ) -> Result<(usize, [Vec<u8>; 2])> {
        let (first, second) = rows.split_at(size);
        Ok((size, [self.centre_of(space, first, random)?, self.centre_of(space, second, random)?]))
    }
}

/// A callback that gets a slot and the distance to its centre, and returns true to end the search.
pub(super) type Inspect<'a> = dyn FnMut(usize, f64) -> Result<bool> + 'a;

/// The centres, arranged in memory for finding those near an object.
pub(super) trait Centres: Send + Sync {
    /// A copy that shares its memory.
    fn fork(&self) -> Box<dyn Centres>;

    /// Adds the centre that the directory now has in `slot`.
    fn add(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()>;

    /// Removes a centre, before the directory changes or drops it.
    fn remove(&mut self, _space: &dyn Space, _directory: &Directory, _slot: usize) -> Result<()> {
        Ok(())
    }

    /// Updates the radius of a cluster whose centre is unchanged.
    fn resize(&mut self, space: &dyn Space, directory: &Directory, slot: usize) -> Result<()>;

    /// The slot of the cluster that a new member should join. The directory is not empty.
    fn choose_cluster(&self, space: &dyn Space, directory: &Directory, row: &[u8])
    -> Result<usize>;

    /// Inspects the clusters that could hold `row`, the likeliest first.
    fn covering(
        &self,
        space: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()>;

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()>;

    fn check(&self, _space: &dyn Space, _directory: &Directory) -> Result<()> {
        Ok(())
    }
}

/// Up to `size` rows: a random one from each of as many equal stretches.
pub(super) fn sample<'r>(rows: &[Row<'r>], size: usize, random: &mut Rng) -> Vec<Row<'r>> {
    let stride = rows.len().div_ceil(size).max(1);
    rows.chunks(stride).map(|chunk| chunk[random.usize(..chunk.len())]).collect()
}
