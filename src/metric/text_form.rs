//! Unicode normalisation and case folding.

use std::borrow::Cow;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

/// How a collection rewrites the text in its objects and queries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TextForm {
    pub(crate) nfc: bool,
    pub(crate) fold_case: bool,
}

impl TextForm {
    pub(crate) fn apply(self, text: &str) -> Cow<'_, str> {
        match (self.nfc, self.fold_case) {
            (false, false) => text.into(),
            (true, false) if text.is_ascii() => text.into(),
            (true, false) => text.nfc().collect(),
            (_, true) if text.is_ascii() => text.to_ascii_lowercase().into(),
            (false, true) => text.chars().default_case_fold().collect(),
            // Folding treats equivalent spellings alike only once they are decomposed.
            (true, true) => text.nfd().default_case_fold().nfc().collect(),
        }
    }
}
