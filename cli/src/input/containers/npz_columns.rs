//! Reads NumPy's arrays side by side, as record batches.

use std::io::BufRead;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, FixedSizeListArray, RecordBatch, StringArray,
    TimestampMicrosecondArray, make_array,
};
use arrow_buffer::Buffer;
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType, Field, Schema};
use metricdb::metric::ObjectKind;

use super::batches::{BATCH_BYTES, Batches};
use super::metadata::{PADDED_BYTES, with_extension};
use super::values::without_padding;
use crate::escape::quoted;
use crate::input::binary::element::{Class, Element};
use crate::input::binary::matrix::Header;
use crate::input::binary::npy;
use crate::input::{InputError, MAX_OBJECT_BYTES, Request, Source};

const FORMAT: &str = "an .npz archive";
/// The units of `datetime64`, each as a fraction of microseconds.
const TIME_UNITS: [(&str, i64, i64); 8] = [
    ("W", 604_800_000_000, 1),
    ("D", 86_400_000_000, 1),
    ("h", 3_600_000_000, 1),
    ("m", 60_000_000, 1),
    ("s", 1_000_000, 1),
    ("ms", 1000, 1),
    ("us", 1, 1),
    ("ns", 1, 1000),
];

pub(super) struct Array {
    pub(super) name: String,
    source: Source,
    pub(super) header: Header,
    item: Item,
    is_big_endian: bool,
}

#[derive(Clone, Copy)]
enum Item {
    Number(Element),
    /// UTF-32 of this many bytes, padded with zeros.
    Text(usize),
    /// This many bytes, without the zeros at their end.
    TrimmedBytes(usize),
    /// This many bytes, whose zeros at the end may be data.
    Bytes(usize),
    /// A count of units, and the fraction of microseconds that is one unit.
    Time(i64, i64),
}

impl Array {
    pub(super) fn new(name: &str, source: Source, request: &Request) -> Result<Self, String> {
        let (header, dtype) = npy::parse_header(&source.head)?;
        let code = dtype.trim_start_matches(['<', '>', '|', '=']);
        let unit = code.strip_prefix("M8[").and_then(|unit| unit.strip_suffix(']'));
        let item = if let Some(length) = npy::length_of(&dtype, ['U']) {
            Item::Text(4 * length)
        } else if let Some(length) = npy::length_of(&dtype, ['S', 'V']) {
            // The items of a list are words, unless they are the parts of a hash.
            match header.shape.len() > 1 && request.kind() != Some(ObjectKind::Bits) {
                true => Item::TrimmedBytes(length),
                false => Item::Bytes(length),
            }
        } else if let Some(&(_, times, over)) = TIME_UNITS.iter().find(|(it, ..)| Some(*it) == unit)
        {
            Item::Time(times, over)
        } else if code == "O" {
            return Err("it is pickled; save text with .astype(str)".into());
        } else {
            Item::Number(npy::parse_element(&dtype)?)
        };
        Ok(Self { name: name.into(), source, header, item, is_big_endian: dtype.starts_with('>') })
    }
}

/// An array that is being read.
struct Column {
    name: String,
    reader: Box<dyn BufRead>,
    item: Item,
    is_big_endian: bool,
    /// The items in a row, if the array has several axes.
    width: Option<usize>,
}

pub(super) fn batches_of(arrays: Vec<Array>, rows: u64) -> Result<Batches, InputError> {
    let mut columns =
        arrays.into_iter().map(|array| Column::open(array, rows)).collect::<Result<Vec<_>, _>>()?;
    let row_bytes: usize = columns.iter().map(Column::row_bytes).sum();
    let batch_rows = (BATCH_BYTES / row_bytes as u64).max(1);
    let mut read = move |rows: u64| {
        let arrays =
            columns.iter_mut().map(|it| Ok((it.name.clone(), it.read(rows as usize)?, true)));
        let arrays = arrays.collect::<Result<Vec<_>, InputError>>()?;
        RecordBatch::try_from_iter_with_nullable(arrays)
            .map_err(|error| InputError::damaged(FORMAT, error))
    };
    let plain = read(0)?.schema();
    let fields = plain.fields().iter().map(|field| match field.data_type() {
        DataType::Binary => Arc::new(with_extension(field, PADDED_BYTES, None)),
        _ => field.clone(),
    });
    let (schema, mut left) = (Arc::new(Schema::new(fields.collect::<Vec<_>>())), rows);
    let next = move || {
        let rows = left.min(batch_rows);
        left -= rows;
        (rows > 0).then(|| read(rows)).transpose()
    };
    Ok(Batches { format: FORMAT, schema, rows: Some(rows), next: Box::new(next) })
}

impl Column {
    fn open(array: Array, rows: u64) -> Result<Self, InputError> {
        let Array { name, source, header, item, is_big_endian } = array;
        let row_shape = &header.shape[1..];
        let width = row_shape.iter().try_fold(1_u64, |width, &axis| width.checked_mul(axis));
        let fits =
            |width: &u64| (1..=2 * MAX_OBJECT_BYTES / item.size()).contains(&(*width as usize));
        let width = width.filter(fits).ok_or_else(|| {
            InputError::fatal(format!(
                "the array {} has the shape {:?}, whose rows are empty or too long",
                quoted(&name),
                header.shape
            ))
        })?;
        let reader = header.read_by_rows(source, (rows, row_shape), item.size())?;
        let width = (!row_shape.is_empty()).then_some(width as usize);
        Ok(Self { name, reader, item, is_big_endian, width })
    }

    fn row_bytes(&self) -> usize {
        self.width.unwrap_or(1) * self.item.size()
    }

    fn read(&mut self, rows: usize) -> Result<ArrayRef, InputError> {
        let mut bytes = vec![0; rows * self.row_bytes()];
        self.reader.read_exact(&mut bytes)?;
        if self.is_big_endian != cfg!(target_endian = "big") {
            let word = if let Item::Text(_) = self.item { 4 } else { self.item.size() };
            bytes.chunks_exact_mut(word).for_each(<[u8]>::reverse);
        }
        let lists = |items: ArrayRef, width: usize| {
            let field = Arc::new(Field::new_list_field(items.data_type().clone(), true));
            Ok(Arc::new(FixedSizeListArray::try_new(field, width as i32, items, None)?) as ArrayRef)
        };
        let array = self.item.decode(bytes).and_then(|items| match self.width {
            Some(width) => lists(items, width),
            None => Ok(items),
        });
        array.map_err(|error| InputError::damaged(FORMAT, error))
    }
}

impl Item {
    fn size(self) -> usize {
        match self {
            Self::Number(element) => element.size,
            Self::Text(size) | Self::TrimmedBytes(size) | Self::Bytes(size) => size,
            Self::Time(..) => 8,
        }
    }

    /// `bytes` are in this machine's byte order.
    fn decode(self, bytes: Vec<u8>) -> Result<ArrayRef, ArrowError> {
        use DataType::{
            Float16, Float32, Float64, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64,
        };
        let items = bytes.chunks_exact(self.size());
        Ok(match self {
            Self::Number(Element { class, size, .. }) => {
                let types = match class {
                    Class::Bool => {
                        return Ok(Arc::new(BooleanArray::from_iter(
                            items.map(|it| Some(it != [0])),
                        )));
                    }
                    Class::Unsigned => [UInt8, UInt16, UInt32, UInt64],
                    Class::Signed => [Int8, Int16, Int32, Int64],
                    Class::Float => [DataType::Null, Float16, Float32, Float64],
                };
                let data =
                    ArrayData::builder(types[size.ilog2() as usize].clone()).len(items.len());
                make_array(data.add_buffer(Buffer::from_vec(bytes)).align_buffers(true).build()?)
            }
            Self::Text(_) => Arc::new(StringArray::from_iter(items.map(|item| {
                let codes = item.as_chunks().0.iter().map(|&code| u32::from_ne_bytes(code));
                let text: Option<String> = codes.map(char::from_u32).collect();
                text.map(|text| text.trim_end_matches('\0').to_owned())
            }))),
            Self::TrimmedBytes(_) => {
                Arc::new(BinaryArray::from_iter_values(items.map(without_padding)))
            }
            Self::Bytes(_) => Arc::new(BinaryArray::from_iter_values(items)),
            Self::Time(times, over) => {
                // The least number is NumPy's "not a time".
                let counts = bytes.as_chunks().0.iter().map(|&count| i64::from_ne_bytes(count));
                let micros = counts.map(|count| {
                    count.div_euclid(over).checked_mul(times).filter(|_| count != i64::MIN)
                });
                Arc::new(TimestampMicrosecondArray::from_iter(micros))
            }
        })
    }
}
