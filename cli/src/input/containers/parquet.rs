//! Parquet, read a few rows at a time.

use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::batches::{BATCH_BYTES, BatchReader, Batches};
use super::{MOST_EXPANSION, check_expansion, guarded};
use crate::input::{InputError, Reader, Request, Source};

const FORMAT: &str = "Parquet";
const LARGEST_BATCH: u64 = 1024;

pub(in crate::input) fn open(
    source: Source,
    request: &Request,
) -> Result<Box<dyn Reader>, InputError> {
    let file = source.into_file()?;
    let stored = file.metadata()?.len();
    let batches = guarded(FORMAT, || {
        let damaged = |error| InputError::damaged(FORMAT, error);
        let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(damaged)?;
        let groups = builder.metadata().row_groups();
        check_expansion(
            stored,
            groups.iter().map(expanded_size).fold(0, u64::saturating_add),
            MOST_EXPANSION,
        )?;
        let row_bytes =
            groups.iter().map(|group| expanded_size(group) / count(group.num_rows()).max(1));
        let batch_rows =
            (BATCH_BYTES / row_bytes.max().unwrap_or(0).max(1)).clamp(1, LARGEST_BATCH);
        let rows = groups.iter().map(|group| count(group.num_rows())).fold(0, u64::saturating_add);
        let schema = builder.schema().clone();
        let mut reader = builder.with_batch_size(batch_rows as usize).build().map_err(damaged)?;
        // The metadata need not say how far a dictionary expands, so the batches are measured too.
        let mut expanded = 0;
        let next = move || {
            let batch =
                reader.next().transpose().map_err(|error| InputError::damaged(FORMAT, error))?;
            let plain = batch.iter().flat_map(|batch| batch.columns()).map(|array| array.to_data());
            expanded += plain
                .filter(|data| data.child_data().is_empty())
                .filter_map(|data| data.get_slice_memory_size().ok())
                .sum::<usize>() as u64;
            check_expansion(stored, expanded, MOST_EXPANSION).map(|()| batch)
        };
        Ok(Batches { format: FORMAT, schema, rows: Some(rows), next: Box::new(next) })
    })?;
    Ok(Box::new(BatchReader::open(batches, request)?))
}

/// About how many bytes the group has when it is decoded.
fn expanded_size(group: &RowGroupMetaData) -> u64 {
    let size = |chunk: &ColumnChunkMetaData| {
        let texts = chunk.unencoded_byte_array_data_bytes().unwrap_or(0);
        count(chunk.uncompressed_size().max(chunk.num_values()).max(texts))
    };
    group.columns().iter().map(size).fold(count(group.num_rows()), u64::saturating_add)
}

fn count(claimed: i64) -> u64 {
    claimed.try_into().unwrap_or(0)
}
