//! The query builders. They all run through [`Criteria::answer`].

mod batch;
mod groups;
mod hit;
mod join;
mod parallel;
mod search;

pub use batch::Batch;
pub use hit::{Hit, Hits};
pub use join::{Join, Pair};
pub use search::{Nearest, Search};

use super::view::Source;
use crate::index::{Answer, Goal, Query};
use crate::store::RecordId;
use crate::{Error, Result};

/// What one query searches around.
pub(super) struct Target {
    pub(super) object: Vec<u8>,
    /// Older records do not count.
    pub(super) first: RecordId,
    pub(super) excluded: Option<RecordId>,
}

impl Target {
    pub(super) fn at(object: Vec<u8>) -> Self {
        Self { object, first: RecordId(0), excluded: None }
    }
}

pub(super) struct Targets<'a> {
    pub(super) source: Source<'a>,
    pub(super) each: Vec<Target>,
}

type BoxedFilter<'a> = Box<dyn Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a>;

/// The settings that all query builders share.
#[derive(Default)]
struct Criteria<'a> {
    radius: Option<f64>,
    limit: Option<usize>,
    filter: Option<BoxedFilter<'a>>,
    scan: bool,
    count_only: bool,
    enough: Option<usize>,
}

impl<'a> Criteria<'a> {
    fn validate(&self) -> Result<()> {
        match self.radius {
            Some(radius) if radius.is_nan() || radius < 0.0 => Err(Error::invalid_argument(
                format!("the radius must be zero or more, not {radius}"),
            )),
            _ => Ok(()),
        }
    }

    fn add_filter(&mut self, accepts: impl Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a) {
        self.filter = Some(match self.filter.take() {
            None => Box::new(accepts),
            Some(earlier) => Box::new(move |key, value| earlier(key, value) && accepts(key, value)),
        });
    }

    /// Answers the targets in one pass.
    fn answer(&self, source: &Source, targets: &[Target]) -> Result<Vec<Answer>> {
        let reading = source.reading();
        let goal = Goal {
            radius: self.radius.unwrap_or(f64::INFINITY),
            // A limit that every record fits under would only keep them all waiting.
            limit: self.limit.filter(|limit| (*limit as u64) < reading.records.len()),
            filter: self.filter.as_deref().map(|filter| filter as _),
            selection: source.selection.as_deref(),
            count_only: self.count_only,
            enough: self.enough,
            ..Goal::default()
        };
        let mut queries = targets
            .iter()
            .map(|Target { object, first, excluded }| {
                Query::new(reading, object, Goal { first: *first, excluded: *excluded, ..goal })
            })
            .collect::<Result<Vec<_>>>()?;
        match (self.limit, self.scan) {
            (Some(0), _) => {}
            (_, true) => source.table.scan(&reading, RecordId(0), &mut queries)?,
            (_, false) => source.table.search(&reading, &mut queries)?,
        }
        Query::finish(queries)
    }

    fn answer_one(&self, source: &Source, target: &Target) -> Result<Answer> {
        Ok(self.answer(source, std::slice::from_ref(target))?.swap_remove(0))
    }
}
