//! Joins and groups.

use std::time::Duration;

use metricdb::dynamic::{self, View};
use metricdb::{Join, Pair, Pairs};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::calls::{Reporter, ensure_free_memory, interruptible, is_interrupted};
use crate::collection::Collection;
use crate::columns::{ResultType, array};
use crate::cursor::{Cursor, Item};
use crate::errors::Outcome;
use crate::objects;
use crate::results::{Table, counts, similarities};
use crate::selection::scope;

/// The Python `JoinSettings`.
#[derive(FromPyObject)]
pub(crate) struct JoinSettings {
    radius: f64,
    min_similarity: Option<f64>,
    k: Option<usize>,
    objects: bool,
    scan: bool,
    threads: usize,
    timeout: Option<Duration>,
    reporter: Reporter,
}

/// The other side of a join, with its scope.
type Right<'a, 'py> = Option<(&'a Collection, &'a Bound<'py, PyAny>)>;

impl JoinSettings {
    fn start<'a>(&self, left: &View<'a>, right: Option<&View<'a>>) -> Join<'a> {
        let radius = self.radius;
        let join = right.map_or_else(|| left.join(radius), |right| left.join_with(right, radius));
        let join = self.timeout.into_iter().fold(join, Join::timeout);
        let join = self.min_similarity.into_iter().fold(join, Join::min_similarity);
        let join = self.k.into_iter().fold(join, Join::nearest);
        join.objects(self.objects).scan(self.scan).threads(self.threads)
    }
}

/// Pairs, and how they come back.
pub(crate) struct Matches {
    pairs: Pairs,
    right_keys: ResultType,
    has_objects: bool,
}

impl Matches {
    /// The left key, the right key, the distance, the two objects on request, and the similarity.
    pub(crate) fn columns<'py>(&self, py: Python<'py>, left: &Collection) -> Outcome<Table<'py>> {
        let pairs = || self.pairs.iter();
        let mut columns = vec![
            left.keys.column(py, pairs().map(|pair| pair.left()))?,
            self.right_keys.column(py, pairs().map(|pair| pair.right()))?,
            array(py, pairs().map(|pair| pair.distance().to_ne_bytes()))?.into_any(),
        ];
        for side in (0..2).filter(|_| self.has_objects) {
            let object =
                |pair: Pair| Ok(pair.objects(left.handle.get()?)?[side].clone().into_owned());
            columns.push(objects::list(py, pairs().map(object))?);
        }
        columns.push(similarities(py, pairs().map(|pair| pair.similarity()))?);
        Ok((columns, counts(self.pairs.stats())))
    }
}

pub(crate) fn join<'py>(
    left: &Collection,
    at: &Bound<'py, PyAny>,
    right: Right,
    settings: &JoinSettings,
) -> Outcome<Table<'py>> {
    let run = |join: Join| interruptible(&settings.reporter, |report| join.progress(report).run());
    let pairs = match right {
        None => left.read(at, |view| run(settings.start(view, None)))?,
        Some((right, right_at)) => {
            let right = (&right.handle, scope(right_at)?);
            left.detached(at, |handle, scope| {
                dynamic::Collection::read_both((handle, scope), right, |a, b| {
                    run(settings.start(a, Some(b)))
                })
            })?
        }
    };
    let right_keys = right.map_or(left, |(right, _)| right).keys;
    Matches { pairs, right_keys, has_objects: settings.objects }.columns(at.py(), left)
}

pub(crate) fn pieces(
    left: &Collection,
    at: &Bound<PyAny>,
    right: Right,
    settings: &JoinSettings,
) -> Outcome<Cursor> {
    let (right_keys, has_objects) = (right.map_or(left, |(right, _)| right).keys, settings.objects);
    let right = right.map(|(right, at)| scope(at).map(|scope| (&right.handle, scope)));
    left.cursor(at, right.transpose()?, |left, right| {
        let pieces = settings.start(left, right).cancel_if(is_interrupted).pieces()?;
        Ok(Box::new(pieces.map(move |pairs| {
            let pairs = ensure_free_memory().and(pairs)?;
            Ok(Item::Matches(Matches { pairs, right_keys, has_objects }))
        })))
    })
}

pub(crate) fn groups<'py>(
    collection: &Collection,
    at: &Bound<'py, PyAny>,
    settings: &JoinSettings,
) -> Outcome<Vec<Bound<'py, PyList>>> {
    let groups = collection.read(at, |view| {
        let join = settings.start(view, None);
        interruptible(&settings.reporter, |report| join.progress(report).groups())
    })?;
    let list = |keys: &Vec<Vec<u8>>| collection.keys.list(at.py(), keys.iter().map(Vec::as_slice));
    Ok(groups.iter().map(list).collect::<PyResult<_>>()?)
}
