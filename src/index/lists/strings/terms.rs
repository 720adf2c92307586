//! The terms of a string. They are part of the file format.
//!
//! A term is the number of a *window*, and then up to 16 characters that the window shows, in
//! seven bits each. So the terms of one window lie in the order of a trie.

use std::ops::RangeInclusive;

use crate::{Error, Result};

/// The characters in a term.
pub(super) const WIDTH: usize = 16;
pub(super) const CODES: usize = 1 << CODE_BITS;
const CODE_BITS: usize = 7;
const WINDOW_SHIFT: usize = WIDTH * CODE_BITS;

/// A string of up to this length has two windows: one from its end backwards, one from its start.
pub(super) const LONGEST_SHORT: usize = 2 * WIDTH;
const FIRST_LONG_WINDOW: usize = 128;
pub(super) const MAX_WINDOWS: usize = 24;
const MIN_STRIDE: usize = 10;

/// Whether no other character has the same code.
pub(super) fn is_exact(code: u8) -> bool {
    code >= b' '
}

/// A code for each character. ASCII keeps its value, and all other characters share the codes of its
/// 32 control characters. Merging characters can only lower an edit distance.
pub(super) fn encode(object: &[u8]) -> Result<Vec<u8>> {
    let text =
        str::from_utf8(object).map_err(|_| Error::damaged("a stored object is not UTF-8 text"))?;
    let code_of = |character: char| match u32::from(character) {
        code @ 0..128 => code as u8,
        code => ((code + code / 128) % 32) as u8,
    };
    Ok(if text.is_ascii() { object.to_vec() } else { text.chars().map(code_of).collect() })
}

/// The least term of a window.
pub(super) fn start_of(window: usize) -> u128 {
    (window as u128) << WINDOW_SHIFT
}

/// The term of a window that shows the first of these codes.
pub(super) fn term<'a>(window: usize, codes: impl Iterator<Item = &'a u8>) -> u128 {
    let places = codes.take(WIDTH).enumerate();
    places.fold(start_of(window), |term, (depth, code)| term | u128::from(*code) << shift_of(depth))
}

#[inline(always)]
fn shift_of(depth: usize) -> usize {
    WINDOW_SHIFT - CODE_BITS * (depth + 1)
}

#[inline(always)]
pub(super) fn code_at(term: u128, depth: usize) -> u8 {
    (term >> shift_of(depth)) as u8 % CODES as u8
}

/// The least term that shares its first `depth` codes with `term`, and then has `code`.
#[inline(always)]
pub(super) fn branch(term: u128, depth: usize, code: u8) -> u128 {
    (term >> shift_of(depth) & !(CODES as u128 - 1) | u128::from(code)) << shift_of(depth)
}

/// The least and the greatest term that share their window and first `depth` codes with `term`.
pub(super) fn sharing(term: u128, depth: usize) -> (u128, u128) {
    let rest = (1 << (WINDOW_SHIFT - CODE_BITS * depth)) - 1;
    (term & !rest, term | rest)
}

/// A term's codes from `depth` on, moved to the top.
#[inline(always)]
pub(super) fn codes_from(term: u128, depth: usize) -> u128 {
    term << (128 - WINDOW_SHIFT) << (CODE_BITS * depth)
}

/// How many codes two terms of one window share at their start.
#[inline(always)]
pub(super) fn shared_codes(a: u128, b: u128) -> usize {
    ((a ^ b).leading_zeros() as usize).saturating_sub(128 - WINDOW_SHIFT) / CODE_BITS
}

/// The backward and the forward window of the short strings of one length.
pub(super) fn short_windows(length: usize) -> [usize; 2] {
    [2 * length, 2 * length + 1]
}

/// Long strings whose lengths agree in their three highest bits. They have their windows at the
/// same offsets.
#[derive(Clone, Copy)]
pub(super) struct LengthClass(usize);

impl LengthClass {
    pub(super) fn of(length: usize) -> Self {
        let shift = length.ilog2() as usize - 2;
        Self(4 * (shift - 3) + (length >> shift) % 4)
    }

    /// The classes that have a length in the range.
    pub(super) fn covering(lengths: RangeInclusive<usize>) -> impl Iterator<Item = Self> {
        let (least, most) = (*lengths.start().max(&(LONGEST_SHORT + 1)), *lengths.end());
        let numbers = if least <= most { Self::of(least).0..Self::of(most).0 + 1 } else { 0..0 };
        numbers.map(Self)
    }

    pub(super) fn least_length(self) -> usize {
        (4 + self.0 % 4) << (self.0 / 4 + 3)
    }

    pub(super) fn windows(self) -> usize {
        (self.least_length() / MIN_STRIDE).min(MAX_WINDOWS)
    }

    /// The number of the class's `nth` window.
    pub(super) fn window(self, nth: usize) -> usize {
        FIRST_LONG_WINDOW + self.0 * MAX_WINDOWS + nth
    }

    /// The character at which the `nth` window starts.
    pub(super) fn offset(self, nth: usize) -> usize {
        nth * (self.least_length() / self.windows())
    }
}
