//! Single searches.

use std::time::Duration;

use metricdb::{Hits, Hybrid, Search};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::calls::{Pace, callback};
use crate::collection::Collection;
use crate::cursor::{Cursor, Item};
use crate::errors::Outcome;
use crate::objects;
use crate::results::{self, Counts, counts};

/// The limit, the radius, the minimum similarity, the filter, whether to scan, the timeout, and
/// whether hits carry their objects.
#[derive(FromPyObject)]
pub(crate) struct Criteria(
    pub(crate) Option<usize>,
    pub(crate) Option<f64>,
    pub(crate) Option<f64>,
    pub(crate) Option<Py<PyAny>>,
    pub(crate) bool,
    pub(crate) Option<Duration>,
    pub(crate) bool,
);

/// Python `Hit`s.
pub(crate) type Found<'py> = (Bound<'py, PyList>, Counts);
/// Each path with its cost and its verdict, the work done, and all that as a table.
pub(crate) type Explained = (Vec<(&'static str, Option<f64>, &'static str)>, Counts, String);

/// Applies `Criteria` to a `Search` or a `Batch`, which have the same methods but no common trait.
macro_rules! with_criteria {
    ($builder:expr, $collection:expr, $criteria:expr) => {{
        let (mut builder, criteria) = ($builder, $criteria);
        if let Some(radius) = criteria.1 {
            builder = builder.within(radius);
        }
        if let Some(threshold) = criteria.2 {
            builder = builder.min_similarity(threshold);
        }
        with_criteria!(@without_thresholds builder, $collection, criteria)
    }};
    (@without_thresholds $builder:expr, $collection:expr, $criteria:expr) => {{
        let Criteria(limit, _, _, filter, scan, timeout, objects) = $criteria;
        let mut builder =
            $builder.scan(scan).objects(objects).cancel_if(crate::calls::is_interrupted);
        if let Some(limit) = limit {
            builder = builder.limit(limit);
        }
        if let Some(field) = &$collection.per {
            builder = builder.per(field);
        }
        if let Some(filter) = filter {
            builder = builder.filter(crate::queries::accepts($collection, filter));
        }
        if let Some(timeout) = timeout {
            builder = builder.timeout(timeout);
        }
        builder
    }};
}
pub(crate) use with_criteria;

impl Criteria {
    pub(crate) fn has_objects(&self) -> bool {
        self.6
    }

    pub(crate) fn with_default_limit(mut self, has_radii: bool) -> Self {
        let has_threshold = self.1.is_some() || self.2.is_some() || has_radii;
        self.0 = metricdb::dynamic::default_limit(self.0, has_threshold);
        self
    }
}

pub(crate) fn accepts(
    collection: &Collection,
    filter: Py<PyAny>,
) -> impl Fn(&[u8], &[u8]) -> bool + use<> {
    let (keys, values) = (collection.keys, collection.values);
    move |key, value| {
        callback(|py| {
            filter.bind(py).call1((keys.item(py, key)?, values.item(py, value)?))?.is_truthy()
        })
    }
}

/// Lets `finish` run a search around an object.
fn around<T: Send>(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<PyAny>,
    criteria: Criteria,
    finish: impl FnOnce(Search) -> metricdb::Result<T> + Send,
) -> Outcome<T> {
    let query = objects::from_python(collection.object_kind, query)?;
    let run = |search: Search| Ok(finish(with_criteria!(search, collection, criteria))?);
    collection.run_search(at, |view| view.search(&query), run)
}

pub(crate) fn search<'py>(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<'py, PyAny>,
    by_key: bool,
    criteria: Criteria,
) -> Outcome<Found<'py>> {
    let (py, has_objects) = (query.py(), criteria.has_objects());
    let criteria = criteria.with_default_limit(false);
    let hits = if by_key {
        let key = collection.key(query)?;
        let run = |search: Search| Ok(with_criteria!(search, collection, criteria).run()?);
        collection.run_search(at, |view| view.search_like(key), run)?
    } else {
        around(collection, at, query, criteria, |search| search.run())?
    };
    to_python(py, collection, hits, has_objects)
}

pub(crate) fn search_hybrid<'py>(
    collection: &Collection,
    at: &Bound<'py, PyAny>,
    (query, texts): (Option<Bound<PyAny>>, Vec<(String, String)>),
    depth: Option<usize>,
    criteria: Criteria,
) -> Outcome<Found<'py>> {
    let query =
        query.map(|query| objects::from_python(collection.object_kind, &query)).transpose()?;
    let (has_objects, criteria) = (criteria.has_objects(), criteria.with_default_limit(false));
    let hits = collection.detached(at, |handle, scope| {
        Ok(handle.search_hybrid(scope, |view| {
            let search =
                depth.into_iter().fold(view.search_hybrid(query.as_ref(), texts), Hybrid::depth);
            with_criteria!(@without_thresholds search, collection, criteria)
        })?)
    })?;
    to_python(at.py(), collection, hits, has_objects)
}

fn to_python<'py>(
    py: Python<'py>,
    collection: &Collection,
    hits: Hits,
    has_objects: bool,
) -> Outcome<Found<'py>> {
    let (found, counts) = (PyList::empty(py), counts(hits.stats()));
    let mut pace = Pace::default();
    for hit in hits {
        pace.step(py, hit.value().len())?;
        found.append(results::hit(py, collection, hit, has_objects)?)?;
    }
    Ok((found, counts))
}

pub(crate) fn explain(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<PyAny>,
    criteria: Criteria,
) -> Outcome<Explained> {
    let criteria = criteria.with_default_limit(false);
    let explanation = around(collection, at, query, criteria, |search| search.explain())?;
    let estimates = explanation.estimates().iter();
    let estimates =
        estimates.map(|each| (each.path().name(), each.nanoseconds(), each.verdict().name()));
    Ok((estimates.collect(), counts(explanation.stats()), explanation.to_string()))
}

pub(crate) fn count(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<PyAny>,
    criteria: Criteria,
) -> Outcome<u64> {
    around(collection, at, query, criteria, |search| search.count())
}

pub(crate) fn nearest_first(
    collection: &Collection,
    at: &Bound<PyAny>,
    query: &Bound<PyAny>,
    criteria: Criteria,
) -> Outcome<Cursor> {
    let query = objects::from_python(collection.object_kind, query)?;
    let has_objects = criteria.has_objects();
    collection.cursor(at, None, |view, _| {
        let hits = with_criteria!(view.search(&query), collection, criteria).nearest_first()?;
        Ok(Box::new(hits.map(move |hit| Ok(Item::Hit(hit?, has_objects)))))
    })
}
