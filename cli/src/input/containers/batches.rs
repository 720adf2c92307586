//! Reads Arrow's record batches as rows. Parquet and `.npz` arrive as such batches too.

use std::collections::VecDeque;
use std::fmt::Write;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_schema::{DataType, FieldRef, SchemaRef};
use metricdb::metric::{Object, ObjectKind};

use super::guarded;
use super::metadata::{Geometries, Meaning, pandas_index};
use super::values::{Value, field_type, is_readable, value_at, without_padding};
use crate::escape::{push_escaped, push_hex, quoted};
use crate::input::limits::{ExpansionLimits, RowLimits};
use crate::input::table::{
    CellKind, Cells, ColumnMapping, Nested, SAMPLE_ROWS, Sample, is_sample_full,
};
use crate::input::{InputError, Position, Reader, Request, Row};
use crate::notation::{Hashes, Notation, refill_bits, refill_vector, refill_vector64, uuid};

/// The size of a batch, where the reader can choose it.
pub(super) const BATCH_BYTES: u64 = 2 << 20;

/// A table as a stream of batches.
pub(super) struct Batches {
    pub(super) format: &'static str,
    pub(super) schema: SchemaRef,
    /// The number of rows, if the format states it.
    pub(super) rows: Option<u64>,
    pub(super) next: Box<dyn FnMut() -> Result<Option<RecordBatch>, InputError>>,
}

impl Batches {
    /// The next batch that has rows.
    fn next_filled(&mut self) -> Result<Option<RecordBatch>, InputError> {
        loop {
            match guarded(self.format, &mut self.next)? {
                Some(batch) if batch.num_rows() == 0 => {}
                batch => return Ok(batch),
            }
        }
    }
}

pub(super) struct BatchReader {
    batches: Batches,
    /// `None` after the last.
    batch: Option<RecordBatch>,
    next_in_batch: usize,
    rows_read: u64,
    columns: Vec<Column>,
    mapping: ColumnMapping,
    /// The object's column, if it has no other role.
    object_column: Option<usize>,
    notation: Notation,
    cells: Cells,
    meter: Meter,
}

/// Holds the values that are read against the limits, before they are copied.
struct Meter {
    expansion: ExpansionLimits,
    row: RowLimits,
    bytes: u64,
}

impl Meter {
    fn count(
        &mut self,
        columns: &[Column],
        batch: &RecordBatch,
        row: usize,
    ) -> Result<(), InputError> {
        for column in columns.iter().filter(|column| column.role != Role::Unused) {
            let value = column.value(batch, row);
            self.row.check_items(value.item_count())?;
            self.bytes = self.bytes.saturating_add(value.size());
        }
        self.expansion.check_bytes(self.bytes)
    }
}

/// A column of the table, or a member of a struct in it.
struct Column {
    /// Its position in the batch, and then in each struct on the way to it.
    path: Vec<usize>,
    role: Role,
    meaning: Meaning,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Unused,
    /// The key or part of the value, which is stored as it is printed.
    Text,
    Field,
    /// Part of the object. In the sample, any column may be.
    Object,
}

impl BatchReader {
    pub(super) fn open(
        mut batches: Batches,
        expansion: ExpansionLimits,
        request: &Request,
    ) -> Result<Self, InputError> {
        let (mut columns, mut sample) = columns_of(&batches.schema, request);
        if columns.is_empty() {
            return Err(InputError::fatal("it has no column that can be read"));
        }
        let (batch, notation) = (batches.next_filled()?, request.notation());
        let mut meter = Meter { expansion, row: RowLimits::of(&request.options), bytes: 0 };
        if let Some(batch) = &batch {
            // Sample fewer rows when vectors are wide.
            let row_bytes = batch.get_array_memory_size() / batch.num_rows();
            let rows = (BATCH_BYTES as usize / 8 / row_bytes.max(1)).clamp(8, SAMPLE_ROWS);
            guarded(batches.format, || {
                for row in 0..rows.min(batch.num_rows()) {
                    if is_sample_full(row, meter.bytes as usize) {
                        break;
                    }
                    meter.count(&columns, batch, row)?;
                    let mut cells = Cells::default();
                    columns.iter().for_each(|it| it.push_cell(batch, row, notation, &mut cells));
                    sample.rows.push(cells);
                }
                Ok(())
            })?;
        }
        let mapping = ColumnMapping::plan(sample, notation, false, request)?;
        columns.iter_mut().for_each(|column| column.role = Role::Unused);
        mapping.used_columns().for_each(|used| columns[used].role = Role::Field);
        mapping.object_columns().iter().for_each(|&used| columns[used].role = Role::Object);
        mapping.text_columns().for_each(|used| columns[used].role = Role::Text);
        Ok(Self {
            object_column: mapping.object_column(),
            batches,
            batch,
            next_in_batch: 0,
            rows_read: 0,
            columns,
            mapping,
            notation,
            cells: Cells::default(),
            meter: Meter { bytes: 0, ..meter },
        })
    }

    fn fill(&mut self, batch_row: usize, row: &mut Row) -> Result<(), InputError> {
        let Some(batch) = &self.batch else { return Ok(()) };
        self.meter.count(&self.columns, batch, batch_row)?;
        let object = self.object_column.map(|column| self.columns[column].value(batch, batch_row));
        let copied = object.and_then(|value| copy_object(&value, self.notation, &mut row.object));
        self.cells.clear();
        for (position, column) in self.columns.iter().enumerate() {
            match column.role {
                _ if copied.is_some() && self.object_column == Some(position) => {
                    self.cells.push("")
                }
                Role::Unused => self.cells.push(""),
                _ => column.push_cell(batch, batch_row, self.notation, &mut self.cells),
            }
        }
        let Some(copied) = copied else { return self.mapping.fill(&self.cells, row) };
        self.mapping.fill_all_but_object(&self.cells, row)?;
        copied.map_err(|cause| row.bad(cause))
    }
}

impl Reader for BatchReader {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        if self.batch.as_ref().is_some_and(|batch| self.next_in_batch == batch.num_rows()) {
            self.batch = None;
            (self.batch, self.next_in_batch) = (self.batches.next_filled()?, 0);
        }
        if self.batch.is_none() {
            return match self.batches.rows.filter(|&rows| rows != self.rows_read) {
                Some(rows) => Err(InputError::damaged(
                    self.batches.format,
                    format!("it has {} of {rows} rows", self.rows_read),
                )),
                None => Ok(false),
            };
        }
        self.rows_read += 1;
        self.next_in_batch += 1;
        row.start(Position::Row(self.rows_read));
        guarded(self.batches.format, || self.fill(self.next_in_batch - 1, row)).map(|()| true)
    }

    fn fraction(&self) -> Option<f64> {
        self.batches.rows.map(|rows| self.rows_read as f64 / rows.max(1) as f64)
    }

    fn mapping(&self) -> Option<&ColumnMapping> {
        Some(&self.mapping)
    }
}

/// The top level of the schema and then the members of its structs, and a sample without rows.
fn columns_of(schema: &SchemaRef, request: &Request) -> (Vec<Column>, Sample) {
    let (mut columns, mut names, mut sample) =
        (Vec::<Column>::new(), Vec::new(), Sample::default());
    let geometries = Geometries::of(schema);
    sample.declared.index = pandas_index(schema).unwrap_or_default();
    let top = schema.fields().iter().enumerate();
    let mut pending: VecDeque<(Option<usize>, usize, &FieldRef)> =
        top.map(|(position, field)| (None, position, field)).collect();
    while let Some((parent, position, field)) = pending.pop_front() {
        let name =
            parent.map_or(field.name().clone(), |it| format!("{}.{}", names[it], field.name()));
        let data_type = field.data_type();
        if let DataType::Struct(members) = data_type {
            pending.extend(
                members
                    .iter()
                    .enumerate()
                    .map(|(position, it)| (Some(columns.len()), position, it)),
            );
        } else if !is_readable(data_type) {
            request.warn(format!(
                "the column {} is read as empty, because its type is {data_type}",
                quoted(&name)
            ));
        }
        let path = parent.map_or(&[][..], |parent| &columns[parent].path);
        let meaning = geometries.meaning(&name, field);
        columns.push(Column { path: [path, &[position]].concat(), role: Role::Object, meaning });
        let declared = &mut sample.declared;
        declared.uuids.extend((meaning == Meaning::Uuid).then(|| name.clone()));
        let system = geometries.foreign_system(&name, field);
        declared.foreign_systems.extend(system.map(|system| (name.clone(), system)));
        sample.nested.extend(parent.map(|parent| Nested { parent, is_item: false }));
        sample.types.push(field_type(data_type));
        names.push(name);
    }
    (columns, Sample { names: Some(names), width: schema.fields().len(), ..sample })
}

impl Column {
    fn value<'a>(&self, batch: &'a RecordBatch, row: usize) -> Value<'a> {
        let top = value_at(batch.column(self.path[0]), row);
        self.path[1..].iter().fold(top, |value, &member| match value {
            Value::Struct(array, row) => value_at(array.column(member), row),
            _ => Value::Null,
        })
    }

    fn push_cell(&self, batch: &RecordBatch, row: usize, notation: Notation, cells: &mut Cells) {
        let (is_typed, mut bits) = (self.role != Role::Text, Vec::new());
        let is_object_of = |kind| self.role == Role::Object && notation.kind == kind;
        let value = match self.value(batch, row) {
            Value::Bytes(bytes)
                if self.meaning == Meaning::PaddedBytes
                    && !is_object_of(ObjectKind::Bits)
                    && !is_object_of(ObjectKind::Place) =>
            {
                let bytes = without_padding(bytes);
                str::from_utf8(bytes).map_or(Value::Bytes(bytes), Value::Text)
            }
            value => value,
        };
        match value {
            Value::Null | Value::Unreadable => cells.push_as(CellKind::Null, ""),
            _ if value.is_nan() => cells.push_as(CellKind::Null, "NaN"),
            Value::Bytes(bytes)
                if self.meaning == Meaning::Uuid && !is_object_of(ObjectKind::Bits) =>
            {
                cells.push_with(CellKind::Text, |out| uuid::push_text(out, bytes));
            }
            _ if self.meaning == Meaning::Point
                && is_object_of(ObjectKind::Place)
                && let Some([x, y]) = value.position() =>
            {
                cells.push_with(CellKind::Text, |out| _ = write!(out, "POINT ({x} {y})"));
            }
            Value::Text(text) => cells.push_as(CellKind::Text, text),
            Value::Timestamp(instant) => {
                cells.push_with(CellKind::Text, |out| _ = write!(out, "{instant}"))
            }
            // In hex, these are recognised as bit strings or as WKB.
            value @ (Value::Bytes(_) | Value::List(..))
                if is_typed
                    && (notation.kind == ObjectKind::Bits
                        || notation.is_numeric() && matches!(value, Value::Bytes(_)))
                    && value.push_bits(false, &mut bits)
                    && !bits.is_empty() =>
            {
                cells.push_with(CellKind::Text, |out| push_hex(out, &bits));
            }
            Value::Bytes(bytes) => {
                cells.push_with(CellKind::Escaped, |out| push_escaped(out, bytes))
            }
            // The shortest digits of an `f32` are another number as an `f64`.
            Value::Single(number) if is_typed => {
                cells.push_with(CellKind::Json, |out| Value::Double(number.into()).push_json(out))
            }
            value => cells.push_with(CellKind::Json, |out| value.push_json(out)),
        }
    }
}

/// Fills `object` from a vector or a bit string. Returns `None` if the value must be read as text.
fn copy_object(
    value: &Value,
    notation: Notation,
    object: &mut Object,
) -> Option<Result<(), String>> {
    match (notation.kind, value) {
        (ObjectKind::Bits, _) => {
            let are_flags = notation.hashes == Some(Hashes::Binary);
            refill_bits(object, |bits| value.push_bits(are_flags, bits)).then_some(Ok(()))
        }
        (ObjectKind::Vector, Value::List(items, rows)) => {
            let is_plain = items.null_count() == 0;
            if let Some(singles) = items.as_primitive_opt::<Float32Type>().filter(|_| is_plain) {
                refill_vector(object, |vector| vector.extend(&singles.values()[rows.clone()]));
            } else if let Some(doubles) =
                items.as_primitive_opt::<Float64Type>().filter(|_| is_plain)
            {
                refill_vector64(object, |vector| vector.extend(&doubles.values()[rows.clone()]));
            } else {
                return Some(refill_vector64(object, |vector| value.push_numbers(vector)));
            }
            Some(Ok(()))
        }
        _ => None,
    }
}
