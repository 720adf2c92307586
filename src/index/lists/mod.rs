//! Inverted lists, from a term to the records that have it, for strings, hashes and sets.
//!
//! The lists are kept as in a log-structured merge tree. New records are [built](build) into
//! sorted [runs](run), which never change and are [merged](merge) as they pile up. A deletion only
//! [marks](deleted) its record. A [`Scheme`] says what the terms of an object are, and how to
//! search them.

mod build;
mod check;
mod deleted;
mod hashes;
mod merge;
mod page;
mod pigeonhole;
mod reader;
mod rebalance;
mod run;
mod scheme;
mod sets;
mod strings;
mod verify;

use self::merge::PausedMerge;
use self::reader::RunReader;
use self::run::Run;
use self::scheme::{Scheme, SchemeId, Searcher, with_scheme};
use self::sets::TokenCounts;
use super::planner::with_chosen;
use super::scan::scan_from;
use super::{AccessPath, Path, Query, ReadContext, Workload, WriteContext};
use crate::decoder::Decoder;
use crate::metric::Statistics;
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId};
use crate::{Error, Result};

/// New records get postings once there are this many. Until then searches measure each of them,
/// so most small commits write nothing here.
const MIN_RUN: u64 = 32;

/// Set in the byte of the scheme if paused merges follow the runs in the state.
const HAS_PAUSED_MERGES: u8 = 0x80;

/// When the lists are used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Policy {
    Never,
    IfCheapest,
    Always,
}

/// The lists of one collection.
#[derive(Clone)]
pub(super) struct Lists {
    scheme: SchemeId,
    policy: Policy,
    /// In the order of their ids. Records after the last run are *unlisted*.
    runs: Vec<Run>,
    /// In the order of their ids.
    paused: Vec<PausedMerge>,
    /// The records that were removed since the last `flush`.
    removed: u64,
    /// Only the scheme of bags has these.
    counts: Option<TokenCounts>,
}

impl Lists {
    fn new(scheme: SchemeId, policy: Policy) -> Self {
        let counts = (scheme == SchemeId::Bags).then(TokenCounts::default);
        Self { scheme, policy, runs: Vec::new(), paused: Vec::new(), removed: 0, counts }
    }

    /// Lists that have no run yet, if the newest `count` records make enough for the first.
    pub(super) fn start_if_due(
        reading: &ReadContext,
        count: u64,
        policy: Policy,
    ) -> Result<Option<Self>> {
        let total = reading.objects.len();
        // An index that has grown past the first run without lists is of format 1, and stays so.
        let is_due = (total.saturating_sub(count) + 1..=total).contains(&MIN_RUN)
            && policy != Policy::Never
            && reading.pages.format_version() >= 2;
        let Some(terms) = reading.space.properties().terms.filter(|_| is_due) else {
            return Ok(None);
        };
        let oldest = reading.objects.scan(RecordId(0)).next(reading.pages)?;
        let scheme = oldest.and_then(|record| SchemeId::choose(terms, record.object()));
        Ok(scheme.map(|scheme| Self::new(scheme, policy)))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.push(self.scheme as u8 | if self.paused.is_empty() { 0 } else { HAS_PAUSED_MERGES });
        bytes.extend((self.runs.len() as u32).to_le_bytes());
        self.runs.iter().for_each(|run| run.encode(bytes));
        if !self.paused.is_empty() {
            bytes.extend((self.paused.len() as u32).to_le_bytes());
            self.paused.iter().for_each(|merge| merge.encode(bytes));
        }
        self.counts.iter().for_each(|counts| counts.encode(bytes));
    }

    pub(super) fn decode(decoder: &mut Decoder, policy: Policy) -> Result<Self> {
        let byte = decoder.u8()?;
        let mut lists = Self::new(SchemeId::decode(byte & !HAS_PAUSED_MERGES)?, policy);
        for _ in 0..decoder.u32()? {
            let run = with_scheme!(lists.scheme, S => Run::decode::<S>(decoder))?;
            if run.extent.first < lists.first_unlisted() {
                return Err(Error::damaged("the runs of inverted lists overlap"));
            }
            lists.runs.push(run);
        }
        if lists.runs.is_empty() {
            return Err(Error::damaged("the inverted lists have no run"));
        }
        for _ in 0..if byte & HAS_PAUSED_MERGES == 0 { 0 } else { decoder.u32()? } {
            let merge =
                with_scheme!(lists.scheme, S => PausedMerge::decode::<S>(decoder, &lists.runs))?;
            let first = merge.output.extent.first;
            if lists.paused.last().is_some_and(|last| first < last.output.extent.end()) {
                return Err(Error::damaged("the merges of inverted lists overlap"));
            }
            lists.paused.push(merge);
        }
        lists.counts = lists.counts.map(|_| TokenCounts::decode(decoder)).transpose()?;
        Ok(lists)
    }

    fn first_unlisted(&self) -> RecordId {
        self.runs.last().map_or(RecordId(0), |run| run.extent.end())
    }

    fn unlisted(&self, reading: &ReadContext) -> u64 {
        reading.objects.len().saturating_sub(self.runs.iter().map(Run::live).sum())
    }

    /// See [`Index::count`](super::Index::count).
    pub(super) fn count(&self, pages: &dyn Pages, statistics: &mut Statistics) -> Result<RecordId> {
        let Some(counts) = &self.counts else { return Ok(RecordId(0)) };
        counts.read(pages, &self.runs, statistics).map(|()| self.first_unlisted())
    }

    pub(super) fn remove(
        &mut self,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        let index = self.runs.partition_point(|run| run.extent.end() <= id);
        let Some(run) = self.runs.get_mut(index) else { return Ok(()) };
        let offset = (run.extent.offset_of(id))
            .ok_or_else(|| Error::damaged(format!("the inverted lists lack record {}", id.0)))?;
        self.removed += 1;
        self.counts.iter_mut().try_for_each(|counts| counts.remove(writing.pages, object))?;
        for PausedMerge { output, .. } in &mut self.paused {
            if let Some(offset) = output.extent.offset_of(id) {
                output.deleted.insert(writing.pages, offset)?;
            }
        }
        run.deleted.insert(writing.pages, offset)
    }

    /// Lists the unlisted records if there are enough, and merges the runs that are due.
    pub(super) fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        let first = self.first_unlisted();
        let earlier: Vec<_> = self.runs.iter().map(|run| run.extent).collect();
        with_scheme!(self.scheme, S => {
            let unlisted = self.unlisted(&writing.reading());
            let mut changes = std::mem::take(&mut self.removed);
            if unlisted >= MIN_RUN {
                changes += unlisted;
                self.counts.iter_mut().try_for_each(|counts| counts.add_from(writing, first))?;
                build::append::<S>(writing, first, &mut self.runs)?;
            }
            rebalance::rebalance::<S>(writing, (&mut self.runs, &mut self.paused), changes)
        })?;
        let Some(counts) = &mut self.counts else { return Ok(()) };
        counts.review(writing.pages, &self.runs, |run| !earlier.contains(&run.extent))
    }

    pub(super) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.counts.iter().try_for_each(|counts| counts.visit_pages(pages, visit))?;
        let mut runs = self.runs.iter().chain(self.paused.iter().map(|merge| &merge.output));
        with_scheme!(self.scheme, S => runs.try_for_each(|run| run.visit_pages::<S>(pages, visit)))
    }

    pub(super) fn check(&self, reading: &ReadContext) -> Result<()> {
        self.counts.iter().try_for_each(|counts| counts.check(reading, self.first_unlisted()))?;
        with_scheme!(self.scheme, S => {
            check::check::<S>(reading, &self.runs)?;
            let mut merges = self.paused.iter();
            merges.try_for_each(|merge| check::check_merge::<S>(reading.pages, merge, &self.runs))
        })
    }
}

impl Path for Lists {
    fn name(&self) -> AccessPath {
        AccessPath::Lists
    }

    fn estimate(&self, workload: &Workload) -> Result<Option<f64>> {
        let cost = with_scheme!(self.scheme, S => S::estimate(workload));
        Ok(cost.map(|cost| if self.policy == Policy::Always { 0.0 } else { cost }))
    }

    fn keeps_to_budget(&self) -> bool {
        true
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        let scan_unlisted = &mut |queries: &mut [Query]| match self.unlisted(reading) {
            0 => Ok(()),
            _ => scan_from(reading, self.first_unlisted(), queries),
        };
        // With a limit the unlisted records come first, since they may shrink the radius.
        // Without one they come last, since a query that is given up must have been offered nothing.
        with_chosen(queries, |query| query.is_limited(), scan_unlisted)?;
        with_scheme!(self.scheme, S => {
            let runs = self.runs.iter().map(|run| RunReader::new(reading.pages, run));
            let is_forced = self.policy == Policy::Always;
            S::search(&Searcher { reading, runs: runs.collect::<Result<_>>()?, is_forced }, queries)
        })?;
        with_chosen(queries, |query| !query.is_limited() && !query.is_given_up(), scan_unlisted)
    }
}
