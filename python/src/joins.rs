//! Joins and groups.

use std::time::Duration;

use metricdb::dynamic::{self, View};
use metricdb::{FieldType, Join, Pair, Pairs};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::calls::{Reporter, ensure_free_memory, interruptible, is_interrupted};
use crate::collection::Collection;
use crate::columns::{ResultType, array};
use crate::cursor::{Cursor, Item};
use crate::errors::Outcome;
use crate::results::{Table, counts, similarities};
use crate::selection::scope;
use crate::{fields, objects};

/// The Python `JoinSettings`.
#[derive(FromPyObject)]
pub(crate) struct JoinSettings {
    radius: f64,
    min_similarity: Option<f64>,
    k: Option<usize>,
    same: Vec<String>,
    one_to_one: bool,
    fields: bool,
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
        let join = join.same(&self.same).one_to_one(self.one_to_one).fields(self.fields);
        join.objects(self.objects).scan(self.scan).threads(self.threads)
    }

    fn schemas(&self, left: &View, right: Option<&View>) -> Option<[Schema; 2]> {
        let schema = |info: metricdb::CollectionInfo| {
            info.fields().map(|(name, field_type)| (name.to_owned(), field_type)).collect()
        };
        self.fields
            .then(|| [left.info(), right.map_or_else(|| left.info(), View::info)].map(schema))
    }
}

type Schema = Vec<(String, FieldType)>;

/// One side's values, and each of its fields' name, type and values.
type SideColumns<'py> = (Bound<'py, PyAny>, Vec<(String, &'static str, Bound<'py, PyList>)>);

/// A join's columns, and those of its two sides if it asked for fields.
pub(crate) type Columns<'py> = (Table<'py>, Vec<SideColumns<'py>>);

/// Pairs, and how they come back.
pub(crate) struct Matches {
    pairs: Pairs,
    right_keys: ResultType,
    right_values: ResultType,
    has_objects: bool,
    schemas: Option<[Schema; 2]>,
}

impl Matches {
    /// The left key, the right key, the distance, the two objects on request, and the similarity.
    pub(crate) fn columns<'py>(&self, py: Python<'py>, left: &Collection) -> Outcome<Columns<'py>> {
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
        let mut sides = Vec::new();
        for (side, schema) in self.schemas.iter().flatten().enumerate() {
            let values = pairs().filter_map(|pair| Some(pair.values().ok()?[side]));
            let records = || pairs().filter_map(|pair| Some(pair.fields().ok()?[side]));
            let column = |(name, field_type): &(String, FieldType)| {
                Ok((
                    name.clone(),
                    field_type.name(),
                    fields::column_to_python(py, name, records())?,
                ))
            };
            let values = [left.values, self.right_values][side].column(py, values)?;
            sides.push((values, schema.iter().map(column).collect::<PyResult<_>>()?));
        }
        Ok(((columns, counts(self.pairs.stats())), sides))
    }
}

pub(crate) fn join<'py>(
    left: &Collection,
    at: &Bound<'py, PyAny>,
    right: Right,
    settings: &JoinSettings,
) -> Outcome<Columns<'py>> {
    let run = |join: Join, schemas| -> Outcome<_> {
        Ok((interruptible(&settings.reporter, |report| join.progress(report).run())?, schemas))
    };
    let (pairs, schemas) = match right {
        None => {
            left.read(at, |view| run(settings.start(view, None), settings.schemas(view, None)))?
        }
        Some((right, right_at)) => {
            let right = (&right.handle, scope(right_at)?);
            left.detached(at, |handle, scope| {
                dynamic::Collection::read_both((handle, scope), right, |a, b| {
                    run(settings.start(a, Some(b)), settings.schemas(a, Some(b)))
                })
            })?
        }
    };
    let &Collection { keys: right_keys, values: right_values, .. } = right.map_or(left, |it| it.0);
    Matches { pairs, right_keys, right_values, has_objects: settings.objects, schemas }
        .columns(at.py(), left)
}

pub(crate) fn pieces(
    left: &Collection,
    at: &Bound<PyAny>,
    right: Right,
    settings: &JoinSettings,
) -> Outcome<Cursor> {
    let &Collection { keys: right_keys, values: right_values, .. } = right.map_or(left, |it| it.0);
    let right = right.map(|(right, at)| scope(at).map(|scope| (&right.handle, scope)));
    left.cursor(at, right.transpose()?, |left, right| {
        let pieces = settings.start(left, right).cancel_if(is_interrupted).pieces()?;
        let (has_objects, schemas) = (settings.objects, settings.schemas(left, right));
        Ok(Box::new(pieces.map(move |pairs| {
            let (pairs, schemas) = (ensure_free_memory().and(pairs)?, schemas.clone());
            Ok(Item::Matches(Matches { pairs, right_keys, right_values, has_objects, schemas }))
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
