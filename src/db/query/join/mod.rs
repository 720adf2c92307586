//! The similarity join. `docs/internals/joins.md` describes the algorithm.
//!
//! [`plan`] decides how a left record finds its partners: in a [`partition`] of the right records
//! into [`cells`], or by a search of the right side's [`index`]. If pairs must share fields, it finds
//! them in its own one of the [`classes`]. [`run`] takes the left records through that in order, and
//! its pairs become the [`output`] or [`groups`], or are thinned out by [`one_to_one`].

mod block;
mod cells;
mod classes;
mod forest;
mod groups;
mod index;
mod one_to_one;
mod output;
mod pair;
mod partition;
mod plan;
mod run;
mod spec;
mod table;

use std::ops::ControlFlow;

pub use self::output::JoinPieces;
use self::output::PairCursor;
pub use self::pair::{Pair, Pairs};
use self::spec::Spec;
use crate::db::progress::{Meter, StopRules};
use crate::db::source::Source;
use crate::watch::Watch;
use crate::{Condition, Error, Progress, Result, Stats};

/// A search for all near pairs that has yet to run.
///
/// ```
/// # use metricdb::{Database, metric::Levenshtein};
/// # let words = Database::in_memory()?.collection("words", Levenshtein)?;
/// for word in ["cat", "cot", "dog", "cod"] {
///     words.insert(word, word, b"")?;
/// }
/// let mut pairs = 0;
/// words.join(1.0).for_each(|_pair| pairs += 1)?;
/// assert_eq!(pairs, 2);
/// assert_eq!(words.join(1.0).groups()?, [[b"cat", b"cot", b"cod"]]);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[must_use = "a join does nothing until it is run"]
pub struct Join<'a> {
    spec: Result<Spec<'a>>,
    meter: Meter<'a>,
    stop: StopRules<'a>,
}

impl<'a> Join<'a> {
    /// `sides` is the left side, and the right one if it is another.
    pub(in crate::db) fn new(sides: Result<(Source<'a>, Option<Source<'a>>)>, radius: f64) -> Self {
        let spec = sides.and_then(|(left, other)| Spec::new(left, other, radius));
        Self { spec, meter: Meter::default(), stop: StopRules::default() }
    }

    stop_settings!(stop);

    /// Keeps only left records for which `condition` is true. Within one collection, both records
    /// of a pair must match.
    pub fn matching(self, condition: &Condition) -> Self {
        self.try_with(|spec| Ok(Spec { left: spec.left.matching(condition)?, ..spec }))
    }

    /// Keeps only right records for which `condition` is true. It needs a join of two collections.
    pub fn right_matching(self, condition: &Condition) -> Self {
        self.try_with(|spec| {
            let right = spec.other.ok_or_else(|| {
                Error::invalid_argument("a join within one collection has no right side of its own")
            })?;
            Ok(Spec { other: Some(right.matching(condition)?), ..spec })
        })
    }

    /// Keeps only pairs whose [similarity](Pair::similarity) is `threshold` or more, from 0 to 1.
    /// The radius holds too, and may be infinite.
    pub fn min_similarity(self, threshold: f64) -> Self {
        self.try_with(|spec| spec.with_min_similarity(threshold))
    }

    /// Pairs each left record with only the `k` nearest of its partners. The radius may be infinite.
    ///
    /// Within one collection every other record is a candidate, older ones too, so two records
    /// may be paired in both directions.
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let db = Database::in_memory()?;
    /// let (typed, known) = (db.collection("typed", Levenshtein)?, db.collection("known", Levenshtein)?);
    /// typed.insert("row 1", "Lisbonne", b"")?;
    /// known.insert("PT", "Lisbon", b"")?;
    /// known.insert("UK", "London", b"")?;
    ///
    /// let mut best = Vec::new();
    /// let join = typed.view()?.join_with(&known.view()?, f64::INFINITY);
    /// join.nearest(1).for_each(|pair| best.push(pair.right().to_vec()))?;
    /// assert_eq!(best, [b"PT"]);
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn nearest(self, k: usize) -> Self {
        self.with(|spec| spec.limit = Some(k))
    }

    /// Keeps only pairs whose records are equal in all these fields. A missing field equals nothing.
    ///
    /// This is *blocking*: the time follows the number of such pairs, not that of all pairs.
    pub fn same(self, fields: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.with(|spec| spec.same.extend(fields.into_iter().map(|name| name.as_ref().to_owned())))
    }

    /// Whether each record may be in one pair only. It needs a join of two collections.
    ///
    /// Of all pairs that qualify, it takes the nearest, and then the nearest of those with neither
    /// side taken, and so on. Ties go by the left record's age, and then by the right one's. Under
    /// [`Bm25`](crate::metric::Bm25) pairs go by similarity, and those with equal tokens come first.
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let db = Database::in_memory()?;
    /// let (typed, known) = (db.collection("typed", Levenshtein)?, db.collection("known", Levenshtein)?);
    /// typed.insert("1", "Meyer", b"")?;
    /// typed.insert("2", "Meier", b"")?;
    /// known.insert("a", "Meier", b"")?;
    /// known.insert("b", "Mayor", b"")?;
    ///
    /// let pairs = typed.join_with(&known, f64::INFINITY).one_to_one(true).run()?;
    /// assert!(pairs.iter().map(|pair| pair.right()).eq([b"b", b"a"]));
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn one_to_one(self, one_to_one: bool) -> Self {
        self.with(|spec| spec.one_to_one = one_to_one)
    }

    /// Whether pairs carry their records' values and fields, for [`Pair::values`] and [`Pair::fields`].
    pub fn fields(self, fields: bool) -> Self {
        self.with(|spec| spec.with_fields = fields)
    }

    /// Whether pairs carry their two objects, for [`Pair::objects`].
    pub fn objects(self, objects: bool) -> Self {
        self.with(|spec| spec.with_objects = objects)
    }

    /// As [`Search::scan`](super::Search::scan).
    pub fn scan(self, scan: bool) -> Self {
        self.with(|spec| spec.scan = scan)
    }

    /// As [`Batch::threads`](super::Batch::threads).
    pub fn threads(self, threads: usize) -> Self {
        self.with(|spec| spec.threads = threads)
    }

    /// Reports the left records done to `callback`, which may cancel. It is called every few
    /// milliseconds, even while no record finishes.
    pub fn progress(mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.meter = Meter::new(callback);
        self
    }

    /// Runs the join, and returns its pairs in the order of [`for_each`](Self::for_each).
    ///
    /// It fails with [`Error::OutOfMemory`] if they do not fit. [`pieces`](Self::pieces) needs less.
    pub fn run(self) -> Result<Pairs> {
        self.start(|spec, watch| Ok(PairCursor::new(spec).collect(usize::MAX, watch)?.0))
    }

    /// Yields what [`run`](Self::run) returns, in pieces of a few megabytes, and works only when the
    /// next piece is asked for. The last may be empty. It does not call [`progress`](Self::progress).
    pub fn pieces(self) -> Result<JoinPieces<'a>> {
        Ok(JoinPieces { cursor: Some(PairCursor::new(self.spec?.validated()?)), stop: self.stop })
    }

    /// Streams each pair to `visit` once, on the caller's thread.
    ///
    /// Left records come in the order of insertion, each with its partners nearest first. Memory
    /// does not grow with the number of pairs.
    pub fn for_each(self, mut visit: impl FnMut(Pair)) -> Result<Stats> {
        self.try_for_each(|pair| {
            visit(pair);
            Ok(())
        })
    }

    /// Like [`for_each`](Self::for_each), but stops at the first error of `visit`.
    pub fn try_for_each<E: From<Error>>(
        self,
        mut visit: impl FnMut(Pair) -> Result<(), E>,
    ) -> Result<Stats, E> {
        // The visitor's error waits here, so that the join is not compiled again for each `E`.
        let mut failure = None;
        let stats = self.start(|spec, watch| {
            let mut cursor = PairCursor::new(spec);
            let _ = cursor.visit(watch, &mut |pair| {
                failure = visit(pair).err();
                Ok(if failure.is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            })?;
            Ok(cursor.take_stats())
        })?;
        failure.map_or(Ok(stats), Err)
    }

    /// The keys of each set of two or more records that chains of pairs connect. Groups, and the
    /// keys within them, come in the order of insertion. It needs a join within one collection.
    pub fn groups(self) -> Result<Vec<Vec<Vec<u8>>>> {
        self.start(|spec, watch| match spec.is_self_join() {
            true => groups::find(spec, watch),
            false => Err(Error::invalid_argument(
                "groups are found within one collection, not between two",
            )),
        })
    }

    fn start<T>(mut self, work: impl FnOnce(Spec, &Watch) -> Result<T>) -> Result<T> {
        let spec = self.spec?.validated()?;
        self.meter.add_total(spec.left.len());
        self.stop.run(self.meter, |watch| work(spec, watch))
    }

    fn with(mut self, change: impl FnOnce(&mut Spec<'a>)) -> Self {
        if let Ok(spec) = &mut self.spec {
            change(spec);
        }
        self
    }

    fn try_with(self, change: impl FnOnce(Spec<'a>) -> Result<Spec<'a>>) -> Self {
        Self { spec: self.spec.and_then(change), ..self }
    }
}

opaque_debug!(Join);
