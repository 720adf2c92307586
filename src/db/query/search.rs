//! One query.

use std::fmt;
use std::iter::FusedIterator;

use super::{Criteria, Hit, Hits, Targets};
use crate::index::Answer;
use crate::{Condition, Explanation, Result};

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
    targets: Result<Targets<'a>>,
    criteria: Criteria<'a>,
}

impl<'a> Search<'a> {
    pub(in crate::db) fn new(targets: Result<Targets<'a>>) -> Self {
        Self { targets, criteria: Criteria::default() }
    }

    /// Keeps only records at this distance or nearer.
    pub fn within(mut self, radius: f64) -> Self {
        self.criteria.radius = Some(radius);
        self
    }

    /// Keeps only the `k` nearest.
    pub fn limit(mut self, k: usize) -> Self {
        self.criteria.limit = Some(k);
        self
    }

    /// Keeps only records for which `condition` is true, as [`View::matching`](crate::View::matching)
    /// does. A limit of k still gives k records whenever k match.
    pub fn matching(mut self, condition: &Condition) -> Self {
        self.targets = self.targets.and_then(|all| all.narrow(|source| source.matching(condition)));
        self
    }

    /// Keeps only records with these keys. To use the same keys many times, narrow a view once
    /// with [`View::among`](crate::View::among).
    pub fn among(mut self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        self.targets = self.targets.and_then(|all| all.narrow(|source| source.among(keys)));
        self
    }

    /// Whether the hits carry their objects, for [`Hit::object`].
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let names = Database::in_memory()?.collection("names", Levenshtein)?;
    /// names.insert("17", "Müller", b"")?;
    /// let hits = names.search("Muller").limit(1).objects(true).run()?;
    /// assert_eq!(hits[0].object(&names)?, "Müller");
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn objects(mut self, objects: bool) -> Self {
        self.criteria.objects = objects;
        self
    }

    /// Keeps only records whose key and value `accepts` takes. It is applied during the search, so
    /// a limit of k still gives k records whenever k match. Several filters must all accept.
    ///
    /// It may see records in any order, more than once, and ones that turn out to be too far.
    /// Each costs a read of the record, so a [condition](Self::matching) is much faster.
    pub fn filter(mut self, accepts: impl Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a) -> Self {
        self.criteria.add_filter(accepts);
        self
    }

    /// Whether to measure every record instead of using the index.
    pub fn scan(mut self, scan: bool) -> Self {
        self.criteria.scan = scan;
        self
    }

    /// Runs the search.
    pub fn run(self) -> Result<Hits> {
        let (targets, criteria) = self.validated()?;
        let answers = criteria.answer(&targets.source, &targets.each)?;
        Ok(Hits::fetch(&targets.source, answers, criteria.objects)?.swap_remove(0))
    }

    /// Counts the hits without collecting them.
    pub fn count(mut self) -> Result<u64> {
        self.criteria.count_only = true;
        let (targets, criteria) = self.validated()?;
        Ok(answer(&targets, &criteria)?.count)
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
        self.criteria.is_explained = true;
        let (targets, criteria) = self.validated()?;
        let Answer { estimates, stats, .. } = answer(&targets, &criteria)?;
        Ok(Explanation { estimates, stats })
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
        let (targets, criteria) = self.validated()?;
        let limit = criteria.limit.unwrap_or(usize::MAX);
        Ok(Nearest { targets, criteria, ready: Vec::new().into_iter(), found: 0, limit })
    }

    fn validated(self) -> Result<(Targets<'a>, Criteria<'a>)> {
        let targets = self.targets?;
        self.criteria.validate(&targets.source)?;
        Ok((targets, self.criteria))
    }
}

fn answer(targets: &Targets, criteria: &Criteria) -> Result<Answer> {
    criteria.answer_one(&targets.source, &targets.each[0])
}

/// The hits of [`Search::nearest_first`]. It ends after its first error.
#[must_use = "an iterator does nothing until it is used"]
pub struct Nearest<'a> {
    targets: Targets<'a>,
    criteria: Criteria<'a>,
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
        let mut answer = answer(&self.targets, &self.criteria)?;
        let count = answer.matches.len();
        if count < wanted {
            self.limit = count;
        }
        answer.matches.drain(..self.found.min(count));
        self.found = count;
        let mut hits = Hits::fetch(&self.targets.source, vec![answer], self.criteria.objects)?;
        self.ready = hits.swap_remove(0).into_iter();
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

impl fmt::Debug for Search<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Search").finish_non_exhaustive()
    }
}

impl fmt::Debug for Nearest<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Nearest").finish_non_exhaustive()
    }
}
