//! Typed fields and the conditions on them. Nothing here knows of pages.

mod condition;
mod term;
mod timestamp;
mod value;

use std::fmt;
use std::sync::Arc;

pub use condition::{Condition, Field, Parameter, field};
pub(crate) use condition::{Predicate, Resolved, unknown_field};
pub(crate) use term::TermRange;
pub use timestamp::Timestamp;
pub use value::{FieldType, FieldValue};

/// The named, typed values that a record carries beside its object, for a [`Condition`] to test.
///
/// A collection learns a field's type from its first value. Any field may be missing.
///
/// ```
/// use metricdb::metric::L2;
/// use metricdb::{Database, Fields, field};
///
/// let docs = Database::in_memory()?.collection("docs", L2)?;
/// docs.insert_with_fields("old", &[0.0], b"", &Fields::new().with("year", 1999))?;
/// docs.insert_with_fields("new", &[5.0], b"", &Fields::new().with("year", 2024))?;
///
/// let hits = docs.search(&[0.0]).matching(&field("year").ge(2020)).limit(1).run()?;
/// assert_eq!(hits[0].key(), b"new");
/// assert_eq!(hits[0].fields().get("year"), Some(&2024.into()));
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Fields(Vec<(Arc<str>, FieldValue)>);

impl Fields {
    /// What a record without fields has.
    pub(crate) const NONE: &Self = &Self::new();

    /// About how many bytes the names and values take on the heap.
    pub(crate) fn size_in_memory(&self) -> usize {
        let beyond_itself = |value: &FieldValue| match value {
            FieldValue::Text(text) => text.len() + 16,
            FieldValue::Tags(tags) => tags.iter().map(|tag| tag.len() + 64).sum::<usize>() + 256,
            _ => 0,
        };
        self.0.capacity() * size_of::<(Arc<str>, FieldValue)>()
            + self.0.iter().map(|(_, value)| beyond_itself(value)).sum::<usize>()
    }

    /// No fields.
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// [`set`](Self::set), for building in one expression.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<FieldValue>) -> Self {
        self.set(name, value);
        self
    }

    /// Gives a field a value. Setting the same names for each record of a load reuses their memory.
    pub fn set(&mut self, name: &str, value: impl Into<FieldValue>) {
        match self.0.iter_mut().find(|(held, _)| **held == *name) {
            Some((_, held)) => *held = value.into(),
            None => self.0.push((name.into(), value.into())),
        }
    }

    /// The value of a field. Fields that were read from a record never hold [`FieldValue::Null`].
    pub fn get(&self, name: &str) -> Option<&FieldValue> {
        self.iter().find(|(held, _)| *held == name).map(|(_, value)| value)
    }

    /// The names and values. Those of a record come in the order that its collection learnt them.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &FieldValue)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    /// The number of fields.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there is no field.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a name that is not here yet.
    pub(crate) fn push(&mut self, name: &Arc<str>, value: FieldValue) {
        self.0.push((name.clone(), value));
    }
}

/// The order of the fields makes no difference.
impl PartialEq for Fields {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().all(|(name, value)| other.get(name) == Some(value))
    }
}

impl<N: AsRef<str>, V: Into<FieldValue>> FromIterator<(N, V)> for Fields {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        pairs
            .into_iter()
            .fold(Self::new(), |fields, (name, value)| fields.with(name.as_ref(), value))
    }
}

impl fmt::Debug for Fields {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.iter()).finish()
    }
}
