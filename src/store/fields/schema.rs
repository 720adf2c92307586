//! The names and types of a collection's fields, and what they let a record have.

use std::sync::Arc;

use smallvec::SmallVec;

use super::row::TAG_END;
use crate::decoder::Decoder;
use crate::fields::unknown_field;
use crate::{Error, FieldType, FieldValue, Fields, Result};

const MAX_FIELDS: usize = 1024;
const MAX_NAME_SIZE: usize = 255;
/// Of a text, or of all tags of one value with a byte more for each.
const MAX_FIELD_SIZE: usize = 1 << 20;

/// A field's position with its new stored value, or with `None` to remove the value.
pub(super) type Assignment = (usize, Option<SmallVec<[u8; 24]>>);
pub(super) type Assignments = SmallVec<[Assignment; 8]>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Schema {
    /// Rows and the index know a field by its position here.
    typed: Arc<[(Arc<str>, FieldType)]>,
    /// The fields that were only ever given as NULL.
    untyped: Arc<[Arc<str>]>,
}

impl Schema {
    pub(crate) fn typed(&self) -> &[(Arc<str>, FieldType)] {
        &self.typed
    }

    pub(crate) fn is_untyped(&self, name: &str) -> bool {
        self.untyped.iter().any(|held| **held == *name)
    }

    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.typed.iter().position(|(held, _)| **held == *name)
    }

    pub(crate) fn type_at(&self, field: usize) -> Result<FieldType> {
        let unknown = || Error::damaged(format!("there is a value of the unknown field {field}"));
        self.typed.get(field).map(|(_, field_type)| *field_type).ok_or_else(unknown)
    }

    pub(crate) fn unknown_field(&self, name: &str) -> Error {
        Error::invalid_field(name, unknown_field(&self.typed, name))
    }

    /// Refuses fields that the collection cannot take.
    pub(crate) fn validate(&self, fields: &Fields) -> Result<()> {
        let mut count = self.typed.len();
        for (position, name, value) in self.positions(fields) {
            let field_type = match (position, value.field_type()) {
                (_, None) => continue,
                (Some(position), _) => self.typed[position].1,
                (None, Some(field_type)) => {
                    count += 1;
                    validate_new(name, count).map(|()| field_type)?
                }
            };
            let mut size = 0;
            let encoded = field_type.encode(value, |term| size += term.len() + 1);
            encoded.map_err(|reason| Error::invalid_field(name, reason))?;
            if size > MAX_FIELD_SIZE + 1 {
                let reason = "its value is larger than the limit of 1 MiB";
                return Err(Error::invalid_field(name, reason));
            }
        }
        Ok(())
    }

    /// The schema in which a field has this type. The field may be new, or be widened.
    pub(crate) fn with(&self, name: &str, field_type: FieldType) -> Result<Self> {
        let mut typed = self.typed.to_vec();
        match self.position(name).map(|position| &mut typed[position].1) {
            None => {
                validate_new(name, typed.len() + 1)?;
                typed.push((name.into(), field_type));
            }
            Some(held) if *held == field_type => {}
            Some(held @ FieldType::Int) if field_type == FieldType::Float => *held = field_type,
            Some(held) => {
                let reason = format!("its type is {held}, not {field_type}");
                return Err(Error::invalid_field(name, reason));
            }
        }
        Ok(Self { typed: typed.into(), ..self.without(name) })
    }

    pub(crate) fn without(&self, name: &str) -> Self {
        Self {
            typed: self.typed.iter().filter(|(held, _)| **held != *name).cloned().collect(),
            untyped: self.untyped.iter().filter(|held| ***held != *name).cloned().collect(),
        }
    }

    /// Adds the new names among `fields`, which have passed `validate`, and returns their
    /// [`assignments`](Self::assignments).
    #[inline]
    pub(super) fn learn(&mut self, fields: &Fields) -> Result<Assignments> {
        let known = self.assignments(fields)?;
        if known.len() == fields.len() {
            return Ok(known);
        }
        let new: Vec<_> = self.positions(fields).filter(|(held, ..)| held.is_none()).collect();
        for (_, name, value) in new {
            if let Some(field_type) = value.field_type() {
                *self = self.with(name, field_type)?;
            } else if !self.is_untyped(name) && validate_new(name, self.untyped.len() + 1).is_ok() {
                self.untyped = self.untyped.iter().cloned().chain([name.into()]).collect();
            }
        }
        self.assignments(fields)
    }

    /// The stored values of those of `fields` that have a type, by position.
    pub(super) fn assignments(&self, fields: &Fields) -> Result<Assignments> {
        let mut assignments = Assignments::with_capacity(fields.len());
        for (position, name, value) in self.positions(fields) {
            let Some(position) = position else { continue };
            if matches!(value, FieldValue::Null) {
                assignments.push((position, None));
                continue;
            }
            let (field_type, mut stored) = (self.typed[position].1, SmallVec::new());
            let encoded = field_type.encode(value, |term| match field_type {
                FieldType::Tags => stored.extend(term.iter().copied().chain([TAG_END])),
                _ => stored = SmallVec::from_slice(term),
            });
            encoded.map_err(|reason| Error::invalid_field(name, reason))?;
            assignments.push((position, Some(stored)));
        }
        assignments.sort_unstable_by_key(|(position, _)| *position);
        Ok(assignments)
    }

    pub(super) fn encode_typed(&self, bytes: &mut Vec<u8>) {
        let texts = self.typed.iter().flat_map(|(name, field_type)| [name, field_type.name()]);
        texts.for_each(|text| push_text(bytes, text));
    }

    pub(super) fn encode_untyped(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.untyped.iter().for_each(|name| push_text(&mut bytes, name));
        bytes
    }

    pub(super) fn decode(typed: &mut Decoder, untyped: &mut Decoder) -> Result<Self> {
        let (mut fields, mut names) = (Vec::<(Arc<str>, FieldType)>::new(), Vec::new());
        let mut seen = rustc_hash::FxHashSet::default();
        while !typed.is_empty() {
            let [name, type_name] = [take_text(typed)?, take_text(typed)?];
            let field_type = (type_name.parse())
                .map_err(|_| Error::unsupported(format!("the field type {type_name:?}")))?;
            if validate_new(name, fields.len() + 1).is_err() || !seen.insert(name) {
                return Err(impossible());
            }
            fields.push((name.into(), field_type));
        }
        while !untyped.is_empty() {
            names.push(take_text(untyped)?.into());
        }
        Ok(Self { typed: fields.into(), untyped: names.into() })
    }

    fn position_from(&self, first: usize, name: &str) -> Option<usize> {
        let mut order = (first..self.typed.len()).chain(0..first);
        order.find(|position| *self.typed[*position].0 == *name)
    }

    /// Each field with its position. Records usually name their fields in the schema's order, so
    /// the search starts after the last one.
    fn positions<'f>(
        &self,
        fields: &'f Fields,
    ) -> impl Iterator<Item = (Option<usize>, &'f str, &'f FieldValue)> {
        let mut next = 0;
        fields.iter().map(move |(name, value)| {
            let is_next = self.typed.get(next).is_some_and(|(held, _)| **held == *name);
            let position = if is_next { Some(next) } else { self.position_from(next, name) };
            next = position.map_or(next, |position| position + 1);
            (position, name, value)
        })
    }
}

/// Refuses a new field that would be the `count`th.
fn validate_new(name: &str, count: usize) -> Result<()> {
    if !(1..=MAX_NAME_SIZE).contains(&name.len()) {
        return Err(Error::invalid_field(name, format!("a name has 1 to {MAX_NAME_SIZE} bytes")));
    }
    if count > MAX_FIELDS {
        let reason = format!("a collection has at most {MAX_FIELDS} fields");
        return Err(Error::invalid_field(name, reason));
    }
    Ok(())
}

fn push_text(bytes: &mut Vec<u8>, text: &str) {
    bytes.push(text.len() as u8);
    bytes.extend_from_slice(text.as_bytes());
}

fn take_text<'a>(decoder: &mut Decoder<'a>) -> Result<&'a str> {
    let size = decoder.u8()?;
    str::from_utf8(decoder.take(size.into())?).map_err(|_| impossible())
}

fn impossible() -> Error {
    Error::damaged("the catalog has an impossible list of fields")
}
