//! JSON Lines: a record with named fields on each line, or a bare object.

use std::borrow::Cow;
use std::fmt;

use metricdb::metric::ObjectKind;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::cells::Cells;
use super::mapping::ColumnMapping;
use super::sample::Sample;
use crate::escape::{push_escaped, quoted};
use crate::input::text::{Lines, Text, trim};
use crate::input::{InputError, Reader, Request, Row};
use crate::notation::{is_number, push_hex_bytes};

/// Bounds the work of matching fields to columns.
const MOST_FIELDS: usize = 4096;

/// A field's name, and its JSON as written. Numbers stay text, so that none is rounded twice.
type Member<'a> = (Cow<'a, str>, &'a str);

pub(in crate::input) struct JsonLines {
    lines: Lines,
    /// `None` when each line is an object by itself.
    names: Option<Vec<String>>,
    mapping: ColumnMapping,
    wants_strings: bool,
    cells: Cells,
}

impl JsonLines {
    pub(in crate::input) fn open(text: Text, request: &Request) -> Result<Self, InputError> {
        let first = text.first_lines().next().unwrap_or_default();
        if matches!(first, "[" | "{") || first.starts_with("[{") || first.starts_with("[[") {
            return Err(InputError::fatal(
                "it is one JSON document, not JSON Lines; convert it with jq -c '.[]'",
            ));
        }
        let mut records: Vec<_> =
            text.first_lines().filter_map(|line| fields_of(line).ok()).collect();
        let is_weights = |fields: &Vec<Member>| fields.iter().all(|(_, json)| is_number(json));
        if request.kind() == Some(ObjectKind::Terms) && records.iter().all(is_weights) {
            records.clear();
        }
        let mut names = Vec::new();
        for (name, _) in records.iter().flatten() {
            if names.len() < MOST_FIELDS && column_of(&names, name).is_none() {
                names.push(name.to_string());
            }
        }
        let to_cells = |fields: &Vec<Member>| {
            let mut cells = Cells::default();
            fill_cells(&arrange(fields, &names).ok()?, &mut cells).ok().map(|()| cells)
        };
        let rows = records.iter().filter_map(to_cells).collect();
        let width = names.len().max(1);
        let sample = Sample { names: (!names.is_empty()).then_some(names), rows, width };
        let mapping = ColumnMapping::plan(&sample, request.notation(), false, request)?;
        let wants_strings = matches!(request.kind(), Some(ObjectKind::Text));
        let (lines, names) = (text.lines, sample.names);
        Ok(Self { lines, names, mapping, wants_strings, cells: Cells::default() })
    }

    fn split_line(&mut self) -> Result<(), String> {
        let line = trim(self.lines.text());
        let columns = match &self.names {
            Some(names) => arrange(&fields_of(line)?, names)?,
            None => vec![serde_json::from_str::<&RawValue>(line).map_err(not_json)?.get()],
        };
        let name = |column: usize| match &self.names {
            Some(names) => format!("the field {}", quoted(&names[column])),
            None => "the line".into(),
        };
        let mut needed = self.mapping.object.iter().chain(&self.mapping.key);
        if let Some(&column) = needed.find(|&&column| matches!(columns[column], "" | "null")) {
            return Err(format!("{} is missing or null", name(column)));
        }
        let is_nested = |column: &&usize| columns[**column].starts_with(['[', '{']);
        if let Some(&column) =
            self.mapping.object.iter().find(is_nested).filter(|_| self.wants_strings)
        {
            return Err(format!("{} is not a string, which this metric measures", name(column)));
        }
        fill_cells(&columns, &mut self.cells)
    }
}

impl Reader for JsonLines {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        if !self.lines.advance_past_blanks()? {
            return Ok(false);
        }
        row.start(self.lines.position());
        if let Err(cause) = self.split_line() {
            // Python writes these, though JSON has no such numbers.
            let is_cause = |word: &&str| cause.contains("JSON") && self.lines.text().contains(word);
            return Err(match ["NaN", "Infinity"].into_iter().find(is_cause) {
                Some(word) => row.bad(cause).with_hint(&format!("{word} is not a finite number")),
                None => row.bad(cause),
            });
        }
        self.mapping.fill(&self.cells, row).map(|()| true)
    }
}

fn column_of(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|known| known == name)
}

/// The JSON of each column, which is empty where the record lacks the field.
fn arrange<'a>(fields: &[Member<'a>], names: &[String]) -> Result<Vec<&'a str>, String> {
    let mut columns = vec![""; names.len()];
    for (position, (name, json)) in fields.iter().enumerate() {
        let in_usual_place = names.get(position).is_some_and(|usual| usual == name);
        let column = in_usual_place.then_some(position).or_else(|| column_of(names, name));
        if let Some(column) = column
            && !std::mem::replace(&mut columns[column], json).is_empty()
        {
            return Err(format!("the field {} is there twice", quoted(name.as_bytes())));
        }
    }
    Ok(columns)
}

fn fill_cells(columns: &[&str], cells: &mut Cells) -> Result<(), String> {
    cells.clear();
    for &json in columns {
        if json.starts_with('"') {
            cells.push(&string_of(json)?);
        } else if let Some(bytes) = bytes_of(json) {
            let mut escaped = String::new();
            push_escaped(&mut escaped, &bytes);
            cells.push_escaped(&escaped);
        } else {
            cells.push(if json == "null" { "" } else { json });
        }
    }
    Ok(())
}

fn string_of(json: &str) -> Result<Cow<'_, str>, String> {
    // Borrowing works unless the string has escapes.
    let borrowed = serde_json::from_str(json).map(Cow::Borrowed);
    borrowed.or_else(|_| serde_json::from_str(json).map(Cow::Owned)).map_err(not_json)
}

/// The bytes of `{"hex": "ff00"}`, which is how `export` writes what is not UTF-8.
fn bytes_of(json: &str) -> Option<Vec<u8>> {
    if !json.strip_prefix('{')?.trim_start().starts_with("\"hex\"") {
        return None;
    }
    let [(_, hex)] = fields_of(json).ok()?[..] else { return None };
    let mut bytes = Vec::new();
    push_hex_bytes(&string_of(hex).ok()?, &mut bytes).ok().map(|()| bytes)
}

fn fields_of(line: &str) -> Result<Vec<Member<'_>>, String> {
    let mut parser = serde_json::Deserializer::from_str(line);
    let fields = parser.deserialize_map(FieldsVisitor).map_err(not_json)?;
    parser.end().map_err(not_json)?;
    fields.into_iter().map(|(name, json)| Ok((string_of(name.get())?, json.get()))).collect()
}

fn not_json(error: serde_json::Error) -> String {
    format!("bad JSON: {}", error.to_string().replace("line 1 column", "character"))
}

/// Keeps the fields in their order, and repeated ones too, which a map would not.
struct FieldsVisitor;

impl<'a> Visitor<'a> for FieldsVisitor {
    type Value = Vec<(&'a RawValue, &'a RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a record in braces, as on the other lines")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Self::Value, M::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
