//! Reads JSON values as rows. Each is a record with named members, or a bare object.

use std::collections::VecDeque;

use metricdb::metric::ObjectKind;

use super::columns::{Columns, push_cell};
use super::document::Document;
use crate::escape::quoted;
use crate::input::table::{Cells, ColumnMapping, Declared, SAMPLE_ROWS, Sample, is_unknown_name};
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
    request: Request,
    has_warned_of_member: bool,
    has_ended: bool,
}

enum Values {
    Lines(Lines),
    Document {
        document: Box<Document>,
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
    let (columns, mapping) =
        plan(&first, text.is_whole, Declared::default(), request).map_err(|error| {
            match first.first().copied().filter(is_prose) {
                Some(line) => {
                    InputError::fatal(format!("it starts with {}, which is not JSON", quoted(line)))
                }
                None => error,
            }
        })?;
    Ok(JsonRecords::new(Values::Lines(text.lines), columns, mapping, request))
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
    let (columns, mapping) = plan(&sample, is_whole, document.declared.clone(), request)?;
    let document = Box::new(document);
    let values = Values::Document { document, first, current: String::new(), count: 0 };
    Ok(JsonRecords::new(values, columns, mapping, request))
}

fn plan(
    first: &[&str],
    is_whole: bool,
    declared: Declared,
    request: &Request,
) -> Result<(Columns, ColumnMapping), InputError> {
    let mut records: Vec<_> = first.iter().filter_map(|json| json::members(json).ok()).collect();
    let is_weights = |members: &Vec<Member>| members.iter().all(|(_, json)| is_number(json));
    if request.kind() == Some(ObjectKind::Terms) && records.iter().all(is_weights) {
        records.clear();
    }
    let mut columns = Columns::discover(&records, &[]);
    // A field may first occur after the sample.
    let paths = columns.paths();
    let mut awaited: Vec<_> = request.options.field_columns().collect();
    awaited.retain(|(name, _)| !is_whole && !paths.is_empty() && is_unknown_name(name, &paths));
    for (name, _) in awaited.iter().filter(|(_, stated)| stated.is_none()) {
        request.warn(format!(
            "the first records have no {}, and the input is refused if no later one has",
            quoted(name)
        ));
    }
    if !awaited.is_empty() {
        let names: Vec<_> = awaited.iter().map(|&(name, _)| name).collect();
        columns = Columns::discover(&records, &names);
    }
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
    let sample = Sample { declared, ..sample };
    let mapping = ColumnMapping::plan(sample, request.notation(), false, request)?;
    columns.keep_only(mapping.used_columns(), &mapping.open_records().collect::<Vec<_>>());
    Ok((columns, mapping))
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

impl JsonRecords {
    fn new(values: Values, columns: Columns, mapping: ColumnMapping, request: &Request) -> Self {
        let (cells, request) = (Cells::default(), request.clone());
        Self {
            values,
            columns,
            mapping,
            cells,
            request,
            has_warned_of_member: false,
            has_ended: false,
        }
    }

    /// Warns of the first new member that would have had a role, had the first records shown it.
    fn warn_of_ignored_member(&mut self, position: Position) {
        let options = &self.request.options;
        if let Some(name) = &self.columns.ignored
            && !std::mem::replace(&mut self.has_warned_of_member, true)
            && ((self.request.wants_objects() && options.object.is_none())
                || options.has_open_range())
        {
            self.request.warn(format!(
                "{position}: left out {} and any other member that the first records lack; \
                 --fields can name them",
                quoted(name)
            ));
        }
    }

    /// Checks what only the end of the input can tell.
    fn finish(&mut self) -> Result<(), InputError> {
        if std::mem::replace(&mut self.has_ended, true) {
            return Ok(());
        }
        let fields = self.request.options.field_columns();
        for (name, stated) in fields.filter(|(name, _)| self.columns.still_awaits(name)) {
            let absence = format!("--fields: there is no column {} in any record", quoted(name));
            match stated {
                Some(_) => self.request.warn(absence),
                None => return Err(InputError::fatal(absence)),
            }
        }
        match &self.values {
            Values::Document { document, .. } => {
                self.mapping.declare_late(document.declared.clone())
            }
            Values::Lines(_) => Ok(()),
        }
    }
}

impl Reader for JsonRecords {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        let Some((position, json)) = self.values.next()? else {
            return self.finish().map(|()| false);
        };
        row.start(position);
        self.cells.clear();
        let known = self.columns.len();
        let split = match self.columns.is_empty() {
            true => json::validated(json).and_then(|json| push_cell(json, &mut self.cells)),
            false => json::members(json).and_then(|it| self.columns.fill(&it, &mut self.cells)),
        };
        for (path, nested) in self.columns.added_since(known) {
            self.mapping.add_member(path, nested)?;
        }
        self.warn_of_ignored_member(position);
        split.map_err(|cause| row.bad(cause))?;
        self.mapping.fill(&self.cells, row).map(|()| true)
    }

    fn mapping(&self) -> Option<&ColumnMapping> {
        Some(&self.mapping)
    }
}
