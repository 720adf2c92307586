//! Searches that only a few members can answer. Their rows cost less than the heads around them.

use super::super::page::PageLayout;
use super::scan::PlacedPage;
use super::{CANDIDATES_PER_QUERY, Candidate, Search};
use crate::metric::sketch::heads::Score;
use crate::pager::PageKind;
use crate::store::IdSet;
use crate::{Result, cost};

/// What the two ways to go through a selection cost.
pub(in crate::index::heads) struct SketchCosts {
    pub(in crate::index::heads) all_heads: f64,
    pub(in crate::index::heads) selected_rows: f64,
}

impl SketchCosts {
    pub(in crate::index::heads) fn new(layout: &PageLayout, records: f64, selected: f64) -> Self {
        Self {
            all_heads: records * layout.head_size as f64 * cost::STREAMED_BYTE,
            selected_rows: selected * cost::PICKED_ROW.of(layout.row_size),
        }
    }
}

impl<'q> Search<'_, 'q> {
    /// The selection that all queries share.
    pub(super) fn selection(&self) -> Option<&'q IdSet> {
        self.queries.first()?.goal().selection
    }

    /// The selection, if its rows cost less than all the heads.
    pub(super) fn sparse_selection(&self) -> Option<&'q IdSet> {
        let ids = self.selection()?;
        let records = self.reading.objects.len() as f64;
        let costs = SketchCosts::new(self.part.layout, records, ids.len() as f64);
        (costs.selected_rows <= costs.all_heads).then_some(ids)
    }

    /// Shows the queries the selected members by their rows.
    pub(super) fn scan_selected(&mut self, ids: &IdSet) -> Result<()> {
        let (part, mut ids, mut candidates) = (self.part, ids.iter().peekable(), Vec::new());
        for PlacedPage { position, segment, summary } in PlacedPage::all(part) {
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
                    part.layout.heads(page.body()).find_live(summary.slots, offset)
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
