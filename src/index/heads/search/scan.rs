//! Reads pages of heads, each once for all queries, and collects their candidates.

use super::super::model::FrequentObjects;
use super::super::page::HeadPage;
use super::super::segment::{PageSummary, Segment};
use super::part::Part;
use super::row_pages::RowPages;
use super::row_scan::{PageCosts, RowScanner};
use super::{Candidate, Search};
use crate::Result;
use crate::metric::sketch::heads::{HeadBlocks, ScanBuffer, Survivor};
use crate::metric::sketch::{LANES, PrefetchOffset};
use crate::pager::{Page, PageKind};
use crate::prefetch::{CACHE_LINE, prefetch_lines};
use crate::store::{IdSet, RecordId};

/// This bounds the survivors that wait to be handed out.
const QUERIES_AT_A_TIME: usize = 32;

/// What a scan is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    /// It only collects candidates.
    Sample,
    /// It may also show members to the queries: by their rows, or by their frequent objects.
    Members,
}

/// A page of heads, and where it belongs.
#[derive(Clone, Copy)]
pub(super) struct PlacedPage<'a> {
    /// The segment's place in its part.
    pub(super) position: u32,
    pub(super) segment: &'a Segment,
    pub(super) summary: PageSummary,
}

impl<'a> PlacedPage<'a> {
    pub(super) fn all(part: Part<'a>) -> impl Iterator<Item = Self> + Clone {
        (0..).zip(part.segments).flat_map(move |(position, segment)| {
            segment.summaries(part.layout).map(move |summary| Self { position, segment, summary })
        })
    }
}

pub(super) struct Scanner<'a, I> {
    pages: I,
    /// The selection that all queries share.
    selection: Option<&'a IdSet>,
    /// The page to scan next. The scan before it prefetches its lines.
    held: Option<(PlacedPage<'a>, Page)>,
    /// The page after that, which the pager has been told of.
    announced: Option<PlacedPage<'a>>,
    masks: Vec<u16>,
    /// The queries that need the page at hand: those that read its heads, and those that do not.
    present: [Vec<usize>; 2],
    rows: RowScanner<'a>,
    buffer: ScanBuffer,
    max_pending: usize,
}

impl<'a, I: Iterator<Item = PlacedPage<'a>>> Scanner<'a, I> {
    pub(super) fn new<'q: 'a>(search: &Search<'a, 'q>, pages: I) -> Self {
        let selection = search.selection();
        let (masks, present, buffer) = Default::default();
        Self {
            pages,
            selection,
            held: None,
            announced: None,
            masks,
            present,
            rows: RowScanner::new(RowPages::new(search.reading.pages, search.part.layout)),
            buffer,
            max_pending: 0,
        }
    }

    /// The longest wait of any query of the last page.
    pub(super) fn max_pending(&self) -> usize {
        self.max_pending
    }

    /// Scans the next page that any query needs, and returns it.
    pub(super) fn scan_next(
        &mut self,
        search: &mut Search,
        pass: Pass,
    ) -> Result<Option<PageSummary>> {
        if self.held.is_none() {
            self.announced = self.announced.or_else(|| self.announce(search));
            self.held = self.read_announced(search)?;
        }
        let next = self.read_announced(search)?;
        let Some((placed, page)) = std::mem::replace(&mut self.held, next) else { return Ok(None) };
        let heads = search.part.layout.heads(page.body());
        let blocks_needed = self.set_masks(placed, heads);
        let mut ahead = PrefetchOffset::default();
        if let Some((_, next)) = &self.held {
            let [masks, .., end] = search.part.layout.columns();
            prefetch_lines(next.body()[masks..].as_ptr(), (end - masks).div_ceil(CACHE_LINE));
            // The next page is likely to need about as many of its blocks.
            if 2 * blocks_needed > self.masks.len() {
                ahead = PrefetchOffset::from_to(page.body(), next.body());
            }
        }

        let mut present = std::mem::take(&mut self.present);
        present.iter_mut().for_each(Vec::clear);
        for query in (0..search.queries.len()).filter(|query| search.needs(*query, placed.summary))
        {
            present[usize::from(search.states[query].row_choice.pages_left > 0)].push(query);
        }
        let [by_heads, by_rows] = &present;
        for group in by_heads.chunks(QUERIES_AT_A_TIME) {
            let test =
                |query: &usize| (&search.states[*query].sketch.head, search.states[*query].test);
            let blocks = HeadBlocks {
                bytes: heads.blocks,
                masks: &self.masks,
                ahead: std::mem::take(&mut ahead),
            };
            if let [query] = group {
                blocks.scan(&[test(query)], &mut self.buffer);
            } else {
                let mut tests = [test(&group[0]); QUERIES_AT_A_TIME];
                tests.iter_mut().zip(group).for_each(|(slot, query)| *slot = test(query));
                blocks.scan(&tests[..group.len()], &mut self.buffer);
            }
            self.hand_out(search, group, (placed, heads), pass)?;
        }
        if !by_rows.is_empty() {
            self.rows.scan(search, by_rows, (placed, heads), &self.masks)?;
        }
        let pending = present.iter().flatten().map(|query| search.states[*query].pending_count());
        self.max_pending = pending.max().unwrap_or(0);
        self.present = present;
        Ok(Some(placed.summary))
    }

    fn announce(&mut self, search: &Search) -> Option<PlacedPage<'a>> {
        let next = self.pages.find(|PlacedPage { summary, .. }| {
            let mut words =
                (summary.oldest.0 / 64..=summary.newest.0 / 64).map(|word| RecordId(word * 64));
            self.selection.is_none_or(|ids| words.any(|id| ids.word(id) != 0))
                && (0..search.queries.len()).any(|query| search.needs(query, *summary))
        })?;
        search.reading.pages.prefetch(next.summary.page);
        Some(next)
    }

    fn read_announced(&mut self, search: &Search) -> Result<Option<(PlacedPage<'a>, Page)>> {
        let Some(placed) = self.announced else { return Ok(None) };
        self.announced = self.announce(search);
        Ok(Some((placed, search.reading.pages.read(placed.summary.page, PageKind::Heads)?)))
    }

    /// Finds the members that are live and selected, and says how many blocks have any.
    fn set_masks(
        &mut self,
        PlacedPage { segment, summary, .. }: PlacedPage,
        heads: HeadPage,
    ) -> usize {
        self.masks.clear();
        self.masks.extend(heads.masks().take(summary.slots.div_ceil(LANES)));
        // Only in a damaged page is an unused slot live.
        if let (Some(last), used @ 1..) = (self.masks.last_mut(), summary.slots % LANES) {
            *last &= (1 << used) - 1;
        }
        let Some(ids) = self.selection else { return self.masks.len() };
        for (block, mask) in self.masks.iter_mut().enumerate() {
            let id = |lane: usize| segment.id(heads.offset(block * LANES + lane));
            let first = id(0);
            *mask &= if id(LANES - 1).0 == first.0 + LANES as u64 - 1 {
                let (low, high) = (ids.word(first), ids.word(RecordId(first.0 + LANES as u64 - 1)));
                ((u128::from(high) << 64 | u128::from(low)) >> (first.0 % 64)) as u16
            } else {
                (0..LANES).fold(0, |mask, lane| mask | u16::from(ids.contains(id(lane))) << lane)
            };
        }
        self.masks.iter().filter(|mask| **mask != 0).count()
    }

    /// Gives the survivors of a scan to the queries that it was for.
    fn hand_out(
        &mut self,
        search: &mut Search,
        group: &[usize],
        (placed, heads): (PlacedPage, HeadPage),
        pass: Pass,
    ) -> Result<()> {
        let Search { part, queries, states, .. } = search;
        let (offers_frequent, mut survivors) = (pass == Pass::Members, [0; QUERIES_AT_A_TIME]);
        for &Survivor { nth, member, score } in &self.buffer.survivors {
            let (query, member) = (group[usize::from(nth)], usize::from(member));
            let (state, offset, label) =
                (&mut states[query], heads.offset(member), heads.label(member));
            if offers_frequent && label != FrequentObjects::UNLABELLED {
                let distance =
                    state.measure_frequent(&mut queries[query], &part.model.frequent, label)?;
                queries[query].offer(placed.segment.id(offset), distance)?;
            } else {
                let slot = (placed.summary.first_slot + member) as u16;
                state.candidates.push(Candidate { score, segment: placed.position, slot, offset });
                survivors[usize::from(nth)] += 1;
            }
        }
        let costs =
            offers_frequent.then(|| PageCosts::of(search, placed.summary, &self.masks)).flatten();
        let Search { queries, states, .. } = search;
        for (&number, survivors) in group.iter().zip(survivors) {
            let (query, state) = (&mut queries[number], &mut states[number]);
            query.count_pages(1)?;
            query.count_sketches(placed.summary.slots);
            // Until there is a radius, all members pass, and the best estimates will soon give one.
            if let Some(costs) = costs.filter(|_| state.guess.min(query.radius()).is_finite()) {
                state.row_choice.update(costs, survivors);
            }
            if offers_frequent && !state.frequent.is_empty() {
                state.update_test(query.radius());
            }
        }
        Ok(())
    }
}

impl Search<'_, '_> {
    #[inline]
    fn needs(&self, query: usize, summary: PageSummary) -> bool {
        self.states[query].is_scanning
            && self.queries[query].could_take_any(summary.oldest, summary.newest, f64::MIN)
    }
}
