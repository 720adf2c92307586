//! Many queries at once.

use std::iter::FusedIterator;
use std::ops::ControlFlow;

use super::builder::Request;
use super::parallel::{QUERIES_PER_PASS, map_each, split_evenly, thread_count};
use super::{Criteria, Hits, PIECE_BYTES, Targets, check_radius};
use crate::db::progress::{Meter, StopRules};
use crate::db::source::Source;
use crate::index::Answer;
use crate::watch::Watch;
use crate::{Error, Progress, Result};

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
    request: Request<'a>,
    threads: usize,
    meter: Meter<'a>,
}

impl<'a> Batch<'a> {
    pub(in crate::db) fn new(targets: Result<Targets<'a>>) -> Self {
        Self { request: Request::new(targets), threads: 0, meter: Meter::default() }
    }

    search_settings!();
    stop_settings!(request.stop);

    /// Like [`within`](Self::within), with a radius for each query.
    pub fn within_each(mut self, radii: impl IntoIterator<Item = f64>) -> Self {
        let radii: Vec<_> = radii.into_iter().collect();
        self.request.targets = self.request.targets.and_then(|mut targets| {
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

    /// The most threads to use, the caller's included. Zero, the default, is one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Reports the queries answered to `callback`, which may cancel. It is called every few
    /// milliseconds, even while no query finishes.
    pub fn progress(mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.meter = Meter::new(callback);
        self
    }

    /// Runs the searches, and returns their hits in the order of the queries.
    ///
    /// It fails with [`Error::OutOfMemory`] if they do not fit. [`pieces`](Self::pieces) needs less.
    pub fn run(self) -> Result<Vec<Hits>> {
        let objects = self.request.criteria.objects;
        self.finish_each(|source, answers, watch| Hits::fetch(source, answers, objects, watch))
    }

    /// Counts each query's hits without collecting them.
    pub fn count(mut self) -> Result<Vec<u64>> {
        self.request.criteria.count_only = true;
        self.finish_each(|_, answers, _| Ok(answers.iter().map(|answer| answer.count).collect()))
    }

    /// Yields what [`run`](Self::run) returns, in pieces of a few megabytes, and searches only when
    /// the next piece is asked for. It does not call [`progress`](Self::progress).
    ///
    /// A piece has the hits of one or more consecutive queries. A query's hits are never split.
    pub fn pieces(self) -> Result<BatchPieces<'a>> {
        let (targets, criteria, stop) = self.request.validated()?;
        let threads = thread_count(self.threads).min(targets.each.len());
        // The first piece is small, because nothing is known yet of the size of an answer.
        let size = PieceSize { queries: threads * 16, hits: 256 };
        Ok(BatchPieces { targets, criteria, stop, threads, answered: 0, size })
    }

    fn finish_each<R: Send>(
        self,
        finish: impl Fn(&Source, Vec<Answer>, &Watch) -> Result<Vec<R>> + Sync,
    ) -> Result<Vec<R>> {
        let Self { request, threads, mut meter } = self;
        let (Targets { source, each }, criteria, stop) = request.validated()?;
        meter.add_total(each.len() as u64);
        let chunks = split_evenly(&each, threads, QUERIES_PER_PASS);
        let results = stop.run(meter, |watch| {
            map_each(&chunks, threads, watch, |targets, watch| {
                let results = finish(&source, criteria.answer(&source, targets, watch)?, watch)?;
                watch.advance(targets.len() as u64).map(|()| results)
            })
        })?;
        let mut all = Vec::new();
        Watch::idle().reserve(&mut all, each.len())?;
        all.extend(results.into_iter().flatten());
        Ok(all)
    }
}

/// The pieces of [`Batch::pieces`], all from one state of the collection. It ends after its first
/// error.
#[must_use = "an iterator does nothing until it is used"]
pub struct BatchPieces<'a> {
    targets: Targets<'a>,
    criteria: Criteria<'a>,
    stop: StopRules<'a>,
    threads: usize,
    answered: usize,
    size: PieceSize,
}

/// The bounds on the next piece. They follow from the piece before it.
#[derive(Clone, Copy)]
struct PieceSize {
    queries: usize,
    hits: usize,
}

impl BatchPieces<'_> {
    fn search(&self, watch: &Watch) -> Result<Vec<Hits>> {
        let Self { targets: Targets { source, each }, criteria, threads, size, .. } = self;
        let rest = &each[self.answered..];
        let chunks = split_evenly(&rest[..size.queries.min(rest.len())], *threads, usize::MAX);
        let max_hits = size.hits / chunks.len();
        let results = map_each(&chunks, *threads, watch, |targets, watch| {
            let (answers, _) = criteria.answer_first(source, targets, max_hits, watch)?;
            Hits::fetch(source, answers, criteria.objects, watch)
        })?;
        // The order allows no gap, so the piece ends with the first chunk that stopped early.
        let whole = chunks.iter().zip(&results).take_while(|(all, done)| all.len() == done.len());
        let count = whole.count() + 1;
        Ok(results.into_iter().take(count).flatten().collect())
    }

    fn size_after(&self, piece: &[Hits]) -> PieceSize {
        let found = piece.iter().map(|hits| hits.len()).sum::<usize>().max(1);
        let bytes = piece.iter().map(Hits::size_in_memory).sum::<usize>();
        let hits = PIECE_BYTES / bytes.div_ceil(found);
        let half_full = piece.len().saturating_mul(hits / 2) / found;
        PieceSize { queries: half_full.clamp(self.threads, self.threads * QUERIES_PER_PASS), hits }
    }
}

impl Iterator for BatchPieces<'_> {
    type Item = Result<Vec<Hits>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.answered == self.targets.each.len() {
            return None;
        }
        let outcome = self.stop.run(Meter::default(), |watch| self.search(watch));
        match &outcome {
            Ok(piece) => {
                self.answered += piece.len();
                self.size = self.size_after(piece);
            }
            Err(_) => self.answered = self.targets.each.len(),
        }
        Some(outcome)
    }
}

impl FusedIterator for BatchPieces<'_> {}

opaque_debug!(Batch, BatchPieces);
