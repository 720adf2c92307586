//! Searches boxes of codes. Members are measured in the order of their bounds if there is a limit,
//! and otherwise in the order of their pages.

use std::ops::{Range, RangeInclusive};

use super::Pivots;
use crate::Result;
use crate::index::clusters::candidate::Candidate;
use crate::index::clusters::page::MemberPage;
use crate::index::clusters::set::{ClusterSet, PageBody};
use crate::index::clusters::sweep::{PageScan, Scanner, Sweep, Visit, consider_member};
use crate::index::{Query, ReadContext};
use crate::metric::sketch::Isa;
use crate::metric::sketch::pivots::{CodeBox, NO_LEVEL, QueryCodes, select_levels};
use crate::pager::PageId;
use crate::shared_array::SharedArray;

pub(super) fn search(
    reading: &ReadContext,
    (set, pivots, boxes): (&ClusterSet, &Pivots, &SharedArray<CodeBox>),
    queries: &mut [Query],
) -> Result<()> {
    let codes = queries.iter_mut().map(|query| pivots.measure(query));
    let codes = codes.collect::<Result<Vec<_>>>()?;
    let scanner = CodeScanner { codes: &codes, members: Members::default() };
    let (mut sweep, mut members) = (Sweep::new(reading, set, scanner), Members::default());
    let (count, mut box_levels, mut slots) = (set.directory.len(), Vec::new(), Vec::new());
    for (index, (query, codes)) in queries.iter_mut().zip(&codes).enumerate() {
        box_levels.clear();
        codes.box_levels(Isa::chosen(), (boxes.first(count), count), &mut box_levels);
        query.count_sketches(count);
        if query.is_limited() {
            members.search_in_rounds(reading, set, (query, codes), &box_levels)?;
            continue;
        }
        select_levels(&box_levels, &(0..=codes.last_level(query.radius())), &mut slots);
        for &slot in &slots {
            let bound = codes.bound(box_levels[slot]);
            let candidate = Candidate { slot: slot as u32, to_centre: 0.0, bound };
            sweep.postpone(Visit { query: index, candidate })?;
        }
    }
    sweep.finish(queries)
}

/// A page whose members' levels are known.
struct OpenPage {
    id: PageId,
    /// Where the levels lie in `Members::levels`.
    levels: Range<usize>,
    /// The least level that no round has reached yet.
    next: u8,
}

/// The levels of the members that one query has met, at a byte each.
#[derive(Default)]
struct Members {
    levels: Vec<u8>,
    /// The members of one page that are to be measured.
    found: Vec<usize>,
    /// How many the rounds have reached so far.
    reached: u64,
}

impl Members {
    /// Takes a narrow window of levels in each round, from the lowest up, until the radius is passed.
    /// Within a round it goes page by page, so it holds no page and sorts nothing.
    fn search_in_rounds(
        &mut self,
        reading: &ReadContext,
        set: &ClusterSet,
        (query, codes): (&mut Query, &QueryCodes),
        box_levels: &[u8],
    ) -> Result<()> {
        let (mut first, mut open, mut slots) = (0, Vec::<OpenPage>::new(), Vec::new());
        self.levels.clear();
        self.reached = 0;
        while let Some(left) = codes.last_level(query.radius()).checked_sub(first) {
            // After a quarter of the members the radius hardly shrinks, and order is not worth its time.
            let is_last = self.reached > set.directory.members() / 4;
            let window = first..=first + if is_last { left } else { (first / 2).min(left / 3) };
            first = select_levels(box_levels, &window, &mut slots);
            for page in &mut open {
                if page.next <= *window.end() {
                    query.count_pages(1)?;
                    self.measure(&set.read(reading.pages, page.id)?, page, &window, query, codes)?;
                }
                first = first.min(page.next);
            }
            for &slot in &slots {
                let bound = codes.bound(box_levels[slot]);
                for summary in set.directory.get(slot)?.pages.iter() {
                    if query.could_take_any(summary.oldest, summary.newest, bound) {
                        query.count_pages(1)?;
                        let members = set.read(reading.pages, summary.page)?;
                        let mut page = self.open(summary.page, &members, query, codes);
                        self.measure(&members, &mut page, &window, query, codes)?;
                        first = first.min(page.next);
                        open.push(page);
                    }
                }
            }
        }
        Ok(())
    }

    fn open(
        &mut self,
        id: PageId,
        members: &MemberPage<PageBody>,
        query: &mut Query,
        codes: &QueryCodes,
    ) -> OpenPage {
        let start = self.levels.len();
        codes.object_levels(Isa::chosen(), members.codes(), &mut self.levels);
        query.count_sketches(members.len());
        OpenPage { id, levels: start..self.levels.len(), next: NO_LEVEL }
    }

    /// Shows the query a page's members whose levels are in `window`.
    fn measure(
        &mut self,
        members: &MemberPage<PageBody>,
        page: &mut OpenPage,
        window: &RangeInclusive<u8>,
        query: &mut Query,
        codes: &QueryCodes,
    ) -> Result<()> {
        let levels = &self.levels[page.levels.clone()];
        page.next = select_levels(levels, window, &mut self.found);
        self.reached += self.found.len() as u64;
        // Asked for together, the members' cache misses overlap.
        self.found.iter().for_each(|&index| members.prefetch_member(index));
        for &index in &self.found {
            if query.could_take(members.id(index), codes.bound(levels[index])) {
                consider_member(query, members, index)?;
            }
        }
        Ok(())
    }
}

/// Scans pages for the queries without a limit.
struct CodeScanner<'a> {
    /// One for each query.
    codes: &'a [QueryCodes],
    members: Members,
}

impl Scanner for CodeScanner<'_> {
    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()> {
        let (query, codes) = (&mut queries[visit.query], &self.codes[visit.query]);
        self.members.levels.clear();
        let mut page = self.members.open(scan.summary.page, &scan.page, query, codes);
        let window = 0..=codes.last_level(query.radius());
        self.members.measure(&scan.page, &mut page, &window, query, codes)
    }
}
