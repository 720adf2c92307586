//! Searches and batches.

use metricdb::dynamic::{View, default_limit};
use metricdb::metric::Object;
use metricdb::{Error, Hit, Search, Stats};
use pyo3::prelude::*;

use crate::calls::{Reporter, callback, interruptible};
use crate::collection::Collection;
use crate::columns::{array, to_bytes};
use crate::cursor::{Cursor, Item};
use crate::errors::Outcome;
use crate::objects;
use crate::results::{self, BatchFields, Counts, counts};
use crate::rows::{BadRows, Skipped};

/// The limit, the radius, the filter, whether to scan, and whether hits carry their objects.
pub(crate) type Criteria = (Option<usize>, Option<f64>, Option<Py<PyAny>>, bool, bool);

/// The Python `BatchSettings`.
#[derive(FromPyObject)]
pub(crate) struct BatchSettings {
    radii: Option<Vec<f64>>,
    threads: usize,
    skips: bool,
    reporter: Reporter,
}

/// Python `Hit`s.
pub(crate) type Found<'py> = (Vec<Bound<'py, PyAny>>, Counts);
/// Columns of one length.
pub(crate) type Table<'py> = (Vec<Bound<'py, PyAny>>, Counts);

/// A batch's columns, its fields if the collection has any, and the queries that were skipped.
pub(crate) type BatchResult<'py> = (Table<'py>, Option<BatchFields>, Skipped);

/// Applies `Criteria` to a `Search` or a `Batch`, which have the same methods but no common trait.
macro_rules! with_criteria {
    ($builder:expr, $collection:expr, $criteria:expr) => {{
        let (limit, radius, filter, scan, objects) = $criteria;
        let mut builder = $builder.scan(scan).objects(objects);
        if let Some(limit) = limit {
            builder = builder.limit(limit);
        }
        if let Some(radius) = radius {
            builder = builder.within(radius);
        }
        if let Some(filter) = filter {
            builder = builder.filter(accepts($collection, filter));
        }
        builder
    }};
}

fn accepts(collection: &Collection, filter: Py<PyAny>) -> impl Fn(&[u8], &[u8]) -> bool + use<> {
    let (keys, values) = (collection.keys, collection.values);
    move |key, value| {
        callback(|py| {
            filter.bind(py).call1((keys.item(py, key)?, values.item(py, value)?))?.is_truthy()
        })
    }
}

pub(crate) fn search<'py>(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<'py, PyAny>,
    by_key: bool,
    mut criteria: Criteria,
) -> Outcome<Found<'py>> {
    criteria.0 = default_limit(criteria.0, criteria.1.is_some());
    let (py, has_objects) = (query.py(), criteria.4);
    let run = |search: Search| Ok(with_criteria!(search, collection, criteria).run()?);
    let hits = if by_key {
        let key = to_bytes(query)?;
        collection.run_search(at, |view| view.search_like(key), run)?
    } else {
        let query = objects::from_python(collection.object_kind, query)?;
        collection.run_search(at, |view| view.search(&query), run)?
    };
    let counts = counts(hits.stats());
    let found = hits.into_iter().map(|hit| results::hit(py, collection, hit, has_objects));
    Ok((found.collect::<Outcome<_>>()?, counts))
}

pub(crate) fn nearest_first(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<PyAny>,
    criteria: Criteria,
) -> Outcome<Cursor> {
    let (query, has_objects) = (objects::from_python(collection.object_kind, query)?, criteria.4);
    let cursor = collection.detached(at, |handle, scope| {
        handle.cursor(scope, None, |view, _| {
            let search = with_criteria!(view.search(&query), collection, criteria);
            Ok(Box::new(search.nearest_first()?.map(move |hit| Ok(Item::Hit(hit?, has_objects)))))
        })
    });
    cursor.map(Cursor)
}

pub(crate) fn count(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<PyAny>,
    criteria: Criteria,
) -> Outcome<u64> {
    let query = objects::from_python(collection.object_kind, query)?;
    let count = |search: Search| Ok(with_criteria!(search, collection, criteria).count()?);
    collection.run_search(at, |view| view.search(&query), count)
}

/// The columns are the query's position, the key, the distance, the value and, on request, the
/// object.
pub(crate) fn batch<'py>(
    collection: &Collection,
    at: &Bound<PyAny>,
    queries: &Bound<'py, PyAny>,
    mut criteria: Criteria,
    BatchSettings { radii, threads, skips, reporter }: BatchSettings,
) -> Outcome<BatchResult<'py>> {
    criteria.0 = default_limit(criteria.0, criteria.1.is_some() || radii.is_some());
    let (py, mut bad_rows) = (queries.py(), BadRows::new(0, skips));
    let queries = objects::rows_from_python(collection.object_kind, queries, &mut bad_rows)?;
    let mut queries: Vec<(usize, Object)> =
        queries.into_iter().enumerate().filter_map(|(row, query)| Some((row, query?))).collect();
    let (has_objects, mut schema) = (criteria.4, Vec::new());
    let answers = collection.read(at, |view| {
        let info = view.info();
        schema.extend(info.fields().map(|(name, field_type)| (name.to_owned(), field_type)));
        if bad_rows.skips() || radii.is_some() {
            let all = std::mem::take(&mut queries);
            queries = valid_queries(view, all, radii.as_deref(), &mut bad_rows)?;
        }
        // The engine stops at the first query that it refuses, so an error is in the last one taken.
        let mut last_taken = 0;
        let taken = queries.iter().map(|(row, query)| {
            last_taken = *row;
            query
        });
        let batch = view.search_batch(taken).threads(threads);
        let mut batch = with_criteria!(batch, collection, criteria);
        if let Some(radii) = radii {
            batch =
                batch.within_each(queries.iter().filter_map(|&(row, _)| radii.get(row).copied()));
        }
        let outcome =
            interruptible(&reporter, |on_progress| Ok(batch.progress(on_progress).run()))?;
        outcome.or_else(|error| BadRows::new(0, false).refuse(last_taken, error).map(|()| vec![]))
    })?;

    let mut stats = Stats::default();
    answers.iter().for_each(|hits| stats += hits.stats());
    let rows = queries
        .iter()
        .zip(&answers)
        .flat_map(|(&(row, _), hits)| std::iter::repeat_n((row as u64).to_ne_bytes(), hits.len()));
    let hits = || answers.iter().flat_map(|hits| hits.iter());
    let mut columns = vec![
        array(py, rows).into_any(),
        collection.keys.column(py, hits().map(Hit::key))?,
        array(py, hits().map(|hit| hit.distance().to_ne_bytes())).into_any(),
        collection.values.column(py, hits().map(Hit::value))?,
    ];
    if has_objects {
        columns.push(objects::list(py, hits().map(|hit| results::object_of(collection, hit)))?);
    }
    let fields = (!schema.is_empty()).then_some(BatchFields { schema, answers });
    Ok(((columns, counts(stats)), fields, bad_rows.into_skipped()))
}

/// Leaves out the queries that the engine refuses, or whose radii it does. A search for no hits
/// does nothing but validate.
fn valid_queries(
    view: &View,
    queries: Vec<(usize, Object)>,
    radii: Option<&[f64]>,
    bad_rows: &mut BadRows,
) -> Outcome<Vec<(usize, Object)>> {
    let mut valid = Vec::with_capacity(queries.len());
    for (row, query) in queries {
        let radius = radii.and_then(|radii| radii.get(row)).copied().unwrap_or(f64::INFINITY);
        match view.search(&query).within(radius).limit(0).nearest_first() {
            Ok(_) => valid.push((row, query)),
            Err(error @ Error::InvalidArgument { .. }) => bad_rows.refuse_because(row, error)?,
            Err(error) => bad_rows.refuse(row, error)?,
        }
    }
    Ok(valid)
}
