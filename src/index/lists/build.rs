//! Writes new records' postings as runs, each as large as the memory budget allows.

use super::deleted::Deleted;
use super::page::{PageBuilder, PostingsPage};
use super::run::{Directory, Extent, Run};
use super::scheme::{Scheme, Term};
use crate::index::WriteContext;
use crate::pager::{PageWriter, Pages};
use crate::store::RecordId;
use crate::{Error, Result};

/// Postings of up to this many bytes are sorted without taking memory from the cache.
const MIN_BUDGET: usize = 256 << 10;
const RECORDS_BETWEEN_REPORTS: u32 = 1 << 12;

/// Writes postings that come in the order of terms and then of ids.
pub(super) struct RunWriter<S: Scheme> {
    page: PageBuilder<S>,
    directory: Directory,
    extent: Extent,
    deleted: Deleted,
}

impl<S: Scheme> RunWriter<S> {
    pub(super) fn new(pages: &dyn Pages, extent: Extent) -> Self {
        let (directory, deleted) = Default::default();
        Self { page: PageBuilder::new(pages.body_size()), directory, extent, deleted }
    }

    /// Goes on with a run that is not complete. Its last page is filled further, since a search
    /// counts on full pages.
    pub(super) fn resume(writing: &mut WriteContext, run: Run) -> Result<Self> {
        let directory = run.directory(writing.pages)?.clone();
        run.chain.free(writing.pages)?;
        let mut writer =
            Self { directory, deleted: run.deleted, ..Self::new(writing.pages, run.extent) };
        let Some(id) = writer.directory.pages.pop() else { return Ok(writer) };
        let page = PostingsPage::<S>::read(writing.pages, id)?;
        writer.directory.last_terms.pop();
        writing.pages.free(id)?;
        for (index, term) in page.terms().iter().enumerate() {
            for (offset, payload) in page.postings(page.range_of(index)?).iter() {
                writer.push(writing, Posting { term: Term::load(*term), offset, payload })?;
            }
        }
        Ok(writer)
    }

    #[inline]
    pub(super) fn push(&mut self, writing: &mut WriteContext, posting: Posting<S>) -> Result<()> {
        while !self.page.push(posting.term, posting.offset, posting.payload) {
            self.end_page(writing.pages)?;
            writing.advance(0)?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self, pages: &mut PageWriter) -> Result<Run> {
        self.end_page(pages)?;
        Run::create(pages, (self.extent, self.deleted), self.directory)
    }

    fn end_page(&mut self, pages: &mut PageWriter) -> Result<()> {
        if let Some((page, last_term)) = self.page.write(pages)? {
            self.directory.pages.push(page);
            self.directory.last_terms.push(last_term.into());
        }
        Ok(())
    }
}

pub(super) struct Posting<S: Scheme> {
    pub(super) term: S::Term,
    /// The record's id less that of the run's first record.
    pub(super) offset: u32,
    pub(super) payload: S::Payload,
}

/// Appends to `runs` the postings of the records from `first` on.
pub(super) fn append<S: Scheme>(
    writing: &mut WriteContext,
    first: RecordId,
    runs: &mut Vec<Run>,
) -> Result<()> {
    let (mut postings, mut extent) = (Vec::<Posting<S>>::new(), None::<Extent>);
    let (mut budget, mut loan) = (MIN_BUDGET, None);
    let mut records = writing.objects.scan(first);
    while let Some(record) = records.next(writing.pages)? {
        let id = record.id();
        if size_of_val(&postings[..]) >= budget && loan.is_none() {
            budget = budget.max(loan.insert(writing.pages.borrow_memory()?).bytes() / 8 * 7);
        }
        let is_full = size_of_val(&postings[..]) >= budget;
        if let Some(extent) = extent.take_if(|extent| is_full || !extent.can_reach::<S>(id)) {
            runs.push(write(writing, &mut postings, extent)?);
        }
        let extent = extent.get_or_insert(Extent { first: id, span: 0, records: 0 });
        let offset = id.0.checked_sub(extent.end().0).map(|gap| extent.span + gap as u32);
        let offset = offset.ok_or_else(|| Error::damaged("records are out of order"))?;
        (extent.span, extent.records) = (offset + 1, extent.records + 1);
        S::postings(record.object(), |term, payload| {
            if postings.len() == postings.capacity() {
                // Plain doubling could take twice the budget.
                postings
                    .reserve_exact(postings.len().clamp(64, budget / 8 / size_of::<Posting<S>>()));
            }
            postings.push(Posting { term, offset, payload });
        })?;
        if extent.records % RECORDS_BETWEEN_REPORTS == 0 {
            writing.advance(0)?;
        }
    }
    runs.extend(extent.map(|extent| write(writing, &mut postings, extent)).transpose()?);
    Ok(())
}

fn write<S: Scheme>(
    writing: &mut WriteContext,
    postings: &mut Vec<Posting<S>>,
    extent: Extent,
) -> Result<Run> {
    postings.sort_unstable_by_key(|posting| posting.term.sort_key(posting.offset));
    let mut writer = RunWriter::new(writing.pages, extent);
    postings.drain(..).try_for_each(|posting| writer.push(writing, posting))?;
    writer.finish(writing.pages)
}
