//! Joins and groups.

use metricdb::metric::Object;
use metricdb::{Join, Stats};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::calls::{Reporter, interruptible};
use crate::collection::{Collection, Scope, snapshot_in, transaction_in};
use crate::columns::{ByteStrings, array};
use crate::errors::{Failure, Outcome};
use crate::metric::{AnyView, Either, either};
use crate::objects;
use crate::queries::Table;
use crate::results::counts;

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
    fn start<'a>(&self, left: &AnyView<'a>, right: Option<&AnyView<'a>>) -> Outcome<Join<'a>> {
        let radius = self.radius;
        let join = match (left, right) {
            (_, None) => either!(left, view => view.join(radius)),
            (Either::Builtin(left), Some(Either::Builtin(right))) => left.join_with(right, radius),
            (Either::Function(left), Some(Either::Function(right))) => {
                left.join_with(right, radius)
            }
            _ => return Err(different_metrics()),
        };
        let join = self.k.into_iter().fold(join, Join::nearest);
        Ok(join.objects(self.objects).scan(self.scan).threads(self.threads))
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
        left: &AnyView<'a>,
        right: Option<&AnyView<'a>>,
        settings: &JoinSettings,
    ) -> Outcome<Self> {
        let (join, mut pairs) = (settings.start(left, right)?, Self::default());
        let collection = collection.get()?;
        pairs.stats = interruptible(&settings.reporter, |on_progress| {
            join.progress(on_progress).try_for_each(|pair| {
                pairs.left.push(pair.left());
                pairs.right.push(pair.right());
                pairs.distances.push(pair.distance().to_ne_bytes());
                if settings.objects {
                    let both = either!(collection, collection => pair.objects(collection)?);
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

fn different_metrics() -> Failure {
    Failure::invalid("a join needs the same metric on both sides")
}

/// The columns are the left key, the right key, the distance and, on request, the two objects.
pub(crate) fn join<'py>(
    py: Python<'py>,
    left: (&Collection, Scope),
    right: Option<(&Collection, Scope)>,
    settings: &JoinSettings,
) -> Outcome<Table<'py>> {
    let pairs = match right {
        None => left.0.read(py, left.1, |view| Pairs::of(left.0, view, None, settings))?,
        Some(right) => read_both(py, left, right, |a, b| Pairs::of(left.0, a, Some(b), settings))?,
    };
    let mut columns = vec![
        left.0.keys.column(py, pairs.left.iter())?,
        right.unwrap_or(left).0.keys.column(py, pairs.right.iter())?,
        array(py, pairs.distances.into_iter()).into_any(),
    ];
    if settings.objects {
        for side in pairs.objects {
            columns.push(objects::list(py, side.into_iter().map(Ok))?);
        }
    }
    Ok((columns, counts(pairs.stats)))
}

fn read_both<T: Send>(
    py: Python,
    (left, left_scope): (&Collection, Scope),
    (right, right_scope): (&Collection, Scope),
    work: impl for<'a> FnOnce(&AnyView<'a>, &AnyView<'a>) -> Outcome<T> + Send,
) -> Outcome<T> {
    let snapshots = (snapshot_in(left_scope), snapshot_in(right_scope));
    match (transaction_in(left_scope), transaction_in(right_scope)) {
        (_, None) => left.read(py, left_scope, |left| work(left, &right.committed(snapshots.1)?)),
        (None, _) => {
            right.read(py, right_scope, |right| work(&left.committed(snapshots.0)?, right))
        }
        (Some(transaction), Some(_)) => transaction.run(py, |transaction| {
            let views = match (left.get()?, right.get()?) {
                (Either::Builtin(left), Either::Builtin(right)) => {
                    let (left, right) = transaction.views(left, right)?;
                    (Either::Builtin(left), Either::Builtin(right))
                }
                (Either::Function(left), Either::Function(right)) => {
                    let (left, right) = transaction.views(left, right)?;
                    (Either::Function(left), Either::Function(right))
                }
                _ => return Err(different_metrics()),
            };
            work(&left.narrow(views.0)?, &right.narrow(views.1)?)
        }),
    }
}

pub(crate) fn groups<'py>(
    py: Python<'py>,
    collection: &Collection,
    scope: Scope,
    settings: &JoinSettings,
) -> Outcome<Vec<Bound<'py, PyList>>> {
    let groups = collection.read(py, scope, |view| {
        let join = settings.start(view, None)?;
        interruptible(&settings.reporter, |on_progress| join.progress(on_progress).groups())
    })?;
    let list = |group: &Vec<Vec<u8>>| collection.keys.list(py, group.iter().map(Vec::as_slice));
    Ok(groups.iter().map(list).collect::<PyResult<_>>()?)
}
