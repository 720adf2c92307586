//! The rules that Python shares with the command line, for the Python modules to call.

use metricdb::dynamic::{self, Coordinate, PlaceColumns};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// Packs rows of `width` booleans each.
#[pyfunction]
pub(crate) fn pack_flags<'py>(py: Python<'py>, flags: &[u8], width: usize) -> Bound<'py, PyBytes> {
    let mut bits = Vec::with_capacity(flags.len() / 8);
    flags.chunks(width.max(1)).for_each(|row| dynamic::pack_flags(row, &mut bits));
    PyBytes::new(py, &bits)
}

/// Packs 64-bit hashes that are in the machine's byte order.
#[pyfunction]
pub(crate) fn pack_hashes<'py>(py: Python<'py>, hashes: &[u8]) -> Bound<'py, PyBytes> {
    let mut bits = Vec::new();
    dynamic::pack_integers(hashes, size_of::<u64>(), cfg!(target_endian = "big"), &mut bits);
    PyBytes::new(py, &bits)
}

/// What the names say, and the positions of the latitude and the longitude, or of `y` and `x`.
#[pyfunction]
pub(crate) fn place_columns(names: Vec<String>) -> (&'static str, usize, usize) {
    match dynamic::place_columns(&names) {
        PlaceColumns::Named { latitude, longitude } => ("named", latitude, longitude),
        PlaceColumns::Axes { x, y } => ("axes", y, x),
        PlaceColumns::Ambiguous => ("ambiguous", 0, 0),
        PlaceColumns::Unnamed => ("unnamed", 0, 0),
    }
}

/// Whether the name of a column of pairs says that each starts with the longitude.
#[pyfunction]
pub(crate) fn has_longitude_first(name: &str) -> bool {
    dynamic::first_coordinate(name) == Some(Coordinate::Longitude)
}

/// The latitude and the longitude of a GeoJSON position.
#[pyfunction]
pub(crate) fn latitude_first(position: Vec<Py<PyAny>>) -> Vec<Py<PyAny>> {
    dynamic::latitude_first(position)
}
