//! Which columns are the key, the object, the value and the fields.

use std::borrow::Cow;
use std::collections::HashSet;

use metricdb::FieldType;
use metricdb::metric::{Object, ObjectKind};

use super::cells::{CellKind, Cells};
use super::columns::resolve;
use super::fields::FieldColumns;
use super::guess::Guess;
use super::order;
use super::sample::{Declared, MISSING, Nested, Sample};
use super::whole::WholeColumns;
use crate::input::limits::RowLimits;
use crate::input::text::trim;
use crate::input::{InputError, Request, Row};
use crate::notation::{DateOrder, Hashes, Notation, are_all_lists, ungrouped, unlikely_as_hex};

const UNCOMPUTED: &str =
    "a formula without a stored result; open the workbook in a spreadsheet program and save it";

pub(in crate::input) struct ColumnMapping {
    key: Option<usize>,
    /// Empty when no objects are wanted.
    object: Vec<usize>,
    value: Vec<usize>,
    fields: FieldColumns,
    /// If rows are kept whole, they have no key and no value.
    whole: Option<WholeColumns>,
    notation: Notation,
    /// Whether the columns are those of `export`, where even an empty key is meant.
    is_export: bool,
    column_names: Vec<String>,
    /// The table's names and types, without its rows.
    sample: Sample,
    request: Request,
}

impl ColumnMapping {
    /// Follows the flags, and guesses the rest.
    pub(in crate::input) fn plan(
        mut sample: Sample,
        notation: Notation,
        starts_with_key: bool,
        request: &Request,
    ) -> Result<Self, InputError> {
        let whole = request.options.whole_rows.as_ref().map(|it| WholeColumns::plan(it, &sample));
        let whole = whole.transpose()?;
        let is_export = whole.is_none()
            && sample.find(&["key"]).is_some()
            && sample.find(&["object"]).is_some();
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
            whole,
            notation,
            is_export,
            column_names: Vec::new(),
            sample,
            request: request.clone(),
        };
        if let Some(whole) = &mapping.whole {
            (mapping.key, mapping.object) = (None, whole.compared.clone());
            mapping.plan_object(request).map_err(InputError::fatal)?;
            mapping.sample.rows.clear();
            return Ok(mapping);
        }
        if request.wants_objects() {
            mapping.plan_object(request).map_err(InputError::fatal)?;
        }
        let typed_fields =
            mapping.fields.add_typed(mapping.unused_columns(), &mapping.sample, request)?;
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
            // The guess would leave such a column out of a vector, for lack of numbers.
            let is_uncomputed = |&&column: &&usize| {
                let rows = sample.rows.iter().filter(|it| it.kind(column) == CellKind::Uncomputed);
                self.notation.is_numeric() && 2 * rows.count() > sample.rows.len()
            };
            if let Some(&column) = free.iter().find(is_uncomputed) {
                return Err(format!("{} has {UNCOMPUTED}", sample.describe(&[column])));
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
        } else if self.object.len() > 1 && self.whole.is_none() {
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
        let ancestors = |&column| sample.path(column).skip(1);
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
        let singled_out = self.whole.iter().flat_map(WholeColumns::singled_out);
        self.object.iter().chain(&self.key).copied().chain(singled_out)
    }

    pub(in crate::input) fn used_columns(&self) -> impl Iterator<Item = usize> {
        self.object.iter().copied().chain(self.text_columns()).chain(self.fields.columns())
    }

    /// The columns that are stored as they are written.
    pub(in crate::input) fn text_columns(&self) -> impl Iterator<Item = usize> {
        let whole = self.whole.iter().flat_map(WholeColumns::all);
        self.key.iter().chain(&self.value).copied().chain(whole)
    }

    pub(in crate::input) fn whole(&self) -> Option<&WholeColumns> {
        self.whole.as_ref()
    }

    pub(in crate::input) fn object_columns(&self) -> &[usize] {
        &self.object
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

    pub(in crate::input) fn has_uuid_keys(&self) -> bool {
        self.key.is_some_and(|key| self.sample.is_among(key, &self.sample.declared.uuids))
    }

    pub(in crate::input) fn date_order(&self, field: &str) -> Option<DateOrder> {
        self.fields.date_order(field)
    }

    /// The columns whose members are all fields, those of later rows included.
    pub(in crate::input) fn open_records(&self) -> impl Iterator<Item = usize> {
        self.fields.open_records()
    }

    /// Makes the next column of a member that has just appeared in an open record.
    pub(in crate::input) fn add_member(
        &mut self,
        name: String,
        nested: Nested,
    ) -> Result<(), InputError> {
        let column = self.sample.width + self.sample.nested.len();
        self.sample.names.get_or_insert_default().push(name);
        self.sample.nested.push(nested);
        self.fields.add(column, None, &self.sample, &self.request)
    }

    /// Takes in what the file says about its columns after its rows.
    pub(in crate::input) fn declare_late(&mut self, declared: Declared) -> Result<(), InputError> {
        self.sample.declared = declared;
        match self.notation.kind {
            ObjectKind::Place => {
                order::check_system(&self.object, &self.sample).map_err(InputError::fatal)
            }
            _ => Ok(()),
        }
    }

    pub(in crate::input) fn fill(
        &mut self,
        cells: &Cells,
        row: &mut Row,
    ) -> Result<(), InputError> {
        self.fill_all_but_object(cells, row)?;
        if let Some(whole) = &self.whole
            && (self.notation.kind == ObjectKind::Text || whole.has_gap(cells))
        {
            let is_text = self.notation.kind == ObjectKind::Text;
            row.object = if is_text { whole.text(cells) } else { Object::Text(String::new()) };
            return Ok(());
        }
        let parsed = match self.object[..] {
            [] => return Ok(()),
            [column] => {
                cells.decoded(column).and_then(|text| self.notation.parse(&text, &mut row.object))
            }
            _ => {
                let parts = self.object.iter().map(|&column| self.part_of_object(cells, column));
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

    /// A number may have thousands separators once the user has named the decimal mark.
    fn part_of_object<'a>(&self, cells: &'a Cells, column: usize) -> Cow<'a, str> {
        let decimal = (self.request.options.decimal)
            .filter(|_| self.notation.is_numeric() && !cells.kind(column).has_plain_numbers());
        let cell = cells.get(column);
        decimal.and_then(|decimal| ungrouped(cell, decimal)).map_or(cell.into(), Cow::Owned)
    }

    /// For a reader that has a quicker way to the object than through text.
    pub(in crate::input) fn fill_all_but_object(
        &mut self,
        cells: &Cells,
        row: &mut Row,
    ) -> Result<(), InputError> {
        let limits = RowLimits::of(&self.request.options);
        limits.check_text(cells.text()).map_err(|error| error.at(row.position))?;
        let is_null =
            |&column: &usize| self.whole.is_none() && cells.kind(column) == CellKind::Null;
        if let Some(column) = self.required_columns().find(is_null) {
            let is_nan = !cells.get(column).is_empty();
            let cause =
                if is_nan { "NaN, which is not a finite number" } else { "missing or null" };
            return Err(row.bad(format!("{} is {cause}", self.name(column))));
        }
        if let Some(it) = self.used_columns().find(|&it| cells.kind(it) == CellKind::Uncomputed) {
            return Err(row.bad(format!("{} has {UNCOMPUTED}", self.sample.describe(&[it]))));
        }
        if let Some(whole) = &self.whole {
            whole.fill(cells, row);
            return Ok(());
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
        self.fields.fill(cells, row, &self.request)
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
