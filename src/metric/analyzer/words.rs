//! Finds the words of a text.

use unicode_segmentation::UnicodeSegmentation;

/// The step `sort-words`. It splits where Python's `str.split` does, as RapidFuzz's token sort.
pub(super) fn sorted(text: &str) -> String {
    let is_space =
        |character: char| matches!(character, '\x1c'..='\x1f') || character.is_whitespace();
    let mut words: Vec<_> = text.split(is_space).filter(|word| !word.is_empty()).collect();
    words.sort_unstable();
    words.join(" ")
}

/// The words by Unicode's Annex 29, except that a stretch of a script without spaces is one word.
pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut segments = text.unicode_word_indices().peekable();
    std::iter::from_fn(move || {
        let (start, first) = segments.next()?;
        let mut end = start + first.len();
        while is_unspaced(first)
            && let Some((_, next)) = segments.next_if(|(at, next)| *at == end && is_unspaced(next))
        {
            end += next.len();
        }
        Some(&text[start..end])
    })
}

/// Like `words`, but a stretch without spaces gives its overlapping pairs of characters.
pub(super) fn words_and_pairs(text: &str) -> impl Iterator<Item = &str> {
    let (mut words, mut rest) = (words(text), "");
    std::iter::from_fn(move || {
        if rest.is_empty() {
            let word = words.next()?;
            if !is_unspaced(word) {
                return Some(word);
            }
            rest = word;
        }
        let mut lengths = rest.graphemes(true).map(str::len);
        let (first, second) = (lengths.next()?, lengths.next().unwrap_or(0));
        let pair = &rest[..first + second];
        rest = if pair.len() == rest.len() { "" } else { &rest[first..] };
        Some(pair)
    })
}

/// Whether a word starts with a letter of Thai, Lao, Burmese, Khmer, kana or Han.
fn is_unspaced(word: &str) -> bool {
    word.starts_with(|first: char| {
        matches!(
            u32::from(first),
            0xe00..=0xeff | 0x1000..=0x109f | 0x1780..=0x17ff | 0x3005..=0x3007 | 0x3040..=0x30ff
                | 0x31f0..=0x31ff | 0x3400..=0x9fff | 0xf900..=0xfaff | 0xff66..=0xff9f
                | 0x2_0000..=0x3_ffff
        ) && first.is_alphabetic()
    })
}
