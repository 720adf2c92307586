//! Joins and groups.

use metricdb::{Join, Stats};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::calls::{Reporter, interruptible};
use crate::collection::{Collection, Scope, transaction_in};
use crate::columns::{ByteStrings, array};
use crate::errors::{Failure, Outcome};
use crate::metric::{AnyView, Either, either};
use crate::queries::Table;
use crate::results::counts;

/// The Python `JoinSettings`.
#[derive(FromPyObject)]
pub(crate) struct JoinSettings {
    radius: f64,
    scan: bool,
    threads: usize,
    reporter: Reporter,
}

impl JoinSettings {
    fn apply<'a>(&self, join: Join<'a>) -> Join<'a> {
        join.scan(self.scan).threads(self.threads)
    }
}

#[derive(Default)]
struct Pairs {
    left: ByteStrings,
    right: ByteStrings,
    distances: Vec<[u8; 8]>,
    stats: Stats,
}

impl Pairs {
    fn of(join: Join, settings: &JoinSettings) -> Outcome<Self> {
        let mut pairs = Self::default();
        pairs.stats = interruptible(&settings.reporter, |on_progress| {
            settings.apply(join).progress(on_progress).for_each(|pair| {
                pairs.left.push(pair.left());
                pairs.right.push(pair.right());
                pairs.distances.push(pair.distance().to_ne_bytes());
            })
        })?;
        Ok(pairs)
    }

    fn between(left: &AnyView, right: &AnyView, settings: &JoinSettings) -> Outcome<Self> {
        let join = match (left, right) {
            (Either::Builtin(left), Either::Builtin(right)) => {
                left.join_with(right, settings.radius)
            }
            (Either::Function(left), Either::Function(right)) => {
                left.join_with(right, settings.radius)
            }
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
    settings: &JoinSettings,
) -> Outcome<Table<'py>> {
    let within =
        |view: &AnyView| Pairs::of(either!(view, view => view.join(settings.radius)), settings);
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
    settings: &JoinSettings,
) -> Outcome<Vec<Bound<'py, PyList>>> {
    let groups = collection.read(py, scope, |view| {
        let join = settings.apply(either!(view, view => view.join(settings.radius)));
        interruptible(&settings.reporter, |on_progress| join.progress(on_progress).groups())
    })?;
    let list = |group: &Vec<Vec<u8>>| collection.keys.list(py, group.iter().map(Vec::as_slice));
    Ok(groups.iter().map(list).collect::<PyResult<_>>()?)
}
