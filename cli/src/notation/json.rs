//! Takes JSON apart one level at a time. Values stay as they are written, so that no number is
//! rounded twice.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::escape::quoted;

/// A member of a JSON object: its name, and its value's JSON.
pub(crate) type Member<'a> = (Cow<'a, str>, &'a str);

/// The members of an object in their order, repeated ones included.
pub(crate) fn members(json: &str) -> Result<Vec<Member<'_>>, String> {
    let members = parse_with_nan(json, |source| {
        let mut parser = serde_json::Deserializer::from_str(source);
        let members = parser.deserialize_map(MembersVisitor)?;
        parser.end()?;
        let original = |value| same_part(json, source, value);
        Ok(members.into_iter().map(|(name, it)| (original(name), original(it))).collect::<Vec<_>>())
    })?;
    members.into_iter().map(|(name, json)| Ok((string(name)?, json))).collect()
}

/// The value of the first member with this name.
pub(crate) fn member<'a>(members: &[Member<'a>], wanted: &str) -> Option<&'a str> {
    members.iter().find(|(name, _)| name == wanted).map(|&(_, json)| json)
}

/// The items of an array.
pub(crate) fn items(json: &str) -> Result<Vec<&str>, String> {
    parse_with_nan(json, |source| {
        let items = serde_json::from_str::<Vec<&RawValue>>(source)?;
        Ok(items.into_iter().map(|item| same_part(json, source, item)).collect())
    })
}

/// The strings among the items of an array.
pub(crate) fn strings(json: &str) -> Option<Vec<String>> {
    Some(items(json).ok()?.into_iter().filter_map(|it| Some(string(it).ok()?.into())).collect())
}

/// The value without the space around it, if it is valid JSON.
pub(crate) fn validated(json: &str) -> Result<&str, String> {
    parse_with_nan(json, |source| Ok(same_part(json, source, serde_json::from_str(source)?)))
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. If `parse` fails on them, it gets a copy
/// that has numbers of the same length in their places.
fn parse_with_nan<T>(
    json: &str,
    parse: impl Fn(&str) -> serde_json::Result<T>,
) -> Result<T, String> {
    let masked = || json.replace("NaN", "0.0").replace("Infinity", "0.000000");
    // A word within a string is masked too, which does no harm: values come from the original.
    parse(json).or_else(|_| parse(&masked())).map_err(not_json)
}

/// The part of `json` that lies where `value` lies in `source`.
fn same_part<'a>(json: &'a str, source: &str, value: &RawValue) -> &'a str {
    let start = value.get().as_ptr().addr() - source.as_ptr().addr();
    &json[start..start + value.get().len()]
}

/// The text of a string.
pub(crate) fn string(json: &str) -> Result<Cow<'_, str>, String> {
    // Borrowing works unless the string has escapes.
    let borrowed = serde_json::from_str(json).map(Cow::Borrowed);
    borrowed.or_else(|_| serde_json::from_str(json).map(Cow::Owned)).map_err(|error| {
        // A string that is well formed can only fail for this cause.
        match json.starts_with('"') && validated(json).is_ok() {
            true => format!(
                "the string {} has half of a surrogate pair, which is no character: it was cut \
                 within an emoji or the like",
                quoted(json.trim_matches('"'))
            ),
            false => not_json(error),
        }
    })
}

/// The text, unless it is a JSON list with a string that [`string`] refuses.
pub(crate) fn with_whole_characters(text: &str) -> Result<&str, String> {
    if text.starts_with('[') && text.contains("\\u") {
        let strings = items(text).into_iter().flatten().filter(|item| item.starts_with('"'));
        strings.map(string).try_for_each(|outcome| outcome.map(drop))?;
    }
    Ok(text)
}

/// Whether the value is missing. pandas has NaN for that, in a column of any type.
pub(crate) fn is_null(json: &str) -> bool {
    matches!(json, "null" | "NaN")
}

/// The text of a string, or the JSON of any other value.
pub(crate) fn text(json: &str) -> Cow<'_, str> {
    json.starts_with('"').then(|| string(json).ok()).flatten().unwrap_or(Cow::Borrowed(json))
}

fn not_json(error: serde_json::Error) -> String {
    format!("bad JSON: {}", error.to_string().replace("line 1 column", "character"))
}

struct MembersVisitor;

impl<'a> Visitor<'a> for MembersVisitor {
    type Value = Vec<(&'a RawValue, &'a RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a record in braces, like the others")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Self::Value, M::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
