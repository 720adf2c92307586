//! The similarity join: a range search around every record.

use std::fmt;
use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

use super::groups::Groups;
use super::parallel::{QUERIES_PER_PASS, map_chunks, thread_count};
use super::{Criteria, Target};
use crate::db::progress::Meter;
use crate::db::source::Source;
use crate::index::Match;
use crate::store::{RecordCursor, RecordId};
use crate::{Error, Progress, Result, Stats};

/// A record with this many partners is searched again on its own, so that a whole round of
/// records never holds all their partners at once.
const CROWDED: usize = 1024;
const PASSES_PER_ROUND: usize = 2;
const MAX_ROUND_BYTES: usize = 16 << 20;

/// Two records within a join's radius of each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair<'a> {
    left: &'a [u8],
    right: &'a [u8],
    distance: f64,
}

impl<'a> Pair<'a> {
    /// The key in the left collection. Within one collection, that of the older record.
    pub fn left(&self) -> &'a [u8] {
        self.left
    }

    /// The other key.
    pub fn right(&self) -> &'a [u8] {
        self.right
    }

    /// The distance between the two.
    pub fn distance(&self) -> f64 {
        self.distance
    }
}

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
    /// The left side, and the right one if it is another.
    sides: Result<(Source<'a>, Option<Source<'a>>)>,
    criteria: Criteria<'a>,
    threads: usize,
    meter: Meter<'a>,
}

impl<'a> Join<'a> {
    pub(in crate::db) fn new(sides: Result<(Source<'a>, Option<Source<'a>>)>, radius: f64) -> Self {
        let criteria = Criteria { radius: Some(radius), ..Criteria::default() };
        Self { sides, criteria, threads: 0, meter: Meter::default() }
    }

    /// As [`Search::scan`](super::Search::scan).
    pub fn scan(mut self, scan: bool) -> Self {
        self.criteria.scan = scan;
        self
    }

    /// As [`Batch::threads`](super::Batch::threads).
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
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
        let mut rounds = Rounds::start(self)?;
        while let Some((left, partners)) = rounds.next(&FxHashSet::default())? {
            let left = rounds.left.reading().fetch(left)?;
            for partner in partners {
                let right = rounds.right().reading().fetch(partner.id)?;
                visit(Pair { left: left.key(), right: right.key(), distance: partner.distance })?;
            }
        }
        Ok(rounds.stats)
    }

    /// The keys of each set of two or more records that chains of pairs connect. Groups, and the
    /// keys within them, come in the order of insertion. It needs a join within one collection.
    pub fn groups(self) -> Result<Vec<Vec<Vec<u8>>>> {
        let mut rounds = Rounds::start(self)?;
        if rounds.other.is_some() {
            return Err(Error::invalid_argument(
                "groups are found within one collection, not between two",
            ));
        }
        let mut groups = Groups::default();
        // A copy has the partners of its original. Skipping copies keeps many of them linear.
        let mut copies = FxHashSet::default();
        while let Some((left, partners)) = rounds.next(&copies)? {
            for partner in partners {
                groups.connect(left, partner.id);
                if partner.distance == 0.0 {
                    copies.insert(partner.id);
                }
            }
        }
        let reading = rounds.left.reading();
        let key = |id| Ok(reading.fetch(id)?.key().to_vec());
        groups.into_sorted().map(|group| group.into_iter().map(key).collect()).collect()
    }
}

/// Walks the left records, searching around a round of them at a time on all threads.
struct Rounds<'a> {
    left: Source<'a>,
    other: Option<Source<'a>>,
    criteria: Criteria<'a>,
    threads: usize,
    meter: Meter<'a>,
    cursor: RecordCursor,
    /// The current round's records that have partners, the next one last.
    found: Vec<(RecordId, Target, Vec<Match>)>,
    stats: Stats,
}

impl<'a> Rounds<'a> {
    fn start(join: Join<'a>) -> Result<Self> {
        let Join { sides, criteria, threads, mut meter } = join;
        let (left, other) = sides?;
        criteria.validate(&left)?;
        meter.add_total(left.table.entry.records.len());
        let cursor = left.table.entry.records.scan(RecordId(0));
        Ok(Self {
            left,
            other,
            criteria,
            threads,
            meter,
            cursor,
            found: Vec::new(),
            stats: Stats::default(),
        })
    }

    fn right(&self) -> &Source<'a> {
        self.other.as_ref().unwrap_or(&self.left)
    }

    /// The next left record that has partners and is not in `skipped`.
    fn next(&mut self, skipped: &FxHashSet<RecordId>) -> Result<Option<(RecordId, Vec<Match>)>> {
        loop {
            match self.found.pop() {
                None if self.search_round(skipped)? => {}
                None => return Ok(None),
                Some((id, ..)) if skipped.contains(&id) => {}
                Some((id, _, partners)) if partners.len() < CROWDED => {
                    return Ok(Some((id, partners)));
                }
                Some((id, target, _)) => {
                    self.meter.advance(0)?;
                    self.criteria.enough = None;
                    let answer = self.criteria.answer_one(self.right(), &target)?;
                    self.stats += answer.stats;
                    return Ok(Some((id, answer.matches)));
                }
            }
        }
    }

    /// Says whether there were records left to search around.
    fn search_round(&mut self, skipped: &FxHashSet<RecordId>) -> Result<bool> {
        let (ids, targets) = self.read_round(skipped)?;
        self.criteria.enough = Some(CROWDED);
        let (criteria, right) = (&self.criteria, self.other.as_ref().unwrap_or(&self.left));
        let answers = map_chunks(&targets, self.threads, &mut self.meter, |chunk| {
            criteria.answer(right, chunk)
        })?;
        let more = !ids.is_empty();
        for ((id, target), answer) in ids.into_iter().zip(targets).zip(answers).rev() {
            self.stats += answer.stats;
            if !answer.matches.is_empty() {
                self.found.push((id, target, answer.matches));
            }
        }
        Ok(more)
    }

    fn read_round(
        &mut self,
        skipped: &FxHashSet<RecordId>,
    ) -> Result<(Vec<RecordId>, Vec<Target>)> {
        let size = thread_count(self.threads).saturating_mul(PASSES_PER_ROUND * QUERIES_PER_PASS);
        let (mut ids, mut targets, mut bytes) = (Vec::new(), Vec::new(), 0);
        let reading = self.left.reading();
        while ids.len() < size && bytes < MAX_ROUND_BYTES {
            let Some(record) = self.cursor.next(reading.pages)? else { break };
            if skipped.contains(&record.id()) {
                self.meter.advance(1)?;
                continue;
            }
            let mut target = Target::at(record.object().to_vec());
            if self.other.is_none() {
                target.first = RecordId(record.id().0 + 1);
            }
            bytes += target.object.len();
            ids.push(record.id());
            targets.push(target);
        }
        Ok((ids, targets))
    }
}

impl fmt::Debug for Join<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Join").finish_non_exhaustive()
    }
}
