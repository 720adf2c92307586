//! One value in a row of output.

use std::borrow::Cow;
use std::fmt::Write;

use metricdb::metric::Object;
use metricdb::{FieldValue, Fields};

use crate::escape::{EMPTY_TEXT, push_escaped, push_json_bytes, push_json_string};
use crate::notation::{self, push_field_json, push_field_text, push_list};

#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Count(u64),
    Distance(f64),
    Bytes(&'a [u8]),
    Object(&'a Object),
    Keys(&'a [Vec<u8>]),
    Field(&'a FieldValue),
    Fields(&'a Fields),
    /// JSON that is ready.
    Json(&'a str),
    /// An empty cell, and no member at all in JSON.
    Absent,
}

impl<'a> Cell<'a> {
    pub(super) fn push_json(self, out: &mut String) {
        match self {
            Self::Count(count) => _ = write!(out, "{count}"),
            Self::Distance(distance) => _ = write!(out, "{distance:?}"),
            Self::Bytes(bytes) => push_json_bytes(out, bytes),
            Self::Object(object) => notation::push_json(out, object),
            Self::Keys(keys) => push_list(out, "[]", keys, |out, key| push_json_bytes(out, key)),
            Self::Field(value) => push_field_json(out, value),
            Self::Fields(fields) => push_list(out, "{}", fields.iter(), |out, (name, value)| {
                push_json_string(out, name);
                out.push(':');
                push_field_json(out, value);
            }),
            Self::Json(json) => out.push_str(json),
            Self::Absent => {}
        }
    }

    pub(super) fn push_text(self, out: &mut String) {
        match self {
            Self::Distance(distance) => _ = write!(out, "{distance}"),
            Self::Field(FieldValue::Text(text)) if text.is_empty() => out.push_str(EMPTY_TEXT),
            Self::Bytes(_) | Self::Object(_) | Self::Field(_) => {
                push_escaped(out, &self.unescaped())
            }
            _ => self.push_json(out),
        }
    }

    pub(super) fn unescaped(self) -> Cow<'a, [u8]> {
        let mut text = String::new();
        match self {
            Self::Bytes(bytes) => return bytes.into(),
            Self::Object(object) => notation::push_text(&mut text, object),
            Self::Field(value) => push_field_text(&mut text, value),
            _ => self.push_text(&mut text),
        }
        text.into_bytes().into()
    }
}
