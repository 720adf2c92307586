//! Parquet, read a few rows at a time.

use std::fs::File;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::{LogicalType, Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::schema::types::ColumnDescriptor;

use super::batches::{BATCH_BYTES, BatchReader, Batches};
use super::guarded;
use super::metadata::{UUID, WKB, with_extension};
use crate::input::limits::RowLimits;
use crate::input::{InputError, Reader, Request, Source};

const FORMAT: &str = "Parquet";
const MAX_BATCH_ROWS: u64 = 1024;

pub(in crate::input) fn open(
    source: Source,
    request: &Request,
) -> Result<Box<dyn Reader>, InputError> {
    let limits = source.limits.clone();
    let file = source.into_file()?;
    let batches = guarded(FORMAT, || {
        let damaged = |error| InputError::damaged(FORMAT, error);
        let metadata = load_metadata(&file).map_err(damaged)?;
        let groups = metadata.metadata().row_groups();
        limits.check_bytes(sum(groups.iter().map(expanded_size)))?;
        let values = |group: &RowGroupMetaData| {
            per_row(sum(group.columns().iter().map(|chunk| count(chunk.num_values()))), group)
        };
        RowLimits::of(&request.options)
            .check_items(groups.iter().map(values).max().unwrap_or(0))?;
        let batch_rows = groups.iter().map(batch_rows).min().unwrap_or(1);
        let rows = sum(groups.iter().map(|group| count(group.num_rows())));
        let schema = map_leaves(&metadata, |field, column| {
            with_logical_type(field, column, metadata.schema())
        });
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
        let mut reader = builder.with_batch_size(batch_rows as usize).build().map_err(damaged)?;
        // The metadata need not say how far a dictionary expands, so the batches are measured too.
        let (mut expanded, limits) = (0, limits.clone());
        let next = move || {
            let batch =
                reader.next().transpose().map_err(|error| InputError::damaged(FORMAT, error))?;
            let plain = batch.iter().flat_map(|batch| batch.columns()).map(|array| array.to_data());
            expanded += plain
                .filter(|data| data.child_data().is_empty())
                .filter_map(|data| data.get_slice_memory_size().ok())
                .sum::<usize>() as u64;
            limits.check_bytes(expanded).map(|()| batch)
        };
        Ok(Batches { format: FORMAT, schema, rows: Some(rows), next: Box::new(next) })
    })?;
    Ok(Box::new(BatchReader::open(batches, limits, request)?))
}

/// Spark's INT96 times are read as nanoseconds by default, which wrap around after the year 2262.
fn load_metadata(file: &File) -> Result<ArrowReaderMetadata, ParquetError> {
    let metadata = ArrowReaderMetadata::load(file, ArrowReaderOptions::new())?;
    let schema = map_leaves(&metadata, |field, column| match column.physical_type() {
        Type::INT96 => {
            field.clone().with_data_type(DataType::Timestamp(TimeUnit::Microsecond, None))
        }
        _ => field.clone(),
    });
    if schema == *metadata.schema() {
        return Ok(metadata);
    }
    let options = ArrowReaderOptions::new().with_schema(schema);
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)
}

/// Marks a UUID or a geometry as Arrow does, so that both formats are read alike.
fn with_logical_type(field: &Field, column: &ColumnDescriptor, schema: &Schema) -> Field {
    let crs = match column.logical_type_ref() {
        Some(LogicalType::Uuid) => return with_extension(field, UUID, None),
        Some(LogicalType::Geometry(geometry)) => &geometry.crs,
        Some(LogicalType::Geography(geography)) => &geography.crs,
        _ => return field.clone(),
    };
    let referenced =
        crs.as_ref().and_then(|crs| schema.metadata().get(crs.strip_prefix("projjson:")?));
    let details =
        referenced.or(crs.as_ref()).map(|crs| serde_json::json!({ "crs": crs }).to_string());
    with_extension(field, WKB, details)
}

/// The Arrow schema, with `change` applied to each field that is one of Parquet's columns.
fn map_leaves(
    metadata: &ArrowReaderMetadata,
    change: impl Fn(&Field, &ColumnDescriptor) -> Field,
) -> SchemaRef {
    fn walk(field: &Field, leaf: &mut dyn FnMut(&Field) -> Field) -> FieldRef {
        let data_type = match field.data_type() {
            DataType::Struct(members) => {
                DataType::Struct(members.iter().map(|member| walk(member, leaf)).collect())
            }
            DataType::List(item) => DataType::List(walk(item, leaf)),
            DataType::LargeList(item) => DataType::LargeList(walk(item, leaf)),
            DataType::ListView(item) => DataType::ListView(walk(item, leaf)),
            DataType::LargeListView(item) => DataType::LargeListView(walk(item, leaf)),
            DataType::FixedSizeList(item, size) => DataType::FixedSizeList(walk(item, leaf), *size),
            DataType::Map(entry, is_sorted) => DataType::Map(walk(entry, leaf), *is_sorted),
            _ => return Arc::new(leaf(field)),
        };
        Arc::new(field.clone().with_data_type(data_type))
    }
    let (schema, mut columns) = (metadata.schema(), metadata.parquet_schema().columns().iter());
    let mut leaf = |field: &Field| columns.next().map_or(field.clone(), |it| change(field, it));
    let fields: Vec<_> = schema.fields().iter().map(|field| walk(field, &mut leaf)).collect();
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// How many of the group's rows to decode at a time.
fn batch_rows(group: &RowGroupMetaData) -> u64 {
    const WORST_BATCH_BYTES: u64 = 256 << 20;
    const MIN_SAMPLE_ROWS: u64 = 8;
    // Unless a chunk states its decoded size, every row may repeat a text as long as the chunk.
    let is_unmeasured = |chunk: &&ColumnChunkMetaData| {
        chunk.column_type() == Type::BYTE_ARRAY && chunk.unencoded_byte_array_data_bytes().is_none()
    };
    let unmeasured = group.columns().iter().filter(is_unmeasured);
    let worst_row = sum(unmeasured.map(|chunk| count(chunk.uncompressed_size())));
    let safe_rows = (WORST_BATCH_BYTES / worst_row.max(1)).clamp(MIN_SAMPLE_ROWS, MAX_BATCH_ROWS);
    (BATCH_BYTES / per_row(expanded_size(group), group).max(1)).clamp(1, safe_rows)
}

/// About how many bytes the group has when it is decoded.
fn expanded_size(group: &RowGroupMetaData) -> u64 {
    let size = |chunk: &ColumnChunkMetaData| {
        let bytes = match chunk.column_type() {
            Type::FIXED_LEN_BYTE_ARRAY => {
                chunk.num_values().saturating_mul(chunk.column_descr().type_length().into())
            }
            _ => chunk.unencoded_byte_array_data_bytes().unwrap_or(0),
        };
        count(chunk.uncompressed_size().max(chunk.num_values()).max(bytes))
    };
    sum(group.columns().iter().map(size).chain([count(group.num_rows())]))
}

fn per_row(total: u64, group: &RowGroupMetaData) -> u64 {
    total / count(group.num_rows()).max(1)
}

fn sum(numbers: impl Iterator<Item = u64>) -> u64 {
    numbers.fold(0, u64::saturating_add)
}

fn count(claimed: i64) -> u64 {
    claimed.try_into().unwrap_or(0)
}
