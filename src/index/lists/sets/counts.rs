//! The statistics of BM25 over the records that have postings.
//!
//! The number of records that have a token is the length of its lists, less the postings of deleted
//! records. Finding those takes a pass over the list, so the counts of *common* tokens, which fill
//! a page, are kept in a B+tree. It is small, so a commit changes few of its pages.

use std::ops::Bound;

use rustc_hash::FxHashMap;

use super::Sets;
use super::bags::{Bags, term_of};
use crate::decoder::Decoder;
use crate::index::lists::reader::RunReader;
use crate::index::lists::run::Run;
use crate::index::{ReadContext, WriteContext};
use crate::metric::{Bag, Statistics};
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{BTree, PageVisitor, RecordId, free_visited};
use crate::{Error, Result};

/// New records' tokens are tallied in memory, this many at a time.
const MAX_TALLIED: usize = 1 << 14;

#[derive(Clone, Copy, Default)]
pub(in crate::index::lists) struct TokenCounts {
    /// The sum of the live records' lengths.
    length: u64,
    /// From the term of a common token to the number of live records that have it.
    common: Option<BTree>,
}

impl TokenCounts {
    pub(in crate::index::lists) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.length.to_le_bytes());
        bytes.extend(self.common.map_or(0, |tree| tree.root.0).to_le_bytes());
    }

    pub(in crate::index::lists) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let (length, root) = (decode_count(decoder.take(8)?)?, decoder.u32()?);
        Ok(Self { length, common: (root != 0).then_some(BTree { root: PageId(root) }) })
    }

    /// Adds the records of `runs` to a query's statistics.
    pub(in crate::index::lists) fn read(
        &self,
        pages: &dyn Pages,
        runs: &[Run],
        statistics: &mut Statistics,
    ) -> Result<()> {
        statistics.records += runs.iter().map(Run::live).sum::<u64>();
        statistics.length += self.length;
        let mut rare = Vec::with_capacity(statistics.tokens.len());
        for (token, records) in &mut statistics.tokens {
            let term = term_of(token);
            match self.get(pages, term)? {
                Some(count) => *records += count,
                None => rare.push((term, records)),
            }
        }
        count_in_lists(pages, runs, &mut rare)
    }

    /// Counts the records from `first` on, which are about to get postings.
    pub(in crate::index::lists) fn add_from(
        &mut self,
        writing: &mut WriteContext,
        first: RecordId,
    ) -> Result<()> {
        let (mut records, mut tally) = (writing.objects.scan(first), FxHashMap::default());
        while let Some(record) = records.next(writing.pages)? {
            let bag = Bag::read(record.object())?;
            self.length += bag.length;
            if self.common.is_some() {
                bag.counts().for_each(|(token, _)| *tally.entry(term_of(token)).or_insert(0) += 1);
            }
            if tally.len() >= MAX_TALLIED {
                self.change(writing.pages, tally.drain())?;
                writing.advance(0)?;
            }
        }
        self.change(writing.pages, tally.drain())
    }

    /// Takes out a record that has postings.
    pub(in crate::index::lists) fn remove(
        &mut self,
        pages: &mut PageWriter,
        object: &[u8],
    ) -> Result<()> {
        let bag = Bag::read(object)?;
        self.length = self.length.checked_sub(bag.length).ok_or_else(mismatch)?;
        self.change(pages, bag.counts().map(|(token, _)| (term_of(token), -1)))
    }

    /// Starts to keep the counts of the tokens that fill a page of a run for which `is_new` holds.
    /// With no run left, it frees the tree.
    pub(in crate::index::lists) fn review(
        &mut self,
        pages: &mut PageWriter,
        runs: &[Run],
        is_new: impl Fn(&Run) -> bool,
    ) -> Result<()> {
        if let Some(tree) = self.common.take_if(|_| runs.is_empty()) {
            return free_visited(pages, |pages, visit| tree.visit_pages(pages, visit));
        }
        for run in runs.iter().filter(|run| is_new(run)) {
            for ends in run.directory(pages)?.last_terms.chunk_by(u128::eq) {
                let (term, mut count) = (ends[0], 0);
                if ends.len() > 1 && self.get(pages, term)?.is_none() {
                    count_in_lists(pages, runs, &mut [(term, &mut count)])?;
                    self.set(pages, term, count)?;
                }
            }
        }
        Ok(())
    }

    pub(in crate::index::lists) fn visit_pages(
        &self,
        pages: &dyn Pages,
        visit: &mut PageVisitor,
    ) -> Result<()> {
        self.common.map_or(Ok(()), |tree| tree.visit_pages(pages, visit))
    }

    /// Verifies the counts against the records below `end`.
    pub(in crate::index::lists) fn check(
        &self,
        reading: &ReadContext,
        end: RecordId,
    ) -> Result<()> {
        let (mut unseen, mut length) = (FxHashMap::default(), 0);
        if let Some(tree) = self.common {
            tree.range(Bound::Unbounded, Bound::Unbounded).for_each(
                reading.pages,
                |term, count| {
                    let term = u128::from_be_bytes(term.try_into().map_err(|_| mismatch())?);
                    unseen.insert(term, i128::from(decode_count(count)?));
                    Ok(())
                },
            )?;
        }
        let mut records = reading.objects.scan(RecordId(0));
        while let Some(record) = records.next(reading.pages)?.filter(|record| record.id() < end) {
            let bag = Bag::read(record.object())?;
            length += bag.length;
            for (token, _) in bag.counts() {
                unseen.entry(term_of(token)).and_modify(|count| *count -= 1);
            }
        }
        let is_sound = length == self.length && unseen.values().all(|count| *count == 0);
        if is_sound { Ok(()) } else { Err(mismatch()) }
    }

    /// Adds to the counts of those terms that are common.
    fn change(
        &mut self,
        pages: &mut PageWriter,
        changes: impl Iterator<Item = (u128, i64)>,
    ) -> Result<()> {
        for (term, change) in changes {
            if let Some(count) = self.get(pages, term)? {
                self.set(pages, term, count.checked_add_signed(change).ok_or_else(mismatch)?)?;
            }
        }
        Ok(())
    }

    fn get(&self, pages: &dyn Pages, term: u128) -> Result<Option<u64>> {
        let Some(tree) = self.common else { return Ok(None) };
        tree.get(pages, &term.to_be_bytes())?.map(|count| decode_count(&count)).transpose()
    }

    fn set(&mut self, pages: &mut PageWriter, term: u128, count: u64) -> Result<()> {
        let tree = *self.common.insert(self.common.map_or_else(|| BTree::create(pages), Ok)?);
        match count {
            0 => tree.remove(pages, &term.to_be_bytes()).map(drop),
            _ => tree.insert(pages, &term.to_be_bytes(), &count.to_le_bytes()),
        }
    }
}

/// Adds the number of each term's live postings to its count.
fn count_in_lists(pages: &dyn Pages, runs: &[Run], terms: &mut [(u128, &mut u64)]) -> Result<()> {
    for run in runs {
        let reader = RunReader::<Sets<Bags>>::new(pages, run)?;
        let lists = reader.find_each(terms.iter().map(|(term, _)| *term))?;
        for (list, (_, count)) in lists.iter().zip(terms.iter_mut()) {
            if run.deleted.len() == 0 || list.len == 0 {
                **count += list.len as u64;
                continue;
            }
            reader.for_each_part(list, |postings| {
                let offsets = postings.ids.iter().map(|offset| u32::from_le_bytes(*offset));
                **count += offsets.filter_map(|offset| reader.live_id(offset)).count() as u64;
                Ok(())
            })?;
        }
    }
    Ok(())
}

/// It refuses a count that a sum could overflow from.
fn decode_count(bytes: &[u8]) -> Result<u64> {
    let count = bytes.try_into().map(u64::from_le_bytes);
    count.ok().filter(|count| *count < 1 << 62).ok_or_else(mismatch)
}

#[cold]
fn mismatch() -> Error {
    Error::damaged("the counts of tokens do not match the records")
}
