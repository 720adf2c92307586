//! The steps `words`, `grams` and `shingles`.

use std::ops::Range;

use super::check_size;
use super::words::{words, words_and_pairs};
use crate::Result;
use crate::byte_order::compare_bytes;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Tokenizer {
    Words,
    Grams(u8),
    Shingles(u8),
}

impl Tokenizer {
    pub(super) const MAX_GRAM: u8 = 16;
    pub(super) const MAX_SHINGLE: u8 = 64;

    pub(super) fn split(self, text: &str) -> Result<Tokens> {
        let mut tokens = Tokens::default();
        tokens.text.reserve(text.len() + 16);
        match self {
            Self::Words => tokens.add_shingles(text, 1)?,
            Self::Grams(length) => tokens.add_grams(text, length.into())?,
            Self::Shingles(words) => tokens.add_shingles(text, words.into())?,
        }
        Ok(tokens)
    }
}

/// The tokens of one text, as ranges of one string.
#[derive(Default)]
pub(crate) struct Tokens {
    text: String,
    ranges: Vec<Range<u32>>,
    /// The bytes of all tokens, and one more for each.
    size: usize,
}

impl Tokens {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        self.ranges.iter().map(|range| &self.text[range.start as usize..range.end as usize])
    }

    /// Puts them in byte order.
    pub(crate) fn sort(&mut self) {
        let text = self.text.as_bytes();
        let bytes = |range: &Range<u32>| &text[range.start as usize..range.end as usize];
        self.ranges.sort_unstable_by(|a, b| compare_bytes(bytes(a), bytes(b)));
    }

    fn add_grams(&mut self, text: &str, length: usize) -> Result<()> {
        for word in words(text) {
            let mut start = self.text.len();
            self.text.extend(std::iter::repeat_n(' ', length - 1));
            for character in word.chars().chain([' ']) {
                self.text.push(character);
                self.add_from(start)?;
                start += self.text[start..].chars().next().map_or(0, char::len_utf8);
            }
        }
        Ok(())
    }

    fn add_shingles(&mut self, text: &str, count: usize) -> Result<()> {
        let mut starts = Vec::new();
        for word in words_and_pairs(text) {
            self.text.extend((!starts.is_empty()).then_some(' '));
            starts.push(self.text.len() as u32);
            self.text.push_str(word);
            if let Some(first) = starts.len().checked_sub(count) {
                self.add_from(starts[first] as usize)?;
            }
        }
        if (1..count).contains(&starts.len()) { self.add_from(0) } else { Ok(()) }
    }

    /// Makes a token of the text from `start` to its end.
    fn add_from(&mut self, start: usize) -> Result<()> {
        self.size += self.text.len() - start + 1;
        check_size("analyzed text", self.size)?;
        self.ranges.push(start as u32..self.text.len() as u32);
        Ok(())
    }
}
