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

use super::source::Source;
use crate::index::{Answer, Goal, Query};
use crate::metric::space::Scale;
use crate::store::RecordId;
use crate::{Error, Result};

/// One query's object, and the settings that are its own.
pub(super) struct Target {
    pub(super) object: Vec<u8>,
    /// Older records do not count.
    pub(super) first: RecordId,
    pub(super) excluded: Option<RecordId>,
    /// A radius of its own, which holds beside the shared one.
    pub(super) radius: f64,
}

impl Target {
    pub(super) fn at(object: Vec<u8>) -> Self {
        Self { object, first: RecordId(0), excluded: None, radius: f64::INFINITY }
    }
}

pub(super) struct Targets<'a> {
    pub(super) source: Source<'a>,
    pub(super) each: Vec<Target>,
}

impl<'a> Targets<'a> {
    fn narrow(self, narrow: impl FnOnce(Source<'a>) -> Result<Source<'a>>) -> Result<Self> {
        Ok(Self { source: narrow(self.source)?, ..self })
    }
}

type BoxedFilter<'a> = Box<dyn Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a>;

/// The settings that all query builders share.
#[derive(Default)]
struct Criteria<'a> {
    radius: Option<f64>,
    limit: Option<usize>,
    filter: Option<BoxedFilter<'a>>,
    scan: bool,
    objects: bool,
    count_only: bool,
    enough: Option<usize>,
    is_explained: bool,
}

impl<'a> Criteria<'a> {
    fn validate(&self, source: &Source) -> Result<()> {
        self.radius.map_or(Ok(()), |radius| check_radius(source, radius))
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
            // A limit that every record fits under rules nothing out, and would only cost upkeep.
            limit: self.limit.filter(|limit| (*limit as u64) < source.len()),
            filter: self.filter.as_deref().map(|filter| filter as _),
            selection: source.selection.as_deref(),
            count_only: self.count_only,
            enough: self.enough,
            is_explained: self.is_explained,
            ..Goal::default()
        };
        let mut queries = targets
            .iter()
            .map(|&Target { ref object, first, excluded, radius }| {
                let radius = radius.min(goal.radius);
                Query::new(reading, object, Goal { first, excluded, radius, ..goal })
            })
            .collect::<Result<Vec<_>>>()?;
        if self.limit != Some(0) {
            source.table.index.search(&reading, &mut queries, self.scan)?;
        }
        Query::finish(queries)
    }

    fn answer_one(&self, source: &Source, target: &Target) -> Result<Answer> {
        Ok(self.answer(source, std::slice::from_ref(target))?.swap_remove(0))
    }
}

fn check_radius(source: &Source, radius: f64) -> Result<()> {
    let may_be_negative = source.reading().space.scale() == Scale::Signed;
    if radius >= 0.0 || (may_be_negative && !radius.is_nan()) {
        return Ok(());
    }
    let expected = if may_be_negative { "a number" } else { "zero or more" };
    Err(Error::invalid_argument(format!("the radius must be {expected}, not {radius}")))
}
