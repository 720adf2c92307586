//! A set of strings, held in its stored form.

use std::fmt;

use super::entries::{self, Entries};
use crate::byte_order::compare_bytes;

/// A set of strings, for [`Jaccard`](super::Jaccard). Collect it from strings in any order.
///
/// ```
/// use metricdb::metric::TokenSet;
///
/// let tokens: TokenSet = "to be or not to be".split(' ').collect();
/// assert_eq!(tokens.iter().collect::<Vec<_>>(), ["be", "not", "or", "to"]);
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct TokenSet {
    pub(super) bytes: Vec<u8>,
}

impl TokenSet {
    /// The tokens, in order.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        tokens(&self.bytes)
    }

    /// Counts the tokens.
    pub fn len(&self) -> usize {
        Entries::<0>(&self.bytes).count()
    }

    /// Whether there is no token.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// `None` unless `bytes` are exactly what some set is stored as.
    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(tokens(bytes).collect()).filter(|set: &Self| set.bytes == bytes)
    }
}

fn tokens(bytes: &[u8]) -> impl Iterator<Item = &str> {
    Entries::<0>(bytes).text().map(|(token, _)| token)
}

impl<S: AsRef<str>> FromIterator<S> for TokenSet {
    fn from_iter<I: IntoIterator<Item = S>>(tokens: I) -> Self {
        let mut tokens: Vec<S> = tokens.into_iter().collect();
        tokens.sort_unstable_by(|a, b| compare_bytes(a.as_ref().as_bytes(), b.as_ref().as_bytes()));
        tokens.dedup_by(|a, b| a.as_ref() == b.as_ref());
        let mut bytes = Vec::new();
        for token in tokens {
            entries::push(&mut bytes, token.as_ref().as_bytes(), &[]);
        }
        Self { bytes }
    }
}

impl fmt::Debug for TokenSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.iter()).finish()
    }
}
