//! Sets of tokens, and weighted terms.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::str::SplitWhitespace;

use metricdb::metric::{TermWeights, TokenSet};

use super::json;
use super::literal::{self, Item};
use super::numbers::{self, Decimal, is_number};
use crate::escape::quoted;

/// The items of a list in JSON or another language, or the keys of a dictionary.
pub(super) fn list_items(text: &str, allow_unquoted: bool) -> Option<Vec<Cow<'_, str>>> {
    if text.starts_with('[')
        && let Ok(items) = json::items(text)
    {
        return Some(
            items.into_iter().filter(|item| !json::is_null(item)).map(json::text).collect(),
        );
    }
    let items = literal::items(without_dimension(text), allow_unquoted)?;
    Some(items.into_iter().map(|item| item.text).collect())
}

/// A list, or else the words of the text.
pub(super) fn parse_tokens(text: &str, allow_unquoted: bool) -> Result<TokenSet, String> {
    match list_items(json::with_whole_characters(text)?, allow_unquoted) {
        Some(items) => Ok(items.into_iter().map(Cow::into_owned).collect()),
        None => Ok(words_of(text, allow_unquoted)?.collect()),
    }
}

/// A dictionary or list, or `term:weight` pairs, or else terms to be counted.
pub(super) fn parse_terms(text: &str, allow_unquoted: bool) -> Result<TermWeights, String> {
    let text = json::with_whole_characters(text)?;
    let weigh = |weight| numbers::parse::<f32>(weight, Decimal::Point);
    if text.starts_with('{')
        && let Ok(members) = json::members(text)
    {
        let terms: BTreeMap<_, _> = members.into_iter().collect();
        return terms
            .into_iter()
            .map(|(term, json)| Ok((term.into_owned(), weigh(json)?)))
            .collect();
    }
    if text.starts_with('[')
        && let Ok(terms) = serde_json::from_str::<Vec<String>>(text)
    {
        return Ok(terms.into_iter().map(|term| (term, 1.0)).collect());
    }
    if let Some(items) = literal::items(without_dimension(text), allow_unquoted) {
        let weighted =
            |Item { text, weight }| Ok((text.into_owned(), weight.map_or(Ok(1.0), weigh)?));
        return items.into_iter().map(weighted).collect();
    }
    // Prose has the odd "3:1" in it, so pairs must be the majority.
    let words = words_of(text, allow_unquoted)?;
    let is_pair = |word: &&str| word.rsplit_once(':').is_some_and(|(_, tail)| is_number(tail));
    if 2 * words.clone().filter(is_pair).count() <= words.clone().count() {
        return Ok(words.map(|word| (word, 1.0)).collect());
    }
    words
        .map(|word| match word.rsplit_once(':') {
            Some((term, weight)) => Ok((term, weigh(weight)?)),
            None => Err(format!("{} has no weight, unlike the terms beside it", quoted(word))),
        })
        .collect()
}

/// The words of a text that is no list. One that starts as a list does is a broken list.
fn words_of(text: &str, is_among_lists: bool) -> Result<SplitWhitespace<'_>, String> {
    let is_python = text.starts_with("['") || text.starts_with("{'");
    match is_python || (is_among_lists && text.starts_with(['[', '{'])) {
        true => Err(format!("{} is a list that is cut short or broken", quoted(text))),
        false => Ok(text.split_whitespace()),
    }
}

/// pgvector ends a sparse vector with its dimension: `{1:1,3:2}/5`.
fn without_dimension(text: &str) -> &str {
    let rest = text.trim_end_matches(|character: char| character.is_ascii_digit());
    rest.strip_suffix('/').filter(|rest| rest.ends_with('}')).unwrap_or(text)
}
