//! Random records of a collection, for every choice that depends on the data.

use std::sync::{Arc, OnceLock};

use super::path::Shares;
use super::{Query, ReadContext};
use crate::Result;
use crate::metric::space::{Signature, SignatureRule, Sketching};
use crate::store::{IdSet, RecordId, StoredRecord};

/// Visits up to `count` different records, drawn at random from all or from `selection`. The
/// same records always give the same sample.
pub(crate) fn visit_sample(
    reading: &ReadContext,
    selection: Option<&IdSet>,
    count: u64,
    visit: &mut dyn FnMut(&StoredRecord) -> Result<()>,
) -> Result<()> {
    let Some(selection) = selection else {
        return visit_sample_from(reading, RecordId(0), count, visit);
    };
    let mut random = fastrand::Rng::with_seed(reading.objects.len());
    let ids = random.choose_multiple(selection.iter().map(|id| (id, ())), count as usize);
    reading.fetch_each(&mut { ids }, 0, |(), record| visit(record))
}

/// Likewise for the records from `first` on.
pub(super) fn visit_sample_from(
    reading: &ReadContext,
    first: RecordId,
    count: u64,
    visit: &mut dyn FnMut(&StoredRecord) -> Result<()>,
) -> Result<()> {
    let (records, end) = (reading.objects.len(), reading.objects.next_id().0);
    let mut random = fastrand::Rng::with_seed(records);
    let record_from = |id| reading.objects.scan(RecordId(id)).next(reading.pages);
    let mut next = record_from(first.0)?.map_or(end, |oldest| oldest.id().0);
    let (count, mut taken) = (count.min(records), Vec::new());
    for left in (1..=count).rev() {
        // This is the least of `left` random ids. One that is deleted stands for the next record.
        let spare = end.saturating_sub(next + left - 1);
        let share = 1.0 - libm::pow(1.0 - random.f64(), 1.0 / left as f64);
        let Some(record) = record_from(next + (spare as f64 * share) as u64)? else { break };
        visit(&record)?;
        taken.push(record.id());
        next = record.id().0 + 1;
    }
    // Deletions can leave so few records at the end that the oldest must make up the number.
    let (mut oldest, mut left) = (reading.objects.scan(first), count - taken.len() as u64);
    while left > 0
        && let Some(record) = oldest.next(reading.pages)?
    {
        if taken.binary_search(&record.id()).is_err() {
            visit(&record)?;
            left -= 1;
        }
    }
    Ok(())
}

/// The planner's sample, drawn on first use and shared from commit to commit.
#[derive(Clone, Default)]
pub(super) struct LazySample(Arc<OnceLock<Sample>>);

impl LazySample {
    /// What the sample says of a query whose answer reaches at least to `reach`, or `None` if that
    /// could not make a scan the cheapest path.
    pub(super) fn shares(
        &self,
        reading: &ReadContext,
        query: &Query,
        reach: f64,
    ) -> Result<Option<Shares>> {
        let goal = query.goal();
        let wants_many = goal.limit.is_none_or(|limit| limit as u64 >= reading.objects.len() / 8);
        if goal.enough.is_some() || !(wants_many || has_edit_signatures(reading, query)?) {
            return Ok(None);
        }
        if self.0.get().is_none() {
            let sample = Sample::draw(reading)?;
            self.0.get_or_init(|| sample);
        }
        let Some(sample) = self.0.get().filter(|sample| !sample.objects.is_empty()) else {
            return Ok(None);
        };
        Ok(if !sample.signatures.is_empty() {
            Some(Shares { passing: sample.passing_share(reading, query, reach)?, near: None })
        } else if goal.count_only {
            // Bounds from above let an index count records without fetching them.
            None
        } else {
            Some(Shares { near: Some(sample.near_share(reading, query)?), passing: None })
        })
    }
}

/// Whether the clusters rule records out by their signatures alone, as they do with strings.
fn has_edit_signatures(reading: &ReadContext, query: &Query) -> Result<bool> {
    let sketching = reading.space.sketching(query.object())?;
    Ok(matches!(sketching, Sketching::Signature { rule: SignatureRule::Edits, .. }))
}

struct Sample {
    objects: Vec<Box<[u8]>>,
    /// The objects' signatures, if their rule is that of edits.
    signatures: Vec<Signature>,
}

impl Sample {
    const SIZE: u64 = 16;
    /// A larger object is left out, to keep the sample small.
    const MAX_OBJECT_SIZE: usize = 64 << 10;
    /// If this many objects in a row lie outside the radius, the rest are not measured.
    const MISSES_BEFORE_EARLY_EXIT: usize = 6;

    fn draw(reading: &ReadContext) -> Result<Self> {
        let (mut objects, mut signatures) = (Vec::new(), Vec::new());
        visit_sample(reading, None, Self::SIZE, &mut |record| {
            let object = record.object();
            if object.len() <= Self::MAX_OBJECT_SIZE {
                objects.push(object.into());
                if let Sketching::Signature { rule: SignatureRule::Edits, .. } =
                    reading.space.sketching(object)?
                {
                    signatures.push(reading.space.signature(object)?);
                }
            }
            Ok(())
        })?;
        // Even the first few objects should come from all over the collection.
        fastrand::Rng::with_seed(0).shuffle(&mut objects);
        Ok(Self { objects, signatures })
    }

    fn near_share(&self, reading: &ReadContext, query: &Query) -> Result<f64> {
        let (mut probe, mut near) = (reading.space.probe(query.object())?, 0);
        for (measured, object) in self.objects.iter().enumerate() {
            if measured == Self::MISSES_BEFORE_EARLY_EXIT && near == 0 {
                break;
            }
            near += usize::from(
                probe.distance_watched(object, query.cutoff(), query.watch())? <= query.cutoff(),
            );
        }
        Ok(near as f64 / self.objects.len() as f64)
    }

    fn passing_share(
        &self,
        reading: &ReadContext,
        query: &Query,
        reach: f64,
    ) -> Result<Option<f64>> {
        // With copies of the query about, the clusters settle the ties by age and measure little.
        if query.is_limited() && self.objects.iter().any(|object| **object == *query.object()) {
            return Ok(None);
        }
        let radius = if query.is_limited() { reach } else { query.cutoff() };
        let own = reading.space.signature(query.object())?;
        let passes =
            |other: &&Signature| f64::from(SignatureRule::Edits.between(&own, other)) <= radius;
        Ok(Some(
            self.signatures.iter().filter(passes).count() as f64 / self.signatures.len() as f64,
        ))
    }
}
