//! Merges runs into one, in a single commit or a slice in each of many.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::build::{Posting, RunWriter};
use super::deleted::Bitmap;
use super::page::PostingsPage;
use super::run::{Extent, Run};
use super::scheme::{Scheme, Term};
use crate::decoder::Decoder;
use crate::index::WriteContext;
use crate::pager::{PageId, PageWriter};
use crate::store::RecordId;
use crate::{Error, Result};

/// A merge that a later commit goes on with. Until it ends, searches read its sources.
#[derive(Clone)]
pub(super) struct PausedMerge {
    /// The postings so far. It marks the records that were deleted since the merge began.
    pub(super) output: Run,
    /// For each source, the first term that is not copied yet.
    pub(super) positions: Vec<Position>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    /// A place in the run's directory, or the end of it.
    pub(super) place: usize,
    /// The index of a term in that page.
    pub(super) index: usize,
}

impl PausedMerge {
    /// Its sources are the runs that lie within its output.
    pub(super) fn sources<'r>(&self, runs: &'r [Run]) -> &'r [Run] {
        let extent = self.output.extent;
        let runs = &runs[runs.partition_point(|run| run.extent.first < extent.first)..];
        &runs[..runs.partition_point(|run| run.extent.end() <= extent.end())]
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        self.output.encode(bytes);
        for position in &self.positions {
            bytes.extend((position.place as u32).to_le_bytes());
            bytes.extend((position.index as u16).to_le_bytes());
        }
    }

    pub(super) fn decode<S: Scheme>(decoder: &mut Decoder, runs: &[Run]) -> Result<Self> {
        let mut merge = Self { output: Run::decode::<S>(decoder)?, positions: Vec::new() };
        let (extent, sources) = (merge.output.extent, merge.sources(runs));
        if sources.first().is_none_or(|run| run.extent.first != extent.first)
            || sources.last().is_none_or(|run| run.extent.end() != extent.end())
            || sources.iter().map(Run::live).sum::<u64>() != merge.output.live()
        {
            return Err(Error::damaged("a merge of inverted lists does not match its runs"));
        }
        for _ in sources {
            let (place, index) = (decoder.u32()? as usize, decoder.u16()?.into());
            merge.positions.push(Position { place, index });
        }
        Ok(merge)
    }
}

pub(super) enum Outcome {
    /// The sources are freed. This run has their live records, if they had any.
    Finished(Option<Run>),
    Paused(PausedMerge),
}

/// Starts or resumes the merge of `runs`, and takes the pages that it reads from `budget`.
pub(super) fn merge<S: Scheme>(
    writing: &mut WriteContext,
    runs: &[Run],
    paused: Option<PausedMerge>,
    budget: &mut usize,
) -> Result<Outcome> {
    let (first, RecordId(end)) = (runs[0].extent.first, runs[runs.len() - 1].extent.end());
    let records = runs.iter().map(Run::live).sum::<u64>() as u32;
    if records == 0 {
        let mut all = runs.iter().chain(paused.as_ref().map(|paused| &paused.output));
        all.try_for_each(|run| run.free(writing.pages))?;
        return Ok(Outcome::Finished(None));
    }
    let is_at_once = paused.is_none() && runs.iter().map(Run::page_count).sum::<usize>() < *budget;
    let (mut writer, positions) = match paused {
        Some(paused) => (RunWriter::resume(writing, paused.output)?, paused.positions),
        None => {
            let extent = Extent { first, span: (end - first.0) as u32, records };
            (RunWriter::new(writing.pages, extent), vec![Position::default(); runs.len()])
        }
    };
    let (mut sources, mut heads) = (Vec::new(), BinaryHeap::new());
    for (index, (run, position)) in runs.iter().zip(positions).enumerate() {
        let mut source = Source::<S>::new(writing.pages, run, (first, position), is_at_once)?;
        heads.extend(source.read_page(writing.pages)?.map(|term| Reverse((term, index))));
        sources.push(source);
    }
    while let Some(mut head) = heads.peek_mut() {
        if *budget == 0 {
            let positions = sources.iter().map(|source| source.position).collect();
            let output = writer.finish(writing.pages)?;
            return Ok(Outcome::Paused(PausedMerge { output, positions }));
        }
        let Reverse((term, index)) = *head;
        sources[index].copy_postings(term, |posting| writer.push(writing, posting))?;
        match sources[index].next_term(writing.pages, budget)? {
            Some(term) => *head = Reverse((term, index)),
            None => drop(PeekMut::pop(head)),
        }
    }
    let free = if is_at_once { Run::free_bookkeeping } else { Run::free };
    runs.iter().try_for_each(|run| free(run, writing.pages))?;
    Ok(Outcome::Finished(Some(writer.finish(writing.pages)?)))
}

/// A run that is being merged.
struct Source<'r, S> {
    pages: &'r [PageId],
    position: Position,
    /// The page at that position.
    current: Option<PostingsPage<S>>,
    /// Whether each page is freed as it is read, so that the new run can reuse it.
    frees_pages: bool,
    deleted: &'r Bitmap,
    span: u32,
    /// What to add to an offset in this run to get the offset in the new one.
    shift: u32,
}

impl<'r, S: Scheme> Source<'r, S> {
    fn new(
        pages: &PageWriter,
        run: &'r Run,
        (first, position): (RecordId, Position),
        frees_pages: bool,
    ) -> Result<Self> {
        Ok(Self {
            pages: &run.directory(pages)?.pages,
            position,
            current: None,
            frees_pages,
            deleted: run.deleted.bitmap(pages)?,
            span: run.extent.span,
            shift: (run.extent.first.0 - first.0) as u32,
        })
    }

    /// Reads the page at the position, and returns the term there.
    fn read_page(&mut self, pages: &mut PageWriter) -> Result<Option<S::Term>> {
        let Some(&id) = self.pages.get(self.position.place) else { return Ok(None) };
        let page = self.current.insert(PostingsPage::read(pages, id)?);
        if self.frees_pages {
            pages.free(id)?;
        }
        let term = page.terms().get(self.position.index);
        let term = term.ok_or_else(|| page.damaged("a merge is paused beyond its last term"))?;
        Ok(Some(Term::load(*term)))
    }

    /// Moves on to the next term. A list that fills several pages comes once for each.
    #[inline]
    fn next_term(&mut self, pages: &mut PageWriter, budget: &mut usize) -> Result<Option<S::Term>> {
        self.position.index += 1;
        let page = self.current.as_ref();
        if let Some(term) = page.and_then(|page| page.terms().get(self.position.index)) {
            return Ok(Some(Term::load(*term)));
        }
        self.position = Position { place: self.position.place + 1, index: 0 };
        *budget -= 1;
        self.read_page(pages)
    }

    /// Calls `push` with the current term's postings of live records.
    #[inline]
    fn copy_postings(
        &self,
        term: S::Term,
        mut push: impl FnMut(Posting<S>) -> Result<()>,
    ) -> Result<()> {
        let Some(page) = &self.current else { return Ok(()) };
        for (offset, payload) in page.postings(page.range_of(self.position.index)?).iter() {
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
