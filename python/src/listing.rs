//! Listing records in some order, and counting a field's values.

use std::ops::Bound::{Excluded, Included, Unbounded};

use metricdb::Order;
use metricdb::dynamic::Items;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::collection::Collection;
use crate::cursor::{Cursor, Item};
use crate::errors::Outcome;
use crate::fields;

/// The Python `Listing`.
#[derive(FromPyObject)]
pub(crate) struct Listing<'py> {
    /// The least key and the one after the last, to list by key.
    bounds: Option<[Option<Bound<'py, PyAny>>; 2]>,
    order_by: Option<String>,
    descending: bool,
    limit: Option<usize>,
    objects: bool,
}

pub(crate) fn records(
    collection: &Collection,
    at: &Bound<PyAny>,
    listing: Listing,
) -> Outcome<Cursor> {
    let Listing { bounds, order_by, descending, limit, objects } = listing;
    let convert = |key: Option<Bound<PyAny>>| key.map(|key| collection.key(&key)).transpose();
    let range = match bounds {
        Some([start, stop]) => Some((
            convert(start)?.map_or(Unbounded, Included),
            convert(stop)?.map_or(Unbounded, Excluded),
        )),
        None => None,
    };
    let order = if descending { Order::Descending } else { Order::Ascending };
    // An order by a field has its own direction, since it keeps equal values oldest first.
    let steps = (descending && order_by.is_none(), limit.unwrap_or(usize::MAX));
    collection.cursor(at, None, |view, _| {
        let records = match (order_by, range) {
            (Some(field), _) => view.records_by(&field, order)?,
            (None, Some(range)) => view.range(range),
            (None, None) => view.records(),
        };
        Ok(match objects {
            true => take(records.map(|record| record.map(Item::Record)), steps),
            false => take(records.without_objects().map(|entry| entry.map(Item::Entry)), steps),
        })
    })
}

fn take<'a>(
    items: impl DoubleEndedIterator<Item = metricdb::Result<Item>> + Send + 'a,
    (is_reversed, limit): (bool, usize),
) -> Items<'a, Item> {
    if is_reversed { Box::new(items.rev().take(limit)) } else { Box::new(items.take(limit)) }
}

pub(crate) fn distinct<'py>(
    collection: &Collection,
    at: &Bound<'py, PyAny>,
    field: &str,
) -> Outcome<Bound<'py, PyDict>> {
    let counts = PyDict::new(at.py());
    for (value, count) in collection.read(at, |view| Ok(view.distinct(field)?))? {
        counts.set_item(fields::value_to_python(at.py(), &value)?, count)?;
    }
    Ok(counts)
}
