//! Batches, whole and in pieces.

use metricdb::dynamic::View;
use metricdb::metric::Object;
use metricdb::{Batch, Error, FieldType, Hit, Hits, Stats};
use pyo3::prelude::*;

use crate::calls::{Reporter, ensure_free_memory, interruptible};
use crate::collection::Collection;
use crate::columns::array;
use crate::cursor::{Cursor, Item};
use crate::errors::Outcome;
use crate::objects;
use crate::queries::{Criteria, with_criteria};
use crate::results::{self, BatchFields, Table, counts};
use crate::rows::{BadRows, Skipped};

/// The Python `BatchSettings`.
#[derive(FromPyObject)]
pub(crate) struct BatchSettings {
    radii: Option<Vec<f64>>,
    threads: usize,
    skips: bool,
    reporter: Reporter,
}

/// A batch's columns, and its fields if the collection has any.
pub(crate) type Columns<'py> = (Table<'py>, Option<BatchFields>);

/// The hits of some queries.
#[derive(Clone)]
pub(crate) struct Answers {
    /// Each query's position in the caller's input.
    rows: Vec<usize>,
    hits: Vec<Hits>,
    schema: Vec<(String, FieldType)>,
    has_objects: bool,
}

impl Answers {
    /// The query's position, the key, the distance, the value, the object on request, and the
    /// similarity.
    pub(crate) fn columns<'py>(self, py: Python<'py>, of: &Collection) -> Outcome<Columns<'py>> {
        let mut stats = Stats::default();
        self.hits.iter().for_each(|hits| stats += hits.stats());
        let rows = (self.rows.iter().zip(&self.hits))
            .flat_map(|(&row, hits)| std::iter::repeat_n((row as u64).to_ne_bytes(), hits.len()));
        let hits = || self.hits.iter().flatten();
        let mut columns = vec![
            array(py, rows)?.into_any(),
            of.keys.column(py, hits().map(Hit::key))?,
            array(py, hits().map(|hit| hit.distance().to_ne_bytes()))?.into_any(),
            of.values.column(py, hits().map(Hit::value))?,
        ];
        if self.has_objects {
            columns.push(objects::list(py, hits().map(|hit| results::object_of(of, hit)))?);
        }
        columns.push(results::similarities(py, hits().map(Hit::similarity))?);
        let Self { schema, hits: answers, .. } = self;
        let fields = (!schema.is_empty()).then_some(BatchFields { schema, answers });
        Ok(((columns, counts(stats)), fields))
    }
}

pub(crate) fn run<'py>(
    collection: &Collection,
    at: &Bound<PyAny>,
    queries: &Bound<'py, PyAny>,
    criteria: Criteria,
    settings: BatchSettings,
) -> Outcome<(Columns<'py>, Skipped)> {
    let (py, mut bad_rows) = (queries.py(), BadRows::new(0, settings.skips));
    let queries = objects::rows_from_python(collection.object_kind, queries, &mut bad_rows)?;
    let answers = collection.read(at, |view| {
        let (batch, blank) = start(collection, view, queries, criteria, &settings, &mut bad_rows)?;
        let hits = interruptible(&settings.reporter, |report| batch.progress(report).run())?;
        Ok(Answers { hits, ..blank })
    })?;
    Ok((answers.columns(py, collection)?, bad_rows.into_skipped()))
}

pub(crate) fn pieces(
    collection: &Collection,
    at: &Bound<PyAny>,
    queries: &Bound<PyAny>,
    criteria: Criteria,
    settings: BatchSettings,
) -> Outcome<(Cursor, Skipped)> {
    let mut bad_rows = BadRows::new(0, settings.skips);
    let queries = objects::rows_from_python(collection.object_kind, queries, &mut bad_rows)?;
    let cursor = collection.cursor(at, None, |view, _| {
        let (batch, mut blank) =
            start(collection, view, queries, criteria, &settings, &mut bad_rows)?;
        let mut rows = std::mem::take(&mut blank.rows).into_iter();
        Ok(Box::new(batch.pieces()?.map(move |hits| {
            let hits = ensure_free_memory().and(hits)?;
            let rows = rows.by_ref().take(hits.len()).collect();
            Ok(Item::Answers(Answers { rows, hits, ..blank.clone() }))
        })))
    })?;
    Ok((cursor, bad_rows.into_skipped()))
}

/// The batch of the queries that are valid, and their answers without the hits.
fn start<'a>(
    collection: &Collection,
    view: &View<'a>,
    queries: Vec<Option<Object>>,
    criteria: Criteria,
    BatchSettings { radii, threads, .. }: &BatchSettings,
    bad_rows: &mut BadRows,
) -> Outcome<(Batch<'a>, Answers)> {
    let radius = |row: usize| radii.as_ref().and_then(|radii| radii.get(row)).copied();
    let (is_lenient, mut rows) = (bad_rows.skips(), Vec::with_capacity(queries.len()));
    // An iterator that is never advanced does nothing but validate.
    let mut is_valid = |row: usize, query: &Object| match view
        .search(query)
        .within(radius(row).unwrap_or(f64::INFINITY))
        .nearest_first()
    {
        Ok(_) => Ok(true),
        Err(error @ Error::InvalidArgument { .. }) => {
            bad_rows.refuse_because(row, error).map(|()| false)
        }
        Err(error) => bad_rows.refuse(row, error).map(|()| false),
    };
    for (row, query) in queries.iter().enumerate() {
        let Some(query) = query else { continue };
        if !is_lenient && radii.is_none() || is_valid(row, query)? {
            rows.push(row);
        }
    }
    // The engine stops at the first query that it refuses, so only the last one taken may be bad.
    let mut last_taken = None;
    let taken =
        rows.iter().filter_map(|&row| Some(last_taken.insert((row, queries[row].as_ref()?)).1));
    let batch = view.search_batch(taken).threads(*threads);
    last_taken.map(|(row, query)| is_valid(row, query)).transpose()?;

    let has_objects = criteria.has_objects();
    let criteria = criteria.with_default_limit(radii.is_some());
    let mut batch = with_criteria!(batch, collection, criteria);
    if radii.is_some() {
        batch = batch.within_each(rows.iter().filter_map(|&row| radius(row)));
    }
    let schema = view.info().fields().map(|(name, of_type)| (name.to_owned(), of_type)).collect();
    Ok((batch, Answers { rows, hits: Vec::new(), schema, has_objects }))
}
