//! Searches that only a few members can answer. Their rows cost less than the heads around them.

use super::super::page::PageLayout;
use super::scan::PlacedPage;
use super::{CANDIDATES_PER_QUERY, Candidate, Search};
use crate::Result;
use crate::metric::sketch::heads::Score;
use crate::pager::PageKind;
use crate::store::IdSet;

/// How many bytes of heads can be streamed in the time that it takes to read one row out of order.
pub(super) fn picked_row_cost(layout: &PageLayout) -> u64 {
    300 + 2 * layout.row_size as u64
}

impl<'q> Search<'_, 'q> {
    /// The selection that all queries share.
    pub(super) fn selection(&self) -> Option<&'q IdSet> {
        let mut selections = self.queries.iter().map(|query| query.goal().selection);
        let first = selections.next()??;
        selections.all(|ids| ids.is_some_and(|ids| std::ptr::eq(ids, first))).then_some(first)
    }

    pub(super) fn is_sparse(&self, ids: &IdSet) -> bool {
        let layout = &self.index.layout;
        let rows = ids.len().saturating_mul(picked_row_cost(layout));
        rows <= self.reading.records.len().saturating_mul(layout.head_size as u64)
    }

    /// Shows the queries the selected members by their rows.
    pub(super) fn show_selected(&mut self, ids: &IdSet) -> Result<()> {
        let (index, mut ids, mut candidates) = (self.index, ids.iter().peekable(), Vec::new());
        for PlacedPage { position, segment, summary } in PlacedPage::all(index) {
            // With no gaps and no deletions, an id gives the slot without the page.
            let is_full = segment.dead == 0
                && summary.newest.0 - summary.oldest.0 + 1 == summary.slots as u64;
            let mut page = None;
            while let Some(id) = ids.next_if(|id| *id <= summary.newest) {
                let Some(offset) = segment.offset_of(id).filter(|_| id >= summary.oldest) else {
                    continue;
                };
                let member = if is_full {
                    Some((id.0 - summary.oldest.0) as usize)
                } else {
                    let page = match &mut page {
                        Some(page) => page,
                        unread => {
                            unread.insert(self.reading.pages.read(summary.page, PageKind::Heads)?)
                        }
                    };
                    index.layout.heads(page.body()).find_live(summary.slots, offset)
                };
                candidates.extend(member.map(|member| {
                    let slot = (summary.first_slot + member) as u16;
                    Candidate { score: Score::default(), segment: position, slot, offset }
                }));
            }
            if candidates.len() >= CANDIDATES_PER_QUERY[0] {
                self.offer_to_all(&mut candidates)?;
            }
        }
        self.offer_to_all(&mut candidates)
    }

    fn offer_to_all(&mut self, candidates: &mut Vec<Candidate>) -> Result<()> {
        self.states.iter_mut().for_each(|state| state.due.clone_from(candidates));
        candidates.clear();
        self.offer_due()
    }
}
