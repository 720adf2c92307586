//! Character counts in 64 bits. The classes are part of the file format.

use super::Text;
use crate::metric::space::Signature;

pub(in crate::metric) const CLASSES: usize = 32;

/// Bit c says that the text has a character of class c, and bit 32 + c that it has two.
///
/// An edit adds at most one character and removes at most one, so it sets at most one bit and
/// clears at most one. A transposition changes none.
pub(super) fn of(text: Text) -> Signature {
    let (mut once, mut twice) = (0_u64, 0_u64);
    text.for_each(|character| {
        let bit = 1 << class_of(character);
        twice |= once & bit;
        once |= bit;
    });
    Signature::new([twice << CLASSES | once, 0, 0, 0], text.code_points())
}

/// Keeps the characters of one alphabet apart, since those are what a text mixes.
#[inline]
pub(in crate::metric) fn class_of(character: char) -> usize {
    let code = u32::from(character);
    let class = match character {
        'a'..='z' => code - u32::from('a'),
        'A'..='Z' => code - u32::from('A') + 16,
        '0'..='9' => code - u32::from('0') + 22,
        // Spaces and punctuation take the six classes that no small letter has.
        '\0'..='\x7f' => 26 + code % 6,
        // The second term spreads scripts whose common characters lie at even strides, as Hangul's do.
        _ => code + code / 128,
    };
    class as usize % CLASSES
}
