//! The step `fold`. It has two halves, because a stemmer must see accents and apostrophes.

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::{decompose_compatible, is_combining_mark};

use super::check_size;
use crate::Result;

/// Folds case, width and ligatures. What is left is words of letters, digits and marks, in NFC,
/// with single spaces between them. An apostrophe inside a word becomes `'`.
pub(super) fn case_and_punctuation(text: &str, is_turkish: bool) -> Result<String> {
    let mut words = Words { text: String::with_capacity(text.len()), gap: Gap::Space };
    for character in text.chars() {
        match character {
            'I' if is_turkish => words.push('ı'),
            'İ' => words.push('i'),
            '\'' | '`' | '´' | '‘' | '’' | 'ʻ' | 'ʼ' | '′' | '＇' => words.push('\''),
            _ if character.is_ascii() => words.push(character.to_ascii_lowercase()),
            _ if is_invisible(character) => {}
            // These would join the word before them as letters.
            '™' | '℠' => words.push(' '),
            // NFC would not put the Thai and Lao vowel "am" together again.
            '\u{e33}' | '\u{eb3}' => words.push(character),
            _ => {
                decompose_compatible(character, |part| {
                    std::iter::once(part).default_case_fold().for_each(|folded| words.push(folded));
                });
                check_size("analyzed text", words.text.len())?;
            }
        }
    }
    Ok(if words.text.is_ascii() { words.text } else { words.text.nfc().collect() })
}

/// Drops apostrophes, and the accents of Latin, Greek and Cyrillic letters.
pub(super) fn accents(mut text: String) -> String {
    if text.is_ascii() {
        text.retain(|character| character != '\'');
        return text;
    }
    let (mut plain, mut drops_marks) = (String::with_capacity(text.len()), false);
    for character in text.nfd().filter(|character| *character != '\'') {
        if !is_combining_mark(character) {
            drops_marks = is_european(character);
        } else if drops_marks {
            continue;
        }
        match plain_letters(character) {
            Some(letters) => plain.push_str(letters),
            None => plain.push(character),
        }
    }
    plain.nfc().collect()
}

struct Words {
    text: String,
    gap: Gap,
}

/// What has come since the last letter.
#[derive(Clone, Copy, PartialEq)]
enum Gap {
    None,
    Apostrophe,
    Space,
}

impl Words {
    #[inline]
    fn push(&mut self, character: char) {
        if !character.is_ascii() && is_combining_mark(character) {
            // A mark goes where its base went.
            self.text.extend((self.gap == Gap::None).then_some(character));
        } else if character.is_alphanumeric() && character != 'ʼ' {
            match std::mem::replace(&mut self.gap, Gap::None) {
                Gap::Apostrophe => self.text.push('\''),
                Gap::Space if !self.text.is_empty() => self.text.push(' '),
                _ => {}
            }
            self.text.push(character);
        } else if matches!(character, '\'' | 'ʼ') && self.gap == Gap::None {
            self.gap = Gap::Apostrophe;
        } else {
            self.gap = Gap::Space;
        }
    }
}

/// Soft hyphens, joiners, marks of direction and variation selectors, which do not end a word.
fn is_invisible(character: char) -> bool {
    matches!(
        u32::from(character),
        0xad | 0x34f | 0x61c | 0x180b..=0x180f | 0x200c..=0x200f | 0x202a..=0x202e
            | 0x2060..=0x206f | 0xfe00..=0xfe0f | 0xfeff | 0xe_0100..=0xe_01ef
    )
}

/// Whether a character lies in a block of Latin, Greek or Cyrillic.
fn is_european(character: char) -> bool {
    matches!(
        u32::from(character),
        0..=0x52f | 0x1c80..=0x1c8f | 0x1d00..=0x1dbf | 0x1e00..=0x1fff | 0x2c60..=0x2c7f
            | 0xa640..=0xa69f | 0xa720..=0xa7ff | 0xab30..=0xab6f
    )
}

/// The usual spelling of a small letter that Unicode does not decompose.
fn plain_letters(letter: char) -> Option<&'static str> {
    Some(match letter {
        'æ' => "ae",
        'ƀ' | 'ɓ' => "b",
        'đ' | 'ð' | 'ɖ' | 'ɗ' => "d",
        'ǝ' | 'ə' | 'ɛ' => "e",
        'ƒ' => "f",
        'ǥ' => "g",
        'ħ' => "h",
        'ı' | 'ɨ' => "i",
        'ȷ' => "j",
        'ĸ' | 'ƙ' => "k",
        'ł' => "l",
        'ŋ' | 'ɲ' => "n",
        'ø' | 'ɔ' => "o",
        'œ' => "oe",
        'ß' => "ss",
        'ŧ' => "t",
        'þ' => "th",
        'ʉ' => "u",
        'ƴ' => "y",
        'ƶ' => "z",
        'ς' => "σ",
        'ґ' => "г",
        _ => return None,
    })
}
