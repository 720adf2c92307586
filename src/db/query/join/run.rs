//! Takes the left records through a join in order, a round of them at a time on all threads.

use std::ops::Range;

use super::block::{ALL_IDS, Block};
use super::classes::ClassSearch;
use super::groups::Skipped;
use super::index::IndexSearch;
use super::one_to_one::Links;
use super::partition::Partition;
use super::plan::{Budget, Plan};
use super::spec::{IdPair, PartnerSource, Spec};
use crate::db::query::parallel::{map_each, split_evenly, thread_count};
use crate::pager::MemoryLoan;
use crate::store::RecordId;
use crate::watch::Watch;
use crate::{Result, Stats};

/// The first round is small, because nothing is known yet of how many partners a record has.
const FIRST_ROUND_PER_THREAD: usize = 256;
/// Several chunks for each thread even out their times.
const MAX_CHUNKS_PER_THREAD: usize = 8;
/// A round for groups has few pairs, because it cannot skip the records that it connects itself.
const MAX_PAIRS_FOR_GROUPS: usize = 1 << 16;

/// A join in progress. It pauses between rounds, and has no thread running then.
pub(super) struct Run<'a> {
    pub(super) rounds: Rounds<'a>,
    stage: Stage,
}

enum Stage {
    Unplanned,
    Partitioning(Plan, Box<Sweep>),
    /// The `links`, or else the classes or the index, serve the left records among `left_ids`.
    Searching {
        left_ids: Range<RecordId>,
        links: Option<Links>,
        _loan: MemoryLoan,
    },
}

/// Some consecutive left records and their pairs, in order.
#[derive(Default)]
pub(super) struct Round {
    /// The first `done` are the round's records.
    pub(super) lefts: Block,
    done: usize,
    /// By slot, unless records were skipped. See [`ChunkPairs`](super::spec::ChunkPairs).
    own_scores: Vec<f64>,
    pub(super) pairs: Vec<IdPair>,
}

impl Round {
    pub(super) fn own_score(&self, slot: u32) -> f64 {
        self.own_scores.get(slot as usize).copied().unwrap_or(0.0)
    }
}

impl<'a> Run<'a> {
    pub(super) fn new(spec: Spec<'a>) -> Self {
        let size = thread_count(spec.threads).saturating_mul(FIRST_ROUND_PER_THREAD);
        let (budget, stats) = (Budget::of(&spec), Stats::default());
        let rounds = Rounds { spec, budget, size, finished: 0, reported: 0, stats };
        Self { rounds, stage: Stage::Unplanned }
    }

    /// The right records that are in memory.
    pub(super) fn rights(&self) -> &Block {
        match &self.stage {
            Stage::Partitioning(_, sweep) => {
                sweep.block.as_ref().map_or(Block::EMPTY, |it| &it.records)
            }
            _ => self.rounds.spec.classes.as_ref().map_or(Block::EMPTY, |it| it.records()),
        }
    }

    /// The next pairs. With `skipped`, they come in any order, and those records get no search.
    pub(super) fn next(
        &mut self,
        skipped: Option<&Skipped>,
        watch: &Watch,
    ) -> Result<Option<Round>> {
        loop {
            let Self { rounds, stage } = self;
            let mut links = None;
            rounds.spec.prepare(watch)?;
            let (plan, left_ids) = match stage {
                Stage::Unplanned if rounds.spec.one_to_one => {
                    links = Some(Links::choose(&rounds.spec, &mut rounds.stats, watch)?);
                    (None, ALL_IDS)
                }
                Stage::Unplanned if rounds.spec.classes.is_some() => (None, ALL_IDS),
                Stage::Unplanned => {
                    (Plan::choose(&rounds.spec, rounds.budget, skipped.is_some(), watch)?, ALL_IDS)
                }
                Stage::Partitioning(plan, sweep) => {
                    if let Some(round) = sweep.next(plan, rounds, skipped, watch)? {
                        return Ok(Some(round));
                    }
                    let left_ids = sweep.left_ids.end..ALL_IDS.end;
                    let has_paid =
                        rounds.finished - sweep.finished_before >= plan.fewest_lefts_per_sweep;
                    if has_paid && !left_ids.is_empty() {
                        **sweep = Sweep::new(rounds, left_ids);
                        continue;
                    }
                    // The plan's loan goes back before the next one is taken.
                    *stage = Stage::Unplanned;
                    (None, left_ids)
                }
                Stage::Searching { left_ids, links, .. } => {
                    let source: &dyn PartnerSource = match (&*links, &rounds.spec.classes) {
                        (Some(links), _) => links,
                        (None, Some(classes)) => &ClassSearch(&rounds.spec, classes),
                        (None, None) => &IndexSearch(&rounds.spec),
                    };
                    let round = rounds.find(source, left_ids, skipped, watch)?;
                    let round = rounds.account(round);
                    rounds.finished += round.as_ref().map_or(0, |round| round.done as u64);
                    return rounds.report(rounds.finished, watch).map(|()| round);
                }
            };
            *stage = if let Some(plan) = plan {
                Stage::Partitioning(plan, Box::new(Sweep::new(rounds, left_ids)))
            } else {
                let pages = rounds.spec.right().reading().pages;
                Stage::Searching {
                    left_ids,
                    links,
                    _loan: pages.borrow_up_to(rounds.budget.buffers() / 2),
                }
            };
        }
    }
}

/// Joins left records with the whole right side, which is partitioned one block at a time.
///
/// The pairs from all but the last block are held until that one puts them in order. If they
/// outgrow their memory, the sweep leaves its last left records to the next one.
struct Sweep {
    left_ids: Range<RecordId>,
    /// The right records of the later blocks, and the number in all blocks.
    right_ids: Range<RecordId>,
    right_count: u64,
    block: Option<Partition>,
    /// The left records that are still to be looked up in `block`.
    unread: Range<RecordId>,
    held: Vec<IdPair>,
    /// How many held pairs have been given out.
    released: usize,
    finished_before: u64,
    /// The left records done, each counted by the share of the right side that it has met.
    progress: f64,
}

impl Sweep {
    fn new(&Rounds { ref spec, finished, .. }: &Rounds, left_ids: Range<RecordId>) -> Self {
        let (first, passed) =
            if spec.pairs_younger_only() { (left_ids.start, finished) } else { (ALL_IDS.start, 0) };
        Self {
            right_ids: first..ALL_IDS.end,
            right_count: spec.right().len().saturating_sub(passed),
            block: None,
            unread: left_ids.clone(),
            left_ids,
            held: Vec::new(),
            released: 0,
            finished_before: finished,
            progress: finished as f64,
        }
    }

    fn next(
        &mut self,
        plan: &Plan,
        rounds: &mut Rounds,
        skipped: Option<&Skipped>,
        watch: &Watch,
    ) -> Result<Option<Round>> {
        let limit = rounds.spec.limit;
        loop {
            let Some(block) = &self.block else {
                if self.right_ids.is_empty() {
                    return Ok(None);
                }
                sort_and_limit(&mut self.held, limit);
                self.block =
                    Some(Partition::build(&rounds.spec, plan, &mut self.right_ids, watch)?);
                self.unread = self.left_ids.clone();
                if rounds.spec.pairs_younger_only() {
                    self.unread.end = self.unread.end.min(self.right_ids.start);
                }
                continue;
            };
            let found =
                rounds.find(&block.search(&rounds.spec, plan), &mut self.unread, skipped, watch)?;
            let Some(mut round) = rounds.account(found) else {
                self.block = None;
                continue;
            };
            let share = block.records.len() as f64 / self.right_count.max(1) as f64;
            self.progress += round.done as f64 * share;
            let is_last = self.right_ids.is_empty();
            if is_last {
                self.release_into(&mut round.pairs, limit);
                rounds.finished += round.done as u64;
            }
            rounds.report(rounds.finished.max(self.progress as u64), watch)?;
            if is_last || skipped.is_some() {
                return Ok(Some(round));
            }
            self.hold(round.pairs, plan.most_held_pairs, limit);
        }
    }

    fn hold(&mut self, mut pairs: Vec<IdPair>, max_held: usize, limit: Option<usize>) {
        // Growing by doubling could take twice the memory.
        self.held.reserve_exact(pairs.len().max(max_held.saturating_sub(self.held.len())));
        self.held.append(&mut pairs);
        if let Some(end) = cut_to_fit(&mut self.held, max_held, limit) {
            (self.left_ids.end, self.unread.end) = (end, self.unread.end.min(end));
        }
    }

    /// Merges in the held pairs of the left records that have been looked up in the last block.
    fn release_into(&mut self, pairs: &mut Vec<IdPair>, limit: Option<usize>) {
        let held = &self.held[self.released..];
        let count = held.partition_point(|pair| pair.left < self.unread.start);
        if count > 0 {
            pairs.extend_from_slice(&held[..count]);
            sort_and_limit(pairs, limit);
            self.released += count;
        }
    }
}

/// What lasts from one round to the next, however the partners are found.
pub(super) struct Rounds<'a> {
    pub(super) spec: Spec<'a>,
    budget: Budget,
    /// How many left records the next round reads.
    size: usize,
    /// The left records whose pairs have all been found.
    finished: u64,
    /// What the watch has been told, which may run ahead of `finished`.
    reported: u64,
    pub(super) stats: Stats,
}

/// A round, what it cost, and the size that suits the next one.
struct Found {
    round: Round,
    stats: Stats,
    next_size: usize,
}

impl Rounds<'_> {
    /// Finds the pairs of the first left records among `ids`, and leaves the others in `ids`.
    fn find(
        &self,
        source: &dyn PartnerSource,
        ids: &mut Range<RecordId>,
        skipped: Option<&Skipped>,
        watch: &Watch,
    ) -> Result<Option<Found>> {
        if ids.is_empty() {
            return Ok(None);
        }
        let (spec, buffer) = (&self.spec, self.budget.buffer());
        let threads = thread_count(spec.threads);
        let size =
            self.size.min(threads.saturating_mul(MAX_CHUNKS_PER_THREAD * source.chunk_size()));
        let is_full = |block: &Block| block.len() >= size || block.size() >= buffer;
        let copied = spec.is_self_join().then(|| source.records().copy(ids, is_full)).flatten();
        let lefts = copied.map_or_else(|| Block::read(&spec.left, ids, is_full, watch), Ok)?;
        let queries = spec.as_queries(&lefts, watch)?;
        let slots = skipped.map_or_else(|| lefts.slots().collect(), |it| it.other_slots(&lefts));

        let chunks = split_evenly(&slots, threads, source.chunk_size());
        let fitting = buffer / size_of::<IdPair>();
        let max_pairs = if skipped.is_some() { fitting.min(MAX_PAIRS_FOR_GROUPS) } else { fitting };
        let per_chunk = max_pairs.div_ceil(chunks.len().max(1));
        let results = map_each(&chunks, threads, watch, |chunk, watch| {
            source.find(queries.as_ref().unwrap_or(&lefts), chunk, per_chunk, watch)
        })?;

        // The order allows no gap, so the round ends with the first chunk that stopped early.
        let (mut pairs, mut stats, mut first_undone) = (Vec::new(), Stats::default(), None);
        let mut own_scores = Vec::new();
        for (chunk, mut found) in chunks.iter().zip(results) {
            stats += found.stats;
            if first_undone.is_none() {
                // The pairs last for one round, so they do not add to what `watch` has counted.
                Watch::idle().reserve(&mut pairs, found.pairs.len())?;
                pairs.append(&mut found.pairs);
                own_scores.append(&mut found.own_scores);
                first_undone = chunk.get(found.done).copied();
            }
        }
        let done = first_undone.map_or(lefts.len(), |slot| slot as usize);
        if let Some(slot) = first_undone {
            ids.start = lefts.id(slot);
        }
        let half_full = done.saturating_mul(max_pairs / 2) / pairs.len().max(1);
        let next_size = half_full.min(size.saturating_mul(2)).max(threads);
        Ok((done > 0).then_some(Found {
            round: Round { lefts, done, own_scores, pairs },
            stats,
            next_size,
        }))
    }

    fn account(&mut self, found: Option<Found>) -> Option<Round> {
        let Found { round, stats, next_size } = found?;
        self.stats += stats;
        self.size = next_size;
        Some(round)
    }

    /// Reports that `done` left records are done, unless more have been reported.
    fn report(&mut self, done: u64, watch: &Watch) -> Result<()> {
        let more = done.saturating_sub(self.reported);
        self.reported += more;
        watch.advance(more)
    }
}

/// Sorts pairs, and keeps the first `limit` of each left record.
fn sort_and_limit(pairs: &mut Vec<IdPair>, limit: Option<usize>) {
    // The pairs are a few sorted runs, which the stable sort merges.
    pairs.sort();
    let Some(limit) = limit else { return };
    let (mut left, mut count) = (None, 0);
    pairs.retain(|pair| {
        count = if left.replace(pair.left) == Some(pair.left) { count + 1 } else { 1 };
        count <= limit
    });
}

/// If there are over `max` pairs, drops those of the last left records, and returns the first
/// such record. The pairs of the very first left record always stay.
fn cut_to_fit(pairs: &mut Vec<IdPair>, max: usize, limit: Option<usize>) -> Option<RecordId> {
    if pairs.len() <= max {
        return None;
    }
    sort_and_limit(pairs, limit);
    let end = pairs.get(max / 4 * 3)?.left.max(RecordId(pairs[0].left.0 + 1));
    pairs.truncate(pairs.partition_point(|pair| pair.left < end));
    Some(end)
}
