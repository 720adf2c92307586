//! A block of right records, in a hash table by their cells.

use std::ops::Range;

use super::block::Block;
use super::cells::{CellList, Cells};
use super::plan::Plan;
use super::spec::{ChunkPairs, IdPair, PartnerSource, Spec};
use crate::db::progress::Meter;
use crate::db::query::parallel::{map_each, split_evenly};
use crate::index::Match;
use crate::prefetch::prefetch;
use crate::store::RecordId;
use crate::{Result, Stats};

/// A thread looks up about this many cells at once, so that their cache misses overlap.
const LOOKUPS_AT_ONCE: usize = 128;
/// How far ahead of the candidate being measured the next ones are prefetched.
const PREFETCH_DISTANCE: usize = 8;
const RECORDS_PER_CHUNK: usize = 1024;
const ENTRIES_PER_BUCKET: usize = 2;
/// A record may be found in several cells. A table of this many recent ones drops most repeats.
const RECENT_CANDIDATES: usize = 1024;

pub(super) struct Partition<'a> {
    spec: &'a Spec<'a>,
    cells: &'a dyn Cells,
    records: Block,
    /// Where each bucket starts in `entries`, and where the last one ends.
    starts: Vec<u32>,
    /// Bucket after bucket, each by falling slot.
    entries: Vec<Entry>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    cell: u32,
    slot: u32,
}

/// The slots of a left and a right record that share a cell.
#[derive(Clone, Copy, PartialEq)]
struct Candidate {
    left: u32,
    right: u32,
}

impl<'a> Partition<'a> {
    /// The memory that a record takes for each cell that it is stored in, during the build.
    pub(super) const BYTES_PER_ENTRY: usize =
        size_of::<Entry>() + size_of::<u32>() + size_of::<u32>() / ENTRIES_PER_BUCKET;

    /// Partitions as many of the right records among `ids` as fit, and leaves the others in `ids`.
    pub(super) fn build(
        spec: &'a Spec,
        plan: &'a Plan,
        ids: &mut Range<RecordId>,
        meter: &mut Meter,
    ) -> Result<Self> {
        let cells = plan.cells.as_ref();
        let most_cells = cells.most_stored();
        let mut records = Block::read(spec.right(), ids, |block| {
            let entries = (block.len() + 1) * most_cells;
            block.size() + entries * Self::BYTES_PER_ENTRY >= plan.block_bytes
                || entries >= u32::MAX as usize
        })?;
        records.shrink_to_fit();

        let slots: Vec<u32> = records.slots().collect();
        let chunks = split_evenly(&slots, spec.threads, 4 * RECORDS_PER_CHUNK);
        let lists = map_each(&chunks, spec.threads, &mut |_| meter.advance(0), |chunk| {
            let mut list = CellList::with_capacity(chunk.len(), most_cells);
            for &slot in chunk {
                cells.stored(records.object(slot), &mut list)?;
                list.end_object();
            }
            Ok(list.without_scratch())
        })?;
        drop(slots);
        let mut partition = Self { spec, cells, records, starts: Vec::new(), entries: Vec::new() };
        partition.fill_buckets(&lists);
        Ok(partition)
    }

    pub(super) fn records(&self) -> &Block {
        &self.records
    }

    /// A counting sort by bucket of the cells of all records.
    fn fill_buckets(&mut self, lists: &[CellList]) {
        let count = lists.iter().map(|list| list.all().len()).sum();
        let buckets = count / ENTRIES_PER_BUCKET + 1;
        let (starts, entries) = (&mut self.starts, &mut self.entries);
        starts.resize(buckets + 1, 0);
        for &cell in lists.iter().flat_map(CellList::all) {
            starts[bucket_of(cell, buckets)] += 1;
        }
        // Each bucket fills from its end, which moves its position back to its start.
        let mut end = 0;
        for position in starts.iter_mut() {
            end += *position;
            *position = end;
        }
        entries.resize(count, Entry::default());
        for (slot, cells) in (0..).zip(lists.iter().flat_map(CellList::by_object)) {
            for &cell in cells {
                let position = &mut starts[bucket_of(cell, buckets)];
                *position -= 1;
                entries[*position as usize] = Entry { cell, slot };
            }
        }
    }

    /// Looks up the cells of the left records in `slots`, all of them one step at a time.
    fn look_up(&self, list: &CellList, buckets: &mut Vec<Range<u32>>) {
        let bucket = |cell| bucket_of(cell, self.starts.len() - 1);
        for &cell in list.all() {
            prefetch(self.starts.as_ptr().wrapping_add(bucket(cell)).cast());
        }
        buckets.clear();
        buckets.extend(list.all().iter().map(|&cell| {
            let (start, end) = (self.starts[bucket(cell)], self.starts[bucket(cell) + 1]);
            prefetch(self.entries.as_ptr().wrapping_add(start as usize).cast());
            start..end
        }));
    }

    /// Appends the pairs among `candidates` in order, and counts the distances.
    fn verify(
        &self,
        lefts: &Block,
        candidates: &[Candidate],
        pairs: &mut Vec<IdPair>,
    ) -> Result<()> {
        let (spec, space) = (self.spec, self.spec.right().reading().space);
        let mut ahead = candidates.iter().map(|candidate| candidate.right);
        ahead.by_ref().take(PREFETCH_DISTANCE).for_each(|slot| self.records.prefetch_object(slot));
        for candidates in candidates.chunk_by(|a, b| a.left == b.left) {
            let (left, start) = (lefts.id(candidates[0].left), pairs.len());
            let mut probe = space.probe(lefts.object(candidates[0].left))?;
            for &Candidate { right, .. } in candidates {
                ahead.next().inspect(|&slot| self.records.prefetch_object(slot));
                let distance = probe.distance_within(self.records.object(right), spec.radius)?;
                if distance <= spec.radius {
                    pairs.push(IdPair {
                        left,
                        right: Match { distance, id: self.records.id(right) },
                    });
                }
            }
            keep_nearest(pairs, start, spec.limit.unwrap_or(usize::MAX));
        }
        Ok(())
    }
}

impl PartnerSource for Partition<'_> {
    fn chunk_size(&self) -> usize {
        RECORDS_PER_CHUNK
    }

    fn find(&self, lefts: &Block, slots: &[u32], most_pairs: usize) -> Result<ChunkPairs> {
        let (mut list, mut buckets) = (CellList::default(), Vec::new());
        let (mut pairs, mut candidates) = (Vec::new(), Vec::new());
        let mut recent = [u32::MAX; RECENT_CANDIDATES].map(|left| Candidate { left, right: 0 });
        let (mut done, mut distances) = (0, 0);
        while done < slots.len() && pairs.len() <= most_pairs {
            list.clear();
            for &slot in &slots[done..] {
                self.cells.searched(lefts.object(slot), &mut list)?;
                list.end_object();
                if list.all().len() >= LOOKUPS_AT_ONCE {
                    break;
                }
            }
            self.look_up(&list, &mut buckets);

            candidates.clear();
            let mut buckets = buckets.iter();
            for (&left, cells) in slots[done..].iter().zip(list.by_object()) {
                let id = lefts.id(left);
                let first = self.records.first_slot_from(self.spec.first_partner(id));
                let itself = self.spec.excluded_partner(id).and_then(|id| self.records.slot_of(id));
                for (&cell, bucket) in cells.iter().zip(&mut buckets) {
                    let entries = &self.entries[bucket.start as usize..bucket.end as usize];
                    for entry in entries.iter().take_while(|entry| entry.slot >= first) {
                        let candidate = Candidate { left, right: entry.slot };
                        let last = &mut recent[entry.slot as usize % RECENT_CANDIDATES];
                        if entry.cell == cell && *last != candidate && Some(entry.slot) != itself {
                            *last = candidate;
                            self.records.prefetch_span(entry.slot);
                            candidates.push(candidate);
                        }
                    }
                }
                done += 1;
                if pairs.len() + candidates.len() > most_pairs {
                    break;
                }
            }
            distances += candidates.len() as u64;
            self.verify(lefts, &candidates, &mut pairs)?;
        }
        Ok(ChunkPairs { pairs, done, stats: Stats::of_partition(done as u64, distances) })
    }
}

#[inline]
fn bucket_of(cell: u32, buckets: usize) -> usize {
    ((u64::from(cell) * buckets as u64) >> 32) as usize
}

/// Sorts the pairs from `start` on, drops repeats, and keeps the first `limit` of them.
fn keep_nearest(pairs: &mut Vec<IdPair>, start: usize, limit: usize) {
    pairs[start..].sort_unstable_by_key(|pair| pair.right);
    let mut end = start;
    for index in start..pairs.len() {
        if end - start < limit && (end == start || pairs[end - 1] != pairs[index]) {
            pairs[end] = pairs[index];
            end += 1;
        }
    }
    pairs.truncate(end);
}
