//! Which columns are the key, the object, the value and the fields.

use std::collections::HashSet;

use metricdb::FieldType;
use metricdb::metric::ObjectKind;

use super::cells::{CellKind, Cells};
use super::columns::resolve;
use super::fields::FieldColumns;
use super::guess::Guess;
use super::order;
use super::sample::{MISSING, Sample};
use crate::input::text::trim;
use crate::input::{InputError, Request, Row};
use crate::notation::{Hashes, Notation, are_all_lists, unlikely_as_hex};

pub(in crate::input) struct ColumnMapping {
    key: Option<usize>,
    /// Empty when no objects are wanted.
    object: Vec<usize>,
    value: Vec<usize>,
    fields: FieldColumns,
    notation: Notation,
    /// Whether the columns are those of `export`, where even an empty key is meant.
    is_export: bool,
    column_names: Vec<String>,
    /// The table's names and types, without its rows.
    sample: Sample,
}

impl ColumnMapping {
    /// Follows the flags, and guesses the rest.
    pub(in crate::input) fn plan(
        mut sample: Sample,
        notation: Notation,
        starts_with_key: bool,
        request: &Request,
    ) -> Result<Self, InputError> {
        let is_export = sample.find(&["key"]).is_some() && sample.find(&["object"]).is_some();
        let fields = FieldColumns::plan(&mut sample, is_export, notation.decimal, request)?;
        let options = &request.options;
        let flag = |name: &str, list: &Option<String>| {
            let columns =
                list.as_ref().map(|list| resolve(list, sample.names.as_deref(), sample.width));
            columns.transpose().map_err(|cause| InputError::fatal(format!("{name}: {cause}")))
        };
        let (object, value) =
            (flag("--object", &options.object)?, flag("--value", &options.value)?);
        let value = value
            .or_else(|| sample.find(&["value"]).filter(|_| is_export).map(|column| vec![column]));
        let is_first_taken =
            [&object, &value].into_iter().flatten().any(|columns| columns.contains(&0));
        let key = match flag("--key", &options.key)?.as_deref() {
            Some(&[column]) => Some(column),
            Some(_) => return Err(InputError::fatal("--key takes one column")),
            None if !request.wants_objects() => Some(guess_key(&sample, request)?),
            None if is_export => sample.find(&["key"]),
            None => (starts_with_key && !is_first_taken).then_some(0),
        };
        let (is_object_guessed, is_value_open) = (object.is_none(), value.is_none());
        let mut mapping = Self {
            key,
            object: object.unwrap_or_default(),
            value: value.unwrap_or_default(),
            fields,
            notation,
            is_export,
            column_names: Vec::new(),
            sample,
        };
        if request.wants_objects() {
            mapping.plan_object(request).map_err(InputError::fatal)?;
        }
        let typed_fields =
            mapping.fields.add_typed(mapping.unused_columns(), &mapping.sample, request);
        if request.wants_objects() && is_object_guessed && is_value_open {
            // Without --object or --value, the remaining columns are kept in the value.
            let margin = mapping.sample.margin();
            mapping.value =
                mapping.unused_columns().into_iter().filter(|&it| it >= margin).collect();
        }
        let is_whole_row = mapping.object.len() == mapping.sample.width
            && mapping.object.iter().all(|&column| column < mapping.sample.width);
        let was_guessed = request.wants_objects() && is_object_guessed && !is_whole_row;
        if !is_export && (was_guessed || !typed_fields.is_empty()) {
            request.note(mapping.describe(&typed_fields));
        }
        mapping.sample.rows.clear();
        Ok(mapping)
    }

    fn plan_object(&mut self, request: &Request) -> Result<(), String> {
        let (sample, is_guessed) = (&self.sample, self.object.is_empty());
        if is_guessed {
            let mut free = self.unused_columns();
            if free.is_empty() && self.notation.is_free_text() {
                free.extend(self.key.into_iter().chain(self.fields.columns()));
            }
            self.object = match order::as_first_imported(sample, &free, request) {
                Some(columns) => columns,
                None => {
                    Guess { sample, free, notation: self.notation, request }.object_columns()?
                }
            };
        }
        if self.notation.kind == ObjectKind::Place {
            let is_doubted = is_guessed && !self.is_export;
            self.notation.is_longitude_first =
                order::check_place(&self.object, sample, is_doubted, request)?;
        } else if self.object.len() > 1 {
            self.column_names = order::check_names(&self.object, sample, is_guessed, request)?;
        }
        let cells = || self.object.iter().flat_map(|&column| sample.cells(column));
        self.notation.has_unquoted_lists = are_all_lists(cells());
        if self.is_export {
            self.notation.hashes.get_or_insert(Hashes::Hex);
        }
        let is_text = sample.types.is_empty()
            || sample.declared_type(self.object[0]) == Some(FieldType::Text);
        if self.notation.kind == ObjectKind::Bits
            && self.notation.hashes.is_none()
            && (is_text || self.object.len() > 1)
        {
            unlikely_as_hex(cells()).into_iter().for_each(|warning| request.warn(warning));
        }
        Ok(())
    }

    /// The columns that have no role. One that has a role inside it gives its other members.
    fn unused_columns(&self) -> Vec<usize> {
        let sample = &self.sample;
        let used: HashSet<usize> = self.used_columns().collect();
        let ancestors =
            |&column| std::iter::successors(sample.parent(column), |&it| sample.parent(it));
        let partly_used: HashSet<usize> = used.iter().flat_map(ancestors).collect();
        let top: Vec<_> = (0..sample.width).collect();
        let mut columns = sample
            .flatten(&top, &|column| partly_used.contains(&column) && !used.contains(&column));
        columns.retain(|column| !used.contains(column) && !partly_used.contains(column));
        columns
    }

    fn describe(&self, fields: &[usize]) -> String {
        let roles = [
            ("the key", self.key.as_slice()),
            ("the object", &self.object),
            ("the value", &self.value),
            ("fields", fields),
        ];
        let roles = (roles.into_iter().filter(|(_, columns)| !columns.is_empty()))
            .map(|(role, columns)| format!("{} as {role}", self.sample.describe(columns)));
        let flags = if fields.is_empty() { " and --value" } else { ", --value and --fields" };
        format!("took {}; --key, --object{flags} override", roles.collect::<Vec<_>>().join(", "))
    }

    /// The columns without which a row is bad.
    pub(super) fn required_columns(&self) -> impl Iterator<Item = usize> {
        self.object.iter().chain(&self.key).copied()
    }

    pub(in crate::input) fn used_columns(&self) -> impl Iterator<Item = usize> {
        self.object.iter().copied().chain(self.text_columns()).chain(self.fields.columns())
    }

    /// The columns that are stored as they are written.
    pub(in crate::input) fn text_columns(&self) -> impl Iterator<Item = usize> {
        self.key.iter().chain(&self.value).copied()
    }

    /// The object's column, if it is one and has no other role.
    pub(in crate::input) fn object_column(&self) -> Option<usize> {
        let &[column] = &self.object[..] else { return None };
        (self.used_columns().filter(|&used| used == column).count() == 1).then_some(column)
    }

    pub(in crate::input) fn column_names(&self) -> &[String] {
        &self.column_names
    }

    pub(in crate::input) fn field_types(&self) -> impl Iterator<Item = (&str, FieldType)> {
        self.fields.types()
    }

    pub(in crate::input) fn fill(
        &mut self,
        cells: &Cells,
        row: &mut Row,
    ) -> Result<(), InputError> {
        self.fill_all_but_object(cells, row)?;
        let parsed = match self.object[..] {
            [] => return Ok(()),
            [column] => {
                cells.decoded(column).and_then(|text| self.notation.parse(&text, &mut row.object))
            }
            _ => {
                let parts = self.object.iter().map(|&column| cells.get(column));
                self.notation.parse_cells(parts, &mut row.object)
            }
        };
        let is_nested = |&&column: &&usize| {
            cells.kind(column) == CellKind::Json && cells.get(column).starts_with(['[', '{'])
        };
        if self.notation.kind == ObjectKind::Text
            && let Some(&column) = self.object.iter().find(is_nested)
        {
            return Err(row.bad(format!(
                "{} is not a string, which this metric measures",
                self.name(column)
            )));
        }
        // A single column may be a list of words, in which `null` is a word like any other.
        let is_blank = |cell: &str| {
            matches!(trim(cell), "" | "[]" | "{}")
                || (self.sample.width > 1 && cell.len() > 1 && MISSING.contains(&cell))
        };
        row.is_blank =
            !self.is_export && self.object.iter().all(|&column| is_blank(cells.get(column)));
        parsed.map_err(|cause| row.bad(cause))
    }

    /// For a reader that has a quicker way to the object than through text.
    pub(in crate::input) fn fill_all_but_object(
        &mut self,
        cells: &Cells,
        row: &mut Row,
    ) -> Result<(), InputError> {
        if let Some(column) = self.required_columns().find(|&it| cells.kind(it) == CellKind::Null) {
            return Err(row.bad(format!("{} is missing or null", self.name(column))));
        }
        if let Some(column) = self.key {
            if cells.get(column).is_empty() && !self.is_export {
                return Err(row.bad("the key is empty"));
            }
            cells.append_to(column, row.key_mut());
        }
        for (position, &column) in self.value.iter().enumerate() {
            if position > 0 {
                row.value.push(b'\t');
            }
            cells.append_to(column, &mut row.value);
        }
        self.fields.fill(cells, row)
    }

    fn name(&self, column: usize) -> String {
        match self.sample.names {
            Some(_) => self.sample.label(column),
            None => "the record".into(),
        }
    }
}

fn guess_key(sample: &Sample, request: &Request) -> Result<usize, InputError> {
    if let Some(column) = (sample.width == 1).then_some(0).or_else(|| sample.find(&["key"])) {
        return Ok(column);
    }
    let Some(column) = sample.find(&["id"]) else {
        let columns = sample.describe(&(0..sample.width).collect::<Vec<_>>());
        return Err(InputError::fatal(format!(
            "none of {columns} is named key or id; pass --key (or --format lines, if each whole \
             line is a key)"
        )));
    };
    request.note(format!("took {} as the key; --key overrides", sample.describe(&[column])));
    Ok(column)
}
