//! The step `stem`.

use frostem::{Algorithm, Stemmer};
use unicode_segmentation::UnicodeSegmentation;

use crate::{Error, Result};

/// The version of `frostem`, which `Cargo.toml` pins.
pub(super) const VERSION: &str = "2.20261218.0";
/// A longer run of letters is no word of any language, and is left as it is.
const MAX_WORD_SIZE: usize = 256;

/// Listed here, because another crate of the same program may turn on more of `frostem`'s features.
const LANGUAGES: [Algorithm; 34] = {
    use Algorithm::*;
    [
        Arabic, Armenian, Basque, Catalan, Czech, Danish, Dutch, English, Esperanto, Estonian,
        Finnish, French, German, Greek, Hindi, Hungarian, Indonesian, Irish, Italian, Lithuanian,
        Nepali, Norwegian, Persian, Polish, Portuguese, Romanian, Russian, Serbian, Spanish,
        Swedish, Tamil, Turkish, Ukrainian, Yiddish,
    ]
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Language(Algorithm);

impl Language {
    pub(super) fn parse(name: &str) -> Result<Self> {
        LANGUAGES.into_iter().find(|language| language.name() == name).map(Self).ok_or_else(|| {
            let known = LANGUAGES.map(Algorithm::name).join(", ");
            Error::invalid_argument(format!(
                "an analyzer has no stemmer for {name:?}; the languages are {known}"
            ))
        })
    }

    pub(super) fn name(self) -> &'static str {
        self.0.name()
    }

    /// Its stemmer needs the small form of `I` to be `ı`.
    pub(super) fn is_turkish(self) -> bool {
        self.0 == Algorithm::Turkish
    }

    /// Replaces each word by its stem, and keeps what lies between the words.
    pub(super) fn stem_each_word(self, text: &str) -> String {
        let (stemmer, mut stems) = (Stemmer::new(self.0), String::with_capacity(text.len()));
        let mut copied = 0;
        for (start, word) in text.unicode_word_indices() {
            let stem = (word.len() <= MAX_WORD_SIZE).then(|| stemmer.stem(word));
            if let Some(stem) = stem.filter(|stem| stem.chars().any(char::is_alphanumeric)) {
                stems.extend([&text[copied..start], &stem]);
                copied = start + word.len();
            }
        }
        stems + &text[copied..]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_version_is_the_pinned_one() {
        assert!(include_str!("../../../Cargo.toml").contains(&format!("\"={}\"", super::VERSION)));
    }
}
