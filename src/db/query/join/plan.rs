//! Chooses between a partition and the index, by the work that each does on a sample.

use rustc_hash::FxHashSet;

use super::block::Block;
use super::cells::{self, CellList, Cells};
use super::partition::Partition;
use super::spec::{IdPair, Spec};
use super::table::CellTable;
use crate::db::query::{Criteria, Target};
use crate::db::source::Source;
use crate::index::visit_sample;
use crate::pager::MemoryLoan;
use crate::watch::Watch;
use crate::{Result, cost};

/// With fewer left records, planning would cost about as much as searching for them.
const MIN_LEFTS: u64 = 32;
/// Planning may take this share of the cost of measuring every pair. A scan costs about a fifth of
/// that, since it takes each pair once and stops a distance at the radius.
const MAX_PLANNING: f64 = 0.03;
const MAX_TRIAL_SEARCHES: usize = 16;

/// The memory that a join may use beside the cached pages.
#[derive(Clone, Copy)]
pub(super) struct Budget(usize);

impl Budget {
    pub(super) fn of(spec: &Spec) -> Self {
        Self((spec.right().reading().pages.memory_budget() / 2).max(256 << 10))
    }

    /// The bytes for one buffer: a round's left records, its pairs, or the right records fetched.
    pub(super) fn buffer(self) -> usize {
        (self.0 / 16).clamp(64 << 10, 16 << 20)
    }

    /// The bytes for all buffers. A round's pairs are there twice while they are put together.
    pub(super) fn buffers(self) -> usize {
        (4 * self.buffer()).min(self.0 / 4)
    }

    /// The bytes for a partition, and for held pairs if it takes several blocks.
    pub(super) fn partition(self) -> usize {
        self.0 - self.buffers()
    }
}

/// How to partition the right side.
pub(super) struct Plan {
    pub(super) cells: Box<dyn Cells>,
    /// The memory for one block and its hash table.
    pub(super) block_bytes: usize,
    pub(super) most_held_pairs: usize,
    /// A sweep that finishes fewer left records costs more than searching for them.
    pub(super) fewest_lefts_per_sweep: u64,
    _loan: MemoryLoan,
}

/// What a partition by some cells would cost.
struct Estimate {
    /// Partitioning the whole right side once.
    build: f64,
    lookups: f64,
    candidates: f64,
    /// The size of the whole right side, partitioned.
    bytes: f64,
}

impl Estimate {
    fn total(&self) -> f64 {
        self.build + self.lookups + self.candidates
    }
}

impl Plan {
    /// The cheapest partition, or `None` if searching is cheaper.
    pub(super) fn choose(
        spec: &Spec,
        budget: Budget,
        skips_copies: bool,
        watch: &Watch,
    ) -> Result<Option<Self>> {
        let space = spec.right().reading().space;
        if spec.scan || !cells::serve(space, spec.radius) || spec.left.len() < MIN_LEFTS {
            return Ok(None);
        }
        let mut planner = Planner::new(spec, budget, skips_copies, watch)?;
        if planner.rights.is_empty()
            || planner.index_beats(cost::COPIED_RECORD * planner.right_count)?
        {
            return Ok(None);
        }
        let Some((cells, estimate)) = planner.cheapest_cells()? else { return Ok(None) };
        if planner.index_beats(estimate.total())? {
            return Ok(None);
        }
        // The size comes from a sample, so the loan leaves room for an error.
        let wanted = budget.partition().min((estimate.bytes * 1.5) as usize + budget.buffer());
        let loan = spec.right().reading().pages.borrow_up_to(wanted + budget.buffers());
        let bytes = loan.bytes().saturating_sub(budget.buffers()).max(wanted.min(192 << 10));
        let fits = estimate.bytes * 1.1 <= bytes as f64;
        let search_cost = if fits { cost::SEARCH_START } else { planner.search_cost()? };
        Ok(Some(Self {
            cells,
            block_bytes: if fits { bytes } else { bytes / 2 },
            // Sorting the held pairs takes half as much memory again.
            most_held_pairs: bytes / 3 / size_of::<IdPair>(),
            fewest_lefts_per_sweep: (estimate.build / search_cost) as u64,
            _loan: loan,
        }))
    }
}

struct Planner<'a> {
    spec: &'a Spec<'a>,
    watch: &'a Watch<'a>,
    budget: Budget,
    left_count: f64,
    right_count: f64,
    /// Samples of the two sides. Within one collection they have no record in common.
    lefts: Block,
    rights: Block,
    /// The slots of `lefts` that the join would search for.
    searched: Vec<u32>,
    distance_cost: f64,
    search_cost: Option<f64>,
}

impl<'a> Planner<'a> {
    fn new(spec: &'a Spec, budget: Budget, skips_copies: bool, watch: &'a Watch) -> Result<Self> {
        let (left_count, right_count) = (spec.left.len(), spec.right().len());
        // Two samples of this size show a quarter of a candidate for each left record.
        let size = 2 * right_count.isqrt() as usize + 16;
        let mut samples = [Block::default(), Block::default()];
        if spec.is_self_join() {
            sample(&spec.left, 2 * size, &mut samples, budget)?;
        } else {
            sample(&spec.left, size, &mut samples[..1], budget)?;
            sample(spec.right(), size, &mut samples[1..], budget)?;
        }
        let [lefts, rights] = samples;
        let lefts = spec.as_queries(&lefts, watch)?.unwrap_or(lefts);
        let objects = || rights.slots().map(|slot| rights.object(slot));
        let copied: FxHashSet<_> = objects().filter(|_| skips_copies).collect();
        let searched = lefts.slots().filter(|&slot| !copied.contains(lefts.object(slot))).collect();
        let object_size = rights.mean_object_size();
        Ok(Self {
            spec,
            watch,
            budget,
            left_count: left_count as f64,
            right_count: right_count as f64,
            searched,
            distance_cost: spec.right().reading().space.properties().distance_cost.of(object_size),
            search_cost: None,
            lefts,
            rights,
        })
    }

    /// The cheapest cells, unless none are cheaper than measuring every pair.
    fn cheapest_cells(&self) -> Result<Option<(Box<dyn Cells>, Estimate)>> {
        let mut best = None;
        let mut least = self.left_count * self.right_count * self.distance_cost;
        let space = self.spec.right().reading().space;
        if cells::planning_cost(space, self.spec.radius) > MAX_PLANNING * least {
            return Ok(None);
        }
        for series in cells::choices(&self.spec.right().space, self.spec.radius, &self.rights)? {
            for cells in series {
                let estimate = self.estimate(cells.as_ref())?;
                // The rest of a series has fewer candidates, but costs more before it gets to them.
                let is_final = estimate.build + estimate.lookups >= least
                    || estimate.candidates < 0.1 * estimate.total();
                if estimate.total() < least {
                    least = estimate.total();
                    best = Some((cells, estimate));
                }
                if is_final {
                    break;
                }
            }
        }
        Ok(best)
    }

    fn estimate(&self, cells: &dyn Cells) -> Result<Estimate> {
        let mut stored = CellList::default();
        for slot in self.rights.slots() {
            cells.stored(self.rights.object(slot), &mut stored)?;
        }
        let table = CellTable::new(&[stored], cells.filter(), self.watch)?;
        let (mut list, mut found, mut slots) = (table.new_list(), Vec::new(), Vec::new());
        let (mut lookups, mut sharing, mut candidates) = (0, 0, 0);
        for &slot in &self.searched {
            list.clear();
            cells.searched(self.lefts.object(slot), &mut list)?;
            lookups += list.all().len();
            self.watch.spend(list.all().len() * 32)?;
            table.look_up(&list, &mut found);
            sharing += table.count_sharing(&found);
            slots.clear();
            list.by_object().for_each(|(_, summary)| table.find(&found, summary, 0, &mut slots));
            slots.sort_unstable();
            slots.dedup();
            candidates += slots.len();
        }
        let in_cells = sharing as f64 * cost::CELL_ENTRY
            + candidates as f64 * (cost::CELL_CANDIDATE + self.distance_cost);
        let left_scale = self.left_count / self.lefts.len().max(1) as f64;
        let right_scale = self.right_count / self.rights.len() as f64;
        let entries = self.right_count * cells.most_stored() as f64;
        let bytes = self.rights.size() as f64 * right_scale
            + self.right_count * Partition::BYTES_PER_RECORD as f64
            + entries * CellTable::BYTES_PER_ENTRY as f64;
        let share = if self.spec.pairs_younger_only() { 0.5 } else { 1.0 };
        // Each left record is looked up in every block that may hold its partners.
        let fill = bytes / self.budget.partition() as f64;
        let passes = if fill <= 1.0 { 1.0 } else { 2.0 * fill * share + 0.5 };
        Ok(Estimate {
            build: self.right_count * cost::COPIED_RECORD + entries * cost::CELL_STORE,
            lookups: passes
                * (self.left_count * cost::COPIED_RECORD
                    + lookups as f64 * left_scale * cost::CELL_LOOKUP),
            candidates: in_cells * left_scale * right_scale * share,
            bytes,
        })
    }

    /// No search costs less than its start, so a partition that does needs no trial.
    fn index_beats(&mut self, cost: f64) -> Result<bool> {
        let per_left = cost / self.left_count;
        Ok(per_left > cost::SEARCH_START && per_left > self.search_cost()?)
    }

    /// The mean cost of searching the index for a left record's partners, from a few trials.
    fn search_cost(&mut self) -> Result<f64> {
        if let Some(cost) = self.search_cost {
            return Ok(cost);
        }
        let count = (self.left_count as usize / 64).clamp(1, MAX_TRIAL_SEARCHES);
        let slots = self.searched.iter().step_by(self.searched.len().div_ceil(count).max(1));
        let targets: Vec<_> = slots.map(|&slot| self.spec.target(&self.lefts, slot)).collect();
        let (right, object_size) = (self.spec.right(), self.rights.mean_object_size());
        let cost = trial_cost(self.spec, right, &targets, object_size, self.watch)?;
        Ok(*self.search_cost.insert(cost))
    }
}

/// Searches `source` for the targets' partners, and returns the mean cost.
pub(super) fn trial_cost(
    spec: &Spec,
    source: &Source,
    targets: &[Target],
    object_size: usize,
    watch: &Watch,
) -> Result<f64> {
    let criteria = Criteria { count_only: true, ..spec.criteria() };
    let distance_cost = source.reading().space.properties().distance_cost.of(object_size);
    let sketch_cost = 0.8 + object_size as f64 / 256.0;
    let mut total = 0.0;
    for answer in criteria.answer(source, targets, watch)? {
        // A count need not measure its matches, but a join does.
        total += answer.stats.distances().max(answer.count) as f64 * distance_cost
            + answer.stats.sketches() as f64 * sketch_cost
            + answer.stats.pages().max(answer.count) as f64 * cost::COLD_PAGE;
    }
    Ok(cost::SEARCH_START + total / targets.len().max(1) as f64)
}

/// Deals up to `size` random records of `source` out to `blocks` by turns.
fn sample(source: &Source, size: usize, blocks: &mut [Block], budget: Budget) -> Result<()> {
    let mut turns = (0..blocks.len()).cycle();
    visit_sample(&source.reading(), source.selection.as_deref(), size as u64, &mut |record| {
        let block = &mut blocks[turns.next().unwrap_or(0)];
        if block.size() < 2 * budget.buffer() {
            block.push(record.id(), record.key(), record.object());
        }
        Ok(())
    })
}
