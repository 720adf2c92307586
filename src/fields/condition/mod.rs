//! Conditions: their tree, and the builder.

mod like;
mod parser;
mod resolve;
mod tokens;

use std::ops::Not;
use std::sync::Arc;

pub(crate) use resolve::{Predicate, Resolved, unknown_field};

use super::FieldValue;
use super::value::excerpt;
use crate::{Error, Result};

/// A test of a record's [`Fields`](super::Fields), as in SQL's `WHERE`.
///
/// A comparison with a missing field is neither true nor false, so neither it nor its negation
/// matches. An unknown field or a value of the wrong type is reported when the condition is used.
/// Two conditions are equal if they were written alike, so a parsed one never equals a built one.
///
/// ```
/// use metricdb::{Condition, field};
///
/// let parsed = Condition::parse("year >= ? and not 'draft' in tags", &[2020.into()])?;
/// let built = field("year").ge(2020).and(!field("tags").contains("draft"));
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Condition {
    root: Arc<Node>,
    depth: usize,
    /// What it was parsed from, for errors to quote.
    text: Option<Arc<str>>,
    /// Whether each `?` is read as the type of the field that it meets.
    has_untyped_parameters: bool,
}

/// What a `?` stands for in [`Condition::parse_with_lists`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Parameter {
    /// One value.
    Value(FieldValue),
    /// Any number of values, for `IN (?)`.
    List(Vec<FieldValue>),
}

#[derive(Clone, Debug, PartialEq)]
enum Node {
    Test(Located<Operand>, Test),
    Not(Condition),
    Connected(Connective, Vec<Condition>),
    /// Stands for a tree over the limit, which could overflow the stack even by being dropped.
    TooDeep,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Connective {
    And,
    Or,
}

#[derive(Clone, Debug, PartialEq)]
enum Operand {
    Field(String),
    Value(FieldValue),
}

#[derive(Clone, Debug, PartialEq)]
enum Test {
    Compare(Comparison, Located<FieldValue>),
    In(Vec<Located<FieldValue>>),
    HasTag(Located<FieldValue>),
    IsNull,
    Like { pattern: Located<FieldValue>, escape: Option<char> },
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// A part of a condition, with its byte offset in the text if it was parsed.
#[derive(Clone, Debug, PartialEq)]
struct Located<T> {
    item: T,
    offset: usize,
}

impl<T> Located<T> {
    fn nowhere(item: T) -> Self {
        Self { item, offset: 0 }
    }
}

impl Condition {
    /// How deep parentheses and `NOT` may nest. A chain of `AND` or `OR` may be of any length.
    pub const MAX_NESTING: usize = 100;
    /// Each parenthesis may hold an `OR` of an `AND`, and a test may be a `NOT` of an `AND`.
    const MAX_DEPTH: usize = 2 * Self::MAX_NESTING + 5;

    /// Reads a condition. Each `?` stands for the next of `parameters`, which is the way to pass
    /// text that came from a user.
    ///
    /// It knows `=`, `!=`, `<>`, `<`, `<=`, `>`, `>=`, `BETWEEN`, `IN`, `LIKE`, `IS NULL`, `AND`,
    /// `OR`, `NOT` and `'x' IN tags`. Texts go in single quotes, and unusual names in double quotes.
    pub fn parse(text: &str, parameters: &[FieldValue]) -> Result<Self> {
        Self::parse_with_lists(
            text,
            &Vec::from_iter(parameters.iter().cloned().map(Parameter::Value)),
        )
    }

    /// Like [`parse`](Self::parse), where a parameter may also be the whole list of `IN (?)`.
    ///
    /// ```
    /// use metricdb::{Condition, Parameter};
    ///
    /// let years = Parameter::List(vec![2019.into(), 2024.into()]);
    /// let condition = Condition::parse_with_lists("year IN (?)", &[years])?;
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn parse_with_lists(text: &str, parameters: &[Parameter]) -> Result<Self> {
        let condition = parser::parse(text, parameters)?;
        Ok(Self { text: Some(text.into()), ..condition })
    }

    /// Like [`parse`](Self::parse), for parameters without types, as from a command line or a URL.
    /// Each is read as the type of the field that it is compared with.
    pub fn parse_untyped(text: &str, parameters: &[impl AsRef<str>]) -> Result<Self> {
        let parameters: Vec<_> = parameters.iter().map(|text| text.as_ref().into()).collect();
        Ok(Self { has_untyped_parameters: true, ..Self::parse(text, &parameters)? })
    }

    /// Both must hold.
    pub fn and(self, other: Self) -> Self {
        self.connect(Connective::And, other)
    }

    /// Either must hold.
    pub fn or(self, other: Self) -> Self {
        self.connect(Connective::Or, other)
    }

    fn new(root: Node, depth: usize) -> Self {
        let root = if depth > Self::MAX_DEPTH { Node::TooDeep } else { root };
        Self { root: Arc::new(root), depth, text: None, has_untyped_parameters: false }
    }

    fn test(operand: Located<Operand>, test: Test) -> Self {
        Self::new(Node::Test(operand, test), 1)
    }

    /// Joins a chain of the same connective, so that a long chain stays shallow.
    fn connect(self, connective: Connective, other: Self) -> Self {
        self.append(connective, other).unwrap_or_else(|[first, second]| {
            let depth = first.depth.max(second.depth) + 1;
            Self::new(Node::Connected(connective, vec![first, second]), depth)
        })
    }

    fn append(mut self, connective: Connective, other: Self) -> Result<Self, [Self; 2]> {
        let may_grow = self.text.is_none() && other.depth < Self::MAX_DEPTH;
        match Arc::make_mut(&mut self.root) {
            Node::Connected(held, parts) if may_grow && *held == connective => {
                self.depth = self.depth.max(other.depth + 1);
                parts.push(other);
                Ok(self)
            }
            _ => Err([self, other]),
        }
    }
}

impl Not for Condition {
    type Output = Self;

    fn not(self) -> Self {
        let depth = self.depth + 1;
        Self::new(Node::Not(self), depth)
    }
}

/// The error for a fault at a byte offset of `text`, if the condition has one.
fn invalid(text: Option<&str>, offset: usize, reason: impl Into<String>) -> Error {
    let (mut reason, mut position) = (reason.into(), None);
    if let Some((before, after)) = text.and_then(|text| text.split_at_checked(offset)) {
        let characters = before.chars().count();
        position = Some(characters);
        reason = match after {
            "" => format!("at its end: {reason}"),
            _ => format!("at character {}, {}: {reason}", characters + 1, excerpt(after)),
        };
    }
    Error::InvalidCondition { reason, position }
}

fn too_deep() -> String {
    format!("it nests deeper than {} levels", Condition::MAX_NESTING)
}

/// Starts a [`Condition`] on the field with this name.
pub fn field(name: impl Into<String>) -> Field {
    Field(name.into())
}

/// A field that is about to be tested. It comes from [`field`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Field(String);

impl Field {
    /// `field = value`
    pub fn eq(self, value: impl Into<FieldValue>) -> Condition {
        self.compare(Comparison::Equal, value)
    }

    /// `field != value`
    pub fn ne(self, value: impl Into<FieldValue>) -> Condition {
        self.compare(Comparison::NotEqual, value)
    }

    /// `field < value`
    pub fn lt(self, value: impl Into<FieldValue>) -> Condition {
        self.compare(Comparison::Less, value)
    }

    /// `field <= value`
    pub fn le(self, value: impl Into<FieldValue>) -> Condition {
        self.compare(Comparison::AtMost, value)
    }

    /// `field > value`
    pub fn gt(self, value: impl Into<FieldValue>) -> Condition {
        self.compare(Comparison::Greater, value)
    }

    /// `field >= value`
    pub fn ge(self, value: impl Into<FieldValue>) -> Condition {
        self.compare(Comparison::AtLeast, value)
    }

    /// `field BETWEEN low AND high`, which includes both.
    pub fn between(self, low: impl Into<FieldValue>, high: impl Into<FieldValue>) -> Condition {
        self.clone().ge(low).and(self.le(high))
    }

    /// `field IN (values)`
    pub fn is_in(self, values: impl IntoIterator<Item = impl Into<FieldValue>>) -> Condition {
        let values = values.into_iter().map(|value| Located::nowhere(value.into()));
        self.test(Test::In(values.collect()))
    }

    /// `field LIKE pattern`, where `%` stands for any text and `_` for any one character. Case
    /// counts. After the `escape` character, if there is one, either stands for itself.
    pub fn like(self, pattern: impl Into<String>, escape: Option<char>) -> Condition {
        self.test(Test::Like { pattern: Located::nowhere(pattern.into().into()), escape })
    }

    /// `'tag' IN field`, for a field of tags.
    pub fn contains(self, tag: impl Into<String>) -> Condition {
        self.test(Test::HasTag(Located::nowhere(tag.into().into())))
    }

    /// `field IS NULL`: the record lacks the field.
    pub fn is_null(self) -> Condition {
        self.test(Test::IsNull)
    }

    /// `field IS NOT NULL`: the record has the field.
    pub fn is_not_null(self) -> Condition {
        !self.is_null()
    }

    fn compare(self, comparison: Comparison, value: impl Into<FieldValue>) -> Condition {
        self.test(Test::Compare(comparison, Located::nowhere(value.into())))
    }

    fn test(self, test: Test) -> Condition {
        Condition::test(Located::nowhere(Operand::Field(self.0)), test)
    }
}
