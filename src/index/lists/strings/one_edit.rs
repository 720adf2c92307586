//! Finds the strings within one edit of a short query, which is the commonest search.
//!
//! Such a string starts or ends with half of the query, and few terms share that much. Comparing
//! each of them whole is cheaper than a [walk](super::walk), and leaves the lookups independent,
//! so that their cache misses overlap.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::Strings;
use super::terms::{self, WIDTH, codes_from, shared_codes};
use crate::index::lists::page::PostingsPage;
use crate::index::lists::pigeonhole::{Bound, Collector};
use crate::index::lists::reader::RunReader;
use crate::{Result, cost};

/// The strings that are one longer must still fit in a term.
pub(super) const MAX_LENGTH: usize = WIDTH - 1;
/// Both windows of each of three lengths.
const MAX_LOOKUPS: usize = 6;
/// A walk skips most of the terms where so many pages share a half.
const MAX_PAGES: usize = 2;

/// The terms of one window that start with the same piece as the query's.
struct Lookup {
    length: usize,
    own: u128,
    least: u128,
    most: u128,
    place: usize,
}

/// Adds the records within one insertion, deletion or substitution of `codes`. If it returns false,
/// it has added none, and a walk would be cheaper.
pub(super) fn collect(
    run: &RunReader<Strings>,
    codes: &[u8],
    is_exact: bool,
    found: &mut Collector,
) -> Result<bool> {
    let ends = [terms::term(0, codes.iter().rev()), terms::term(0, codes.iter())];
    let mut lookups = SmallVec::<[Lookup; MAX_LOOKUPS]>::new();
    for length in codes.len().saturating_sub(1)..codes.len() + 2 {
        let (windows, pieces) = (terms::short_windows(length), [length.div_ceil(2), length / 2]);
        for nth in 0..2 {
            let own = terms::start_of(windows[nth]) | ends[nth];
            let (least, most) = terms::sharing(own, pieces[nth]);
            let Some(place) = run.place_of(least, 0) else { continue };
            if !run.ends_before(most, place + MAX_PAGES) {
                return Ok(false);
            }
            run.prefetch(place);
            lookups.push(Lookup { length, own, least, most, place });
        }
    }
    let mut pages = SmallVec::<[_; MAX_LOOKUPS]>::new();
    for lookup in &lookups {
        pages.push(run.page(lookup.place)?);
    }
    let starts = find_starts(&lookups, &pages);
    for (nth, lookup) in lookups.iter().enumerate() {
        let query = (codes.len(), is_exact);
        if lookup.compare(run, (&pages[nth], starts[nth]), query, found)?
            && let Some(next) = run.place_of(lookup.least, lookup.place + 1)
        {
            lookup.compare(run, (&run.page(next)?, 0), query, found)?;
        }
    }
    Ok(true)
}

/// The index of each lookup's first term in its page, by binary searches that go in step.
fn find_starts(lookups: &[Lookup], pages: &[PostingsPage<Strings>]) -> [usize; MAX_LOOKUPS] {
    let mut terms: [&[[u8; 16]]; MAX_LOOKUPS] = [&[]; _];
    pages.iter().enumerate().for_each(|(nth, page)| terms[nth] = page.terms());
    let mut starts = [0; MAX_LOOKUPS];
    let mut step =
        (pages.iter().map(|page| page.terms().len()).max().unwrap_or(0) + 1).next_power_of_two();
    while step > 1 {
        step /= 2;
        for nth in 0..lookups.len() {
            let probed = (starts[nth] + step).min(terms[nth].len());
            let is_below = u128::from_le_bytes(terms[nth][probed - 1]) < lookups[nth].least;
            starts[nth] = std::hint::select_unpredictable(is_below, probed, starts[nth]);
        }
    }
    starts
}

impl Lookup {
    /// Adds the matches of a page from `start` on, and says whether the next page may have more.
    #[inline]
    fn compare(
        &self,
        run: &RunReader<Strings>,
        (page, start): (&PostingsPage<Strings>, usize),
        (own_length, is_exact): (usize, bool),
        found: &mut Collector,
    ) -> Result<bool> {
        let (terms, mut index) = (page.terms(), start);
        while let Some(term) = terms.get(index).map(|term| u128::from_le_bytes(*term))
            && term <= self.most
        {
            let shared = shared_codes(term, self.own).min(self.length).min(own_length);
            // The codes that an edit at the first difference leaves out of each string.
            let (skipped, own_skipped) = match self.length.cmp(&own_length) {
                Ordering::Less => (0, 1),
                Ordering::Equal => (1, 1),
                Ordering::Greater => (1, 0),
            };
            if codes_from(term, shared + skipped) == codes_from(self.own, shared + own_skipped) {
                let edits = u16::from(term != self.own || self.length != own_length);
                for (offset, _) in page.postings(page.range_of(index)?).iter() {
                    found.add(run, offset, Bound { edits, is_exact });
                }
            }
            index += 1;
        }
        let compared = index - start;
        found.spend(compared, cost::LIST_LOOKUP + compared as f64 * cost::WHOLE_STRING_TERM);
        Ok(index == terms.len())
    }
}
