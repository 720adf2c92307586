//! Takes the records out of a JSON document, one at a time.

use std::collections::VecDeque;
use std::io::BufRead;

use metricdb::metric::ObjectKind;

use super::scanner::{NOT_UTF8, Scanner};
use super::shape::Shape;
use super::transpose::{
    INDEX, labels_worth_keeping, record_of, records_of_arrays, records_of_objects,
};
use crate::escape::quoted;
use crate::input::limits::{ExpansionLimits, RowLimits};
use crate::input::table::Declared;
use crate::input::text::encoding;
use crate::input::{InputError, Notes, Position, Request, Source};
use crate::notation::json::{self, Member};
use crate::notation::{ForeignSystem, is_number};

/// Several documents of one shape may follow each other, as the pages of a reply do.
pub(in crate::input) struct Document {
    scanner: Scanner<Box<dyn BufRead>>,
    shape: Shape,
    kind: Option<ObjectKind>,
    /// While a list is being read, the number of objects that are open around it.
    open_objects: Option<usize>,
    /// The names of the cells in rows that are arrays, and the rows' labels.
    columns: Vec<String>,
    labels: VecDeque<String>,
    /// The records of a document that is stored by column, and so had to be read whole.
    ready: VecDeque<String>,
    /// What the members beside the list have said so far.
    pub(super) declared: Declared,
    notes: Notes,
    limits: ExpansionLimits,
    row_limits: RowLimits,
    /// The bytes of the records that were put together from rows and the columns' names.
    expanded: u64,
}

impl Document {
    pub(in crate::input) fn open(
        source: Source,
        shape: Shape,
        request: &Request,
    ) -> Result<Self, InputError> {
        let encoding = encoding::identify(&source.head, request)?;
        let (limits, row_limits) = (source.limits.clone(), RowLimits::of(&request.options));
        let scanner = Scanner(encoding::transcoded(source.into_reader(), encoding));
        let (columns, labels, ready, declared) = Default::default();
        let (kind, notes) = (request.kind(), request.notes.clone());
        Ok(Self {
            scanner,
            shape,
            kind,
            open_objects: None,
            columns,
            labels,
            ready,
            declared,
            notes,
            limits,
            row_limits,
            expanded: 0,
        })
    }

    /// The JSON of the next record, which has this `number`.
    pub(super) fn next_record(&mut self, number: u64) -> Result<Option<String>, InputError> {
        loop {
            if let Some(record) = self.ready.pop_front() {
                return Ok(Some(record));
            }
            match self.open_objects {
                Some(_) if self.scanner.next_item(b']')? => {
                    return self.read_record(number).map(Some);
                }
                Some(objects) => self.close(objects)?,
                None if self.scanner.peek()?.is_none() => return Ok(None),
                None => match self.shape.clone() {
                    Shape::Values => return self.read_record(number).map(Some),
                    Shape::List(path) => self.enter(&path)?,
                    Shape::Split => self.enter(&["data".into()])?,
                    Shape::Arrays => self.transpose(records_of_arrays)?,
                    Shape::Objects => {
                        let notes = self.notes.clone();
                        self.transpose(|members, limits| {
                            records_of_objects(members, &notes, limits)
                        })?;
                    }
                },
            }
        }
    }

    /// Moves to the first item of the array at `path`.
    fn enter(&mut self, path: &[String]) -> Result<(), InputError> {
        for wanted in path {
            self.scanner.expect(b'{')?;
            loop {
                let missing =
                    || InputError::fatal(format!("it has no list {}", quoted(path.join("."))));
                let name = self.scanner.next_name()?.ok_or_else(missing)?;
                if name == *wanted {
                    break;
                }
                let json = self.scanner.text()?;
                let items = || json::items(&json).map_err(InputError::fatal);
                match (&self.shape, name.as_str()) {
                    (Shape::Split, "columns") => {
                        self.columns =
                            items()?.into_iter().map(|it| json::text(it).into()).collect()
                    }
                    (Shape::Split, INDEX) => {
                        self.labels =
                            labels_worth_keeping(items()?).into_iter().map(String::from).collect()
                    }
                    _ => self.note_metadata(&name, &json),
                }
            }
        }
        self.open_objects = Some(path.len());
        self.scanner.expect(b'[')
    }

    /// Reads to the end of the objects around a list that has ended.
    fn close(&mut self, objects: usize) -> Result<(), InputError> {
        for _ in 0..objects {
            while let Some(name) = self.scanner.next_name()? {
                let mut json = Vec::new();
                self.scanner.value(&mut json)?;
                self.note_metadata(&name, &String::from_utf8_lossy(&json));
            }
        }
        self.open_objects = None;
        Ok(())
    }

    /// Keeps GeoJSON's coordinate system, and the index of pandas' `table`.
    fn note_metadata(&mut self, name: &str, json: &str) {
        const MAX_METADATA_BYTES: usize = 1 << 20;
        match name {
            _ if json.len() > MAX_METADATA_BYTES => {}
            "crs" => {
                let system = ForeignSystem::from_json(json).map(|it| ("geometry".into(), it));
                self.declared.foreign_systems = system.into_iter().collect();
            }
            "schema" if let Ok(members) = json::members(json) => {
                let index = json::member(&members, "primaryKey").and_then(json::strings);
                self.declared.index = index.unwrap_or_default();
            }
            _ => {}
        }
    }

    fn read_record(&mut self, number: u64) -> Result<String, InputError> {
        let mut bytes = Vec::new();
        self.scanner.value(&mut bytes)?;
        let bad = |cause: &str| InputError::bad_row(Position::Record(number), cause);
        let label = self.labels.pop_front();
        let record = String::from_utf8(bytes).map_err(|_| bad(NOT_UTF8))?;
        self.row_limits.check_text(&record).map_err(|error| error.at(Position::Record(number)))?;
        let is_row = record.starts_with('[') && (!self.columns.is_empty() || number == 1);
        let Some(cells) = is_row.then(|| json::items(&record).ok()).flatten() else {
            return Ok(record);
        };
        if self.columns.is_empty() && !self.is_one_object(&cells) {
            self.row_limits.check_columns(cells.len())?;
            self.columns = (1..=cells.len()).map(|column| format!("column{column}")).collect();
        }
        match self.columns.len() {
            0 => Ok(record),
            width if width == cells.len() => {
                let label = label.as_deref().map(|label| (INDEX, label));
                let named = self.columns.iter().map(String::as_str).zip(cells);
                let record = record_of(label.into_iter().chain(named));
                self.expanded += record.len() as u64;
                self.limits.check_bytes(self.expanded).map(|()| record)
            }
            width => {
                Err(bad(&format!("wrong length: expected {width} columns, found {}", cells.len())))
            }
        }
    }

    /// Whether an array is an object of the metric, and not a row with one in it.
    fn is_one_object(&self, items: &[&str]) -> bool {
        match self.kind {
            Some(ObjectKind::Vector | ObjectKind::Place) => {
                items.iter().all(|it| json::is_null(it) || is_number(&json::text(it)))
            }
            Some(ObjectKind::Tokens) => items.iter().all(|item| !item.starts_with(['[', '{'])),
            Some(ObjectKind::Terms) => items.iter().all(|item| !item.starts_with('{')),
            Some(ObjectKind::Bits) => items.iter().all(|item| matches!(*item, "0" | "1")),
            _ => false,
        }
    }

    fn transpose(
        &mut self,
        to_records: impl FnOnce(&[Member], &ExpansionLimits) -> Result<Vec<String>, String>,
    ) -> Result<(), InputError> {
        let json = self.scanner.text()?;
        let records = json::members(&json).and_then(|members| to_records(&members, &self.limits));
        self.ready = records.map_err(InputError::fatal)?.into();
        Ok(())
    }
}
