//! Classes of lengths. They are part of the file format.

use std::ops::RangeInclusive;

use crate::metric::sketch::text::TextLayout;
use crate::pager::Pages;

/// Each length up to this one is a class of its own.
const MAX_EXACT: usize = 32;
/// Beyond it, each doubling of the length has this many classes.
const PER_DOUBLING: usize = 8;

/// Lengths, in code points, whose texts share pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Class(pub(super) u8);

impl Class {
    /// It ends at 2^31 code points, far beyond the longest object.
    pub(super) const LAST: Self = Self(240);

    pub(super) fn of_length(length: usize) -> Self {
        if length <= MAX_EXACT {
            return Self(length as u8);
        }
        let doublings = ((length - 1) / MAX_EXACT).ilog2() as usize;
        let step = (length - 1 - (MAX_EXACT << doublings)) / Self::width(doublings);
        Self((MAX_EXACT + 1 + doublings * PER_DOUBLING + step).min(Self::LAST.0.into()) as u8)
    }

    pub(super) fn of(object: &[u8]) -> Self {
        Self::of_length(code_points(object))
    }

    pub(super) fn lengths(self) -> RangeInclusive<usize> {
        let Some(nth) = usize::from(self.0).checked_sub(MAX_EXACT + 1) else {
            return self.0.into()..=self.0.into();
        };
        let (doublings, step) = (nth / PER_DOUBLING, nth % PER_DOUBLING);
        let before = (MAX_EXACT << doublings) + step * Self::width(doublings);
        before + 1..=before + Self::width(doublings)
    }

    pub(super) fn layout(self, pages: &dyn Pages) -> TextLayout {
        TextLayout::new(*self.lengths().end(), pages.body_size())
    }

    fn width(doublings: usize) -> usize {
        (MAX_EXACT / PER_DOUBLING) << doublings
    }
}

/// Counts the bytes that start a character of UTF-8.
pub(super) fn code_points(object: &[u8]) -> usize {
    object.iter().filter(|byte| **byte & 0xc0 != 0x80).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_classes_cover_each_length_once() {
        let mut next = 0;
        for class in (0..=Class::LAST.0).map(Class) {
            let (least, most) = class.lengths().into_inner();
            assert_eq!(least, next);
            assert_eq!([least, most].map(Class::of_length), [class; 2]);
            next = most + 1;
        }
        assert_eq!(Class::of_length(61).lengths(), 61..=64);
        assert_eq!(next - 1, 1 << 31);
    }
}
