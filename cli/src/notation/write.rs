//! Writes objects and the values of fields.

use std::fmt::Write;

use metricdb::FieldValue;
use metricdb::metric::Object;

use crate::escape::{push_hex, push_json_string};

/// Appends the object as JSON. Numbers get the fewest digits that read back the same.
pub(crate) fn push_json(out: &mut String, object: &Object) {
    match object {
        Object::Vector(vector) => push_list(out, "[]", vector, push_number),
        Object::Vector64(vector) => push_list(out, "[]", vector, push_number),
        Object::Place(degrees) => push_list(out, "[]", degrees, push_number),
        Object::Text(text) => push_json_string(out, text),
        Object::Bits(bytes) => {
            out.push('"');
            push_hex(out, bytes);
            out.push('"');
        }
        Object::Tokens(tokens) => push_list(out, "[]", tokens.iter(), push_json_string),
        Object::Terms(terms) => push_list(out, "{}", terms.iter(), |out, (term, weight)| {
            push_json_string(out, term);
            out.push(':');
            push_number(out, weight);
        }),
        _ => out.push_str("null"),
    }
}

/// Appends the object as it is read back: its JSON, less the quotes of a string.
pub(crate) fn push_text(out: &mut String, object: &Object) {
    match object {
        Object::Text(text) => out.push_str(text),
        Object::Bits(bytes) => push_hex(out, bytes),
        _ => push_json(out, object),
    }
}

/// Appends a field's value as JSON. A float always has a point or an exponent, and an int never.
pub(crate) fn push_field_json(out: &mut String, value: &FieldValue) {
    match value {
        FieldValue::Int(number) => push_number(out, number),
        FieldValue::Float(number) => push_number(out, number),
        FieldValue::Text(text) => push_json_string(out, text),
        FieldValue::Bool(truth) => _ = write!(out, "{truth}"),
        FieldValue::Timestamp(instant) => _ = write!(out, "\"{instant}\""),
        FieldValue::Tags(tags) => push_list(out, "[]", tags, |out, tag| push_json_string(out, tag)),
        _ => out.push_str("null"),
    }
}

/// Appends a field's value as its JSON, less the quotes of a string.
pub(crate) fn push_field_text(out: &mut String, value: &FieldValue) {
    match value {
        FieldValue::Text(text) => out.push_str(text),
        FieldValue::Timestamp(instant) => _ = write!(out, "{instant}"),
        _ => push_field_json(out, value),
    }
}

fn push_number(out: &mut String, number: impl std::fmt::Debug) {
    let _ = write!(out, "{number:?}");
}

/// Appends the items, with commas between them, inside a pair of `brackets`.
pub(crate) fn push_list<T>(
    out: &mut String,
    brackets: &str,
    items: impl IntoIterator<Item = T>,
    mut push: impl FnMut(&mut String, T),
) {
    let (open, close) = brackets.split_at(1);
    out.push_str(open);
    for (position, item) in items.into_iter().enumerate() {
        if position > 0 {
            out.push(',');
        }
        push(out, item);
    }
    out.push_str(close);
}
