//! The types of fields, and their values.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use super::Timestamp;
use crate::{Error, Result};

/// What a field holds. It parses from, and displays as, the name in each variant's description.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FieldType {
    /// `int`: a signed whole number of 64 bits.
    Int,
    /// `float`: a finite number of 64 bits.
    Float,
    /// `text`: UTF-8, compared by its bytes.
    Text,
    /// `bool`: true or false.
    Bool,
    /// `timestamp`: an instant, to the microsecond.
    Timestamp,
    /// `tags`: a set of texts.
    Tags,
}

impl FieldType {
    /// Every type.
    pub const ALL: &[Self] =
        &[Self::Int, Self::Float, Self::Text, Self::Bool, Self::Timestamp, Self::Tags];

    /// The type's name, such as `int`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Float => "float",
            Self::Text => "text",
            Self::Bool => "bool",
            Self::Timestamp => "timestamp",
            Self::Tags => "tags",
        }
    }
}

impl fmt::Display for FieldType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for FieldType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|known| known.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|known| known.name()).collect();
            let names = names.join(", ");
            Error::invalid_argument(format!("there is no field type {name:?}; there are {names}"))
        })
    }
}

/// The value of a field, or of a parameter of a condition.
///
/// A field takes a value of another type only where nothing is lost: a whole number as an `int` or
/// a `float`, 0 or 1 as a `bool`, and ISO 8601 text as a `timestamp`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum FieldValue {
    /// No value. Storing it leaves the field missing.
    #[default]
    Null,
    /// An `int`.
    Int(i64),
    /// A `float`. Negative zero is stored as zero.
    Float(f64),
    /// A `text`.
    Text(String),
    /// A `bool`.
    Bool(bool),
    /// A `timestamp`.
    Timestamp(Timestamp),
    /// A set of `tags`. The empty set is a value, and is not NULL.
    Tags(BTreeSet<String>),
}

impl FieldValue {
    /// A set of tags.
    pub fn tags(tags: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::Tags(tags.into_iter().map(Into::into).collect())
    }

    /// The value's type, unless it is NULL.
    pub fn field_type(&self) -> Option<FieldType> {
        Some(match self {
            Self::Null => return None,
            Self::Int(_) => FieldType::Int,
            Self::Float(_) => FieldType::Float,
            Self::Text(_) => FieldType::Text,
            Self::Bool(_) => FieldType::Bool,
            Self::Timestamp(_) => FieldType::Timestamp,
            Self::Tags(_) => FieldType::Tags,
        })
    }

    /// A whole number that is too large for an int is a float, as in SQLite.
    pub(super) fn number(text: &str) -> Option<Self> {
        text.parse().map(Self::Int).or(text.parse().map(Self::Float)).ok()
    }

    /// The type and the start of the value, for a message.
    pub(super) fn describe(&self) -> String {
        match self {
            Self::Null => "NULL".to_owned(),
            Self::Int(number) => format!("the int {number}"),
            Self::Float(number) => format!("the float {number:?}"),
            Self::Text(text) => format!("the text {}", excerpt(text)),
            Self::Bool(truth) => format!("the bool {truth}"),
            Self::Timestamp(instant) => format!("the timestamp {instant}"),
            Self::Tags(_) => "a set of tags".to_owned(),
        }
    }
}

/// Displays as a condition would have it: `NULL`, `1.5`, `'it''s'`, or `('a', 'b')` for tags.
///
/// ```
/// use metricdb::FieldValue;
///
/// assert_eq!(FieldValue::from(2.0).to_string(), "2.0");
/// assert_eq!(FieldValue::tags(["it's", "a"]).to_string(), "('a', 'it''s')");
/// ```
impl fmt::Display for FieldValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &String| format!("'{}'", text.replace('\'', "''"));
        f.pad(&match self {
            Self::Null => "NULL".to_owned(),
            Self::Int(number) => number.to_string(),
            Self::Float(number) => format!("{number:?}"),
            Self::Text(text) => quoted(text),
            Self::Bool(truth) => truth.to_string(),
            Self::Timestamp(instant) => format!("'{instant}'"),
            Self::Tags(tags) => {
                format!("({})", tags.iter().map(quoted).collect::<Vec<_>>().join(", "))
            }
        })
    }
}

/// The start of a user's text, quoted and escaped for a message.
pub(super) fn excerpt(text: &str) -> String {
    const MAX_CHARACTERS: usize = 40;
    match text.char_indices().nth(MAX_CHARACTERS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

macro_rules! impl_from {
    ($($variant:ident: $($source:ty),+;)+) => {$($(
        impl From<$source> for FieldValue {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )+)+};
}

impl_from! {
    Int: i64, i32, i16, i8, u32, u16, u8;
    Float: f64, f32;
    Text: String, &String, &str;
    Bool: bool;
    Timestamp: Timestamp;
    Tags: BTreeSet<String>;
}

impl<T: Into<Self>> From<Option<T>> for FieldValue {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
