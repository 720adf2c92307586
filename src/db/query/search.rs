//! One query.

use std::iter::FusedIterator;

use super::builder::Request;
use super::{Criteria, Hit, Hits, Targets};
use crate::db::progress::{Meter, StopRules};
use crate::index::Answer;
use crate::watch::Watch;
use crate::{Explanation, Result};

/// A search that has yet to run. With neither a radius nor a limit, it returns every record.
///
/// The answer is always that of a linear scan. An invalid query or radius is reported when the
/// search runs.
///
/// ```
/// # use metricdb::{Database, metric::L2};
/// # let shops = Database::in_memory()?.collection("shops", L2)?;
/// shops.insert("bakery", &[1.0, 0.0], b"closed")?;
/// shops.insert("grocer", &[2.0, 0.0], b"open")?;
/// shops.insert("florist", &[9.0, 0.0], b"open")?;
///
/// let open = shops.search(&[0.0, 0.0]).limit(1).filter(|_key, value| value == b"open").run()?;
/// assert_eq!(open[0].key(), b"grocer");
/// assert_eq!(shops.search(&[0.0, 0.0]).within(2.0).count()?, 2);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[must_use = "a search does nothing until it is run"]
pub struct Search<'a> {
    request: Request<'a>,
}

impl<'a> Search<'a> {
    pub(in crate::db) fn new(targets: Result<Targets<'a>>) -> Self {
        Self { request: Request::new(targets) }
    }

    search_settings!();
    stop_settings!(request.stop);

    /// Runs the search.
    pub fn run(self) -> Result<Hits> {
        let (Targets { source, each }, criteria, stop) = self.request.validated()?;
        stop.run(Meter::default(), |watch| {
            let answers = criteria.answer(&source, &each, watch)?;
            Ok(Hits::fetch(&source, answers, criteria.objects, watch)?.swap_remove(0))
        })
    }

    /// Counts the hits without collecting them.
    pub fn count(mut self) -> Result<u64> {
        self.request.criteria.count_only = true;
        Ok(self.answer()?.count)
    }

    /// Runs the search, and says which access paths were weighed, what each was estimated to
    /// cost, and which gave the answer.
    ///
    /// ```
    /// # use metricdb::{AccessPath, Database, metric::Levenshtein};
    /// # let words = Database::in_memory()?.collection("words", Levenshtein)?;
    /// # words.insert("1", "colour", b"")?;
    /// let explanation = words.search("color").within(1.0).explain()?;
    /// assert_eq!(explanation.choice(), Some(AccessPath::Clusters));
    /// println!("{explanation}");
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn explain(mut self) -> Result<Explanation> {
        self.request.criteria.is_explained = true;
        let Answer { estimates, stats, tested_candidates, .. } = self.answer()?;
        Ok(Explanation { estimates, stats, tested_candidates })
    }

    /// Yields the hits nearest first, searching only as far as they are asked for.
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let words = Database::in_memory()?.collection("words", Levenshtein)?;
    /// # words.insert("1", "colour", b"")?;
    /// for hit in words.search("color").nearest_first()? {
    ///     if hit?.distance() > 2.0 {
    ///         break;
    ///     }
    /// }
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn nearest_first(self) -> Result<Nearest<'a>> {
        let (targets, criteria, stop) = self.request.validated()?;
        let limit = criteria.limit.unwrap_or(usize::MAX);
        Ok(Nearest { targets, criteria, stop, ready: Vec::new().into_iter(), found: 0, limit })
    }

    fn answer(self) -> Result<Answer> {
        let (Targets { source, each }, criteria, stop) = self.request.validated()?;
        stop.run(Meter::default(), |watch| criteria.answer_one(&source, &each[0], watch))
    }
}

/// The hits of [`Search::nearest_first`]. It ends after its first error.
#[must_use = "an iterator does nothing until it is used"]
pub struct Nearest<'a> {
    targets: Targets<'a>,
    criteria: Criteria<'a>,
    stop: StopRules<'a>,
    /// The hits that were found and are still to be yielded.
    ready: std::vec::IntoIter<Hit>,
    found: usize,
    /// No more than this many hits exist or are wanted.
    limit: usize,
}

impl Nearest<'_> {
    const FIRST_ROUND: usize = 16;
    const GROWTH: usize = 4;

    /// Repeats the search with a larger k. Since k grows geometrically, the last round dominates.
    fn search_further(&mut self) -> Result<()> {
        let wanted = self.found.saturating_mul(Self::GROWTH).max(Self::FIRST_ROUND).min(self.limit);
        self.criteria.limit = Some(wanted);
        let Self { targets: Targets { source, each }, criteria, stop, .. } = &*self;
        let search = |watch: &Watch| {
            let mut answer = criteria.answer_one(source, &each[0], watch)?;
            let count = answer.matches.len();
            answer.matches.drain(..self.found.min(count));
            Ok((count, Hits::fetch(source, vec![answer], criteria.objects, watch)?.swap_remove(0)))
        };
        let (count, hits) = stop.run(Meter::default(), search)?;
        if count < wanted {
            self.limit = count;
        }
        (self.found, self.ready) = (count, hits.into_iter());
        Ok(())
    }
}

impl Iterator for Nearest<'_> {
    type Item = Result<Hit>;

    fn next(&mut self) -> Option<Result<Hit>> {
        if self.ready.len() == 0
            && self.found < self.limit
            && let Err(error) = self.search_further()
        {
            self.limit = 0;
            return Some(Err(error));
        }
        self.ready.next().map(Ok)
    }
}

impl FusedIterator for Nearest<'_> {}

opaque_debug!(Search, Nearest);
