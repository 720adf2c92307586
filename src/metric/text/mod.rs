//! Edit distances and string scores on code points. Text is stored as UTF-8.

pub(super) mod column;
mod damerau;
mod jaro_winkler;
mod levenshtein;
mod measure;
mod pattern;
mod ratio;
mod signature;
mod stripes;

use std::borrow::Cow;
use std::marker::PhantomData;

pub use damerau::Damerau;
pub use jaro_winkler::JaroWinkler;
pub use levenshtein::Levenshtein;
pub(crate) use measure::{Jaro, TextMeasure};
pub use ratio::{LevenshteinRatio, Ratio};
pub(super) use signature::{CLASSES, class_of};

use self::column::Column;
use self::jaro_winkler::Occurrences;
use self::pattern::Pattern;
use self::stripes::PackedCarry;
use super::TextForm;
use super::properties::{CellKind, Edits, Properties, Terms};
use super::similarity::Similarity;
use super::space::{Probe, Signature, SignatureRule, Sketching, Space, malformed};
use crate::watch::Watch;
use crate::{Result, cost};

/// The part in which the text metrics differ.
pub(super) trait TextMetric: Send + Sync + 'static {
    const MEASURE: TextMeasure;

    /// The distance if it is at most `cutoff`, and otherwise any number above `cutoff`.
    fn measure(query: &mut PreparedText, text: Text, cutoff: f64, watch: &Watch) -> Result<f64>;
}

/// Valid UTF-8, split by whether bytes can stand for code points.
#[derive(Clone, Copy)]
pub(super) enum Text<'a> {
    Ascii(&'a [u8]),
    Unicode(&'a str),
}

impl<'a> Text<'a> {
    #[inline]
    fn new(text: &'a str) -> Self {
        if is_ascii(text.as_bytes()) { Self::Ascii(text.as_bytes()) } else { Self::Unicode(text) }
    }

    #[inline]
    pub(super) fn read(bytes: &'a [u8]) -> Result<Self> {
        if is_ascii(bytes) { Ok(Self::Ascii(bytes)) } else { utf8(bytes).map(Self::Unicode) }
    }

    #[inline]
    pub(super) fn code_points(self) -> usize {
        match self {
            Self::Ascii(bytes) => bytes.len(),
            Self::Unicode(text) => text.chars().count(),
        }
    }

    #[inline(always)]
    pub(super) fn for_each(self, visit: impl FnMut(char)) {
        match self {
            // The mask changes nothing, but spares every user of the character a range check.
            Self::Ascii(bytes) => bytes.iter().map(|byte| char::from(byte & 0x7f)).for_each(visit),
            Self::Unicode(text) => text.chars().for_each(visit),
        }
    }

    fn copy_to(self, characters: &mut Vec<char>) {
        characters.clear();
        characters.reserve(self.code_points());
        self.for_each(|character| characters.push(character));
    }
}

/// For a word, four overlapping reads replace a loop whose end the CPU would mispredict.
#[inline]
fn is_ascii(bytes: &[u8]) -> bool {
    let Some(last @ 0..=12) = bytes.len().checked_sub(4) else { return bytes.is_ascii() };
    let read =
        |at: usize| bytes[at.min(last)..].first_chunk().copied().map_or(0, u32::from_ne_bytes);
    (read(0) | read(4) | read(8) | read(12)) & 0x8080_8080 == 0
}

fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| malformed("UTF-8 text"))
}

/// A text prepared for measuring many others against, with the working memory for that.
pub(super) struct PreparedText {
    /// The whole text if it has at most 64 code points. A longer text uses it as scratch space.
    pattern: Pattern,
    length: usize,
    /// The code points of a text that is too long for `pattern`.
    characters: Vec<char>,
    other: Vec<char>,
    carries: Vec<PackedCarry>,
    occurrences: Option<Box<Occurrences>>,
}

impl PreparedText {
    /// Made empty and then filled in place, since it is too large to move cheaply.
    #[inline]
    fn empty() -> Self {
        Self {
            pattern: Pattern::new(),
            length: 0,
            characters: Vec::new(),
            other: Vec::new(),
            carries: Vec::new(),
            occurrences: None,
        }
    }

    #[inline]
    fn fill(&mut self, text: Text) {
        self.length = text.code_points();
        if self.is_short() {
            text.for_each(|character| self.pattern.push(character));
        } else {
            text.copy_to(&mut self.characters);
        }
    }

    #[inline]
    fn is_short(&self) -> bool {
        self.length <= Pattern::CAPACITY
    }

    #[inline]
    fn distance<M: TextMetric>(&mut self, text: Text, cutoff: f64) -> f64 {
        // An idle watch never fails.
        M::measure(self, text, cutoff, &Watch::idle()).unwrap_or(f64::NAN)
    }

    /// [`TextMetric::measure`] for a measure of the edits that `C` counts.
    #[inline(always)]
    fn edit_distance<C: Column<u64>>(
        &mut self,
        measure: TextMeasure,
        text: Text,
        cutoff: f64,
        watch: &Watch,
    ) -> Result<f64> {
        let length = text.code_points();
        let (lengths, length_gap) = ((self.length, length), length.abs_diff(self.length));
        let limit = measure.max_edits(cutoff, lengths);
        let edits = if length_gap > limit || self.length == 0 {
            length_gap
        } else if self.is_short() {
            self.pattern.edits::<C>(text, length)
        } else {
            let Self { pattern, characters, other, carries, .. } = self;
            text.copy_to(other);
            stripes::distance::<C>(characters, other, limit, pattern, carries, watch)?
        };
        Ok(measure.of_edits(edits, lengths))
    }
}

#[inline]
fn distance<M: TextMetric>(a: Text, b: Text, cutoff: f64) -> f64 {
    // A pattern of up to 64 code points costs one step for each code point of the other text,
    // so the longer text is the better pattern as long as it fits.
    let (shorter, longer) = if a.code_points() <= b.code_points() { (a, b) } else { (b, a) };
    let fits = longer.code_points() <= Pattern::CAPACITY;
    let (pattern, text) = if fits { (longer, shorter) } else { (shorter, longer) };
    let mut query = PreparedText::empty();
    query.fill(pattern);
    query.distance::<M>(text, cutoff)
}

/// Implements `Metric` for a `TextMetric`.
macro_rules! impl_metric {
    ($metric:ident, $name:literal) => {
        impl $crate::Metric for $metric {
            type Object = str;

            fn name(&self) -> &str {
                $name
            }

            fn distance(&self, a: &str, b: &str) -> f64 {
                self.distance_within(a, b, f64::INFINITY)
            }

            fn distance_within(&self, a: &str, b: &str, cutoff: f64) -> f64 {
                super::distance::<Self>(Text::new(a), Text::new(b), cutoff)
            }

            fn prepare(&self, text: &str) -> Option<$crate::metric::PreparedQuery<'_, str>> {
                let mut query = Box::new(PreparedText::empty());
                query.fill(Text::new(text));
                Some(Box::new(move |text, cutoff| query.distance::<Self>(Text::new(text), cutoff)))
            }

            fn encode(&self, text: &str, bytes: &mut Vec<u8>) -> $crate::Result<()> {
                bytes.extend_from_slice(text.as_bytes());
                Ok(())
            }

            fn decode<'a>(&self, bytes: &'a [u8]) -> $crate::Result<std::borrow::Cow<'a, str>> {
                let invalid = |cause| $crate::Error::invalid_object(format!("{cause}"));
                str::from_utf8(bytes).map(Into::into).map_err(invalid)
            }
        }
    };
}
use impl_metric;

pub(super) struct TextSpace<M>(pub(super) M);

impl<M: TextMetric> Space for TextSpace<M> {
    fn properties(&self) -> Properties {
        let edits = match M::MEASURE {
            TextMeasure::Levenshtein => Some(Edits::Plain),
            TextMeasure::Damerau => Some(Edits::WithSwaps),
            TextMeasure::Ratio | TextMeasure::LevenshteinRatio | TextMeasure::JaroWinkler => None,
        };
        Properties {
            is_metric: edits.is_some(),
            similarity: edits.is_none().then_some(Similarity::Complement),
            terms: edits.map(Terms::Text),
            cells: edits.map(CellKind::Text),
            text_measure: Some(M::MEASURE),
            distance_cost: cost::EDIT_DISTANCE,
            ..Properties::METRIC
        }
    }

    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        let mut probe = Box::new(TextProbe::<M>(PreparedText::empty(), PhantomData));
        probe.0.fill(Text::read(object)?);
        Ok(probe)
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        Ok(distance::<M>(Text::read(a)?, Text::read(b)?, f64::INFINITY))
    }

    fn normalize(&self, object: &mut Vec<u8>, form: TextForm) -> Result<()> {
        if let Cow::Owned(text) = form.apply(utf8(object)?) {
            *object = text.into_bytes();
        }
        Ok(())
    }

    fn sketching(&self, _sample: &[u8]) -> Result<Sketching> {
        Ok(match self.properties().is_metric {
            true => Sketching::Signature { rule: SignatureRule::Edits, words: 1 },
            false => Sketching::None,
        })
    }

    fn signature(&self, object: &[u8]) -> Result<Signature> {
        Text::read(object).map(signature::of)
    }
}

struct TextProbe<M>(PreparedText, PhantomData<M>);

impl<M: TextMetric> Probe for TextProbe<M> {
    fn distance_within(&mut self, object: &[u8], cutoff: f64) -> Result<f64> {
        Ok(self.0.distance::<M>(Text::read(object)?, cutoff))
    }

    fn distance_watched(&mut self, object: &[u8], cutoff: f64, watch: &Watch) -> Result<f64> {
        watch.spend(object.len() + 16)?;
        M::measure(&mut self.0, Text::read(object)?, cutoff, watch)
    }
}
