//! Writes records as Parquet: `key`, `object`, `value`, and a column for each field.

use std::sync::Arc;

use anyhow::Result;
use arrow_array::builder::{Float32Builder, ListBuilder, MapBuilder, StringBuilder};
use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, FixedSizeListArray, Float32Array, Float64Array,
    Int64Array, RecordBatch, StringArray, TimestampMicrosecondArray,
};
use arrow_schema::Field;
use metricdb::metric::{Dtype, Object, ObjectKind, TypedBuiltin};
use metricdb::{CollectionInfo, FieldType, FieldValue, Record};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::{field_heading, print, size_of_fields, size_of_object};

/// A batch ends at this many records, or when they have about this many bytes.
const BATCH_RECORDS: usize = 1024;
const BATCH_BYTES: usize = 4 << 20;
const ROW_GROUP_BYTES: usize = 32 << 20;

type Stored = Record<TypedBuiltin>;

/// Whether keys and values can be strings. If one is not UTF-8, its whole column is binary.
#[derive(Clone, Copy)]
pub(crate) struct TextColumns {
    pub(crate) key: bool,
    pub(crate) value: bool,
}

pub(crate) struct ParquetOutput {
    /// It writes to memory, so that a closed pipe fails as it does for the other forms.
    writer: ArrowWriter<Vec<u8>>,
    table: Table,
    waiting: Vec<Stored>,
    waiting_bytes: usize,
}

struct Table {
    info: CollectionInfo,
    metric: TypedBuiltin,
    text: TextColumns,
}

impl ParquetOutput {
    pub(crate) fn new(
        info: CollectionInfo,
        metric: TypedBuiltin,
        text: TextColumns,
    ) -> Result<Self> {
        let table = Table { info, metric, text };
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(metric.object_kind() != ObjectKind::Vector)
            .set_max_row_group_bytes(Some(ROW_GROUP_BYTES));
        let writer =
            ArrowWriter::try_new(Vec::new(), table.batch(&[])?.schema(), Some(properties.build()))?;
        Ok(Self { writer, table, waiting: Vec::new(), waiting_bytes: 0 })
    }

    pub(crate) fn push(&mut self, record: Stored) -> Result<()> {
        self.waiting_bytes += record.key().len()
            + size_of_object(record.object())
            + record.value().len()
            + size_of_fields(record.fields());
        self.waiting.push(record);
        if self.waiting.len() == BATCH_RECORDS || self.waiting_bytes >= BATCH_BYTES {
            self.write_batch()?;
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.write_batch()?;
        print(&self.writer.into_inner()?)
    }

    fn write_batch(&mut self) -> Result<()> {
        self.writer.write(&self.table.batch(&self.waiting)?)?;
        self.waiting.clear();
        self.waiting_bytes = 0;
        print(std::mem::take(self.writer.inner_mut()))
    }
}

/// An iterator over what is inside each item that is this variant, and `None` for the others.
macro_rules! each {
    ($items:expr, $variant:path) => {
        $items.map(|item| if let $variant(inside) = item { Some(inside) } else { None })
    };
}

impl Table {
    fn batch(&self, records: &[Stored]) -> Result<RecordBatch> {
        let mut columns = vec![
            ("key".to_owned(), bytes(records.iter().map(Record::key), self.text.key), false),
            ("object".to_owned(), self.objects(records)?, false),
            ("value".to_owned(), bytes(records.iter().map(Record::value), self.text.value), false),
        ];
        for (name, field_type) in self.info.fields() {
            // `import` takes a type off a column's name, as it does in CSV.
            let is_taken = columns[..3].iter().any(|(taken, ..)| taken == name);
            let heading = field_heading(name, field_type, is_taken);
            let values =
                records.iter().map(|record| record.fields().get(name).unwrap_or(&FieldValue::Null));
            columns.push((heading, field_values(values, field_type), true));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }

    fn objects(&self, records: &[Stored]) -> Result<ArrayRef> {
        let objects = records.iter().map(Record::object);
        let lists = |numbers: ArrayRef, length: usize| {
            let item = Arc::new(Field::new_list_field(numbers.data_type().clone(), true));
            anyhow::Ok(Arc::new(FixedSizeListArray::try_new(
                item,
                length.try_into()?,
                numbers,
                None,
            )?) as ArrayRef)
        };
        let dimension = self.info.dimension().unwrap_or(1);
        Ok(match self.metric.object_kind() {
            ObjectKind::Vector if self.metric.dtype() == Dtype::Float64 => {
                let numbers = each!(objects, Object::Vector64).flatten().flatten().copied();
                lists(Arc::new(Float64Array::from_iter_values(numbers)), dimension)?
            }
            ObjectKind::Vector => {
                let numbers = each!(objects, Object::Vector).flatten().flatten().copied();
                lists(Arc::new(Float32Array::from_iter_values(numbers)), dimension)?
            }
            ObjectKind::Place => {
                let degrees = each!(objects, Object::Place).flatten().flatten().copied();
                lists(Arc::new(Float64Array::from_iter_values(degrees)), 2)?
            }
            ObjectKind::Bits => Arc::new(BinaryArray::from_iter(each!(objects, Object::Bits))),
            ObjectKind::Tokens => {
                string_lists(each!(objects, Object::Tokens).map(|set| set.map(|it| it.iter())))
            }
            ObjectKind::Terms => {
                let mut maps = MapBuilder::new(None, StringBuilder::new(), Float32Builder::new());
                for terms in each!(objects, Object::Terms).flatten() {
                    for (term, weight) in terms.iter() {
                        maps.keys().append_value(term);
                        maps.values().append_value(weight);
                    }
                    maps.append(true)?;
                }
                Arc::new(maps.finish())
            }
            _ => Arc::new(StringArray::from_iter(each!(objects, Object::Text))),
        })
    }
}

fn bytes<'a>(items: impl Iterator<Item = &'a [u8]>, is_text: bool) -> ArrayRef {
    match is_text {
        true => Arc::new(StringArray::from_iter_values(items.map(String::from_utf8_lossy))),
        false => Arc::new(BinaryArray::from_iter_values(items)),
    }
}

fn field_values<'a>(
    values: impl Iterator<Item = &'a FieldValue>,
    field_type: FieldType,
) -> ArrayRef {
    match field_type {
        FieldType::Int => Arc::new(Int64Array::from_iter(
            each!(values, FieldValue::Int).map(Option::<&_>::copied),
        )),
        FieldType::Float => Arc::new(Float64Array::from_iter(
            each!(values, FieldValue::Float).map(Option::<&_>::copied),
        )),
        FieldType::Bool => Arc::new(BooleanArray::from_iter(
            each!(values, FieldValue::Bool).map(Option::<&_>::copied),
        )),
        FieldType::Timestamp => {
            let micros =
                each!(values, FieldValue::Timestamp).map(|instant| instant.map(|it| it.micros()));
            Arc::new(TimestampMicrosecondArray::from_iter(micros).with_timezone("UTC"))
        }
        FieldType::Tags => string_lists(each!(values, FieldValue::Tags)),
        _ => Arc::new(StringArray::from_iter(each!(values, FieldValue::Text))),
    }
}

fn string_lists(
    lists: impl Iterator<Item = Option<impl IntoIterator<Item = impl AsRef<str>>>>,
) -> ArrayRef {
    let mut builder = ListBuilder::new(StringBuilder::new());
    builder.extend(lists.map(|list| list.map(|items| items.into_iter().map(Some))));
    Arc::new(builder.finish())
}
