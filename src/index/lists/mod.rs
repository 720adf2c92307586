//! Inverted lists, from a term to the records that have it, for strings, hashes and sets.
//!
//! The lists are kept as in a log-structured merge tree. New records are [built](build) into
//! sorted [runs](run), which never change and are [merged](merge) as they pile up. A deletion only
//! [marks](deleted) its record. A [`Scheme`] says what the terms of an object are, and how to
//! search them. The [`Planner`] is the index that users get: it chooses for each query among the
//! lists, the index that it wraps, and a scan.

mod build;
mod check;
mod deleted;
mod hashes;
mod merge;
mod page;
mod pigeonhole;
mod planner;
mod reader;
mod run;
mod sample;
mod scheme;
mod sets;
mod strings;
mod verify;

pub(super) use planner::Planner;

use self::reader::RunReader;
use self::run::Run;
use self::scheme::{Outcome, Scheme, SchemeId, Searcher, with_scheme};
use super::{Query, ReadContext, WriteContext};
use crate::decoder::Decoder;
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId};
use crate::{Error, Result};

/// New records get postings once there are this many. Until then searches measure each of them,
/// so most small commits write nothing here.
const SMALLEST_RUN: u64 = 32;

/// The lists of one collection.
#[derive(Clone)]
struct Lists {
    scheme: SchemeId,
    /// In the order of their ids. Records after the last run are *unlisted*.
    runs: Vec<Run>,
}

impl Lists {
    /// Lists that have no run yet, if they can serve the collection.
    fn for_collection(reading: &ReadContext) -> Result<Option<Self>> {
        let Some(metric) = reading.space.builtin() else { return Ok(None) };
        let sample = reading.records.scan(RecordId(0)).next(reading.pages)?;
        let scheme = sample.and_then(|record| SchemeId::choose(metric, record.object()));
        Ok(scheme.map(|scheme| Self { scheme, runs: Vec::new() }))
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.push(self.scheme as u8);
        bytes.extend((self.runs.len() as u32).to_le_bytes());
        self.runs.iter().for_each(|run| run.encode(bytes));
    }

    fn decode(decoder: &mut Decoder) -> Result<Self> {
        let mut lists = Self { scheme: SchemeId::decode(decoder.u8()?)?, runs: Vec::new() };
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
        Ok(lists)
    }

    fn first_unlisted(&self) -> RecordId {
        self.runs.last().map_or(RecordId(0), |run| run.extent.end())
    }

    fn unlisted(&self, reading: &ReadContext) -> u64 {
        reading.records.len().saturating_sub(self.runs.iter().map(Run::live).sum())
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId) -> Result<()> {
        let index = self.runs.partition_point(|run| run.extent.end() <= id);
        let Some(run) = self.runs.get_mut(index) else { return Ok(()) };
        let offset = (id.0.checked_sub(run.extent.first.0))
            .ok_or_else(|| Error::damaged(format!("the inverted lists lack record {}", id.0)))?;
        run.deleted.insert(writing.pages, offset as u32)
    }

    /// Lists the unlisted records if there are enough, and merges the runs that are due.
    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        with_scheme!(self.scheme, S => {
            if self.unlisted(&writing.reading()) >= SMALLEST_RUN {
                build::append::<S>(writing, self.first_unlisted(), &mut self.runs)?;
            }
            merge::rebalance::<S>(writing, &mut self.runs)
        })
    }

    /// See [`Scheme::search`]. The unlisted records are left to the caller.
    fn search(
        &self,
        reading: &ReadContext,
        queries: &mut [Query],
        is_forced: bool,
    ) -> Result<Vec<Outcome>> {
        with_scheme!(self.scheme, S => {
            let runs = self.runs.iter().map(|run| RunReader::new(reading.pages, run));
            S::search(&Searcher { reading, runs: runs.collect::<Result<_>>()?, is_forced }, queries)
        })
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        let mut runs = self.runs.iter();
        with_scheme!(self.scheme, S => runs.try_for_each(|run| run.visit_pages::<S>(pages, visit)))
    }

    fn check(&self, reading: &ReadContext) -> Result<()> {
        with_scheme!(self.scheme, S => check::check::<S>(reading, &self.runs))
    }
}
