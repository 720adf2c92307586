//! A block of right records, in a hash table by their cells.

use std::ops::Range;

use super::block::Block;
use super::cells::{CellList, Cells};
use super::plan::Plan;
use super::spec::{ChunkPairs, IdPair, PartnerSource, Spec};
use super::table::{CellTable, lookups_by_object};
use crate::db::query::parallel::{map_each, split_evenly};
use crate::index::Match;
use crate::store::RecordId;
use crate::watch::Watch;
use crate::{Result, Stats};

/// A thread looks up about this many cells at once, so that their cache misses overlap.
const LOOKUPS_AT_ONCE: usize = 256;
/// How far ahead of the candidate being measured the next ones are prefetched.
const PREFETCH_DISTANCE: usize = 12;
const RECORDS_PER_CHUNK: usize = 1024;

pub(super) struct Partition {
    pub(super) records: Block,
    table: CellTable,
}

/// Finds partners in a partition that was built with these cells.
pub(super) struct PartitionSearch<'a> {
    spec: &'a Spec<'a>,
    cells: &'a dyn Cells,
    records: &'a Block,
    table: &'a CellTable,
}

/// The right records that some left records are to be measured against.
#[derive(Default)]
struct Candidates {
    rights: Vec<u32>,
    /// Each left slot that has any, and its part of `rights`.
    lefts: Vec<(u32, Range<usize>)>,
}

impl Partition {
    /// The memory for each record beside its block and its entries, during the build.
    pub(super) const BYTES_PER_RECORD: usize = 2 * size_of::<u32>();

    /// Partitions as many of the right records among `ids` as fit, and leaves the others in `ids`.
    pub(super) fn build(
        spec: &Spec,
        plan: &Plan,
        ids: &mut Range<RecordId>,
        watch: &Watch,
    ) -> Result<Self> {
        let cells = plan.cells.as_ref();
        let max_cells = cells.most_stored();
        let mut records = Block::read(
            spec.right(),
            ids,
            |block| {
                let entries = (block.len() + 1) * max_cells;
                block.size()
                    + block.len() * Self::BYTES_PER_RECORD
                    + entries * CellTable::BYTES_PER_ENTRY
                    >= plan.block_bytes
                    || entries >= u32::MAX as usize
            },
            watch,
        )?;
        records.shrink_to_fit();

        let slots: Vec<u32> = records.slots().collect();
        let chunks = split_evenly(&slots, spec.threads, 4 * RECORDS_PER_CHUNK);
        let lists = map_each(&chunks, spec.threads, watch, |chunk, watch| {
            let mut list = CellList::with_capacity(chunk.len(), max_cells);
            for &slot in chunk {
                watch.spend(records.object(slot).len() + 32 * max_cells)?;
                cells.stored(records.object(slot), &mut list)?;
            }
            Ok(list.without_working_memory())
        })?;
        drop(slots);
        Ok(Self { records, table: CellTable::new(&lists, cells.filter(), watch)? })
    }

    pub(super) fn search<'a>(&'a self, spec: &'a Spec, plan: &'a Plan) -> PartitionSearch<'a> {
        PartitionSearch { spec, cells: &*plan.cells, records: &self.records, table: &self.table }
    }
}

impl PartitionSearch<'_> {
    /// Measures the candidates, and appends the pairs among them in order.
    fn verify(
        &self,
        lefts: &Block,
        candidates: &Candidates,
        pairs: &mut Vec<IdPair>,
        watch: &Watch,
    ) -> Result<()> {
        let (spec, space) = (self.spec, self.spec.right().reading().space);
        let Candidates { rights, .. } = candidates;
        rights.iter().take(PREFETCH_DISTANCE).for_each(|&slot| self.records.prefetch_object(slot));
        for (slot, range) in &candidates.lefts {
            let (left, start) = (lefts.id(*slot), pairs.len());
            let mut probe = space.probe(lefts.object(*slot))?;
            for index in range.clone() {
                if let Some(&ahead) = rights.get(index + PREFETCH_DISTANCE) {
                    self.records.prefetch_object(ahead);
                }
                let (id, object) =
                    (self.records.id(rights[index]), self.records.object(rights[index]));
                let distance = probe.distance_watched(object, spec.radius, watch)?;
                if distance <= spec.radius {
                    pairs.push(IdPair { left, right: Match { distance, id } });
                }
            }
            pairs[start..].sort_unstable_by_key(|pair| pair.right);
            pairs.truncate(start.saturating_add(spec.limit.unwrap_or(usize::MAX)));
        }
        Ok(())
    }
}

impl PartnerSource for PartitionSearch<'_> {
    fn chunk_size(&self) -> usize {
        RECORDS_PER_CHUNK
    }

    fn records(&self) -> &Block {
        self.records
    }

    fn find(
        &self,
        lefts: &Block,
        slots: &[u32],
        max_pairs: usize,
        watch: &Watch,
    ) -> Result<ChunkPairs> {
        let (mut list, mut lookups, mut found) = (self.table.new_list(), Vec::new(), Vec::new());
        let (mut pairs, mut candidates) = (Vec::new(), Candidates::default());
        let (mut done, mut distances) = (0, 0);
        while done < slots.len() && pairs.len() <= max_pairs {
            list.clear();
            for &slot in &slots[done..] {
                self.cells.searched(lefts.object(slot), &mut list)?;
                if list.all().len() >= LOOKUPS_AT_ONCE {
                    break;
                }
            }
            watch.spend(32 * list.all().len())?;
            self.table.look_up(&list, &mut lookups);

            candidates.rights.clear();
            candidates.lefts.clear();
            for ((_, summary), own) in list.by_object().zip(lookups_by_object(&lookups)) {
                let slot = slots[done];
                let (id, start) = (lefts.id(slot), candidates.rights.len());
                let first = self.records.first_slot_from(self.spec.first_partner(id));
                found.clear();
                self.table.find(own, summary, first, &mut found);
                watch.spend(own.iter().map(|lookup| lookup.entries().len()).sum())?;
                if !found.is_empty() {
                    // A record may be found in several cells.
                    found.sort_unstable();
                    found.dedup();
                    let itself =
                        self.spec.excluded_partner(id).and_then(|id| self.records.slot_of(id));
                    for &right in found.iter().filter(|&&right| Some(right) != itself) {
                        self.records.prefetch_span(right);
                        candidates.rights.push(right);
                    }
                }
                if candidates.rights.len() > start {
                    candidates.lefts.push((slot, start..candidates.rights.len()));
                }
                done += 1;
                if pairs.len() + candidates.rights.len() > max_pairs {
                    break;
                }
            }
            distances += candidates.rights.len() as u64;
            self.verify(lefts, &candidates, &mut pairs, watch)?;
        }
        Ok(ChunkPairs {
            pairs,
            done,
            own_scores: Vec::new(),
            stats: Stats::of_partition(done as u64, distances),
        })
    }
}
