//! Reads JSON values as rows. Each is a record with named members, or a bare object.

use std::collections::VecDeque;

use metricdb::metric::ObjectKind;

use super::columns::{Columns, push_cell};
use super::document::Document;
use crate::escape::quoted;
use crate::input::table::{Cells, ColumnMapping, SAMPLE_ROWS, Sample, simplified};
use crate::input::text::{Lines, Text, trim};
use crate::input::{InputError, Position, Reader, Request, Row};
use crate::notation::is_number;
use crate::notation::json::{self, Member};

const SAMPLE_BYTES: usize = 1 << 20;

pub(in crate::input) struct JsonRecords {
    values: Values,
    /// Empty when each value is an object by itself.
    columns: Columns,
    mapping: ColumnMapping,
    cells: Cells,
}

enum Values {
    Lines(Lines),
    Document {
        document: Document,
        /// The records that were read for the sample.
        first: VecDeque<Result<String, InputError>>,
        current: String,
        count: u64,
    },
}

pub(in crate::input) fn open_lines(
    text: Text,
    request: &Request,
) -> Result<JsonRecords, InputError> {
    let first: Vec<_> = text.first_lines().collect();
    // Text above a document hides it, and the complaint about its columns would then mislead.
    let is_prose = |line: &&str| !line.starts_with(['{', '[']) && json::validated(line).is_err();
    let (columns, mapping) = plan(&first, text.is_whole, request).map_err(|error| {
        match first.first().copied().filter(is_prose) {
            Some(line) => {
                InputError::fatal(format!("it starts with {}, which is not JSON", quoted(line)))
            }
            None => error,
        }
    })?;
    Ok(JsonRecords { values: Values::Lines(text.lines), columns, mapping, cells: Cells::default() })
}

pub(in crate::input) fn open_document(
    mut document: Document,
    request: &Request,
) -> Result<JsonRecords, InputError> {
    let (mut first, mut bytes, mut is_whole) = (VecDeque::new(), 0, false);
    while first.len() < 2 * SAMPLE_ROWS && bytes < SAMPLE_BYTES && !is_whole {
        match document.next_record(first.len() as u64 + 1) {
            Err(error) if !error.is_bad_row() => return Err(error),
            Ok(None) => is_whole = true,
            record => {
                bytes += record.iter().flatten().map(String::len).sum::<usize>();
                first.extend(record.transpose());
            }
        }
    }
    let sample: Vec<_> = first.iter().flatten().map(String::as_str).collect();
    let (columns, mapping) = plan(&sample, is_whole, request)?;
    let values = Values::Document { document, first, current: String::new(), count: 0 };
    Ok(JsonRecords { values, columns, mapping, cells: Cells::default() })
}

fn plan(
    first: &[&str],
    is_whole: bool,
    request: &Request,
) -> Result<(Columns, ColumnMapping), InputError> {
    let mut records: Vec<_> = first.iter().filter_map(|json| json::members(json).ok()).collect();
    let is_weights = |members: &Vec<Member>| members.iter().all(|(_, json)| is_number(json));
    if request.kind() == Some(ObjectKind::Terms) && records.iter().all(is_weights) {
        records.clear();
    }
    // A field with a stated type may first occur after the sample.
    let typed = request.options.field_columns().filter(|(_, stated)| stated.is_some() && !is_whole);
    let late: Vec<_> =
        typed.map(|(name, _)| name).filter(|name| is_new_name(name, &records)).collect();
    let mut columns = Columns::discover(&records, &late);
    let sample = match columns.is_empty() {
        true => {
            let to_cells = |json: &&str| {
                let mut cells = Cells::default();
                push_cell(json, &mut cells).ok().map(|()| cells)
            };
            Sample {
                rows: first.iter().filter_map(to_cells).collect(),
                width: 1,
                ..Sample::default()
            }
        }
        false => columns.sample(&records),
    };
    let mapping = ColumnMapping::plan(sample, request.notation(), false, request)?;
    columns.keep_only(mapping.used_columns());
    Ok((columns, mapping))
}

/// Whether an item of `--fields` is a plain name that none of these records has.
fn is_new_name(name: &str, records: &[Vec<Member>]) -> bool {
    !records.is_empty()
        && name.starts_with(char::is_alphabetic)
        && !name.contains('-')
        && records.iter().flatten().all(|(known, _)| simplified(known) != simplified(name))
}

impl Values {
    fn next(&mut self) -> Result<Option<(Position, &str)>, InputError> {
        Ok(match self {
            Self::Lines(lines) => {
                lines.advance_past_blanks()?.then(|| (lines.position(), trim(lines.text())))
            }
            Self::Document { document, first, current, count } => {
                *count += 1;
                let record = first.pop_front().or_else(|| document.next_record(*count).transpose());
                record.transpose()?.map(|record| {
                    *current = record;
                    (Position::Record(*count), current.as_str())
                })
            }
        })
    }
}

impl Reader for JsonRecords {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        let Some((position, json)) = self.values.next()? else { return Ok(false) };
        row.start(position);
        self.cells.clear();
        let split = match self.columns.is_empty() {
            true => json::validated(json).and_then(|json| push_cell(json, &mut self.cells)),
            false => json::members(json).and_then(|it| self.columns.fill(&it, &mut self.cells)),
        };
        if let Err(cause) = split {
            // Python writes these, though JSON has no such numbers.
            let is_cause = |word: &&str| cause.contains("JSON") && json.contains(word);
            return Err(match ["NaN", "Infinity"].into_iter().find(is_cause) {
                Some(word) => row.bad(cause).with_hint(&format!("{word} is not a finite number")),
                None => row.bad(cause),
            });
        }
        self.mapping.fill(&self.cells, row).map(|()| true)
    }

    fn mapping(&self) -> Option<&ColumnMapping> {
        Some(&self.mapping)
    }
}
