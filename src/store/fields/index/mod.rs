//! The index from the values of all fields to record ids.
//!
//! It is a series of *runs*, each with the sorted postings of one range of ids. The records after
//! the last run are the *tail*, which is short, and is searched by its rows. A full tail becomes a
//! run, and runs of like size are merged, a slice with each commit.

mod block;
mod check;
mod cursor;
mod live;
mod merge;
mod postings;
mod run;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

pub(super) use self::cursor::TermCursor;
use self::live::{LIVE_RUN, LiveIds};
pub(super) use self::postings::{MAX_WHOLE_TERM, NO_TAGS, Term, for_each_term};
use self::postings::{Postings, are_exact};
use self::run::RunField;
use super::Schema;
use super::row::terms;
use super::rows::Rows;
use crate::decoder::Decoder;
use crate::fields::{Predicate, TermRange};
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::id_set::IdSetBuilder;
use crate::store::{BTree, IdSet, RecordId};
use crate::{Error, FieldType, Result};

/// The tail becomes a run when it has had this many records, or this many postings.
const MAX_TAIL_IDS: u64 = 128;
const MAX_TAIL_POSTINGS: u64 = 4096;
/// Changes wait in a 32nd of the cache, within these limits. Each batch may rewrite every block.
const CHANGE_BYTES: Range<usize> = 512 << 10..8 << 20;
/// The memory for the postings of a new run is a quarter of the cache, within these limits.
const RUN_BYTES: Range<usize> = 64 << 10..64 << 20;

#[derive(Clone, Debug, PartialEq)]
struct Run {
    /// Its blocks' keys start with this. No number is used twice.
    number: u64,
    /// It has the ids below this that no earlier run has.
    end: RecordId,
    /// How many records it was made with, and how many of those are deleted since.
    records: u64,
    deleted: u64,
    /// The runs that are being merged into it. Each posting is in one of them, or in this run.
    inputs: Vec<u64>,
}

impl Run {
    fn live(&self) -> u64 {
        self.records.saturating_sub(self.deleted)
    }

    fn numbers(&self) -> impl Iterator<Item = u64> {
        self.inputs.iter().copied().chain([self.number])
    }
}

#[derive(Clone)]
pub(super) struct ValueIndex {
    pub(super) tree: BTree,
    runs: Vec<Run>,
    tail_postings: u64,
    live: LiveIds,
    /// By field, the changes to indexed records since the last flush, and their memory.
    changes: BTreeMap<usize, Postings>,
    change_bytes: usize,
    /// How many postings have come or gone since the last flush. Merges do work in step with it.
    traffic: u64,
}

impl ValueIndex {
    pub(super) fn empty(tree: BTree) -> Self {
        Self {
            tree,
            runs: Vec::new(),
            tail_postings: 0,
            live: LiveIds::open(tree),
            changes: BTreeMap::new(),
            change_bytes: 0,
            traffic: 0,
        }
    }

    /// The first id of the tail.
    pub(super) fn end(&self) -> RecordId {
        self.runs.last().map_or(RecordId(0), |run| run.end)
    }

    /// How many lookups a search for one term takes.
    pub(super) fn lookups(&self) -> usize {
        self.runs.iter().map(|run| 1 + run.inputs.len()).sum()
    }

    /// Takes note of a new record, which has no fields yet.
    pub(super) fn insert(&mut self, id: RecordId) {
        self.live.flip(id);
    }

    /// Takes note of a deletion. The record's postings stay until its run is merged.
    pub(super) fn remove(&mut self, id: RecordId, field_count: usize) {
        self.live.flip(id);
        let position = self.runs.partition_point(|run| run.end <= id);
        if let Some(run) = self.runs.get_mut(position) {
            run.deleted = run.records.min(run.deleted + 1);
            self.traffic += field_count as u64;
        }
    }

    /// Takes note that a record's stored value goes from `old` to `new`.
    #[inline]
    pub(super) fn change(
        &mut self,
        id: RecordId,
        (field, field_type): (usize, FieldType),
        [old, new]: [Option<&[u8]>; 2],
    ) {
        if id >= self.end() {
            let count = new.map_or(0, |new| terms(field_type, new).count());
            self.tail_postings = self.tail_postings.saturating_add(count as u64);
            self.traffic += count as u64;
            return;
        }
        for (stored, is_removal) in [(old, true), (new, false)] {
            let Some(stored) = stored else { continue };
            let changes = self.changes.entry(field).or_default();
            for_each_term(field_type, stored, |term| {
                changes.extend(term, [id].into_iter(), is_removal);
                self.change_bytes += Postings::size_of(term);
            });
        }
    }

    #[inline]
    pub(super) fn write_changes_if_full(&mut self, pages: &mut PageWriter) -> Result<()> {
        let bytes = self.change_bytes + self.live.unwritten_bytes();
        let is_full = bytes >= CHANGE_BYTES.start
            && bytes >= (pages.memory_budget() / 32).min(CHANGE_BYTES.end);
        if is_full { self.write_changes(pages) } else { Ok(()) }
    }

    /// Makes all changes visible to searches, and does the upkeep that is due.
    pub(super) fn flush(
        &mut self,
        pages: &mut PageWriter,
        (rows, schema): (&Rows, &Schema),
        next_id: RecordId,
    ) -> Result<()> {
        self.write_changes(pages)?;
        let tail_ids = next_id.0.saturating_sub(self.end().0);
        if tail_ids >= MAX_TAIL_IDS || self.tail_postings >= MAX_TAIL_POSTINGS {
            while self.end() < next_id {
                self.add_run(pages, (rows, schema), next_id)?;
            }
            self.tail_postings = 0;
        }
        let traffic = std::mem::take(&mut self.traffic);
        self.merge(pages, traffic)
    }

    /// The live records in a range of ids.
    pub(super) fn live_ids(&self, pages: &dyn Pages, range: Range<RecordId>) -> Result<IdSet> {
        self.live.read(pages, range)
    }

    /// Whether any posting may be that of a deleted record.
    pub(super) fn has_deleted(&self) -> bool {
        self.runs.iter().any(|run| run.deleted > 0) || self.is_merging()
    }

    pub(super) fn is_merging(&self) -> bool {
        self.runs.iter().any(|run| !run.inputs.is_empty())
    }

    /// The live records before the tail that have a term which matches, and those that have a
    /// shortened term which may. Whether the predicate is negated makes no difference.
    pub(super) fn search(
        &self,
        pages: &dyn Pages,
        field: usize,
        predicate: &Predicate,
    ) -> Result<[IdSet; 2]> {
        let is_exact = predicate.pattern.is_none() && are_exact(&predicate.ranges);
        let (ranges, mut term) = (index_ranges(&predicate.ranges), Term::new());
        let [mut certain, mut doubtful] = [(); 2].map(|()| IdSetBuilder::new(self.end()));
        for run in self.run_fields(field) {
            run.search(pages, &ranges, |block, numbers| {
                if is_exact {
                    return certain.extend(block.ids(numbers));
                }
                for number in numbers {
                    block.read_term(number, &mut term);
                    if term.len() > MAX_WHOLE_TERM {
                        doubtful.extend(block.ids(number..number + 1));
                    } else if predicate.matches(&term) {
                        certain.extend(block.ids(number..number + 1));
                    }
                }
            })?;
        }
        let live = |ids| if self.has_deleted() { self.live.among(pages, ids) } else { Ok(ids) };
        Ok([live(certain.finish())?, live(doubtful.finish())?])
    }

    /// About what share of the records have a term in `ranges`, going by the largest run.
    pub(super) fn estimate_share(
        &self,
        pages: &dyn Pages,
        field: usize,
        ranges: &[TermRange],
    ) -> Result<f64> {
        const MAX_RANGES: usize = 4;
        let Some(run) = self.runs.iter().max_by_key(|run| run.records) else { return Ok(0.0) };
        let (tried, mut count) = (&ranges[..ranges.len().min(MAX_RANGES)], 0.0);
        for range in index_ranges(tried).iter() {
            for run in run.numbers() {
                count += RunField { tree: self.tree, run, field }.estimate(pages, range)?;
            }
        }
        let scale = ranges.len() as f64 / tried.len().max(1) as f64;
        Ok((count * scale / run.records.max(1) as f64).min(1.0))
    }

    /// A cursor over a field's terms for each run.
    pub(super) fn cursors(&self, field: usize, is_descending: bool) -> Vec<TermCursor> {
        self.run_fields(field).map(|run| TermCursor::new(run, is_descending)).collect()
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.tree.root.0.to_le_bytes());
        bytes.extend(self.tail_postings.to_le_bytes());
        bytes.extend((self.runs.len() as u32).to_le_bytes());
        for run in &self.runs {
            let numbers = [run.number, run.end.0, run.records, run.deleted];
            bytes.extend(numbers.into_iter().flat_map(|number| RecordId(number).to_bytes()));
            bytes.push(run.inputs.len() as u8);
            bytes.extend(run.inputs.iter().flat_map(|number| RecordId(*number).to_bytes()));
        }
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let mut index = Self::empty(BTree { root: PageId(decoder.u32()?) });
        index.tail_postings = decoder.u64()?;
        for _ in 0..decoder.u32()? {
            let mut next = || decoder.record_id();
            let (number, end, records, deleted) = (next()?.0, next()?, next()?.0, next()?.0);
            let inputs = (0..decoder.u8()?).map(|_| decoder.record_id().map(|number| number.0));
            let run = Run { number, end, records, deleted, inputs: inputs.collect::<Result<_>>()? };
            if end <= index.end() || deleted > records || records > end.0 - index.end().0 {
                return Err(impossible_runs());
            }
            index.runs.push(run);
        }
        let numbers = index.runs.iter().flat_map(Run::numbers);
        let mut numbers: Vec<_> = numbers.chain([LIVE_RUN, RecordId::MAX.0]).collect();
        numbers.sort_unstable();
        if !numbers.is_sorted_by(|a, b| a < b) {
            return Err(impossible_runs());
        }
        Ok(index)
    }

    fn run_fields(&self, field: usize) -> impl Iterator<Item = RunField> {
        let numbers = self.runs.iter().flat_map(Run::numbers);
        numbers.map(move |run| RunField { tree: self.tree, run, field })
    }

    fn next_number(&self) -> u64 {
        self.runs.iter().flat_map(Run::numbers).max().unwrap_or(LIVE_RUN) + 1
    }

    fn write_changes(&mut self, pages: &mut PageWriter) -> Result<()> {
        self.live.flush(pages)?;
        self.change_bytes = 0;
        for (field, mut changes) in std::mem::take(&mut self.changes) {
            // A posting is added and removed by turns, so an even number of changes cancel out.
            changes.resolve(|equals| equals.last().copied().filter(|_| equals.len() % 2 == 1));
            let run_of = |id| self.runs.partition_point(|run| run.end <= id);
            changes.list.sort_by_cached_key(|change| run_of(change.id));
            for here in changes.list.chunk_by(|a, b| run_of(a.id) == run_of(b.id)) {
                let run = &self.runs[run_of(here[0].id)];
                let at = |run| RunField { tree: self.tree, run, field };
                at(run.number).apply(pages, &changes.terms, here)?;
                let removals: Vec<_> = here.iter().filter(|it| it.is_removal).copied().collect();
                for input in &run.inputs {
                    at(*input).apply(pages, &changes.terms, &removals)?;
                }
            }
        }
        Ok(())
    }

    /// Makes a run of as much of the tail as memory allows.
    fn add_run(
        &mut self,
        pages: &mut PageWriter,
        (rows, schema): (&Rows, &Schema),
        next_id: RecordId,
    ) -> Result<()> {
        // A short tail is not worth evicting pages for.
        let is_large = self.tail_postings > 2 * MAX_TAIL_POSTINGS;
        let wanted = (pages.memory_budget() / 4).min(RUN_BYTES.end);
        let loan = is_large.then(|| pages.borrow_up_to(wanted));
        let max_bytes = loan.as_ref().map_or(wanted, |loan| loan.bytes()).max(RUN_BYTES.start);

        let mut fields = vec![Postings::default(); schema.typed().len()];
        let (start, mut end, mut bytes) = (self.end(), next_id, 0);
        rows.scan_while(pages, start, |row| {
            if bytes >= max_bytes && row.id > start {
                end = row.id.min(next_id);
                return Ok(false);
            }
            row.for_each(|field, stored| {
                for_each_term(schema.type_at(field)?, stored, |term| {
                    fields[field].extend(term, [row.id].into_iter(), false);
                    bytes += Postings::size_of(term);
                });
                Ok(())
            })?;
            Ok(true)
        })?;
        let number = self.next_number();
        for (field, mut postings) in fields.into_iter().enumerate() {
            postings.sort_by_term();
            RunField { tree: self.tree, run: number, field }.create(pages, &postings)?;
        }
        let records = self.live.read(pages, start..end)?.len();
        self.runs.push(Run { number, end, records, deleted: 0, inputs: Vec::new() });
        Ok(())
    }
}

fn index_ranges(ranges: &[TermRange]) -> Cow<'_, [TermRange]> {
    if are_exact(ranges) { ranges.into() } else { postings::widen(ranges).into() }
}

fn impossible_runs() -> Error {
    Error::damaged("the catalog has an impossible list of the fields' runs")
}
