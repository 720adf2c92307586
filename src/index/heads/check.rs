//! The invariants of an index of heads.

use super::Loaded;
use super::model::LoadedModel;
use super::segment::{PageSummary, Segment};
use super::write::Unsketched;
use crate::Result;
use crate::index::ReadContext;
use crate::pager::PageKind;
use crate::store::RecordId;

impl Loaded {
    pub(super) fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        for segment in self.directory.segments() {
            let (model, mut live) = (self.models.get(segment.model)?, 0);
            for summary in segment.summaries(&model.layout) {
                model.check_slots(reading, segment, summary)?;
                let ids = model.check_members(reading, segment, summary)?;
                live += ids.len();
                ids.into_iter().try_for_each(&mut *found)?;
                if summary.newest == segment.last() && live != segment.live() {
                    return Err(summary
                        .page
                        .damaged("its segment has another number of live members"));
                }
            }
        }
        Ok(())
    }

    /// Whether what has been handed from commit to commit is what the pages say.
    pub(super) fn is_like(&self, stored: &Self) -> bool {
        let [own, theirs] = [self, stored]
            .map(|index| index.models.iter().map(|(number, loaded)| (number, &loaded.model)));
        own.eq(theirs) && self.directory.segments() == stored.directory.segments()
    }
}

impl LoadedModel {
    /// Ids ascend within the page's range, in dead slots too, and no unused slot is live.
    fn check_slots(
        &self,
        reading: &ReadContext,
        segment: &Segment,
        summary: PageSummary,
    ) -> Result<()> {
        let page = reading.pages.read(summary.page, PageKind::Heads)?;
        let heads = self.layout.heads(page.body());
        let id = |index| segment.id(heads.offset(index));
        let is_sound = id(0) == summary.oldest
            && id(summary.slots - 1) <= summary.newest
            && (1..summary.slots).all(|index| id(index - 1) < id(index))
            && !(summary.slots..self.layout.heads_per_page).any(|index| heads.is_live(index));
        if is_sound {
            Ok(())
        } else {
            Err(summary.page.damaged("its members do not match their segment"))
        }
    }

    /// Derives each live member anew from its record, and returns their ids.
    fn check_members(
        &self,
        reading: &ReadContext,
        segment: &Segment,
        summary: PageSummary,
    ) -> Result<Vec<RecordId>> {
        let (layout, stored) = (&self.layout, segment.read(reading.pages, &self.layout, summary)?);
        let mut records = Unsketched::new(&self.model);
        for &id in &stored.ids {
            records.push(&self.model, reading.space, id, reading.fetch(id)?.object())?;
        }
        let derived = records.sketch(&self.model);
        for ((id, stored), (_, derived)) in stored.iter(layout).zip(derived.iter(layout)) {
            let what = if derived.head != stored.head {
                "head"
            } else if derived.row != stored.row {
                "row"
            } else if derived.label != stored.label {
                "label"
            } else {
                continue;
            };
            return Err(summary.page.damaged(format!("record {} has a wrong {what}", id.0)));
        }
        Ok(stored.ids)
    }
}
