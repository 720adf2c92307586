//! The similarity join. `docs/joins.md` describes the algorithm.
//!
//! [`plan`] decides how a left record finds its partners: in a [`partition`] of the right records
//! into [`cells`], or by a search of the right side's [`index`]. [`run`] takes the left records
//! through that in order, and gives the pairs to an [`output`].

mod block;
mod cells;
mod index;
mod output;
mod pair;
mod partition;
mod plan;
mod run;
mod spec;
mod table;

use std::fmt;
use std::ops::ControlFlow;

use self::output::{GroupOutput, PairOutput};
pub use self::pair::Pair;
use self::run::Run;
use self::spec::Spec;
use crate::db::progress::Meter;
use crate::db::source::Source;
use crate::{Error, Progress, Result, Stats};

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
}

impl<'a> Join<'a> {
    /// `sides` is the left side, and the right one if it is another.
    pub(in crate::db) fn new(sides: Result<(Source<'a>, Option<Source<'a>>)>, radius: f64) -> Self {
        let spec = sides.and_then(|(left, other)| Spec::new(left, other, radius));
        Self { spec, meter: Meter::default() }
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

    /// Reports the left records done to `callback`, which may cancel.
    pub fn progress(mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.meter = Meter::new(callback);
        self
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
        let spec = self.spec?;
        // The visitor's error cancels the run, which need not be compiled for each `E` then.
        let mut failure = None;
        let visit = &mut |pair: Pair| {
            visit(pair).map_err(|error| {
                failure = Some(error);
                Error::Cancelled
            })
        };
        let outcome = Run::new(&spec, self.meter, &mut PairOutput::new(&spec, visit)).finish();
        failure.map_or_else(|| Ok(outcome?), Err)
    }

    /// The keys of each set of two or more records that chains of pairs connect. Groups, and the
    /// keys within them, come in the order of insertion. It needs a join within one collection.
    pub fn groups(self) -> Result<Vec<Vec<Vec<u8>>>> {
        let spec = self.spec?;
        if !spec.is_self_join() {
            return Err(Error::invalid_argument(
                "groups are found within one collection, not between two",
            ));
        }
        let mut output = GroupOutput::new(&spec);
        Run::new(&spec, self.meter, &mut output).finish()?;
        output.into_keys()
    }

    fn with(mut self, change: impl FnOnce(&mut Spec<'a>)) -> Self {
        if let Ok(spec) = &mut self.spec {
            change(spec);
        }
        self
    }
}

impl fmt::Debug for Join<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Join").finish_non_exhaustive()
    }
}
