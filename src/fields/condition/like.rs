//! The patterns of `LIKE`, matched in time that grows in step with the text.
//!
//! A pattern is cut at each `%`. Its first part must start the text and its last must end it. Each
//! part between takes its earliest place, since a later one could only leave less for the others.
//! So nothing is ever tried twice.

use rustc_hash::FxHashMap;

use crate::fields::TermRange;

/// A part between two `%` that has a `_` is matched with a bit for each of its characters.
const MAX_WILDCARD_PART: usize = 1024;

/// A character, or `None` for the `_` that stands for any.
type Symbol = Option<char>;

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    first: Vec<Symbol>,
    /// The other parts, if the pattern has a `%`: those between, and the last.
    rest: Option<(Vec<Part>, Vec<Symbol>)>,
}

#[derive(Clone, Debug)]
enum Part {
    Literal(String),
    /// For each character, the places in the part that accept it. Others have just `wildcards`.
    Masked {
        len: usize,
        wildcards: Vec<u64>,
        places: FxHashMap<char, Vec<u64>>,
    },
}

impl Pattern {
    pub(super) fn parse(pattern: &str, escape: Option<char>) -> Result<Self, String> {
        let (mut parts, mut part, mut characters) = (Vec::new(), Vec::new(), pattern.chars());
        while let Some(character) = characters.next() {
            match character {
                _ if Some(character) == escape => part.push(Some(
                    characters.next().ok_or("the pattern ends with its escape character")?,
                )),
                '%' => parts.push(std::mem::take(&mut part)),
                '_' => part.push(None),
                _ => part.push(Some(character)),
            }
        }
        let mut parts = parts.into_iter();
        let Some(first) = parts.next() else { return Ok(Self { first: part, rest: None }) };
        let between = parts.filter(|part| !part.is_empty()).map(|part| Part::new(&part));
        Ok(Self { first, rest: Some((between.collect::<Result<_, _>>()?, part)) })
    }

    /// The texts that start as the pattern does, and whether all of those match it.
    pub(super) fn range(&self) -> (TermRange, bool) {
        let start = self.first.iter().map_while(|symbol| *symbol).collect::<String>().into_bytes();
        let is_literal = self.first.iter().all(Option::is_some);
        // No byte of UTF-8 is 0xff.
        let (next_byte, is_exact) = match &self.rest {
            None => (if is_literal { 0 } else { 0xff }, is_literal),
            Some((between, last)) => (0xff, is_literal && between.is_empty() && last.is_empty()),
        };
        (TermRange { end: Some([&start[..], &[next_byte]].concat()), start }, is_exact)
    }

    pub(crate) fn matches(&self, text: &[u8]) -> bool {
        let Ok(text) = str::from_utf8(text) else { return false };
        let accepts = |symbol: &Symbol, next: Option<char>| {
            next.is_some_and(|character| symbol.is_none_or(|wanted| wanted == character))
        };
        let mut unread = text.chars();
        if !self.first.iter().all(|symbol| accepts(symbol, unread.next())) {
            return false;
        }
        let Some((between, last)) = &self.rest else { return unread.next().is_none() };
        last.iter().rev().all(|symbol| accepts(symbol, unread.next_back()))
            && between.iter().try_fold(unread.as_str(), |text, part| part.skip_past(text)).is_some()
    }
}

impl Part {
    fn new(symbols: &[Symbol]) -> Result<Self, String> {
        if let Some(literal) = symbols.iter().copied().collect() {
            return Ok(Self::Literal(literal));
        }
        let len = symbols.len();
        if len > MAX_WILDCARD_PART {
            return Err(format!(
                "between two %, a pattern with _ may have at most {MAX_WILDCARD_PART} characters"
            ));
        }
        let set = |mask: &mut [u64], place: usize| mask[place / 64] |= 1 << (place % 64);
        let (mut wildcards, mut places) = (vec![0; len.div_ceil(64)], FxHashMap::default());
        (0..len).filter(|at| symbols[*at].is_none()).for_each(|at| set(&mut wildcards, at));
        for (place, symbol) in symbols.iter().enumerate() {
            if let Some(character) = symbol {
                set(places.entry(*character).or_insert_with(|| wildcards.clone()), place);
            }
        }
        Ok(Self::Masked { len, wildcards, places })
    }

    /// What follows the part's earliest match.
    fn skip_past<'t>(&self, text: &'t str) -> Option<&'t str> {
        let (len, wildcards, places) = match self {
            Self::Literal(literal) => return Some(text.split_once(literal.as_str())?.1),
            Self::Masked { len, wildcards, places } => (len, wildcards, places),
        };
        // This is the shift-and algorithm: bit i says that the first i + 1 symbols end here.
        let (mut state, mut unread) = ([0_u64; MAX_WILDCARD_PART / 64], text.chars());
        while state[(len - 1) / 64] >> ((len - 1) % 64) & 1 == 0 {
            let mut carry = 1;
            for (word, mask) in
                state.iter_mut().zip(places.get(&unread.next()?).unwrap_or(wildcards))
            {
                (*word, carry) = ((*word << 1 | carry) & mask, *word >> 63);
            }
        }
        Some(unread.as_str())
    }
}
