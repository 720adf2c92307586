//! Decides which runs to merge, and how much of that work falls to one commit.

use super::merge::{Outcome, PausedMerge, merge};
use super::run::Run;
use super::scheme::Scheme;
use crate::Result;
use crate::index::WriteContext;
use crate::pager::Pages;

/// A run is left alone while it has this many times the records of all later ones. So there are
/// about log₄ n runs, and a posting is rewritten about three times for each.
const SIZE_RATIO: u64 = 4;
/// A merge holds one page of each run in memory.
const MAX_SOURCES: usize = 32;
/// Any commit may merge this many pages.
const MIN_BUDGET: usize = 16;
/// It may also merge this many records for each that it adds or deletes. That is well above the
/// 3 log₄ n that merges need, so they keep up.
const MERGED_PER_CHANGE: f64 = 64.0;

/// Merges neighbouring runs of like size, and rewrites those that have lost a third of their
/// records, as far as `changes` pay for it. The newest runs go first, since they are the smallest.
pub(super) fn rebalance<S: Scheme>(
    writing: &mut WriteContext,
    (runs, paused): (&mut Vec<Run>, &mut Vec<PausedMerge>),
    changes: u64,
) -> Result<()> {
    let mut budget = budget(writing.pages, runs, changes);
    loop {
        let count = runs.len();
        let mut end = count;
        while end > 0 && budget > 0 {
            let newest = &runs[end - 1];
            let resumed = merge_of(paused, newest).map(|index| paused.remove(index));
            let start = match &resumed {
                Some(resumed) => end - resumed.positions.len(),
                None => start_of_group::<S>(&runs[..end], paused),
            };
            let is_thin = 3 * newest.live() < 2 * u64::from(newest.extent.records);
            if resumed.is_some() || start + 1 < end || is_thin {
                match merge::<S>(writing, &runs[start..end], resumed, &mut budget)? {
                    Outcome::Finished(merged) => drop(runs.splice(start..end, merged)),
                    Outcome::Paused(merge) => paused.push(merge),
                }
            }
            end = start;
        }
        if runs.len() == count {
            paused.sort_by_key(|merge| merge.output.extent.first);
            return Ok(());
        }
    }
}

/// The pages that a commit may merge. Format 2 cannot store a paused merge.
fn budget(pages: &dyn Pages, runs: &[Run], changes: u64) -> usize {
    if pages.format_version() < 3 {
        return usize::MAX;
    }
    let page_count: usize = runs.iter().map(Run::page_count).sum();
    let records: f64 = runs.iter().map(|run| f64::from(run.extent.records)).sum();
    MIN_BUDGET
        + (MERGED_PER_CHANGE * changes as f64 * page_count as f64 / records.max(1.0)) as usize
}

/// The index of the paused merge that has `run` as a source.
fn merge_of(paused: &[PausedMerge], run: &Run) -> Option<usize> {
    paused.iter().position(|merge| merge.output.extent.offset_of(run.extent.first).is_some())
}

/// The oldest run that the last one should be merged with, which may be itself.
fn start_of_group<S: Scheme>(runs: &[Run], paused: &[PausedMerge]) -> usize {
    let mut start = runs.len() - 1;
    let (newest, mut live) = (runs[start].extent.first, runs[start].live());
    while let Some(older) = runs[..start].last()
        && runs.len() - start < MAX_SOURCES
        && older.live() < SIZE_RATIO * live
        && older.extent.can_reach::<S>(newest)
        && merge_of(paused, older).is_none()
    {
        (start, live) = (start - 1, live + older.live());
    }
    start
}
