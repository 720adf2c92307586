//! Texts of about one length, in columns that are bounded and measured many at a time.
//!
//! A [block](TextLayout) has two forms of each text. Its *counts* of 32 classes of characters say
//! how many of the query's characters it lacks, which bounds every text metric. Its *planes* are
//! the bits of its characters' codes, from which the [kernels] get the distance itself.

mod alphabet;
mod block;
mod kernels;
mod lanes;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use smallvec::SmallVec;

pub(crate) use self::alphabet::Alphabet;
pub(crate) use self::block::{TextBlock, TextLayout};
pub(crate) use self::kernels::Workspace;
use self::kernels::{Filter, Measure, Slot};
use super::{Isa, PrefetchOffset};
use crate::metric::text::{CLASSES, Jaro, Text, TextMeasure};
use crate::{Result, cost};

/// How many members a mask stands for, and are measured together.
pub(crate) const GROUP: usize = u64::BITS as usize;
/// A longer query is measured against one text at a time, which keeps to a band.
const MAX_CODES: usize = 512;

/// A text that is prepared for searching blocks.
pub(crate) struct TextQuery {
    isa: Isa,
    measure: TextMeasure,
    length: usize,
    initial: u8,
    /// Each class that the query has, and its count in every byte of a word.
    counts: SmallVec<[(u32, u32); CLASSES]>,
    /// Empty if there would be more than `MAX_CODES`.
    codes: Vec<u8>,
    is_exact: bool,
}

/// What members of some lengths must meet in order to lie within a cut-off.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// They lack fewer of the query's characters than this: if they start with another character
    /// than the query, and if they start with the same.
    lacking: [usize; 2],
    max_edits: usize,
}

impl TextQuery {
    pub(crate) fn new(
        isa: Isa,
        measure: TextMeasure,
        alphabet: &Alphabet,
        object: &[u8],
    ) -> Result<Self> {
        let text = Text::read(object)?;
        let (length, mut codes) = (text.code_points(), Vec::new());
        if length <= MAX_CODES {
            codes.reserve_exact(length);
            text.for_each(|character| codes.push(alphabet.code(character)));
        }
        let counts = (0..).zip(block::counts(text)).filter(|(_, count)| *count > 0);
        Ok(Self {
            isa,
            measure,
            length,
            initial: block::initial(text),
            counts: counts.map(|(class, count)| (class, u32::from_ne_bytes([count; 4]))).collect(),
            is_exact: codes.iter().all(|code| alphabet.is_exact(*code)),
            codes,
        })
    }

    /// The query's code points.
    pub(crate) fn length(&self) -> usize {
        self.length
    }

    /// Whether [`measure`](Self::measure) gives distances. Otherwise it gives lower bounds, since
    /// other characters have the code of one of the query's.
    pub(crate) fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// The nanoseconds for measuring a group, or `None` if that cannot be done.
    pub(crate) fn group_cost(&self, layout: TextLayout) -> Option<f64> {
        let steps = layout.stripes() * (self.length + 2);
        (layout.stripes() > 0 && self.length <= MAX_CODES).then_some(steps as f64 * cost::LANE_STEP)
    }

    pub(crate) fn limits(&self, lengths: &RangeInclusive<usize>, cutoff: f64) -> Limits {
        let lacking = |prefix| self.measure.min_shared(self.length, lengths, prefix, cutoff);
        let lacking = |prefix| lacking(prefix).map_or(0, |shared| self.length - shared + 1);
        let without_prefix = lacking(0);
        match self.measure {
            TextMeasure::JaroWinkler => {
                let with_prefix = lacking(Jaro::MAX_PREFIX);
                let max_edits = with_prefix.saturating_sub(1);
                Limits { lacking: [without_prefix, with_prefix], max_edits }
            }
            measure => Limits {
                lacking: [without_prefix; 2],
                max_edits: measure.max_edits(cutoff, (self.length, *lengths.end())),
            },
        }
    }

    /// Gives each group of the block a mask of the members that their counts do not rule out.
    #[inline]
    pub(crate) fn filter<'w>(
        &self,
        block: TextBlock,
        limits: Limits,
        ahead: PrefetchOffset,
        masks: &'w mut Vec<u64>,
    ) -> &'w [u64] {
        let groups = block.len.div_ceil(GROUP);
        // A kernel may fill two masks at a time.
        masks.resize(groups + 1, 0);
        match limits.lacking.map(u8::try_from) {
            [Ok(other), Ok(same)] if usize::from(other) <= self.length => {
                let lacking = [other, same];
                lanes::run(self.isa, Filter { query: self, block, lacking, ahead, masks });
            }
            _ => masks.fill(u64::MAX),
        }
        masks[groups - 1] &= u64::MAX >> (groups * GROUP - block.len);
        &masks[..groups]
    }

    /// Measures those members of a group that `mask` names, and gives the ones that may be within
    /// the limits, each with its place in the group. It needs a [`group_cost`](Self::group_cost).
    #[inline]
    pub(crate) fn measure<'w>(
        &'w self,
        block: TextBlock<'w>,
        (group, mask): (usize, u64),
        limits: Limits,
        workspace: &'w mut Workspace,
    ) -> impl Iterator<Item = (usize, f64)> {
        let (first, max_edits) = (group * GROUP, limits.max_edits);
        let kernel = Measure { query: self, block, first, mask, max_edits, workspace };
        let passed = lanes::run(self.isa, kernel);
        let [Slot(edits), Slot(crossed), Slot(agreeing)] = &workspace.results;
        places(passed).map(move |place| {
            let (edits, lengths) =
                (edits[place].into(), (self.length, block.length(first + place)));
            if self.measure != TextMeasure::JaroWinkler {
                return (place, self.measure.of_edits(edits, lengths));
            }
            let jaro = Jaro {
                matches: self.length.saturating_sub(edits).min(lengths.1),
                crossed: if self.is_exact { crossed[place].into() } else { 0 },
                prefix: agreeing[place].trailing_ones() as usize,
            };
            (place, jaro.distance(lengths))
        })
    }
}

/// The set bits of a mask, lowest first.
#[inline]
pub(crate) fn places(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (mask != 0).then_some(mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(place)
    })
}
