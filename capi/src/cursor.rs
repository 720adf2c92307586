//! The rows of an answer, and the calls that read them.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;

use metricdb::dynamic::{self, AnyMetric};
use metricdb::metric::Object;
use metricdb::{Collection, Entry, FieldValue, Fields, Hit, Pair, Record};

use crate::arguments::{free, give, required, text};
use crate::data::{METRICDB_BYTES, METRICDB_TEXT, Output};
use crate::status::{Failure, METRICDB_DONE, METRICDB_NOT_FOUND, Outcome, guard};

/// A record, a hit, a pair or a line of a report.
#[derive(Default)]
pub(crate) struct Row {
    key: Vec<u8>,
    right_key: Option<Vec<u8>>,
    value: Option<Vec<u8>>,
    object: Option<Object>,
    distance: Option<f64>,
    similarity: Option<f64>,
    fields: Fields,
}

impl Row {
    pub(crate) fn keyed(key: &[u8], fields: Fields) -> Self {
        Self { key: key.to_vec(), fields, ..Self::default() }
    }

    fn stored(key: &[u8], value: &[u8], fields: &Fields) -> Self {
        Self { value: Some(value.to_vec()), ..Self::keyed(key, fields.clone()) }
    }

    pub(crate) fn entry(entry: Entry) -> Self {
        Self::stored(entry.key(), entry.value(), entry.fields())
    }

    pub(crate) fn record(record: Record<AnyMetric>) -> Self {
        let row = Self::stored(record.key(), record.value(), record.fields());
        Self { object: Some(record.into_object()), ..row }
    }

    /// The row has its object if there is a collection to decode it.
    pub(crate) fn hit(hit: &Hit, decoder: Option<&Collection<AnyMetric>>) -> Outcome<Self> {
        let object = decoder.map(|collection| hit.object(collection)).transpose()?;
        Ok(Self {
            object: object.map(|object| object.into_owned()),
            distance: Some(hit.distance()),
            similarity: hit.similarity(),
            ..Self::stored(hit.key(), hit.value(), hit.fields())
        })
    }

    pub(crate) fn pair(pair: Pair) -> Self {
        Self {
            right_key: Some(pair.right().to_vec()),
            distance: Some(pair.distance()),
            similarity: pair.similarity(),
            ..Self::keyed(pair.left(), Fields::new())
        }
    }
}

/// A count as the value of a report's field.
pub(crate) fn count(count: u64) -> i64 {
    i64::try_from(count).unwrap_or(i64::MAX)
}

/// The rows of an answer. It starts before the first. The bytes that it lends are aligned for their
/// type, are followed by a NUL, and are valid until it moves or is freed.
pub struct Cursor {
    rest: Rows,
    row: Option<Row>,
    lent: Vec<Output>,
}

enum Rows {
    Ready(std::vec::IntoIter<Row>),
    Stream(dynamic::Cursor<Row>),
    /// Ending here instead would make a part of an answer look whole.
    Failed(Failure),
}

impl Cursor {
    pub(crate) fn of(rows: Vec<Row>) -> Self {
        Self { rest: Rows::Ready(rows.into_iter()), row: None, lent: Vec::new() }
    }

    pub(crate) fn on(row: Row) -> Self {
        Self { row: Some(row), ..Self::of(Vec::new()) }
    }

    pub(crate) fn stream(rows: dynamic::Cursor<Row>) -> Self {
        Self { rest: Rows::Stream(rows), row: None, lent: Vec::new() }
    }

    fn advance(&mut self) -> Outcome {
        self.row = None;
        self.lent.clear();
        let next = match &mut self.rest {
            Rows::Ready(rows) => Ok(rows.next()),
            Rows::Stream(rows) => rows.fetch(1).map(|mut one| one.pop()).map_err(Failure::from),
            Rows::Failed(failure) => Err(failure.clone()),
        };
        self.row = next.inspect_err(|failure| self.rest = Rows::Failed(failure.clone()))?;
        self.row().map(drop).map_err(|_| Failure::new(METRICDB_DONE, "there are no more rows"))
    }

    fn row(&self) -> Outcome<&Row> {
        self.row.as_ref().ok_or_else(|| Failure::misuse("the cursor is not on a row"))
    }
}

fn present<T>(part: Option<T>, name: &str) -> Outcome<T> {
    part.ok_or_else(|| Failure::misuse(format!("this row has no {name}")))
}

/// The body of a function that lends a part of the current row.
unsafe fn lend(
    cursor: Option<&mut Cursor>,
    (data_type, data, size): (*mut c_int, *mut *const c_void, *mut usize),
    part: impl FnOnce(&Row) -> Outcome<Output>,
) -> c_int {
    guard(|| {
        let cursor = required(cursor, "cursor")?;
        let output = part(cursor.row()?)?;
        give(data_type, output.data_type);
        give(data, output.words.as_ptr().cast());
        give(size, output.size);
        cursor.lent.push(output);
        Ok(())
    })
}

/// Moves to the next row, or gives METRICDB_DONE. After a failure it repeats that failure.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_cursor_next(cursor: Option<&mut Cursor>) -> c_int {
    guard(|| required(cursor, "cursor")?.advance())
}

/// The key of the row, or of the left record of a pair.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_key(
    cursor: Option<&mut Cursor>,
    data: *mut *const c_void,
    size: *mut usize,
) -> c_int {
    lend(cursor, (null_mut(), data, size), |row| Ok(Output::new(METRICDB_BYTES, &row.key)))
}

/// The key of the right record of a pair.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_right_key(
    cursor: Option<&mut Cursor>,
    data: *mut *const c_void,
    size: *mut usize,
) -> c_int {
    lend(cursor, (null_mut(), data, size), |row| {
        Ok(Output::new(METRICDB_BYTES, present(row.right_key.as_deref(), "right key")?))
    })
}

/// The value of a record or a hit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_value(
    cursor: Option<&mut Cursor>,
    data: *mut *const c_void,
    size: *mut usize,
) -> c_int {
    lend(cursor, (null_mut(), data, size), |row| {
        Ok(Output::new(METRICDB_BYTES, present(row.value.as_deref(), "value")?))
    })
}

/// The object of a record, or of a hit under metricdb_query_set_with_objects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_object(
    cursor: Option<&mut Cursor>,
    data_type: *mut c_int,
    data: *mut *const c_void,
    size: *mut usize,
) -> c_int {
    lend(cursor, (data_type, data, size), |row| {
        Output::object(present(row.object.as_ref(), "object")?)
    })
}

/// A field of the row. One that the row lacks has the type METRICDB_NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_field(
    cursor: Option<&mut Cursor>,
    name: *const c_char,
    data_type: *mut c_int,
    data: *mut *const c_void,
    size: *mut usize,
) -> c_int {
    lend(cursor, (data_type, data, size), |row| {
        Output::value(row.fields.get(text(name, "name")?).unwrap_or(&FieldValue::Null))
    })
}

/// The name of one of the row's fields, counting from 0, or METRICDB_NOT_FOUND after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_field_name(
    cursor: Option<&mut Cursor>,
    index: usize,
    name: *mut *const c_char,
) -> c_int {
    lend(cursor, (null_mut(), name.cast(), null_mut()), |row| {
        let past_end = || Failure::new(METRICDB_NOT_FOUND, "the row has no more fields");
        let (name, _) = row.fields.iter().nth(index).ok_or_else(past_end)?;
        Ok(Output::new(METRICDB_TEXT, name.as_bytes()))
    })
}

/// The distance of a hit or a pair.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_distance(
    cursor: Option<&Cursor>,
    distance: *mut f64,
) -> c_int {
    guard(|| {
        give(distance, present(required(cursor, "cursor")?.row()?.distance, "distance")?);
        Ok(())
    })
}

/// The similarity of a hit or a pair, if the metric has one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_similarity(
    cursor: Option<&Cursor>,
    similarity: *mut f64,
) -> c_int {
    guard(|| {
        give(similarity, present(required(cursor, "cursor")?.row()?.similarity, "similarity")?);
        Ok(())
    })
}

/// Frees a cursor, and the bytes that it lent.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_cursor_free(cursor: *mut Cursor) {
    free(cursor);
}
