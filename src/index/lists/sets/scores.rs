//! The scores of one run's records, as a query's lists add to them.

use super::{Overlap, Sets};
use crate::index::lists::page::Postings;
use crate::{Error, Result};

/// The score of a record that has been measured. No gain changes it.
const MEASURED: f32 = f32::NEG_INFINITY;
/// A binary search in a list costs about as much as reading this many postings.
const POSTINGS_PER_SEARCH: usize = 24;

/// A record that has a score.
#[derive(Clone, Copy, Default)]
pub(super) struct Scored {
    pub(super) offset: u32,
    /// The number that its first posting carried.
    pub(super) number: f32,
}

pub(super) struct Scores {
    /// By offset in the run. Zero stands for a record that is no candidate.
    by_offset: Vec<f32>,
    candidates: Vec<Scored>,
    is_sorted: bool,
}

impl Scores {
    pub(super) fn new(span: u32) -> Self {
        Self { by_offset: vec![0.0; span as usize], candidates: Vec::new(), is_sorted: true }
    }

    pub(super) fn len(&self) -> usize {
        self.candidates.len()
    }

    /// The candidates that have not been measured, with their scores.
    #[inline]
    pub(super) fn iter(&self) -> impl Iterator<Item = (Scored, f32)> {
        let scored =
            self.candidates.iter().map(|each| (*each, self.by_offset[each.offset as usize]));
        scored.filter(|(_, score)| *score > 0.0)
    }

    pub(super) fn mark_measured(&mut self, offset: u32) {
        self.by_offset[offset as usize] = MEASURED;
    }

    /// Adds a term's gains, and makes a candidate of each record that has it.
    pub(super) fn admit<O: Overlap>(
        &mut self,
        own: f32,
        postings: &Postings<Sets<O>>,
    ) -> Result<()> {
        let mut len = self.candidates.len();
        self.is_sorted = false;
        self.candidates.resize(len + postings.ids.len(), Scored::default());
        let (scores, candidates) = (&mut self.by_offset[..], &mut self.candidates[..]);
        for (offset, number) in postings.ids.iter().zip(postings.payloads()) {
            let (offset, number) = (u32::from_le_bytes(*offset), f32::from_le_bytes(*number));
            let score = scores.get_mut(offset as usize).ok_or_else(outside_its_run)?;
            // Whether a record is new cannot be predicted, so it is written either way.
            candidates[len] = Scored { offset, number };
            len += usize::from(score.to_bits() == 0);
            *score += O::gain(own, number);
        }
        self.candidates.truncate(len);
        Ok(())
    }

    /// Whether `look_up` is cheaper than `update` for a list of this length.
    pub(super) fn are_few_for(&self, postings: usize) -> bool {
        self.candidates.len() * POSTINGS_PER_SEARCH < postings
    }

    /// Adds a term's gains to the candidates alone, by reading all its postings.
    pub(super) fn update<O: Overlap>(
        &mut self,
        own: f32,
        postings: &Postings<Sets<O>>,
    ) -> Result<()> {
        let scores = &mut self.by_offset[..];
        for (offset, number) in postings.ids.iter().zip(postings.payloads()) {
            let score =
                scores.get_mut(u32::from_le_bytes(*offset) as usize).ok_or_else(outside_its_run)?;
            let raised = *score + O::gain(own, f32::from_le_bytes(*number));
            let is_candidate = u32::from(score.to_bits() != 0);
            *score = f32::from_bits(raised.to_bits() & is_candidate.wrapping_neg());
        }
        Ok(())
    }

    /// Likewise, by searching the postings for each candidate.
    pub(super) fn look_up<O: Overlap>(&mut self, own: f32, postings: &Postings<Sets<O>>) {
        if !std::mem::replace(&mut self.is_sorted, true) {
            self.candidates.sort_unstable_by_key(|candidate| candidate.offset);
        }
        let (Some(first), Some(last)) = (postings.ids.first(), postings.ids.last()) else { return };
        let [first, last] = [*first, *last].map(u32::from_le_bytes);
        let start = self.candidates.partition_point(|candidate| candidate.offset < first);
        for &Scored { offset, .. } in
            self.candidates[start..].iter().take_while(|each| each.offset <= last)
        {
            let at = postings.ids.partition_point(|id| u32::from_le_bytes(*id) < offset);
            // A record has a term twice if two of its tokens have one hash.
            let own_postings = postings.ids[at..].iter().zip(&postings.payloads()[at..]);
            for (_, number) in own_postings.take_while(|(id, _)| u32::from_le_bytes(**id) == offset)
            {
                self.by_offset[offset as usize] += O::gain(own, f32::from_le_bytes(*number));
            }
        }
    }

    /// Drops the candidates that were measured, and those that `keeps` refuses.
    #[inline]
    pub(super) fn retain(&mut self, keeps: impl Fn(Scored, f32) -> bool) {
        let (scores, mut len) = (&mut self.by_offset[..], 0);
        for index in 0..self.candidates.len() {
            let candidate = self.candidates[index];
            let score = &mut scores[candidate.offset as usize];
            let is_kept = u32::from((*score > 0.0) & keeps(candidate, *score));
            *score = f32::from_bits(score.to_bits() & is_kept.wrapping_neg());
            self.candidates[len] = candidate;
            len += is_kept as usize;
        }
        self.candidates.truncate(len);
    }

    pub(super) fn clear(&mut self) {
        self.candidates.drain(..).for_each(|each| self.by_offset[each.offset as usize] = 0.0);
    }
}

#[cold]
fn outside_its_run() -> Error {
    Error::damaged("a posting names a record outside its run")
}
