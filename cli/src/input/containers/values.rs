//! The values in Arrow's arrays, whatever their physical types.

use std::fmt::Write;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, MapArray, StructArray, downcast_dictionary_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, TimeUnit};
use metricdb::dynamic::pack_flags;
use metricdb::{FieldType, Timestamp};

use crate::escape::{push_json_bytes, push_json_string};
use crate::notation::push_list;

const MICROS_A_DAY: i64 = 86_400_000_000;

pub(super) enum Value<'a> {
    Null,
    Bool(bool),
    /// A number, and the bytes that its type has.
    Int(i128, usize),
    Single(f32),
    Double(f64),
    Decimal(String),
    Text(&'a str),
    Bytes(&'a [u8]),
    Timestamp(Timestamp),
    /// These items of another array.
    List(&'a dyn Array, Range<usize>),
    Map(&'a MapArray, Range<usize>),
    Struct(&'a StructArray, usize),
    Unreadable,
}

pub(super) fn value_at(array: &dyn Array, row: usize) -> Value<'_> {
    macro_rules! item {
        ($type:ty) => {
            array.as_primitive::<$type>().value(row)
        };
    }
    fn int<T: Into<i128>>(number: T) -> Value<'static> {
        Value::Int(number.into(), size_of::<T>())
    }
    fn between<T: ArrowNativeType>(offsets: &[T], row: usize) -> Range<usize> {
        offsets[row].as_usize()..offsets[row + 1].as_usize()
    }
    let data_type = array.data_type();
    let instant = |count: i64, micros| {
        let micros = count.checked_mul(micros).map(Timestamp::from_micros);
        // As a number, a time that is out of range makes a bad row and not a missing field.
        micros.map_or(int(count), Value::Timestamp)
    };
    match data_type {
        _ if array.is_null(row) => Value::Null,
        DataType::Null => Value::Null,
        DataType::Boolean => Value::Bool(array.as_boolean().value(row)),
        DataType::Int8 => int(item!(Int8Type)),
        DataType::Int16 => int(item!(Int16Type)),
        DataType::Int32 => int(item!(Int32Type)),
        DataType::Int64 => int(item!(Int64Type)),
        DataType::UInt8 => int(item!(UInt8Type)),
        DataType::UInt16 => int(item!(UInt16Type)),
        DataType::UInt32 => int(item!(UInt32Type)),
        DataType::UInt64 => int(item!(UInt64Type)),
        DataType::Float16 => Value::Single(item!(Float16Type).to_f32()),
        DataType::Float32 => Value::Single(item!(Float32Type)),
        DataType::Float64 => Value::Double(item!(Float64Type)),
        DataType::Decimal32(..) => {
            Value::Decimal(array.as_primitive::<Decimal32Type>().value_as_string(row))
        }
        DataType::Decimal64(..) => {
            Value::Decimal(array.as_primitive::<Decimal64Type>().value_as_string(row))
        }
        DataType::Decimal128(..) => {
            Value::Decimal(array.as_primitive::<Decimal128Type>().value_as_string(row))
        }
        DataType::Decimal256(..) => {
            Value::Decimal(array.as_primitive::<Decimal256Type>().value_as_string(row))
        }
        DataType::Utf8 => Value::Text(array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => Value::Text(array.as_string::<i64>().value(row)),
        DataType::Utf8View => Value::Text(array.as_string_view().value(row)),
        DataType::Binary => Value::Bytes(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => Value::Bytes(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => Value::Bytes(array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => Value::Bytes(array.as_fixed_size_binary().value(row)),
        DataType::Date32 => instant(item!(Date32Type).into(), MICROS_A_DAY),
        DataType::Date64 => instant(item!(Date64Type), 1000),
        DataType::Timestamp(TimeUnit::Second, _) => instant(item!(TimestampSecondType), 1_000_000),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            instant(item!(TimestampMillisecondType), 1000)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            instant(item!(TimestampMicrosecondType), 1)
        }
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            instant(item!(TimestampNanosecondType).div_euclid(1000), 1)
        }
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            Value::List(lists.values(), between(lists.offsets(), row))
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            Value::List(lists.values(), between(lists.offsets(), row))
        }
        DataType::FixedSizeList(_, length) => {
            let length = length.as_usize();
            Value::List(array.as_fixed_size_list().values(), row * length..(row + 1) * length)
        }
        DataType::Map(..) => Value::Map(array.as_map(), between(array.as_map().offsets(), row)),
        DataType::Struct(_) => Value::Struct(array.as_struct(), row),
        _ => downcast_dictionary_array! {
            array => array.key(row).map_or(Value::Null, |key| value_at(array.values(), key)),
            _ => Value::Unreadable,
        },
    }
}

/// Whether [`value_at`] knows this type. It does not know times of day and durations, for example.
pub(super) fn is_readable(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => is_readable(item.data_type()),
        DataType::Struct(members) => members.iter().all(|member| is_readable(member.data_type())),
        DataType::Dictionary(_, values) => is_readable(values),
        DataType::Null
        | DataType::Binary
        | DataType::LargeBinary
        | DataType::BinaryView
        | DataType::FixedSizeBinary(_) => true,
        _ => field_type(data_type).is_some(),
    }
}

/// The type of field that holds such values.
pub(super) fn field_type(data_type: &DataType) -> Option<FieldType> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    Some(match data_type {
        DataType::Boolean => FieldType::Bool,
        Decimal32(_, 0) | Decimal64(_, 0) | Decimal128(_, 0) | Decimal256(_, 0) => FieldType::Int,
        _ if data_type.is_integer() => FieldType::Int,
        _ if data_type.is_numeric() => FieldType::Float,
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => FieldType::Text,
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => FieldType::Timestamp,
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _)
            if field_type(item.data_type()) == Some(FieldType::Text) =>
        {
            FieldType::Tags
        }
        DataType::Dictionary(_, values) => field_type(values)?,
        _ => return None,
    })
}

pub(super) fn without_padding(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

impl Value<'_> {
    pub(super) fn is_nan(&self) -> bool {
        match self {
            Self::Single(number) => number.is_nan(),
            Self::Double(number) => number.is_nan(),
            _ => false,
        }
    }

    /// The bytes of its texts, and one for each other item. A dictionary or a view can make that
    /// far more than the array holds.
    pub(super) fn size(&self) -> u64 {
        let sum = |items: &dyn Array, rows: &Range<usize>| match items.data_type().is_primitive() {
            true => rows.len() as u64,
            false => rows.clone().map(|row| value_at(items, row).size()).sum(),
        };
        match self {
            Self::Text(text) => text.len().max(1) as u64,
            Self::Bytes(bytes) => bytes.len().max(1) as u64,
            Self::List(items, rows) => sum(*items, rows),
            Self::Map(map, rows) => sum(map.keys(), rows) + sum(map.values(), rows),
            Self::Struct(array, row) => {
                let members = array.fields().iter().zip(array.columns());
                members
                    .map(|(it, values)| it.name().len() as u64 + value_at(values, *row).size())
                    .sum()
            }
            _ => 1,
        }
    }

    /// The number of items in a list.
    pub(super) fn item_count(&self) -> u64 {
        match self {
            Self::List(_, rows) | Self::Map(_, rows) => rows.len() as u64,
            _ => 1,
        }
    }

    /// x and y, if the value is a struct or a list that starts with two numbers.
    pub(super) fn position(&self) -> Option<[f64; 2]> {
        let coordinates = match self {
            Self::Struct(array, row) => {
                ["x", "y"].map(|name| Some(value_at(array.column_by_name(name)?, *row)))
            }
            Self::List(items, rows) => {
                [0, 1].map(|at| Some(value_at(*items, rows.clone().nth(at)?)))
            }
            _ => return None,
        };
        let mut numbers = Vec::new();
        coordinates.into_iter().try_for_each(|it| it?.push_numbers(&mut numbers).ok())?;
        numbers.try_into().ok()
    }

    pub(super) fn push_json(&self, out: &mut String) {
        match self {
            Self::Null | Self::Unreadable => out.push_str("null"),
            Self::Bool(truth) => _ = write!(out, "{truth}"),
            Self::Int(number, _) => _ = write!(out, "{number}"),
            Self::Single(number) => _ = write!(out, "{number:?}"),
            Self::Double(number) => _ = write!(out, "{number:?}"),
            Self::Decimal(digits) => out.push_str(digits),
            Self::Text(text) => push_json_string(out, text),
            Self::Bytes(bytes) => push_json_bytes(out, bytes),
            Self::Timestamp(instant) => _ = write!(out, "\"{instant}\""),
            Self::List(items, rows) => {
                push_list(out, "[]", rows.clone(), |out, row| value_at(*items, row).push_json(out));
            }
            Self::Map(map, rows) => push_list(out, "{}", rows.clone(), |out, row| {
                let mut name = String::new();
                value_at(map.keys(), row).push_json(&mut name);
                if name.starts_with('"') {
                    out.push_str(&name)
                } else {
                    push_json_string(out, &name)
                }
                out.push(':');
                value_at(map.values(), row).push_json(out);
            }),
            Self::Struct(array, row) => {
                let members = array.fields().iter().zip(array.columns());
                push_list(out, "{}", members, |out, (member, values)| {
                    push_json_string(out, member.name());
                    out.push(':');
                    value_at(values, *row).push_json(out);
                });
            }
        }
    }

    /// Appends the numbers of a list, and of the lists in it.
    pub(super) fn push_numbers(&self, vector: &mut Vec<f64>) -> Result<(), String> {
        match self {
            Self::List(items, rows) => {
                return rows.clone().try_for_each(|row| value_at(*items, row).push_numbers(vector));
            }
            &Self::Bool(truth) => vector.push(truth.into()),
            &Self::Int(number, _) => vector.push(number as f64),
            &Self::Single(number) => vector.push(number.into()),
            &Self::Double(number) => vector.push(number),
            Self::Decimal(digits) => vector.extend(digits.parse::<f64>()),
            Self::Null => return Err("the list has a null in it".into()),
            _ => return Err("the list has something other than numbers in it".into()),
        }
        Ok(())
    }

    /// Appends the bits of bytes, an integer, or a list of integers or booleans. Returns false for
    /// any other value. With `are_flags`, each integer in a list is one bit.
    pub(super) fn push_bits(&self, are_flags: bool, bits: &mut Vec<u8>) -> bool {
        match self {
            Self::Bytes(bytes) => bits.extend(*bytes),
            Self::Int(number, size) => {
                bits.extend(&number.to_be_bytes()[size_of::<i128>() - size..])
            }
            Self::List(items, rows) if are_flags || *items.data_type() == DataType::Boolean => {
                let flag = |row| match value_at(*items, row) {
                    Self::Bool(flag) => Some(u8::from(flag)),
                    Self::Int(flag @ (0 | 1), _) => Some(flag as u8),
                    _ => None,
                };
                let Some(flags) = rows.clone().map(flag).collect::<Option<Vec<_>>>() else {
                    return false;
                };
                pack_flags(&flags, bits);
            }
            Self::List(items, rows) => {
                return rows.clone().all(|row| value_at(*items, row).push_bits(false, bits));
            }
            _ => return false,
        }
        true
    }
}
