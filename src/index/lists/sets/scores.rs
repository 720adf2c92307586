//! The scores of one run's records, as a query's lists add to them.

use std::cell::Cell;
use std::hint::select_unpredictable;

use super::{Overlap, Payload, Sets};
use crate::index::lists::page::Postings;
use crate::{Error, Result};

/// The score of a record that has been measured. No gain changes it.
const MEASURED: f32 = f32::NEG_INFINITY;
/// A binary search in a list costs about as much as reading this many postings.
const POSTINGS_PER_SEARCH: usize = 32;

/// So many postings are filtered together.
const BLOCK: usize = 32;

thread_local! {
    /// The zeros that this thread's last search left. Making them anew would take longer than many
    /// a search.
    static SPARE: Cell<Vec<f32>> = const { Cell::new(Vec::new()) };
}

/// A record that has a score.
#[derive(Clone, Copy, Default)]
pub(super) struct Scored {
    pub(super) offset: u32,
    /// What its first posting carried.
    pub(super) payload: Payload,
}

pub(super) struct Scores {
    /// By offset in the run. Zero stands for a record that is no candidate.
    by_offset: Vec<f32>,
    candidates: Vec<Scored>,
    is_sorted: bool,
}

impl Scores {
    pub(super) fn new(span: u32) -> Self {
        let mut by_offset = SPARE.try_with(Cell::take).unwrap_or_default();
        by_offset.resize(by_offset.len().max(span as usize), 0.0);
        Self { by_offset, candidates: Vec::new(), is_sorted: true }
    }

    /// Leaves the memory to the thread's next search.
    pub(super) fn recycle(mut self) {
        self.clear();
        // This fails only while the thread ends.
        let _ = SPARE.try_with(|spare| spare.set(self.by_offset));
    }

    pub(super) fn len(&self) -> usize {
        self.candidates.len()
    }

    /// Visits the candidates that have not been measured, with their scores.
    #[inline(always)]
    pub(super) fn for_each(&self, mut visit: impl FnMut(Scored, f32)) {
        for each in &self.candidates {
            let score = self.by_offset[each.offset as usize];
            if score > 0.0 {
                visit(*each, score);
            }
        }
    }

    pub(super) fn mark_measured(&mut self, offset: u32) {
        self.by_offset[offset as usize] = MEASURED;
    }

    /// Makes a candidate of each record that is none yet, and whose payload `passes`. `newest` is
    /// the last one that this list has made.
    #[inline]
    pub(super) fn admit<O: Overlap>(
        &mut self,
        (overlap, own): (&O, f32),
        postings: &Postings<Sets<O>>,
        newest: &mut Option<u32>,
        passes: impl Fn(Payload) -> bool,
    ) -> Result<()> {
        self.is_sorted = false;
        let (mut admitted, mut last) = ([Scored::default(); BLOCK], newest.unwrap_or(u32::MAX));
        for (ids, payloads) in postings.ids.chunks(BLOCK).zip(postings.payloads().chunks(BLOCK)) {
            let (mut passing, mut len) = (mask_of(payloads, &passes), 0);
            while passing != 0 {
                let index = passing.trailing_zeros() as usize;
                passing &= passing - 1;
                let (offset, payload) = (u32::from_le_bytes(ids[index]), payloads[index]);
                let score = self.by_offset.get_mut(offset as usize).ok_or_else(outside_its_run)?;
                // Whether a record is new cannot be predicted, so it is written either way.
                let is_new = score.to_bits() == 0;
                admitted[len % BLOCK] = Scored { offset, payload };
                len += usize::from(is_new);
                last = select_unpredictable(is_new, offset, last);
                // A record has a term twice if two of its tokens have one hash.
                let gain = overlap.gain(own, payload).to_bits();
                *score += f32::from_bits(select_unpredictable(last == offset, gain, 0));
            }
            if len > 0 {
                self.candidates.extend_from_slice(&admitted[..len]);
            }
        }
        *newest = Some(last);
        Ok(())
    }

    /// Whether `look_up` is cheaper than `update` for a list of this length.
    pub(super) fn are_few_for(&self, postings: usize) -> bool {
        self.candidates.len() * POSTINGS_PER_SEARCH < postings
    }

    /// Adds a term's gains to the candidates alone, by reading all its postings.
    pub(super) fn update<O: Overlap>(
        &mut self,
        overlap: &O,
        own: f32,
        postings: &Postings<Sets<O>>,
    ) -> Result<()> {
        let scores = &mut self.by_offset[..];
        for (offset, &payload) in postings.ids.iter().zip(postings.payloads()) {
            let score =
                scores.get_mut(u32::from_le_bytes(*offset) as usize).ok_or_else(outside_its_run)?;
            // The cap is zero for a record that is no candidate, and no limit for one that is. This
            // needs no branch, which would be mispredicted.
            let (gain, cap) = (overlap.gain(own, payload), *score * f32::MAX);
            *score += if gain < cap { gain } else { cap };
        }
        Ok(())
    }

    /// Likewise, by searching the postings for each candidate.
    pub(super) fn look_up<O: Overlap>(
        &mut self,
        overlap: &O,
        own: f32,
        postings: &Postings<Sets<O>>,
    ) {
        if !std::mem::replace(&mut self.is_sorted, true) {
            // The candidates are a few sorted runs, which the stable sort merges.
            self.candidates.sort_by_key(|candidate| candidate.offset);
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
            for (_, &payload) in
                own_postings.take_while(|(id, _)| u32::from_le_bytes(**id) == offset)
            {
                self.by_offset[offset as usize] += overlap.gain(own, payload);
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

/// A bit for each of up to `BLOCK` payloads, which is set if it passes.
#[inline(always)]
fn mask_of(payloads: &[Payload], passes: impl Fn(Payload) -> bool) -> u32 {
    let add = |mask: u32, (index, payload): (usize, &Payload)| {
        mask | u32::from(passes(*payload)) << index
    };
    match <&[Payload; BLOCK]>::try_from(payloads) {
        // With a fixed length and nothing but the tests in it, this loop becomes SIMD.
        Ok(block) => {
            let mut flags = [0; BLOCK];
            for (flag, payload) in flags.iter_mut().zip(block) {
                *flag = u32::from(passes(*payload)).wrapping_neg();
            }
            flags.iter().enumerate().fold(0, |mask, (index, flag)| mask | flag & 1 << index)
        }
        Err(_) => payloads.iter().enumerate().fold(0, add),
    }
}

#[cold]
fn outside_its_run() -> Error {
    Error::damaged("a posting names a record outside its run")
}
