//! Reads all the rows of a page of heads, for queries whose heads let too many members through.
//!
//! That happens at a large radius or limit. Rows in order stream from memory and serve four queries
//! at a time, so they cost a fraction of rows that are picked out one by one.

use super::super::page::HeadPage;
use super::super::segment::PageSummary;
use super::Search;
use super::row_pages::{RowPages, ones};
use super::scan::PlacedPage;
use crate::metric::sketch::LANES;
use crate::metric::sketch::heads::{ROWS_AT_A_TIME, RowBounds, RowQuery};
use crate::store::RecordId;
use crate::{Result, cost};

/// After this many pages a query tries its heads again, since its radius or the data may change.
const PAGES_WITHOUT_HEADS: u8 = 31;
/// Under a smaller limit the radius shrinks so far that most survivors are dropped unread.
const MIN_LIMIT: usize = 64;
const QUERIES_AT_A_TIME: usize = 4;

/// One query's choice between heads and rows.
#[derive(Default)]
pub(super) struct RowChoice {
    /// How many more pages it reads by their rows alone.
    pub(super) pages_left: u8,
    /// How much more the heads have lately cost than the rows would have. One page says too little.
    excess: f64,
}

impl RowChoice {
    /// Takes note of the `survivors` that the heads of one page left.
    #[inline]
    pub(super) fn update(&mut self, costs: PageCosts, survivors: usize) {
        let enough = 2.0 * costs.rows;
        let pages = survivors.min(costs.row_pages) as f64 * costs.row_page;
        let with_heads = costs.heads + pages + survivors as f64 * costs.survivor;
        self.excess = (self.excess + with_heads - costs.rows).max(0.0).min(enough);
        if self.excess == enough && enough > 0.0 {
            self.pages_left = PAGES_WITHOUT_HEADS;
        }
    }
}

/// What one page costs each query that reads it.
#[derive(Clone, Copy)]
pub(super) struct PageCosts {
    heads: f64,
    survivor: f64,
    /// How many pages of rows its members have, and the cost of taking one from the pool.
    row_pages: usize,
    row_page: f64,
    rows: f64,
}

impl PageCosts {
    /// `masks` have the members that are live and selected. `None` if rows alone cannot pay.
    #[inline]
    pub(super) fn of(search: &Search, page: PageSummary, masks: &[u16]) -> Option<Self> {
        let has_small_limit = search.queries[0].goal().limit.is_some_and(|k| k < MIN_LIMIT);
        // A scan of rows would measure each copy of a frequent object.
        if has_small_limit || search.part.model.frequent.len() > 0 {
            return None;
        }
        let (layout, slots) = (search.part.layout, page.slots);
        let wanted: usize = masks.iter().map(|mask| mask.count_ones() as usize).sum();
        let is_shared =
            search.queries.len() >= QUERIES_AT_A_TIME && search.states[0].sketch.row.shares_work();
        let streaming = |size: usize| (slots * size) as f64 * cost::STREAMED_BYTE;
        let survivor = cost::PICKED_ROW.of(layout.row_size);
        let rows = streaming(layout.row_size).min(wanted as f64 * survivor);
        let row_pages = wanted.min(slots.div_ceil(layout.rows_per_page));
        let [head_sharing, row_sharing, row_page] =
            if is_shared { [4.0, 2.0, 0.0] } else { [1.0, 1.0, cost::POOL_PAGE] };
        Some(Self {
            heads: streaming(layout.head_size) / head_sharing,
            survivor,
            row_pages,
            row_page,
            rows: rows / row_sharing
                + row_pages as f64 * row_page
                + wanted as f64 * cost::ROW_BOUND,
        })
    }
}

pub(super) struct RowScanner<'a> {
    pages: RowPages<'a>,
    members: Vec<usize>,
    ids: Vec<RecordId>,
}

impl<'a> RowScanner<'a> {
    pub(super) fn new(pages: RowPages<'a>) -> Self {
        Self { pages, members: Vec::new(), ids: Vec::new() }
    }

    /// Shows the `chosen` queries, of which there is at least one, the members that `masks` have.
    pub(super) fn scan(
        &mut self,
        search: &mut Search,
        chosen: &[usize],
        (PlacedPage { position, segment, summary }, heads): (PlacedPage, HeadPage),
        masks: &[u16],
    ) -> Result<()> {
        let Self { pages, members, ids } = self;
        members.clear();
        for (block, mask) in masks.iter().enumerate() {
            members.extend(ones((*mask).into()).map(|lane| block * LANES + lane));
        }
        ids.clear();
        ids.extend(members.iter().map(|member| segment.id(heads.offset(*member))));
        let slots = members.iter().map(|member| (summary.first_slot + member) as u16);
        let pages_read = pages.hold((position, segment), slots)?;

        let rows = pages.rows(&search.states[chosen[0]].sketch.row);
        let (groups, singles) = chosen.as_chunks::<QUERIES_AT_A_TIME>();
        for (start, ids) in (0..).step_by(ROWS_AT_A_TIME).zip(ids.chunks(ROWS_AT_A_TIME)) {
            // Only the first queries see the later rows, to prefetch them.
            let mut rows = &rows[start..];
            for group in groups {
                search.offer_rows(*group, ids, rows)?;
                rows = &rows[..ids.len()];
            }
            for single in singles {
                search.offer_rows([*single], ids, rows)?;
                rows = &rows[..ids.len()];
            }
        }
        for &number in chosen {
            let (query, state) = (&mut search.queries[number], &mut search.states[number]);
            query.count_pages(1 + pages_read)?;
            query.count_sketches(ids.len());
            state.row_choice.pages_left -= 1;
            state.scanned_rows += ids.len();
            state.update_test(query.radius());
        }
        Ok(())
    }
}

impl Search<'_, '_> {
    #[inline]
    fn offer_rows<const Q: usize>(
        &mut self,
        numbers: [usize; Q],
        ids: &[RecordId],
        rows: &[&[u8]],
    ) -> Result<()> {
        let bounds = RowQuery::bounds_each(numbers.map(|each| &self.states[each].sketch.row), rows);
        for (&number, bounds) in numbers.iter().zip(&bounds) {
            let (query, state) = (&mut self.queries[number], &mut self.states[number]);
            let near = within(bounds, state.guess.min(query.radius()));
            for nth in ones(near).take_while(|nth| *nth < ids.len()) {
                state.offer(query, ids[nth], (bounds[0][nth], bounds[1][nth]))?;
            }
        }
        Ok(())
    }
}

/// A bit for each member whose lower bound is within the radius.
#[inline]
fn within([at_least, _]: &RowBounds, radius: f64) -> u64 {
    (0..ROWS_AT_A_TIME).fold(0, |bits, nth| bits | u64::from(at_least[nth] <= radius) << nth)
}
