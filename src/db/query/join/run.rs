//! Takes the left records through a join in order, a round of them at a time on all threads.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::block::{ALL_IDS, Block};
use super::index::IndexSearch;
use super::output::Output;
use super::partition::Partition;
use super::plan::{Budget, Plan};
use super::spec::{IdPair, PartnerSource, Spec};
use crate::db::progress::Meter;
use crate::db::query::parallel::{map_each, split_evenly, thread_count};
use crate::store::RecordId;
use crate::{Result, Stats};

/// The first round is small, because nothing is known yet of how many partners a record has.
const FIRST_ROUND_PER_THREAD: usize = 256;
/// Several chunks for each thread even out their times.
const MOST_CHUNKS_PER_THREAD: usize = 8;

pub(super) struct Run<'r, 'm> {
    spec: &'r Spec<'r>,
    output: &'r mut dyn Output,
    meter: Meter<'m>,
    budget: Budget,
    /// How many left records the next round reads.
    round_size: usize,
    /// The left records whose pairs have all been output.
    finished: u64,
    /// What the meter has been told, which may run ahead of `finished`.
    reported: u64,
    stats: Stats,
}

/// Some consecutive left records and their pairs, in order.
struct Round {
    /// The first `done` are the round's records.
    lefts: Block,
    done: usize,
    pairs: Vec<IdPair>,
}

impl<'r, 'm> Run<'r, 'm> {
    pub(super) fn new(spec: &'r Spec, meter: Meter<'m>, output: &'r mut dyn Output) -> Self {
        Self {
            spec,
            output,
            meter,
            budget: Budget::of(spec),
            round_size: thread_count(spec.threads).saturating_mul(FIRST_ROUND_PER_THREAD),
            finished: 0,
            reported: 0,
            stats: Stats::default(),
        }
    }

    pub(super) fn finish(mut self) -> Result<Stats> {
        self.meter.add_total(self.spec.left.len());
        let mut left_ids = ALL_IDS;
        if let Some(plan) = Plan::choose(self.spec, self.budget, self.output.copies().is_some())? {
            while !left_ids.is_empty() {
                let before = self.finished;
                left_ids.start = self.sweep(&plan, left_ids.clone())?;
                if self.finished - before < plan.fewest_lefts_per_sweep {
                    break;
                }
            }
        }
        let _loan = self.spec.right().reading().pages.borrow_up_to(self.budget.buffers() / 2);
        while let Some(round) = self.next_round(&IndexSearch(self.spec), &mut left_ids)? {
            self.output.take(&round.pairs, &round.lefts, Block::EMPTY)?;
            self.finished += round.done as u64;
            self.report(self.finished)?;
        }
        self.report(self.finished)?;
        Ok(self.stats)
    }

    /// Joins left records with the whole right side, which is partitioned one block at a time.
    ///
    /// The pairs from all but the last block are held until that one puts them in order. If they
    /// outgrow their memory, the sweep drops its last left records. Returns the first of those.
    fn sweep(&mut self, plan: &Plan, mut left_ids: Range<RecordId>) -> Result<RecordId> {
        let spec = self.spec;
        let mut right_ids = ALL_IDS;
        let mut right_count = spec.right().len();
        if spec.pairs_younger_only() {
            right_ids.start = left_ids.start;
            right_count = right_count.saturating_sub(self.finished);
        }
        let (mut held, mut progress) = (Vec::<IdPair>::new(), self.finished as f64);
        while !right_ids.is_empty() {
            let partition = Partition::build(spec, plan, &mut right_ids, &mut self.meter)?;
            let share = partition.records().len() as f64 / right_count.max(1) as f64;
            let (is_last, mut unread) = (right_ids.is_empty(), left_ids.clone());
            if spec.pairs_younger_only() {
                unread.end = unread.end.min(right_ids.start);
            }
            let mut released = 0;
            while let Some(Round { lefts, done, mut pairs }) =
                self.next_round(&partition, &mut unread)?
            {
                if is_last {
                    let count = held[released..].partition_point(|pair| pair.left < unread.start);
                    if count > 0 {
                        pairs.extend_from_slice(&held[released..][..count]);
                        sort_and_limit(&mut pairs, spec.limit);
                        released += count;
                    }
                    self.finished += done as u64;
                }
                if is_last || !self.output.is_ordered() {
                    self.output.take(&pairs, &lefts, partition.records())?;
                } else {
                    // Growing by doubling could take twice the memory.
                    held.reserve_exact(
                        pairs.len().max(plan.most_held_pairs.saturating_sub(held.len())),
                    );
                    held.append(&mut pairs);
                    if let Some(end) = cut_to_fit(&mut held, plan.most_held_pairs, spec.limit) {
                        (left_ids.end, unread.end) = (end, unread.end.min(end));
                    }
                }
                progress += done as f64 * share;
                self.report(self.finished.max(progress as u64))?;
            }
            if !is_last {
                sort_and_limit(&mut held, spec.limit);
            }
        }
        Ok(left_ids.end)
    }

    /// Finds the pairs of the first left records among `ids`, and leaves the others in `ids`.
    fn next_round(
        &mut self,
        source: &dyn PartnerSource,
        ids: &mut Range<RecordId>,
    ) -> Result<Option<Round>> {
        if ids.is_empty() {
            return Ok(None);
        }
        let (threads, buffer) = (thread_count(self.spec.threads), self.budget.buffer());
        let largest = threads.saturating_mul(MOST_CHUNKS_PER_THREAD * source.chunk_size());
        let size = self.round_size.min(largest);
        let is_full = |block: &Block| block.len() >= size || block.size() >= buffer;
        let copied = self.spec.is_self_join().then(|| source.records().copy(ids, is_full));
        let lefts =
            copied.flatten().map_or_else(|| Block::read(&self.spec.left, ids, is_full), Ok)?;
        let slots = self.slots_to_search(&lefts);

        let chunks = split_evenly(&slots, threads, source.chunk_size());
        let most_pairs = buffer / size_of::<IdPair>();
        let per_chunk = most_pairs.div_ceil(chunks.len().max(1));
        let results = map_each(&chunks, threads, &mut |_| self.meter.advance(0), |chunk| {
            source.find(&lefts, chunk, per_chunk)
        })?;

        // The order allows no gap, so the round ends with the first chunk that stopped early.
        let (mut pairs, mut first_undone) = (Vec::new(), None);
        for (chunk, mut found) in chunks.iter().zip(results) {
            self.stats += found.stats;
            if first_undone.is_none() {
                pairs.append(&mut found.pairs);
                first_undone = chunk.get(found.done).copied();
            }
        }
        let done = first_undone.map_or(lefts.len(), |slot| slot as usize);
        if let Some(slot) = first_undone {
            ids.start = lefts.id(slot);
        }
        let half_full = done.saturating_mul(most_pairs / 2) / pairs.len().max(1);
        self.round_size = half_full.min(size.saturating_mul(2)).max(threads);
        Ok((done > 0).then_some(Round { lefts, done, pairs }))
    }

    /// All slots, but without those of copies if the output does not need their partners.
    fn slots_to_search(&self, lefts: &Block) -> Vec<u32> {
        let Some(copies) = self.output.copies() else { return lefts.slots().collect() };
        let mut seen = FxHashSet::default();
        let is_original =
            |&slot: &u32| !copies.contains(&lefts.id(slot)) && seen.insert(lefts.object(slot));
        lefts.slots().filter(is_original).collect()
    }

    /// Tells the meter that `done` left records are done, unless it has been told of more.
    fn report(&mut self, done: u64) -> Result<()> {
        let more = done.saturating_sub(self.reported);
        self.reported += more;
        self.meter.advance(more)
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

/// If there are over `most` pairs, drops those of the last left records, and returns the first
/// such record. The pairs of the very first left record always stay.
fn cut_to_fit(pairs: &mut Vec<IdPair>, most: usize, limit: Option<usize>) -> Option<RecordId> {
    if pairs.len() <= most {
        return None;
    }
    sort_and_limit(pairs, limit);
    let end = pairs.get(most / 4 * 3)?.left.max(RecordId(pairs[0].left.0 + 1));
    pairs.truncate(pairs.partition_point(|pair| pair.left < end));
    Some(end)
}
