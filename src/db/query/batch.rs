//! Many queries at once.

use std::fmt;
use std::ops::ControlFlow;

use super::parallel::map_chunks;
use super::{Criteria, Hits, Targets, check_radius};
use crate::db::progress::Meter;
use crate::db::source::Source;
use crate::index::Answer;
use crate::{Condition, Error, Progress, Result};

/// Searches that have yet to run. Each gives what a [`Search`](super::Search) would.
///
/// ```
/// # use metricdb::{Database, metric::Levenshtein};
/// # let words = Database::in_memory()?.collection("words", Levenshtein)?;
/// # words.insert("receive", "receive", b"")?;
/// # words.insert("separate", "separate", b"")?;
/// let answers = words.search_batch(["recieve", "seperate"]).limit(1).run()?;
/// assert_eq!(answers[1][0].key(), b"separate");
/// # Ok::<(), metricdb::Error>(())
/// ```
#[must_use = "a batch does nothing until it is run"]
pub struct Batch<'a> {
    targets: Result<Targets<'a>>,
    criteria: Criteria<'a>,
    threads: usize,
    meter: Meter<'a>,
}

impl<'a> Batch<'a> {
    pub(in crate::db) fn new(targets: Result<Targets<'a>>) -> Self {
        Self { targets, criteria: Criteria::default(), threads: 0, meter: Meter::default() }
    }

    /// As [`Search::within`](super::Search::within).
    pub fn within(mut self, radius: f64) -> Self {
        self.criteria.radius = Some(radius);
        self
    }

    /// Like [`within`](Self::within), with a radius for each query.
    pub fn within_each(mut self, radii: impl IntoIterator<Item = f64>) -> Self {
        let radii: Vec<_> = radii.into_iter().collect();
        self.targets = self.targets.and_then(|mut targets| {
            let (given, queries) = (radii.len(), targets.each.len());
            if given != queries {
                let reason = format!("there are {given} radii for {queries} queries");
                return Err(Error::invalid_argument(reason));
            }
            for (target, radius) in targets.each.iter_mut().zip(radii) {
                target.radius = check_radius(&targets.source, radius).map(|()| radius)?;
            }
            Ok(targets)
        });
        self
    }

    /// As [`Search::matching`](super::Search::matching).
    pub fn matching(mut self, condition: &Condition) -> Self {
        self.targets = self.targets.and_then(|all| all.narrow(|source| source.matching(condition)));
        self
    }

    /// As [`Search::among`](super::Search::among).
    pub fn among(mut self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        self.targets = self.targets.and_then(|all| all.narrow(|source| source.among(keys)));
        self
    }

    /// As [`Search::objects`](super::Search::objects).
    pub fn objects(mut self, objects: bool) -> Self {
        self.criteria.objects = objects;
        self
    }

    /// As [`Search::limit`](super::Search::limit).
    pub fn limit(mut self, k: usize) -> Self {
        self.criteria.limit = Some(k);
        self
    }

    /// As [`Search::filter`](super::Search::filter).
    pub fn filter(mut self, accepts: impl Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a) -> Self {
        self.criteria.add_filter(accepts);
        self
    }

    /// As [`Search::scan`](super::Search::scan).
    pub fn scan(mut self, scan: bool) -> Self {
        self.criteria.scan = scan;
        self
    }

    /// The most threads to use, the caller's included. Zero, the default, is one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Reports the queries answered to `callback`, which may cancel.
    pub fn progress(mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.meter = Meter::new(callback);
        self
    }

    /// Runs the searches, and returns their hits in the order of the queries.
    pub fn run(self) -> Result<Vec<Hits>> {
        let objects = self.criteria.objects;
        self.finish_each(|source, answers| Hits::fetch(source, answers, objects))
    }

    /// Counts each query's hits without collecting them.
    pub fn count(mut self) -> Result<Vec<u64>> {
        self.criteria.count_only = true;
        self.finish_each(|_, answers| Ok(answers.iter().map(|answer| answer.count).collect()))
    }

    fn finish_each<R: Send>(
        self,
        finish: impl Fn(&Source, Vec<Answer>) -> Result<Vec<R>> + Sync,
    ) -> Result<Vec<R>> {
        let Self { targets, criteria, threads, mut meter } = self;
        let Targets { source, each } = targets?;
        criteria.validate(&source)?;
        meter.add_total(each.len() as u64);
        map_chunks(&each, threads, &mut meter, |targets| {
            finish(&source, criteria.answer(&source, targets)?)
        })
    }
}

impl fmt::Debug for Batch<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Batch").finish_non_exhaustive()
    }
}
