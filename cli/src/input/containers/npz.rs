//! NumPy's `.npz`. Its arrays of one length are the columns of a table.

use super::archive::{Archive, Entry};
use super::batches::BatchReader;
use super::npz_columns::{Array, batches_of};
use crate::escape::quoted;
use crate::input::binary::npy;
use crate::input::limits::MAX_EXPANSION;
use crate::input::table::{abbreviated, is_object_name, simplified};
use crate::input::{InputError, Reader, Request, Source};

/// Each array is open at the same time, with buffers of its own.
const MAX_ARRAYS: usize = 256;

pub(super) fn open(archive: &Archive, request: &Request) -> Result<Box<dyn Reader>, InputError> {
    archive.check_expansion(MAX_EXPANSION)?;
    let entries: Vec<_> = archive.entries.iter().filter(|it| it.name.ends_with(".npy")).collect();
    let has = |name| entries.iter().any(|entry| entry.name == name);
    if has("format.npy") && has("shape.npy") && has("data.npy") {
        return Err(InputError::fatal(
            "it is a SciPy sparse matrix; add it from Python, or save its rows as \
             term:weight pairs",
        ));
    } else if entries.len() > MAX_ARRAYS {
        return Err(InputError::fatal(format!(
            "it has over {MAX_ARRAYS} arrays; stack them into one"
        )));
    } else if let ([entry], false) = (&entries[..], request.options.implies_table()) {
        let source = source_of(archive, entry)?;
        if npy::parse_header(&source.head)
            .is_ok_and(|(_, dtype)| npy::parse_element(&dtype).is_ok())
        {
            return Ok(Box::new(npy::open(source, request)?));
        }
    }
    let mut arrays = Vec::new();
    for entry in entries {
        let name = entry.name.trim_end_matches(".npy");
        match Array::new(name, source_of(archive, entry)?, request) {
            Ok(array) => arrays.push(array),
            Err(cause) => request.warn(format!("left out the array {}: {cause}", quoted(name))),
        }
    }
    let rows = count_rows(&arrays, request)?;
    let (arrays, others): (Vec<_>, Vec<_>) =
        arrays.into_iter().partition(|it| it.header.shape.first() == Some(&rows));
    if !others.is_empty() {
        let names = abbreviated(others.iter().map(|array| quoted(&array.name)));
        request.note(format!("left out the arrays that have not {rows} rows: {names}"));
    }
    Ok(Box::new(BatchReader::open(batches_of(arrays, rows)?, archive.limits.clone(), request)?))
}

fn source_of(archive: &Archive, entry: &Entry) -> Result<Source, InputError> {
    Ok(Source::from_reader(archive.read(entry)?, Some(entry.size))?)
}

/// The length of the array that has the objects.
fn count_rows(arrays: &[Array], request: &Request) -> Result<u64, InputError> {
    let flagged = request.options.object.as_deref().and_then(|list| list.split(',').next());
    let tests: [&dyn Fn(&Array) -> bool; 4] = [
        &|array| flagged.is_some_and(|name| simplified(name) == simplified(&array.name)),
        &|array| array.header.shape.len() > 1 && is_object_name(&array.name),
        &|array| array.header.shape.len() > 1,
        &|_| true,
    ];
    let lengths = |test: &&dyn Fn(&Array) -> bool| -> Vec<u64> {
        arrays
            .iter()
            .filter(|it| test(it))
            .filter_map(|it| it.header.shape.first().copied())
            .collect()
    };
    match tests.iter().map(lengths).find(|lengths| !lengths.is_empty()) {
        Some(lengths) if lengths.iter().all(|&length| length == lengths[0]) => Ok(lengths[0]),
        Some(_) => Err(InputError::fatal(format!(
            "cannot tell which of the arrays {} to measure; pass --object",
            abbreviated(arrays.iter().map(|array| quoted(&array.name)))
        ))),
        None => Err(InputError::fatal("it has no array that can be read")),
    }
}
