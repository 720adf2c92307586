//! Merging runs, a slice at a time.
//!
//! A slice moves whole blocks from the inputs to the merged run, and searches read them all. So a
//! merge needs no position, and any commit may be its last for a while.

use std::ops::Range;

use super::block::Block;
use super::postings::Postings;
use super::run::{Key, RUN_SIZE, RunField, blocks_of};
use super::{Run, ValueIndex};
use crate::Result;
use crate::pager::{PageWriter, Pages};
use crate::store::id_set::IdSetBuilder;

/// This many runs of like size become one.
const FAN_IN: usize = 8;
/// A flush moves this many postings for each that came or went. That is more than the number of
/// merges that a posting goes through, so they keep up.
const MOVES_PER_POSTING: u64 = 16;
/// The postings of one slice. A slice rewrites the merged run's last blocks, so a smaller one would
/// waste most of its work. The upper limit bounds the memory.
const SLICE: Range<usize> = 4096..65_536;

impl ValueIndex {
    /// Does the merging that `traffic` new or deleted postings pay for.
    pub(super) fn merge(&mut self, pages: &mut PageWriter, traffic: u64) -> Result<()> {
        let max_slice = (pages.memory_budget() / 512).clamp(SLICE.start, SLICE.end);
        let mut budget = (traffic.saturating_mul(MOVES_PER_POSTING) as usize).max(SLICE.start);
        while budget > 0 {
            while let Some(inputs) = self.due_for_merge() {
                self.start_merge(inputs);
            }
            // The smallest merge goes first, since it soonest saves searches their lookups.
            let merging = (0..self.runs.len()).filter(|run| !self.runs[*run].inputs.is_empty());
            let Some(run) = merging.min_by_key(|run| self.runs[*run].records) else { break };
            let moved = self.move_slice(pages, run, budget.clamp(SLICE.start, max_slice))?;
            budget = budget.saturating_sub(moved);
        }
        Ok(())
    }

    /// Neighbouring runs that should become one, or one run that is mostly deleted.
    fn due_for_merge(&self) -> Option<Range<usize>> {
        let level = |run: &Run| run.live().max(1).ilog(FAN_IN as u64);
        let is_idle = |run: &Run| run.inputs.is_empty();
        let mut start = 0;
        // A tier ends with the last run of the highest level left, and takes in the smaller ones
        // before it. So the tiers' levels descend, and there are few of them.
        while let Some(last) = (start..self.runs.len()).max_by_key(|run| level(&self.runs[*run])) {
            let mut windows = self.runs[start..=last].windows(FAN_IN);
            if let Some(offset) = windows.position(|runs| runs.iter().all(is_idle)) {
                return Some(start + offset..start + offset + FAN_IN);
            }
            start = last + 1;
        }
        let emptied = self.runs.iter().position(|run| is_idle(run) && run.deleted > run.live())?;
        Some(emptied..emptied + 1)
    }

    fn start_merge(&mut self, positions: Range<usize>) {
        let inputs = &self.runs[positions.clone()];
        let merged = Run {
            number: self.next_number(),
            end: self.runs[positions.end - 1].end,
            records: inputs.iter().map(Run::live).sum(),
            deleted: 0,
            inputs: inputs.iter().map(|run| run.number).collect(),
        };
        self.runs.splice(positions, [merged]);
    }

    /// Moves the inputs' least blocks, with about `count` postings, and says how many it moved.
    fn move_slice(&mut self, pages: &mut PageWriter, run: usize, count: usize) -> Result<usize> {
        let mut slice = self.read_slice(pages, &self.runs[run].inputs, count)?;
        slice.keys.sort_unstable();
        slice.keys.iter().try_for_each(|key| self.tree.remove(pages, key).map(drop))?;

        let mut ids = IdSetBuilder::new(self.end());
        for (_, postings) in &slice.fields {
            ids.extend(postings.list.iter().map(|posting| posting.id));
        }
        let live = self.live.among(pages, ids.finish())?;
        for (field, mut postings) in slice.fields {
            postings.list.retain(|posting| live.contains(posting.id));
            postings.sort();
            let merged = RunField { tree: self.tree, run: self.runs[run].number, field };
            merged.apply(pages, &postings.terms, &postings.list)?;
        }
        self.runs[run].inputs = slice.unfinished;
        Ok(slice.postings)
    }

    fn read_slice(&self, pages: &dyn Pages, inputs: &[u64], count: usize) -> Result<Slice> {
        let (mut slice, mut heads) = (Slice::default(), Vec::new());
        for &input in inputs {
            let mut blocks = blocks_of(self.tree, input);
            heads.extend(blocks.next(pages)?.map(|block| (block, blocks, input)));
        }
        while slice.postings < count {
            let place = |head: &usize| heads[*head].0.0.get(RUN_SIZE..);
            let Some(least) = (0..heads.len()).min_by_key(place) else { break };
            let ((key, bytes), blocks, _) = &mut heads[least];
            slice.add(RunField::of_key(self.tree, key)?.field, key, &Block::parse(bytes)?);
            match blocks.next(pages)? {
                Some(next) => heads[least].0 = next,
                None => drop(heads.remove(least)),
            }
        }
        slice.unfinished = heads.into_iter().map(|(.., input)| input).collect();
        Ok(slice)
    }
}

/// Blocks that are read and are about to move.
#[derive(Default)]
struct Slice {
    keys: Vec<Key>,
    fields: Vec<(usize, Postings)>,
    postings: usize,
    /// The inputs that have more blocks.
    unfinished: Vec<u64>,
}

impl Slice {
    fn add(&mut self, field: usize, key: &[u8], block: &Block) {
        self.keys.push(Key::from_slice(key));
        self.postings += block.ids(0..block.term_count).len().max(1);
        let held = self.fields.pop_if(|(held, _)| *held == field);
        let mut postings = held.map(|(_, postings)| postings).unwrap_or_default();
        block.decode_into(&mut postings);
        self.fields.push((field, postings));
    }
}
