//! The Jaro-Winkler score.

use rustc_hash::FxHashMap;

use super::{Jaro, Pattern, PreparedText, Text, TextMeasure, TextMetric, impl_metric};
use crate::Result;
use crate::watch::Watch;

/// One less the Jaro-Winkler score, from 0 to 1. It suits short names.
///
/// A common prefix of up to four code points has the weight 0.1, where Jaro's score is over 0.7.
/// It breaks the triangle inequality, so only the index `auto` takes it.
///
/// ```
/// use metricdb::metric::{JaroWinkler, Metric};
///
/// assert_eq!(JaroWinkler.distance("martha", "marhta"), 7.0 / 180.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct JaroWinkler;

impl_metric!(JaroWinkler, "jaro-winkler");

impl TextMetric for JaroWinkler {
    const MEASURE: TextMeasure = TextMeasure::JaroWinkler;

    #[inline]
    fn measure(query: &mut PreparedText, text: Text, cutoff: f64, watch: &Watch) -> Result<f64> {
        let lengths = (query.length, text.code_points());
        let window = Jaro::window(lengths);
        if query.is_short() {
            return Ok(match_short(&query.pattern, text, window).distance(lengths));
        }
        let least = Self::MEASURE.least(lengths.0.min(lengths.1), Jaro::MAX_PREFIX, lengths);
        if least > cutoff {
            return Ok(least);
        }
        let PreparedText { characters, other, occurrences, .. } = query;
        text.copy_to(other);
        let occurrences = occurrences.get_or_insert_with(|| Occurrences::of(characters));
        Ok(occurrences.match_long(characters, other, window, watch)?.distance(lengths))
    }
}

/// Each character of `text` takes the first free one of the pattern that lies within `window`.
#[inline]
fn match_short(pattern: &Pattern, text: Text, window: usize) -> Jaro {
    // For each matched character of the text, its positions in the pattern.
    let mut matched = [0; Pattern::CAPACITY + 1];
    let (mut matches, mut taken, mut index, mut agreeing) = (0, 0_u64, 0, 0_u64);
    let mut near = u64::MAX >> (Pattern::CAPACITY - 1).saturating_sub(window);
    text.for_each(
        #[inline(always)]
        |character| {
            let positions = pattern.positions(character);
            let free = positions & near & !taken;
            taken |= free & free.wrapping_neg();
            matched[matches] = positions;
            matches += usize::from(free != 0);
            agreeing |=
                positions & u64::from(index < Jaro::MAX_PREFIX) << (index % u64::BITS as usize);
            near = near << 1 | u64::from(index < window);
            index += 1;
        },
    );
    let mut crossed = 0;
    for positions in &matched[..matches] {
        crossed += usize::from(positions & taken & taken.wrapping_neg() == 0);
        taken &= taken - 1;
    }
    Jaro { matches, crossed, prefix: agreeing.trailing_ones() as usize }
}

/// The positions of each character of a long text, as linked lists. They make matching linear.
pub(super) struct Occurrences {
    first: FxHashMap<char, u32>,
    next: Vec<u32>,
}

impl Occurrences {
    const END: u32 = u32::MAX;

    fn of(text: &[char]) -> Box<Self> {
        let (mut first, mut next) = (FxHashMap::default(), vec![Self::END; text.len()]);
        for (position, &character) in text.iter().enumerate().rev() {
            next[position] = first.insert(character, position as u32).unwrap_or(Self::END);
        }
        Box::new(Self { first, next })
    }

    /// Like `match_short`, against `own`, which is the text of these lists.
    fn match_long(
        &self,
        own: &[char],
        text: &[char],
        window: usize,
        watch: &Watch,
    ) -> Result<Jaro> {
        let (mut first_free, mut is_taken) = (self.first.clone(), vec![false; own.len()]);
        let mut matched = Vec::with_capacity(own.len().min(text.len()));
        for (index, character) in text.iter().enumerate() {
            watch.spend(4)?;
            let Some(free) = first_free.get_mut(character) else { continue };
            while (*free as usize) < index.saturating_sub(window) {
                *free = self.next[*free as usize];
            }
            if (*free as usize) < own.len().min(index + window + 1) {
                is_taken[*free as usize] = true;
                matched.push(*character);
                *free = self.next[*free as usize];
            }
        }
        let taken = own.iter().zip(is_taken).filter_map(|(own, is_taken)| is_taken.then_some(own));
        Ok(Jaro {
            matches: matched.len(),
            crossed: taken.zip(&matched).filter(|(a, b)| a != b).count(),
            prefix: own.iter().zip(text).take(Jaro::MAX_PREFIX).take_while(|(a, b)| a == b).count(),
        })
    }
}
