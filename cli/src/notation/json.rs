//! Takes JSON apart one level at a time. Values stay as they are written, so that no number is
//! rounded twice.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// A member of a JSON object: its name, and its value's JSON.
pub(crate) type Member<'a> = (Cow<'a, str>, &'a str);

/// The members of an object in their order, repeated ones included.
pub(crate) fn members(json: &str) -> Result<Vec<Member<'_>>, String> {
    let mut parser = serde_json::Deserializer::from_str(json);
    let members = parser.deserialize_map(MembersVisitor).map_err(not_json)?;
    parser.end().map_err(not_json)?;
    members.into_iter().map(|(name, json)| Ok((string(name.get())?, json.get()))).collect()
}

/// The value of the first member with this name.
pub(crate) fn member<'a>(members: &[Member<'a>], wanted: &str) -> Option<&'a str> {
    members.iter().find(|(name, _)| name == wanted).map(|&(_, json)| json)
}

/// The items of an array.
pub(crate) fn items(json: &str) -> Result<Vec<&str>, String> {
    let items = serde_json::from_str::<Vec<&RawValue>>(json).map_err(not_json)?;
    Ok(items.into_iter().map(RawValue::get).collect())
}

/// The value without the space around it, if it is valid JSON.
pub(crate) fn validated(json: &str) -> Result<&str, String> {
    serde_json::from_str::<&RawValue>(json).map(RawValue::get).map_err(not_json)
}

/// The text of a string.
pub(crate) fn string(json: &str) -> Result<Cow<'_, str>, String> {
    // Borrowing works unless the string has escapes.
    let borrowed = serde_json::from_str(json).map(Cow::Borrowed);
    borrowed.or_else(|_| serde_json::from_str(json).map(Cow::Owned)).map_err(not_json)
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
