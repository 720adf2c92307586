//! Gives new records new axes when the data drifts, and brings older segments under the newest
//! model a few at a time. So no small commit has to sketch the whole collection anew.

use std::ops::Range;

use super::Heads;
use super::choice::{Fitted, Preference, Review, review_from};
use super::model::{LoadedModel, StoredModel};
use super::write::Writer;
use crate::Result;
use crate::decoder::Decoder;
use crate::index::WriteContext;
use crate::index::sample::visit_sample_from;
use crate::metric::sketch::heads::Points;
use crate::pager::{PageWriter, Pages};
use crate::store::RecordId;

/// For each new record, this many old ones are redone.
const REDO_RATE: usize = 16;
/// A record under the wrong axes costs a search about 50 times as much as another. So the loss of
/// the newest records is measured whenever they are one in this many.
const RECORDS_PER_UNWATCHED: u64 = 256;
const WATCHED_POINTS: u64 = 128;
/// A loss of this many times the usual one calls for a review.
const DRIFT: f32 = 1.2;
/// A model that was fitted to few records is reviewed each time they quadruple, up to this many.
const SETTLED_SIZE: u64 = 1 << 16;
/// A query is projected once for each model.
const MAX_MODELS: usize = 8;

#[derive(Clone, Copy, Default)]
pub(super) struct Renewal {
    /// The newest model is meant for the segments that start here or later.
    pub(super) since: RecordId,
    /// The greatest loss of that model which a review has accepted. Zero if there was none.
    pub(super) usual_loss: f32,
}

impl Renewal {
    pub(super) fn encode(self, state: &mut Vec<u8>) {
        state.extend(self.since.to_bytes());
        state.extend(self.usual_loss.to_le_bytes());
    }

    pub(super) fn decode(state: &mut Decoder) -> Result<Self> {
        Ok(Self { since: state.record_id()?, usual_loss: state.f32()? })
    }
}

/// About how many members a segment has, given the option that limits them.
pub(in crate::index) fn usual_segment_size(limit: Option<usize>) -> usize {
    limit.unwrap_or(usize::MAX).min(2048)
}

/// How many slices of `size` old records are redone by the commit that adds the ids `new`.
pub(in crate::index) fn slices_due(new: &Range<RecordId>, size: usize) -> u64 {
    let period = (size / REDO_RATE).max(1) as u64;
    (new.end.0 / period).saturating_sub(new.start.0 / period)
}

impl Heads {
    /// Whether one model should take the place of all the present ones.
    pub(in crate::index) fn has_too_many_models(&self) -> bool {
        self.models.len() >= MAX_MODELS && self.since() > RecordId(0)
    }

    /// Makes a model the newest, for the records from `since` on. The file must have format 3.
    pub(in crate::index) fn adopt(
        &mut self,
        pages: &mut PageWriter,
        (Fitted { model, loss }, since): (Fitted, RecordId),
        segment_size: Option<usize>,
    ) -> Result<()> {
        let (stored, model) = StoredModel::create(pages, model, segment_size)?;
        self.loaded_mut(pages)?.models.push(model)?;
        self.renewal = Some(Renewal { since, usual_loss: loss });
        self.models.push(stored)
    }

    /// Adopts a model for the newest records, if the present one has ceased to suit them. Those
    /// from `first` on are about to be added.
    pub(in crate::index) fn follow_drift(
        &mut self,
        writing: &mut WriteContext,
        first: RecordId,
        segment_size: Option<usize>,
    ) -> Result<()> {
        if writing.pages.format_version() < 3 || self.models.len() >= MAX_MODELS {
            return Ok(());
        }
        let (mut renewal, end) = (self.renewal.unwrap_or_default(), writing.objects.next_id());
        let model = self.loaded(writing.pages)?.models.newest().1.clone();
        let least = usual_segment_size(segment_size) as u64 / 4;
        let window = (writing.objects.len() / RECORDS_PER_UNWATCHED).max(least).next_power_of_two();
        let mut stale_from = None;
        if first.0 / window != end.0 / window {
            let recent = first.min(RecordId(end.0.saturating_sub(window)));
            let loss = loss_from(writing, &model, recent)?;
            if loss > renewal.usual_loss * DRIFT {
                (stale_from, renewal.usual_loss) = (Some(recent), loss);
            }
        }
        let [before, after] = [first, end].map(|id| id.0.saturating_sub(renewal.since.0).max(1));
        let has_quadrupled = before < SETTLED_SIZE && before.ilog(4) != after.ilog(4);
        if has_quadrupled && (RecordId(1)..end).contains(&renewal.since) {
            stale_from = stale_from.or(Some(renewal.since));
        }
        self.renewal = Some(renewal);
        let Some(since) = stale_from else { return Ok(()) };
        match review_from(writing, since, (true, Some(&model)), Preference::Heads)? {
            Review::Build(fitted) => self.adopt(writing.pages, (*fitted, since), segment_size),
            Review::Keep | Review::NoHeads => Ok(()),
        }
    }

    /// The newest model, if it is meant for all the records.
    pub(super) fn model_for_all(&self, pages: &dyn Pages) -> Result<Option<&LoadedModel>> {
        let (_, model) = self.loaded(pages)?.models.newest();
        Ok((self.since() == RecordId(0)).then_some(model))
    }

    /// Redoes as many of the segments that wait for the newest model as the ids `new` pay for.
    pub(super) fn redo_segments(
        &mut self,
        writing: &mut WriteContext,
        new: Range<RecordId>,
    ) -> Result<()> {
        let (since, index) = (self.since(), self.loaded_mut(writing.pages)?);
        let (newest, model) = index.models.newest();
        for _ in 0..slices_due(&new, model.layout.segment_size) {
            let mut segments = index.directory.segments().iter();
            match segments.position(|segment| segment.first >= since && segment.model != newest) {
                Some(position) => Writer::redo(writing, index, position)?,
                None => break,
            }
        }
        Ok(())
    }

    pub(super) fn free_unused_models(&mut self, pages: &mut PageWriter) -> Result<()> {
        let Some(index) = self.loaded.get_mut() else { return Ok(()) };
        let is_used = |number| index.directory.segments().iter().any(|each| each.model == number);
        index.models.remove_unused(is_used);
        let unused = self.models.remove_unused(|number| index.models.get(number).is_ok());
        unused.into_iter().try_for_each(|(_, model)| model.chain.free(pages))
    }

    fn since(&self) -> RecordId {
        self.renewal.unwrap_or_default().since
    }
}

/// A model's loss on the records from `first` on.
fn loss_from(writing: &WriteContext, loaded: &LoadedModel, first: RecordId) -> Result<f32> {
    let mut points = Points::new(loaded.model.codec.shape().dimension);
    visit_sample_from(&writing.reading(), first, WATCHED_POINTS, &mut |record| {
        points.embed(writing.space, record.object())
    })?;
    Ok(loaded.model.loss(&points))
}
