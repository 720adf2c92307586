//! Searches, batches and joins.

use metricdb::{Hit, Join, Stats};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::calls::{callback, interruptible};
use crate::collection::{Collection, Scope, transaction_in};
use crate::columns::{ByteStrings, array, to_bytes};
use crate::errors::{Failure, Outcome};
use crate::metric::{AnyView, Either, either};
use crate::objects;

/// The limit, the radius, the filter, and whether to scan.
pub(crate) type Criteria = (Option<usize>, Option<f64>, Option<Py<PyAny>>, bool);
/// The radius, whether to scan, and the number of threads.
pub(crate) type JoinSettings = (f64, bool, usize);

type Counts = (u64, u64, u64, u64);
/// Each hit's key, distance and value.
pub(crate) type Found<'py> = (Vec<(Bound<'py, PyAny>, f64, Bound<'py, PyAny>)>, Counts);
/// Columns of one length.
pub(crate) type Table<'py> = (Vec<Bound<'py, PyAny>>, Counts);

fn counts(stats: Stats) -> Counts {
    (stats.queries(), stats.distances(), stats.sketches(), stats.pages())
}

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
    let run = |search: metricdb::Search| Ok(with_criteria!(search, collection, criteria).run()?);
    let hits = if by_key {
        let key = to_bytes(query)?;
        collection.read(py, scope, |view| run(either!(view, view => view.search_like(key))))?
    } else {
        let query = objects::from_python(collection.object_kind, query)?;
        collection.read(py, scope, |view| run(either!(view, view => view.search(&query))))?
    };
    let row = |hit: &Hit| {
        let key = collection.keys.item(py, hit.key())?;
        Ok((key, hit.distance(), collection.values.item(py, hit.value())?))
    };
    Ok((hits.iter().map(row).collect::<PyResult<_>>()?, counts(hits.stats())))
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
    threads: usize,
) -> Outcome<Table<'py>> {
    let (py, queries) =
        (queries.py(), objects::rows_from_python(collection.object_kind, queries, 0)?);
    let answers = collection.read(py, scope, |view| {
        // The engine stops at the first query that it refuses, so an error is in the last one taken.
        let mut row = 0;
        let counted = queries.iter().enumerate().map(|(taken, query)| {
            row = taken;
            query
        });
        let batch =
            with_criteria!(either!(view, view => view.search_batch(counted)), collection, criteria);
        let outcome =
            interruptible(|on_progress| Ok(batch.threads(threads).progress(on_progress).run()))?;
        outcome.map_err(|error| Failure::in_row(row, error))
    })?;

    let mut stats = Stats::default();
    answers.iter().for_each(|hits| stats += hits.stats());
    let rows = (0_i64..).zip(&answers);
    let rows = rows.flat_map(|(row, hits)| std::iter::repeat_n(row.to_ne_bytes(), hits.len()));
    let hits = || answers.iter().flatten();
    let columns = vec![
        array(py, rows).into_any(),
        collection.keys.column(py, hits().map(Hit::key))?,
        array(py, hits().map(|hit| hit.distance().to_ne_bytes())).into_any(),
        collection.values.column(py, hits().map(Hit::value))?,
    ];
    Ok((columns, counts(stats)))
}

#[derive(Default)]
struct Pairs {
    left: ByteStrings,
    right: ByteStrings,
    distances: Vec<[u8; 8]>,
    stats: Stats,
}

impl Pairs {
    fn of(join: Join, (_, scan, threads): JoinSettings) -> Outcome<Self> {
        let mut pairs = Self::default();
        pairs.stats = interruptible(|on_progress| {
            join.scan(scan).threads(threads).progress(on_progress).for_each(|pair| {
                pairs.left.push(pair.left());
                pairs.right.push(pair.right());
                pairs.distances.push(pair.distance().to_ne_bytes());
            })
        })?;
        Ok(pairs)
    }

    fn between(left: &AnyView, right: &AnyView, settings: JoinSettings) -> Outcome<Self> {
        let join = match (left, right) {
            (Either::Builtin(left), Either::Builtin(right)) => left.join_with(right, settings.0),
            (Either::Function(left), Either::Function(right)) => left.join_with(right, settings.0),
            _ => return Err(different_metrics()),
        };
        Self::of(join, settings)
    }
}

fn different_metrics() -> Failure {
    Failure::invalid("a join needs the same metric on both sides")
}

/// The columns are the left key, the right key and the distance.
pub(crate) fn join<'py>(
    py: Python<'py>,
    left: (&Collection, Scope),
    right: Option<(&Collection, Scope)>,
    settings: JoinSettings,
) -> Outcome<Table<'py>> {
    let within = |view: &AnyView| Pairs::of(either!(view, view => view.join(settings.0)), settings);
    let pairs = match right {
        None => left.0.read(py, left.1, within)?,
        Some(right) => read_both(py, left, right, |a, b| Pairs::between(a, b, settings))?,
    };
    let columns = vec![
        left.0.keys.column(py, pairs.left.iter())?,
        right.unwrap_or(left).0.keys.column(py, pairs.right.iter())?,
        array(py, pairs.distances.into_iter()).into_any(),
    ];
    Ok((columns, counts(pairs.stats)))
}

fn read_both<T: Send>(
    py: Python,
    (left, left_scope): (&Collection, Scope),
    (right, right_scope): (&Collection, Scope),
    work: impl FnOnce(&AnyView, &AnyView) -> Outcome<T> + Send,
) -> Outcome<T> {
    match (transaction_in(left_scope), transaction_in(right_scope)) {
        (_, None) => {
            let right = right.committed(right_scope)?;
            left.read(py, left_scope, |left| work(left, &right))
        }
        (None, Some(_)) => {
            let left = left.committed(left_scope)?;
            right.read(py, right_scope, |right| work(&left, right))
        }
        (Some(transaction), Some(_)) => {
            let sides = (left.get()?, right.get()?);
            transaction.run(py, |transaction| match sides {
                (Either::Builtin(left), Either::Builtin(right)) => {
                    let (left, right) = transaction.views(left, right)?;
                    work(&Either::Builtin(left), &Either::Builtin(right))
                }
                (Either::Function(left), Either::Function(right)) => {
                    let (left, right) = transaction.views(left, right)?;
                    work(&Either::Function(left), &Either::Function(right))
                }
                _ => Err(different_metrics()),
            })
        }
    }
}

pub(crate) fn groups<'py>(
    py: Python<'py>,
    collection: &Collection,
    scope: Scope,
    (radius, scan, threads): JoinSettings,
) -> Outcome<Vec<Bound<'py, PyList>>> {
    let groups = collection.read(py, scope, |view| {
        let join = either!(view, view => view.join(radius)).scan(scan).threads(threads);
        interruptible(|on_progress| join.progress(on_progress).groups())
    })?;
    let list = |group: &Vec<Vec<u8>>| collection.keys.list(py, group.iter().map(Vec::as_slice));
    Ok(groups.iter().map(list).collect::<PyResult<_>>()?)
}
