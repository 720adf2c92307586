//! A few of a collection's objects, which tell whether an index can beat a scan on a query.

use crate::Result;
use crate::index::{Query, ReadContext};
use crate::metric::ObjectKind;
use crate::metric::space::{Signature, SignatureRule, Sketching};
use crate::store::RecordId;

const SIZE: u64 = 16;
/// A larger object is left out, to keep the sample small.
const LARGEST_OBJECT: usize = 64 << 10;
/// Among fewer records, the sample would cost more than a wrong choice.
const FEWEST_RECORDS: u64 = 1024;
/// An index fetches each hit, which costs several times what a scan pays for a record. So a scan
/// wins once one record in this many is a hit.
const RECORDS_PER_HIT: usize = 4;
/// If this many objects in a row lie outside the radius, the rest are not measured.
const TELLING_MISSES: usize = 6;

pub(super) struct Sample {
    objects: Vec<Box<[u8]>>,
    /// The objects' signatures, under a metric whose clusters rule out by signatures alone.
    signatures: Option<(SignatureRule, Vec<Signature>)>,
}

impl Sample {
    /// Whether a scan could be the cheaper way for this query.
    pub(super) fn is_needed(reading: &ReadContext, query: &Query) -> bool {
        let (goal, records) = (query.goal(), reading.records.len());
        let wants_many = goal.limit.is_none_or(|limit| limit as u64 >= records / 8);
        records >= FEWEST_RECORDS && goal.enough.is_none() && (wants_many || is_text(reading))
    }

    pub(super) fn draw(reading: &ReadContext) -> Result<Self> {
        let next_from = |id| reading.records.scan(RecordId(id)).next(reading.pages);
        let first = next_from(0)?.map_or(0, |record| record.id().0);
        let stride = reading.records.next_id().0.saturating_sub(first) / SIZE;
        let mut objects = Vec::<Box<[u8]>>::new();
        // Reversing the bits spreads even the first few objects over the whole collection.
        for step in (0..SIZE).map(|step| step.reverse_bits() >> (u64::BITS - SIZE.ilog2())) {
            let record = next_from(first + step * stride + stride / 2)?;
            let record = record.filter(|record| record.object().len() <= LARGEST_OBJECT);
            objects.extend(record.map(|record| record.object().into()));
        }
        let mut signatures = None;
        if is_text(reading)
            && let Sketching::Signature { rule, .. } = reading.space.sketching(&[])?
        {
            let each = objects.iter().map(|object| reading.space.signature(object));
            signatures = Some((rule, each.collect::<Result<_>>()?));
        }
        Ok(Self { objects, signatures })
    }

    /// Whether to scan for a query whose answer is known to reach at least to the distance `reach`.
    pub(super) fn prefers_scan(
        &self,
        reading: &ReadContext,
        query: &Query,
        reach: f64,
    ) -> Result<bool> {
        let (goal, size) = (query.goal(), self.objects.len());
        if let Some((rule, signatures)) = &self.signatures {
            let radius = if query.is_limited() { reach } else { query.cutoff() };
            let own = reading.space.signature(query.object())?;
            let passes = |other: &&Signature| f64::from(rule.between(&own, other)) <= radius;
            // With copies of the query about, the clusters settle the ties by age.
            let is_common =
                query.is_limited() && self.objects.iter().any(|it| **it == *query.object());
            // The clusters hold strings in their pages, so they win while they rule out a few.
            return Ok(!is_common && signatures.iter().filter(passes).count() * 4 > size * 3);
        }
        // Bounds from above let an index count records without fetching them.
        if goal.count_only || goal.selection.is_some() {
            return Ok(false);
        }
        let (mut probe, mut hits) = (reading.space.probe(query.object())?, 0);
        for (measured, object) in self.objects.iter().enumerate() {
            if measured == TELLING_MISSES && hits == 0 {
                return Ok(false);
            }
            hits += usize::from(probe.distance_within(object, query.cutoff())? <= query.cutoff());
        }
        Ok(hits * RECORDS_PER_HIT > size)
    }
}

fn is_text(reading: &ReadContext) -> bool {
    reading.space.builtin().is_some_and(|metric| metric.object_kind() == ObjectKind::Text)
}
