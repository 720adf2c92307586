//! Merges runs, so that a search has few to read and deleted records leave them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::build::{Posting, RunWriter};
use super::deleted::Bitmap;
use super::page::PostingsPage;
use super::run::{Extent, Run};
use super::scheme::{Scheme, Term};
use crate::Result;
use crate::index::WriteContext;
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::{RecordId, free_visited};

/// A run is left alone while it has this many times the records of all later ones. So there are
/// about log₄ n runs, and a posting is rewritten about three times for each.
const SIZE_RATIO: u64 = 4;
/// A merge holds one page of each run in memory.
const MOST_MERGED: usize = 32;

/// Merges neighbouring runs of like size, and rewrites those that have lost a third of their records.
pub(super) fn rebalance<S: Scheme>(writing: &mut WriteContext, runs: &mut Vec<Run>) -> Result<()> {
    loop {
        let count = runs.len();
        let mut end = count;
        while let Some(newest) = end.checked_sub(1) {
            let (mut start, mut live) = (newest, runs[newest].live());
            while let Some(older) = runs[..start].last()
                && end - start < MOST_MERGED
                && older.live() < SIZE_RATIO * live
                && older.extent.can_reach::<S>(runs[newest].extent.first)
            {
                (start, live) = (start - 1, live + older.live());
            }
            if start < newest || 3 * live < 2 * u64::from(runs[newest].extent.records) {
                let merged = merge::<S>(writing, &runs[start..end])?;
                runs.splice(start..end, merged);
            }
            end = start;
        }
        if runs.len() == count {
            return Ok(());
        }
    }
}

/// Frees the runs, and returns one with their live records if they have any.
fn merge<S: Scheme>(writing: &mut WriteContext, runs: &[Run]) -> Result<Option<Run>> {
    let (first, RecordId(end)) = (runs[0].extent.first, runs[runs.len() - 1].extent.end());
    let records = runs.iter().map(Run::live).sum::<u64>() as u32;
    if records == 0 {
        let free = |run: &Run| {
            free_visited(writing.pages, |pages, visit| run.visit_pages::<S>(pages, visit))
        };
        return runs.iter().try_for_each(free).map(|()| None);
    }
    let (mut sources, mut heads) = (Vec::new(), BinaryHeap::new());
    for (index, run) in runs.iter().enumerate() {
        let mut source = Source::<S>::new(writing.pages, run, first)?;
        heads.extend(source.next_term(writing.pages)?.map(|term| Reverse((term, index))));
        sources.push(source);
    }
    let mut writer = RunWriter::new(writing.pages.body_size());
    while let Some(mut head) = heads.peek_mut() {
        let Reverse((term, index)) = *head;
        sources[index].copy_postings(term, |posting| writer.push(writing, posting))?;
        match sources[index].next_term(writing.pages)? {
            Some(term) => *head = Reverse((term, index)),
            None => drop(PeekMut::pop(head)),
        }
    }
    writer.finish(writing.pages, Extent { first, span: (end - first.0) as u32, records }).map(Some)
}

/// A run that is being merged. Each page is freed as it is read, so the new run can reuse it.
struct Source<S> {
    unread: std::vec::IntoIter<PageId>,
    /// The page at hand, and the index of the current term in it.
    current: Option<(PostingsPage<S>, usize)>,
    deleted: Bitmap,
    span: u32,
    /// What to add to an offset in this run to get the offset in the new one.
    shift: u32,
}

impl<S: Scheme> Source<S> {
    fn new(pages: &mut PageWriter, run: &Run, first: RecordId) -> Result<Self> {
        let source = Self {
            unread: run.directory(pages)?.pages.clone().into_iter(),
            current: None,
            deleted: run.deleted.bitmap(pages)?.clone(),
            span: run.extent.span,
            shift: (run.extent.first.0 - first.0) as u32,
        };
        free_visited(pages, |pages, visit| run.visit_bookkeeping(pages, visit))?;
        Ok(source)
    }

    /// Moves on to the next term. A list that fills several pages comes once for each.
    #[inline]
    fn next_term(&mut self, pages: &mut PageWriter) -> Result<Option<S::Term>> {
        if let Some((page, index)) = &mut self.current {
            *index += 1;
            if let Some(term) = page.terms().get(*index) {
                return Ok(Some(Term::load(*term)));
            }
        }
        let Some(id) = self.unread.next() else { return Ok(None) };
        let (page, _) = self.current.insert((PostingsPage::read(pages, id)?, 0));
        pages.free(id)?;
        Ok(Some(Term::load(page.terms()[0])))
    }

    /// Calls `push` with the current term's postings of live records.
    #[inline]
    fn copy_postings(
        &self,
        term: S::Term,
        mut push: impl FnMut(Posting<S>) -> Result<()>,
    ) -> Result<()> {
        let Some((page, index)) = &self.current else { return Ok(()) };
        for (offset, payload) in page.postings(page.range_of(*index)?).iter() {
            if offset >= self.span {
                return Err(page.damaged("a posting names a record outside its run"));
            }
            if !self.deleted.contains(offset) {
                push(Posting { term, offset: offset + self.shift, payload })?;
            }
        }
        Ok(())
    }
}
