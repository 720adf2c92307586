//! Checks a condition against a collection's fields, and turns its tests into ranges of terms.
//!
//! Negations move down to the tests. SQL's third truth value then needs no tracking: each test
//! says for which records it is true, and for which it is false.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::like::Pattern;
use super::{Comparison, Condition, Connective, Located, Node, Operand, Test, invalid, too_deep};
use crate::fields::TermRange;
use crate::fields::value::excerpt;
use crate::{FieldType, FieldValue, Result};

/// The most field names that an error lists.
const MAX_NAMES: usize = 20;

/// The records for which a condition is true.
pub(crate) enum Resolved {
    /// Every record, or none.
    Constant(bool),
    /// Those without the field at this position.
    Missing(usize),
    /// Those that have the field at this position, with a value that passes.
    Present(usize, Predicate),
    All(Vec<Resolved>),
    Any(Vec<Resolved>),
}

impl Resolved {
    /// Whether the condition is true of a record that has no field.
    pub(crate) fn holds_without_fields(&self) -> bool {
        match self {
            Self::Constant(truth) => *truth,
            Self::Missing(_) => true,
            Self::Present(..) => false,
            Self::All(parts) => parts.iter().all(Self::holds_without_fields),
            Self::Any(parts) => parts.iter().any(Self::holds_without_fields),
        }
    }
}

/// Passes a value that has a matching term, or if it is negated, one that has none.
pub(crate) struct Predicate {
    /// Ascending, and disjoint.
    pub(crate) ranges: Vec<TermRange>,
    /// What a term in the ranges must match besides.
    pub(crate) pattern: Option<Pattern>,
    pub(crate) is_negated: bool,
}

impl Predicate {
    /// Matches every term.
    pub(crate) fn any_term() -> Self {
        Self::within(TermRange::default())
    }

    fn within(range: TermRange) -> Self {
        Self { ranges: vec![range], pattern: None, is_negated: false }
    }

    /// Whether a term lies in one of the ranges, and matches the pattern if there is one.
    pub(crate) fn matches(&self, term: &[u8]) -> bool {
        let range = self.ranges.get(self.ranges.partition_point(|range| !range.ends_after(term)));
        range.is_some_and(|range| !range.starts_after(term))
            && self.pattern.as_ref().is_none_or(|pattern| pattern.matches(term))
    }
}

impl Condition {
    /// A name that is not in `schema` is an error, unless `is_untyped` says that it is a field
    /// which no record has.
    pub(crate) fn resolve(
        &self,
        schema: &[(Arc<str>, FieldType)],
        is_untyped: &dyn Fn(&str) -> bool,
    ) -> Result<Resolved> {
        Resolver {
            schema,
            is_untyped,
            text: None,
            has_untyped_parameters: false,
            is_negated: false,
        }
        .condition(self)
    }
}

#[derive(Clone, Copy)]
struct Resolver<'a> {
    schema: &'a [(Arc<str>, FieldType)],
    is_untyped: &'a dyn Fn(&str) -> bool,
    text: Option<&'a str>,
    has_untyped_parameters: bool,
    is_negated: bool,
}

impl<'a> Resolver<'a> {
    fn condition(mut self, condition: &'a Condition) -> Result<Resolved> {
        if let Some(text) = &condition.text {
            self.text = Some(text);
            self.has_untyped_parameters = condition.has_untyped_parameters;
        }
        match &*condition.root {
            Node::Test(operand, test) => match &operand.item {
                Operand::Field(name) => self.field(name, operand.offset, test),
                Operand::Value(value) => self.constant(value, operand.offset, test),
            },
            Node::Not(inner) => Self { is_negated: !self.is_negated, ..self }.condition(inner),
            Node::Connected(connective, parts) => {
                let parts = parts.iter().map(|part| self.condition(part)).collect::<Result<_>>()?;
                let needs_all = (*connective == Connective::And) != self.is_negated;
                Ok(if needs_all { self.all(parts) } else { Resolved::Any(parts) })
            }
            Node::TooDeep => Err(invalid(None, 0, too_deep())),
        }
    }

    /// Joins the tests that each keep one range of the same field, as the two of `BETWEEN` do, so
    /// that the index reads only what lies in both.
    fn all(self, parts: Vec<Resolved>) -> Resolved {
        let (mut others, mut ranges) = (Vec::new(), BTreeMap::<usize, TermRange>::new());
        for part in parts {
            match part {
                Resolved::Present(
                    field,
                    Predicate { ranges: one, pattern: None, is_negated: false },
                ) if one.len() == 1 && self.schema[field].1 != FieldType::Tags => {
                    ranges.entry(field).or_default().intersect(&one[0]);
                }
                other => others.push(other),
            }
        }
        others.extend(ranges.into_iter().map(
            |(field, range)| match range.ends_after(&range.start) {
                true => Resolved::Present(field, Predicate::within(range)),
                false => Resolved::Constant(false),
            },
        ));
        <[_; 1]>::try_from(others).map_or_else(Resolved::All, |[only]| only)
    }

    fn field(self, name: &str, offset: usize, test: &Test) -> Result<Resolved> {
        let Some(position) = self.schema.iter().position(|(known, _)| **known == *name) else {
            if (self.is_untyped)(name) {
                return self.constant(&FieldValue::Null, offset, test);
            }
            return Err(invalid(self.text, offset, unknown_field(self.schema, name)));
        };
        let subject = format!("the field {}", excerpt(name));
        Ok(match test {
            Test::In(values) if values.is_empty() => Resolved::Constant(self.is_negated),
            Test::IsNull if !self.is_negated => Resolved::Missing(position),
            _ => match self.predicate((&subject, self.schema[position].1), offset, test)? {
                Some(predicate) => Resolved::Present(position, predicate),
                None => Resolved::Constant(false),
            },
        })
    }

    /// A test of a literal or a parameter, as in `? IS NULL OR lang = ?`.
    fn constant(self, value: &FieldValue, offset: usize, test: &Test) -> Result<Resolved> {
        let Some(field_type) = value.field_type() else {
            return Ok(Resolved::Constant(match test {
                Test::In(values) => values.is_empty() && self.is_negated,
                _ => *test == Test::IsNull && !self.is_negated,
            }));
        };
        let subject = value.describe();
        let Some(predicate) = self.predicate((&subject, field_type), offset, test)? else {
            return Ok(Resolved::Constant(false));
        };
        let mut is_within = false;
        let encoded = field_type.encode(value, |term| is_within |= predicate.matches(term));
        encoded.map_err(|reason| invalid(self.text, offset, reason))?;
        Ok(Resolved::Constant(is_within != predicate.is_negated))
    }

    /// The test of a value that is present, or `None` if a NULL keeps every value from passing.
    fn predicate(
        self,
        (subject, field_type): (&str, FieldType),
        offset: usize,
        test: &Test,
    ) -> Result<Option<Predicate>> {
        let (comparison, values, term_type) = match (test, field_type) {
            (Test::IsNull, _) => (Comparison::Equal, &[][..], field_type),
            (Test::HasTag(tag), FieldType::Tags) => {
                (Comparison::Equal, std::slice::from_ref(tag), FieldType::Text)
            }
            (Test::HasTag(_), _) => {
                let reason = format!("{subject} is of type {field_type}, not tags");
                return Err(invalid(self.text, offset, reason));
            }
            (_, FieldType::Tags) => {
                let reason = format!("{subject} holds tags, which are tested as in 'x' IN tags");
                return Err(invalid(self.text, offset, reason));
            }
            (Test::Like { pattern, escape }, FieldType::Text) => {
                return self.like(pattern, *escape);
            }
            (Test::Like { .. }, _) => {
                let reason = format!("{subject} is of type {field_type}, and LIKE needs text");
                return Err(invalid(self.text, offset, reason));
            }
            (Test::Compare(comparison, value), _) => {
                (*comparison, std::slice::from_ref(value), field_type)
            }
            (Test::In(values), _) => (Comparison::Equal, &values[..], field_type),
        };
        let mut ranges = Vec::with_capacity(values.len());
        for Located { item, offset } in values.iter().filter(|value| value.item != FieldValue::Null)
        {
            let parameter = self.untyped_parameter(item, *offset, term_type);
            let bounds =
                term_type.bounds(parameter.as_ref().unwrap_or(item)).map_err(|reason| {
                    invalid(self.text, *offset, format!("{subject} cannot be tested so: {reason}"))
                })?;
            ranges.push(range(comparison, bounds));
        }
        let is_negated = self.is_negated != (comparison == Comparison::NotEqual);
        // No value is known to differ from a NULL.
        if is_negated && ranges.len() < values.len() {
            return Ok(None);
        }
        ranges.retain(|range| range.ends_after(&range.start));
        ranges.sort_unstable();
        ranges.dedup();
        Ok(Some(Predicate { ranges, pattern: None, is_negated }))
    }

    fn like(
        self,
        pattern: &Located<FieldValue>,
        escape: Option<char>,
    ) -> Result<Option<Predicate>> {
        let pattern = match &pattern.item {
            FieldValue::Null => return Ok(None),
            FieldValue::Text(text) => Pattern::parse(text, escape),
            other => Err(format!("a pattern is a text, not {}", other.describe())),
        }
        .map_err(|reason| invalid(self.text, pattern.offset, reason))?;
        let (range, is_exact) = pattern.range();
        let pattern = (!is_exact).then_some(pattern);
        Ok(Some(Predicate { ranges: vec![range], pattern, is_negated: self.is_negated }))
    }

    /// `value` as the number or truth that a field needs, if it is a parameter without a type.
    fn untyped_parameter(
        self,
        value: &FieldValue,
        offset: usize,
        field_type: FieldType,
    ) -> Option<FieldValue> {
        let is_untyped = self.has_untyped_parameters && self.text?.get(offset..)?.starts_with('?');
        match (value, field_type) {
            (_, FieldType::Text | FieldType::Timestamp) => None,
            (FieldValue::Text(text), _) if is_untyped => FieldValue::number(text)
                .or_else(|| text.to_ascii_lowercase().parse().ok().map(FieldValue::Bool)),
            _ => None,
        }
    }
}

/// Says that a name is no field's, and which fields there are.
pub(crate) fn unknown_field(schema: &[(Arc<str>, FieldType)], name: &str) -> String {
    let names = schema.iter().take(MAX_NAMES).map(|(name, _)| excerpt(name));
    let names = match (names.collect::<Vec<_>>().join(", "), schema.len()) {
        (_, 0) => "none".to_owned(),
        (names, ..=MAX_NAMES) => names,
        (names, count) => format!("{names} and {} more", count - MAX_NAMES),
    };
    format!("there is no field {}; the collection has {names}", excerpt(name))
}

/// The terms that compare so with a value. For `!=` they are those that do not.
fn range(comparison: Comparison, [at_least, above]: [Vec<u8>; 2]) -> TermRange {
    let (start, end) = match comparison {
        Comparison::Equal | Comparison::NotEqual => (at_least, Some(above)),
        Comparison::Less => (Vec::new(), Some(at_least)),
        Comparison::AtMost => (Vec::new(), Some(above)),
        Comparison::Greater => (above, None),
        Comparison::AtLeast => (at_least, None),
    };
    TermRange { start, end }
}
