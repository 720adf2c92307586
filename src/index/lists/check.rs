//! Verifies the lists against the records.

use std::hash::{DefaultHasher, Hash, Hasher};

use bytemuck::bytes_of;

use super::build::Posting;
use super::merge::{PausedMerge, Position};
use super::page::PostingsPage;
use super::run::{Directory, Run};
use super::scheme::{Scheme, Term};
use crate::index::ReadContext;
use crate::pager::Pages;
use crate::store::RecordId;
use crate::{Error, Result};

/// A sum of hashes, which compares two sets of postings without sorting either.
#[derive(Default, PartialEq)]
struct Digest(u64);

impl Digest {
    fn add<S: Scheme>(&mut self, term: S::Term, offset: u64, payload: S::Payload) {
        let mut hasher = DefaultHasher::new();
        (term.into(), offset, bytes_of(&payload)).hash(&mut hasher);
        self.0 = self.0.wrapping_add(hasher.finish());
    }
}

/// Verifies that each run has exactly the postings of the records after the run before it.
pub(super) fn check<S: Scheme>(reading: &ReadContext, runs: &[Run]) -> Result<()> {
    let mut from = RecordId(0);
    for run in runs {
        let (first, end) = (run.extent.first, run.extent.end());
        let (mut expected, mut count) = (Digest::default(), 0);
        let mut records = reading.objects.scan(from);
        while let Some(record) = records.next(reading.pages)?.filter(|record| record.id() < end) {
            let offset = record.id().0.wrapping_sub(first.0);
            S::postings(record.object(), |term, payload| expected.add::<S>(term, offset, payload))?;
            count += 1;
        }
        if stored::<S>(reading.pages, run)? != expected
            || count != run.live()
            || end > reading.objects.next_id()
        {
            return Err(Error::damaged(format!(
                "the inverted lists do not match the records {} to {}",
                from.0,
                end.0 - 1
            )));
        }
        from = end;
    }
    Ok(())
}

/// Verifies that a paused merge has written what it has read, and can go on from there in order.
pub(super) fn check_merge<S: Scheme>(
    pages: &dyn Pages,
    merge: &PausedMerge,
    runs: &[Run],
) -> Result<()> {
    let (output, deleted) = (&merge.output, merge.output.deleted.load(pages)?);
    let (mut copied, mut last_copied, mut is_sound) = (Digest::default(), None, true);
    let mut first_left = (u128::MAX, u32::MAX);
    for (run, &paused_at) in merge.sources(runs).iter().zip(&merge.positions) {
        let shift = (run.extent.first.0 - output.extent.first.0) as u32;
        let end = visit_live::<S>(pages, run, |position, Posting { term, offset, payload }| {
            let offset = offset + shift;
            is_sound &= !deleted.contains(offset);
            if position < paused_at {
                copied.add::<S>(term, offset.into(), payload);
                last_copied = last_copied.max(Some((term.into(), offset)));
            } else {
                first_left = first_left.min((term.into(), offset));
            }
        })?;
        is_sound &= paused_at <= end;
    }
    if !is_sound || last_copied > Some(first_left) || stored::<S>(pages, output)? != copied {
        return Err(output.chain.first.damaged("a paused merge does not match its runs"));
    }
    Ok(())
}

/// The digest of a run's live postings.
fn stored<S: Scheme>(pages: &dyn Pages, run: &Run) -> Result<Digest> {
    let mut digest = Digest::default();
    visit_live::<S>(pages, run, |_, each| {
        digest.add::<S>(each.term, each.offset.into(), each.payload)
    })?;
    Ok(digest)
}

/// Visits a run's live postings, and verifies their order and the directory. Returns where it ends.
fn visit_live<S: Scheme>(
    pages: &dyn Pages,
    run: &Run,
    mut visit: impl FnMut(Position, Posting<S>),
) -> Result<Position> {
    let (directory, deleted) = (Directory::load(pages, run.chain)?, run.deleted.load(pages)?);
    let mut previous = None;
    for (place, (&id, &last_term)) in directory.pages.iter().zip(&directory.last_terms).enumerate()
    {
        let page = PostingsPage::<S>::read(pages, id)?;
        let terms = page.terms().iter().map(|term| S::Term::load(*term));
        if !terms.clone().is_sorted_by(|a, b| a < b)
            || terms.clone().next_back().map(Into::into) != Some(last_term)
            || page.range_of(page.terms().len() - 1)?.end != page.len()
        {
            return Err(page.damaged("its terms are out of order, or not those of its directory"));
        }
        for (index, term) in terms.enumerate() {
            for (offset, payload) in page.postings(page.range_of(index)?).iter() {
                if offset >= run.extent.span
                    || previous.replace((term, offset)) > Some((term, offset))
                {
                    return Err(page.damaged("a posting is out of order, or outside its run"));
                }
                if !deleted.contains(offset) {
                    visit(Position { place, index }, Posting { term, offset, payload });
                }
            }
        }
    }
    Ok(Position { place: directory.pages.len(), index: 0 })
}
