//! Joins and groups.

use metricdb::dynamic::{self, View};
use metricdb::metric::Object;
use metricdb::{Join, Stats};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::calls::{Reporter, interruptible};
use crate::collection::Collection;
use crate::columns::{ByteStrings, array};
use crate::errors::Outcome;
use crate::objects;
use crate::queries::Table;
use crate::results::counts;
use crate::selection::scope;

/// The Python `JoinSettings`.
#[derive(FromPyObject)]
pub(crate) struct JoinSettings {
    radius: f64,
    k: Option<usize>,
    objects: bool,
    scan: bool,
    threads: usize,
    reporter: Reporter,
}

impl JoinSettings {
    fn start<'a>(&self, left: &View<'a>, right: Option<&View<'a>>) -> Join<'a> {
        let radius = self.radius;
        let join = right.map_or_else(|| left.join(radius), |right| left.join_with(right, radius));
        let join = self.k.into_iter().fold(join, Join::nearest);
        join.objects(self.objects).scan(self.scan).threads(self.threads)
    }
}

#[derive(Default)]
struct Pairs {
    left: ByteStrings,
    right: ByteStrings,
    distances: Vec<[u8; 8]>,
    objects: [Vec<Object>; 2],
    stats: Stats,
}

impl Pairs {
    fn of<'a>(
        collection: &Collection,
        left: &View<'a>,
        right: Option<&View<'a>>,
        settings: &JoinSettings,
    ) -> Outcome<Self> {
        let (join, mut pairs) = (settings.start(left, right), Self::default());
        let collection = collection.handle.get()?;
        pairs.stats = interruptible(&settings.reporter, |on_progress| {
            join.progress(on_progress).try_for_each(|pair| {
                pairs.left.push(pair.left());
                pairs.right.push(pair.right());
                pairs.distances.push(pair.distance().to_ne_bytes());
                if settings.objects {
                    let both = pair.objects(collection)?;
                    for (side, object) in pairs.objects.iter_mut().zip(both) {
                        side.push(object.into_owned());
                    }
                }
                Ok(())
            })
        })?;
        Ok(pairs)
    }
}

/// The columns are the left key, the right key, the distance and, on request, the two objects.
pub(crate) fn join<'py>(
    left: &Collection,
    at: &Bound<'py, PyAny>,
    right: Option<(&Collection, &Bound<PyAny>)>,
    settings: &JoinSettings,
) -> Outcome<Table<'py>> {
    let py = at.py();
    let pairs = match right {
        None => left.read(at, |view| Pairs::of(left, view, None, settings))?,
        Some((right, right_at)) => {
            let right = (&right.handle, scope(right_at)?);
            left.detached(at, |handle, scope| {
                dynamic::Collection::read_both((handle, scope), right, |a, b| {
                    Pairs::of(left, a, Some(b), settings)
                })
            })?
        }
    };
    let mut columns = vec![
        left.keys.column(py, pairs.left.iter())?,
        right.map_or(left, |(right, _)| right).keys.column(py, pairs.right.iter())?,
        array(py, pairs.distances.into_iter()).into_any(),
    ];
    if settings.objects {
        for side in pairs.objects {
            columns.push(objects::list(py, side.into_iter().map(Ok))?);
        }
    }
    Ok((columns, counts(pairs.stats)))
}

pub(crate) fn groups<'py>(
    collection: &Collection,
    at: &Bound<'py, PyAny>,
    settings: &JoinSettings,
) -> Outcome<Vec<Bound<'py, PyList>>> {
    let py = at.py();
    let groups = collection.read(at, |view| {
        let join = settings.start(view, None);
        interruptible(&settings.reporter, |on_progress| join.progress(on_progress).groups())
    })?;
    let list = |group: &Vec<Vec<u8>>| collection.keys.list(py, group.iter().map(Vec::as_slice));
    Ok(groups.iter().map(list).collect::<PyResult<_>>()?)
}
