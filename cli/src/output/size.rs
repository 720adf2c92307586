//! Estimates of memory, by which batches of hits and records are kept small.

use metricdb::metric::Object;
use metricdb::{FieldValue, Fields};

pub(crate) fn size_of_object(object: &Object) -> usize {
    match object {
        Object::Vector(vector) => size_of_val(&vector[..]),
        Object::Vector64(vector) => size_of_val(&vector[..]),
        Object::Text(text) => text.len(),
        Object::Bits(bytes) => bytes.len(),
        Object::Tokens(tokens) => tokens.iter().map(str::len).sum(),
        Object::Terms(terms) => terms.iter().map(|(term, _)| term.len()).sum(),
        _ => size_of::<Object>(),
    }
}

pub(crate) fn size_of_fields(fields: &Fields) -> usize {
    let beyond_itself = |value: &FieldValue| match value {
        FieldValue::Text(text) => text.len(),
        FieldValue::Tags(tags) => tags.iter().map(|tag| size_of_val(tag) + tag.len()).sum(),
        _ => 0,
    };
    fields.iter().map(|(_, value)| size_of_val(value) + beyond_itself(value)).sum()
}
