//! Searches and batches.

use metricdb::metric::Object;
use metricdb::{Hit, Search, Stats};
use pyo3::prelude::*;

use crate::calls::{Reporter, callback, interruptible};
use crate::collection::{Collection, Scope};
use crate::columns::{array, to_bytes};
use crate::cursor::{Cursor, Item};
use crate::errors::Outcome;
use crate::metric::{AnyView, either};
use crate::objects;
use crate::results::{self, Counts, counts};
use crate::rows::{BadRows, Skipped};

/// The limit, the radius, the filter, and whether to scan.
pub(crate) type Criteria = (Option<usize>, Option<f64>, Option<Py<PyAny>>, bool);
/// The number of threads, whether to skip bad queries, and where to report progress.
pub(crate) type BatchSettings = (usize, bool, Reporter);

/// Python `Hit`s.
pub(crate) type Found<'py> = (Vec<Bound<'py, PyAny>>, Counts);
/// Columns of one length.
pub(crate) type Table<'py> = (Vec<Bound<'py, PyAny>>, Counts);

/// Applies `Criteria` to a `Search` or a `Batch`, which have the same methods but no common trait.
macro_rules! with_criteria {
    ($builder:expr, $collection:expr, $criteria:expr) => {{
        let (limit, radius, filter, scan) = $criteria;
        let mut builder = $builder.scan(scan);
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
    scope: Scope,
    query: &Bound<'py, PyAny>,
    by_key: bool,
    criteria: Criteria,
) -> Outcome<Found<'py>> {
    let py = query.py();
    let run = |search: Search| Ok(with_criteria!(search, collection, criteria).run()?);
    let hits = if by_key {
        let key = to_bytes(query)?;
        collection.read(py, scope, |view| run(either!(view, view => view.search_like(key))))?
    } else {
        let query = objects::from_python(collection.object_kind, query)?;
        collection.read(py, scope, |view| run(either!(view, view => view.search(&query))))?
    };
    let found = hits.iter().map(|hit| results::hit(py, collection, hit));
    Ok((found.collect::<PyResult<_>>()?, counts(hits.stats())))
}

pub(crate) fn nearest_first(
    collection: &Collection,
    scope: Scope,
    query: &Bound<PyAny>,
    criteria: Criteria,
) -> Outcome<Cursor> {
    let (py, query) = (query.py(), objects::from_python(collection.object_kind, query)?);
    collection.cursor(py, scope, |view| {
        let search =
            with_criteria!(either!(view, view => view.search(&query)), collection, criteria);
        Ok(Box::new(search.nearest_first()?.map(|hit| hit.map(Item::Hit))))
    })
}

pub(crate) fn count(
    collection: &Collection,
    scope: Scope,
    query: &Bound<PyAny>,
    criteria: Criteria,
) -> Outcome<u64> {
    let (py, query) = (query.py(), objects::from_python(collection.object_kind, query)?);
    collection.read(py, scope, |view| {
        Ok(with_criteria!(either!(view, view => view.search(&query)), collection, criteria)
            .count()?)
    })
}

/// The columns are the query's position, the key, the distance and the value.
pub(crate) fn batch<'py>(
    collection: &Collection,
    scope: Scope,
    queries: &Bound<'py, PyAny>,
    criteria: Criteria,
    (threads, skips, reporter): BatchSettings,
) -> Outcome<(Table<'py>, Skipped)> {
    let (py, mut bad_rows) = (queries.py(), BadRows::new(0, skips));
    let queries = objects::rows_from_python(collection.object_kind, queries, &mut bad_rows)?;
    let mut queries: Vec<(usize, Object)> =
        queries.into_iter().enumerate().filter_map(|(row, query)| Some((row, query?))).collect();
    let answers = collection.read(py, scope, |view| {
        if bad_rows.skips() {
            queries = valid_queries(view, std::mem::take(&mut queries), &mut bad_rows)?;
        }
        // The engine stops at the first query that it refuses, so an error is in the last one taken.
        let mut last_taken = 0;
        let taken = queries.iter().map(|(row, query)| {
            last_taken = *row;
            query
        });
        let batch = either!(view, view => view.search_batch(taken)).threads(threads);
        let batch = with_criteria!(batch, collection, criteria);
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
    let columns = vec![
        array(py, rows).into_any(),
        collection.keys.column(py, hits().map(Hit::key))?,
        array(py, hits().map(|hit| hit.distance().to_ne_bytes())).into_any(),
        collection.values.column(py, hits().map(Hit::value))?,
    ];
    Ok(((columns, counts(stats)), bad_rows.into_skipped()))
}

/// Leaves out the queries that the engine refuses. A search for no hits only validates its query.
fn valid_queries(
    view: &AnyView,
    queries: Vec<(usize, Object)>,
    bad_rows: &mut BadRows,
) -> Outcome<Vec<(usize, Object)>> {
    let mut valid = Vec::with_capacity(queries.len());
    for (row, query) in queries {
        match either!(view, view => view.search(&query)).limit(0).nearest_first() {
            Ok(_) => valid.push((row, query)),
            Err(error) => bad_rows.refuse(row, error)?,
        }
    }
    Ok(valid)
}
