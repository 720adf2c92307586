//! Takes any library's Arrow data apart, for `metricdb._arrow` to make arrays and lists of.

mod capsule;

use std::collections::HashMap;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type};
use arrow_array::{Array, ArrayRef, OffsetSizeTrait, make_array};
use arrow_schema::{DataType, Field};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList};

use crate::columns::array;

/// One chunk of a column: its kind, its length, a byte for each row that is 1 for a null, and the
/// parts that its kind has.
type Chunk<'py> = (&'static str, usize, Option<Bound<'py, PyBytes>>, Bound<'py, PyAny>);

/// The metadata and the chunks of a table or column.
#[pyfunction]
pub(crate) fn read_arrow<'py>(
    source: &Bound<'py, PyAny>,
) -> PyResult<(HashMap<String, String>, Vec<Chunk<'py>>)> {
    let (field, chunks) = capsule::import(source)?;
    let chunks = chunks.iter().map(|chunk| split(source.py(), Some(&field), chunk));
    let metadata = field.metadata().iter().map(|(name, text)| (name.clone(), text.clone()));
    Ok((metadata.collect(), chunks.collect::<PyResult<_>>()?))
}

fn split<'py>(py: Python<'py>, field: Option<&Field>, rows: &ArrayRef) -> PyResult<Chunk<'py>> {
    use DataType as Type;

    let numbers = |dtype: String| ("numbers", Numbers(rows.clone(), dtype).into_bound_py_any(py));
    let is_uuid = field.and_then(Field::extension_type_name) == Some("arrow.uuid");
    macro_rules! cells {
        ($kind:literal, $cells:expr) => {
            ($kind, PyList::new(py, $cells).map(Bound::into_any))
        };
    }
    macro_rules! decimals {
        ($type:ty) => {{
            let decimals = rows.as_primitive::<$type>();
            cells!("decimals", (0..rows.len()).map(|row| decimals.value_as_string(row)))
        }};
    }
    let (kind, parts) = match rows.data_type() {
        Type::Null => cells!("cells", vec![None::<bool>; rows.len()]),
        Type::Boolean => ("flags", Ok(flags(py, rows.as_boolean().values().iter()).into_any())),
        number if number.is_integer() || number.is_floating() => {
            numbers(number.to_string().to_lowercase())
        }
        Type::Timestamp(unit, _) => numbers(format!("M8[{unit}]").replace('µ', "u")),
        Type::Date64 => numbers("M8[ms]".into()),
        Type::Date32 => ("days", numbers("int32".into()).1),
        Type::Decimal32(..) => decimals!(Decimal32Type),
        Type::Decimal64(..) => decimals!(Decimal64Type),
        Type::Decimal128(..) => decimals!(Decimal128Type),
        Type::Decimal256(..) => decimals!(Decimal256Type),
        Type::Utf8 => cells!("cells", rows.as_string::<i32>()),
        Type::LargeUtf8 => cells!("cells", rows.as_string::<i64>()),
        Type::Utf8View => cells!("cells", rows.as_string_view()),
        Type::Binary => cells!("cells", rows.as_binary::<i32>()),
        Type::LargeBinary => cells!("cells", rows.as_binary::<i64>()),
        Type::BinaryView => cells!("cells", rows.as_binary_view()),
        Type::FixedSizeBinary(16) if is_uuid => cells!("uuids", rows.as_fixed_size_binary()),
        Type::FixedSizeBinary(_) => cells!("cells", rows.as_fixed_size_binary()),
        Type::List(_) => lists(py, rows.as_list::<i32>().offsets(), rows.as_list::<i32>().values()),
        Type::LargeList(_) => {
            lists(py, rows.as_list::<i64>().offsets(), rows.as_list::<i64>().values())
        }
        Type::ListView(_) => list_views::<i32>(py, rows),
        Type::LargeListView(_) => list_views::<i64>(py, rows),
        &Type::FixedSizeList(_, width) => {
            let offsets: Vec<_> =
                (0..=rows.len() as i64).map(|row| row * i64::from(width)).collect();
            lists(py, &offsets, rows.as_fixed_size_list().values())
        }
        Type::Map(..) => {
            let map = rows.as_map();
            ("maps", lists(py, map.offsets(), &make_array(map.entries().to_data())).1)
        }
        Type::Struct(fields) => {
            let columns = fields.iter().zip(rows.as_struct().columns());
            let columns =
                columns.map(|(field, rows)| Ok((field.name(), split(py, Some(field), rows)?)));
            cells!("table", columns.collect::<PyResult<Vec<_>>>()?)
        }
        Type::Dictionary(..) => {
            let dictionary = rows.as_any_dictionary();
            let positions = split(py, None, &make_array(dictionary.keys().to_data()))?;
            (
                "dictionary",
                (positions, split(py, field, dictionary.values())?).into_bound_py_any(py),
            )
        }
        Type::RunEndEncoded(..) => {
            let data = rows.to_data();
            let parts =
                data.child_data().iter().map(|part| split(py, field, &make_array(part.clone())));
            ("runs", (data.offset(), parts.collect::<PyResult<Vec<_>>>()?).into_bound_py_any(py))
        }
        other => ("unknown", other.to_string().into_bound_py_any(py)),
    };
    let nulls = rows.nulls().filter(|nulls| nulls.null_count() > 0);
    Ok((kind, rows.len(), nulls.map(|nulls| flags(py, nulls.iter().map(|valid| !valid))), parts?))
}

type Parts<'py> = (&'static str, PyResult<Bound<'py, PyAny>>);

/// The bounds of each list, and their items. A slice of a column keeps all the items of the whole,
/// so those outside the bounds are cut off.
fn lists<'py, O: OffsetSizeTrait>(py: Python<'py>, offsets: &[O], items: &ArrayRef) -> Parts<'py> {
    let [first, last] =
        [offsets.first(), offsets.last()].map(|end| end.map_or(0, |end| end.as_usize()));
    let bounds = offsets.windows(2).flatten().map(|offset| offset.as_usize() - first);
    bounded(py, bounds.collect(), &items.slice(first, last - first))
}

fn list_views<'py, O: OffsetSizeTrait>(py: Python<'py>, rows: &ArrayRef) -> Parts<'py> {
    let lists = rows.as_list_view::<O>();
    let bounds = lists.offsets().iter().zip(lists.sizes());
    let bounds = bounds.flat_map(|(&start, &size)| [start, start + size].map(O::as_usize));
    bounded(py, bounds.collect(), lists.values())
}

fn bounded<'py>(py: Python<'py>, bounds: Vec<usize>, items: &ArrayRef) -> Parts<'py> {
    let bounds = bounds.iter().map(|&bound| (bound as u64).to_ne_bytes());
    let parts = || (array(py, bounds)?, split(py, None, items)?).into_bound_py_any(py);
    ("lists", parts())
}

fn flags(py: Python, flags: impl Iterator<Item = bool>) -> Bound<PyBytes> {
    PyBytes::new(py, &flags.map(u8::from).collect::<Vec<_>>())
}

/// A column of numbers and their NumPy type. NumPy reads them in place, and keeps this alive.
#[pyclass(frozen, module = "metricdb._native")]
struct Numbers(ArrayRef, String);

#[pymethods]
impl Numbers {
    #[getter(__array_interface__)]
    fn interface<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        // The data of a primitive array has no offset: its one buffer starts at its first row.
        let address = self.0.to_data().buffers().first().map(|buffer| buffer.as_ptr() as usize);
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.0.len(),))?;
        interface.set_item("typestr", &self.1)?;
        interface.set_item("data", (address, true))?;
        Ok(interface)
    }
}
