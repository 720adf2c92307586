//! The `auto` index as users get it: each query goes the cheapest way of three.
//!
//! The lists try first, and decline a query that would cost them more than the other ways. A
//! sample of the objects then says whether the wrapped index can beat a scan.

use std::sync::{Arc, OnceLock};

use super::sample::Sample;
use super::scheme::Outcome;
use super::{Lists, SMALLEST_RUN};
use crate::Result;
use crate::decoder::Decoder;
use crate::index::{AccessPath, Index, OptionReader, Query, ReadContext, WriteContext, auto};
use crate::pager::Pages;
use crate::store::{PageVisitor, RecordId};

const OPTION: &str = "lists";
/// Starts a state that has lists. No state of the wrapped index starts so.
const MARKER: [u8; 4] = [0; 4];

/// When the lists are used.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Policy {
    Never,
    IfCheapest,
    Always,
}

pub(in crate::index) struct Planner {
    inner: Box<dyn Index>,
    policy: Policy,
    lists: Option<Lists>,
    /// Drawn on first use, and again whenever the collection has doubled.
    sample: Arc<OnceLock<Sample>>,
}

impl Planner {
    pub(in crate::index) fn open(options: &[(String, String)], state: &[u8]) -> Result<Self> {
        let choices =
            [("true", Policy::IfCheapest), ("false", Policy::Never), ("always", Policy::Always)];
        let policy = OptionReader::new(options).choice(OPTION, &choices)?;
        let others: Vec<_> = options.iter().filter(|(name, _)| name != OPTION).cloned().collect();
        let (lists, inner_state) = match state.strip_prefix(&MARKER) {
            None => (None, state),
            Some(rest) => {
                let mut decoder = Decoder::new(rest, "the state of inverted lists");
                let len = decoder.u32()?;
                let inner_state = decoder.take(len as usize)?;
                (Some(Lists::decode(&mut decoder)?), inner_state)
            }
        };
        Ok(Self {
            inner: auto::open(&others, inner_state)?,
            policy: policy.unwrap_or(Policy::IfCheapest),
            lists,
            sample: Arc::default(),
        })
    }

    /// Notes that the newest `count` records have been added.
    fn grow(&mut self, reading: &ReadContext, count: u64) -> Result<()> {
        let total = reading.records.len();
        let held = total.saturating_sub(count);
        if held.checked_ilog2() != total.checked_ilog2() {
            self.sample = Arc::default();
        }
        // An index that has grown past the first run without lists is of format 1, and stays so.
        if self.lists.is_none()
            && (held + 1..=total).contains(&SMALLEST_RUN)
            && self.policy != Policy::Never
            && reading.pages.format_version() >= 2
        {
            self.lists = Lists::for_collection(reading)?;
        }
        Ok(())
    }

    /// Searches the lists and the unlisted records, and says which queries that answered.
    fn search_lists(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<Vec<Outcome>> {
        let Some(lists) = &self.lists else {
            return Ok(vec![Outcome::Declined(0.0); queries.len()]);
        };
        let scan_unlisted = |queries: &mut [Query]| match lists.unlisted(reading) {
            0 => Ok(()),
            _ => reading.scan(lists.first_unlisted(), queries),
        };
        // With a limit the unlisted records come first, since they may shrink the radius.
        // Without one they come last, since a declined query must have been offered nothing.
        let is_limited = queries.iter().any(Query::is_limited);
        if is_limited {
            scan_unlisted(queries)?;
        }
        let outcomes = lists.search(reading, queries, self.policy == Policy::Always)?;
        if !is_limited {
            with_chosen(queries, |index| outcomes[index] == Outcome::Answered, scan_unlisted)?;
        }
        Ok(outcomes)
    }

    fn prefers_scan(&self, reading: &ReadContext, query: &Query, reach: f64) -> Result<bool> {
        if !Sample::is_needed(reading, query) {
            return Ok(false);
        }
        if self.sample.get().is_none() {
            let sample = Sample::draw(reading)?;
            self.sample.get_or_init(|| sample);
        }
        self.sample.get().map_or(Ok(false), |sample| sample.prefers_scan(reading, query, reach))
    }
}

impl Index for Planner {
    fn fork(&self) -> Box<dyn Index> {
        let (lists, sample) = (self.lists.clone(), self.sample.clone());
        Box::new(Self { inner: self.inner.fork(), policy: self.policy, lists, sample })
    }

    fn state(&self) -> Vec<u8> {
        let inner = self.inner.state();
        let Some(lists) = &self.lists else { return inner };
        let mut state = [&MARKER, &(inner.len() as u32).to_le_bytes(), &inner[..]].concat();
        lists.encode(&mut state);
        state
    }

    fn insert(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        self.inner.insert(writing, id, object)?;
        self.grow(&writing.reading(), 1)
    }

    fn remove(&mut self, writing: &mut WriteContext, id: RecordId, object: &[u8]) -> Result<()> {
        self.inner.remove(writing, id, object)?;
        self.lists.as_mut().map_or(Ok(()), |lists| lists.remove(writing, id))
    }

    fn extend(&mut self, writing: &mut WriteContext, first: RecordId, count: u64) -> Result<()> {
        self.inner.extend(writing, first, count)?;
        self.grow(&writing.reading(), count)
    }

    fn flush(&mut self, writing: &mut WriteContext) -> Result<()> {
        self.inner.flush(writing)?;
        self.lists.as_mut().map_or(Ok(()), |lists| lists.flush(writing))?;
        self.lists.take_if(|lists| lists.runs.is_empty());
        Ok(())
    }

    fn search(&self, reading: &ReadContext, queries: &mut [Query]) -> Result<()> {
        let outcomes = self.search_lists(reading, queries)?;
        let mut paths = Vec::with_capacity(queries.len());
        for (query, outcome) in queries.iter_mut().zip(outcomes) {
            paths.push(match outcome {
                Outcome::Answered => AccessPath::Lists,
                Outcome::Declined(reach) => {
                    query.restart();
                    let scans = self.prefers_scan(reading, query, reach)?;
                    if scans { AccessPath::Scan } else { AccessPath::Clusters }
                }
            });
        }
        let scan = |queries: &mut [Query]| reading.scan(RecordId(0), queries);
        with_chosen(queries, |index| paths[index] == AccessPath::Scan, scan)?;
        let search = |queries: &mut [Query]| self.inner.search(reading, queries);
        with_chosen(queries, |index| paths[index] == AccessPath::Clusters, search)?;
        for (query, path) in queries.iter_mut().zip(paths) {
            // The wrapped index notes its path itself where that is not the clusters.
            if query.stats().paths().next().is_none() {
                query.note_path(path);
            }
        }
        Ok(())
    }

    fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.inner.visit_pages(pages, visit)?;
        self.lists.as_ref().map_or(Ok(()), |lists| lists.visit_pages(pages, visit))
    }

    fn check(
        &self,
        reading: &ReadContext,
        found: &mut dyn FnMut(RecordId) -> Result<()>,
    ) -> Result<()> {
        self.inner.check(reading, found)?;
        self.lists.as_ref().map_or(Ok(()), |lists| lists.check(reading))
    }
}

/// Calls `search` with the queries whose indices `is_chosen` accepts, if there are any.
fn with_chosen<'a>(
    queries: &mut [Query<'a>],
    is_chosen: impl Fn(usize) -> bool,
    search: impl FnOnce(&mut [Query<'a>]) -> Result<()>,
) -> Result<()> {
    let chosen: Vec<_> = (0..queries.len()).filter(|index| is_chosen(*index)).collect();
    if chosen.is_empty() {
        return Ok(());
    }
    let swaps = chosen.iter().copied().enumerate().filter(|(front, index)| front != index);
    swaps.clone().for_each(|(front, index)| queries.swap(front, index));
    let outcome = search(&mut queries[..chosen.len()]);
    swaps.rev().for_each(|(front, index)| queries.swap(front, index));
    outcome
}
