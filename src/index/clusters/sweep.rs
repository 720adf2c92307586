//! The order in which a search reads clusters.
//!
//! Each query with a limit first reads its nearest clusters, to shrink its radius. The rest are
//! read in page order, each page once for all the queries that still need it.

use super::candidate::Candidate;
use super::directory::{Cluster, PageSummary};
use super::page::MemberPage;
use super::set::{ClusterSet, PageBody};
use crate::Result;
use crate::index::{Query, ReadContext};
use crate::metric::sketch::PrefetchOffset;
use crate::pager::{Page, PageKind};
use crate::prefetch::prefetch;

const VISITS_AHEAD: usize = 3;

/// One query's visit to one cluster.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub(super) query: usize,
    pub(super) candidate: Candidate,
}

/// A page that a sweep is to read, and the queries that visit its cluster.
#[derive(Clone, Copy)]
struct PageVisit<'a> {
    visits: &'a [Visit],
    cluster: &'a Cluster,
    summary: &'a PageSummary,
}

/// A page as the scanner gets it.
pub(super) struct PageScan<'a> {
    pub(super) cluster: &'a Cluster,
    pub(super) summary: &'a PageSummary,
    pub(super) page: MemberPage<PageBody>,
    /// The page that will be scanned after this one.
    pub(super) next: Option<&'a Page>,
    /// Where the next page lies. The first query to scan this page takes it, and prefetches.
    pub(super) ahead: PrefetchOffset,
}

/// The part of a search that depends on the geometry.
pub(super) trait Scanner {
    /// What a query's distances to the centres may be off by, beyond their rounding.
    fn slack(&self, _query: usize) -> f64 {
        0.0
    }

    /// A distance that no member of the page exceeds, so that a count may take them all unseen.
    fn upper_bound(
        &self,
        _visit: &Visit,
        _cluster: &Cluster,
        _summary: &PageSummary,
    ) -> Option<f64> {
        None
    }

    /// Shows a query the members of a page that it cannot rule out.
    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()>;

    /// Likewise for all the queries that visit a page, which may be cheaper together.
    fn scan_all(
        &mut self,
        visits: &[Visit],
        queries: &mut [Query],
        scan: &mut PageScan,
    ) -> Result<()> {
        visits.iter().try_for_each(|visit| self.scan(*visit, queries, scan))
    }
}

pub(super) struct Sweep<'a, S> {
    reading: &'a ReadContext<'a>,
    set: &'a ClusterSet,
    pub(super) scanner: S,
    /// The visits that wait for `finish`, each under its cluster's first page.
    postponed: Vec<(u32, Visit)>,
    /// The visits that need the page being scanned.
    present: Vec<Visit>,
}

impl<'a, S: Scanner> Sweep<'a, S> {
    pub(super) fn new(reading: &'a ReadContext<'a>, set: &'a ClusterSet, scanner: S) -> Self {
        Self { reading, set, scanner, postponed: Vec::new(), present: Vec::new() }
    }

    /// Takes one query's candidates. With a limit, it reads at least `first` of them at once.
    pub(super) fn plan(
        &mut self,
        queries: &mut [Query],
        query: usize,
        candidates: &mut Vec<Candidate>,
        first: usize,
    ) -> Result<()> {
        let (mut round, mut read) = (1, 0);
        loop {
            let radius = queries[query].radius() + self.scanner.slack(query);
            if radius.is_finite() {
                candidates.retain(|candidate| candidate.bound <= radius);
            }
            if candidates.is_empty()
                || !queries[query].is_limited()
                || (read >= first && radius.is_finite())
            {
                break;
            }
            round = round.min(candidates.len());
            candidates.select_nth_unstable_by(round - 1, Candidate::is_nearer);
            candidates[..round].sort_unstable_by(Candidate::is_nearer);
            let nearest: Vec<_> =
                candidates.drain(..round).map(|candidate| Visit { query, candidate }).collect();
            self.visit(queries, &nearest)?;
            (read, round) = (read + round, round * 4);
        }
        candidates.drain(..).try_for_each(|candidate| self.postpone(Visit { query, candidate }))
    }

    pub(super) fn postpone(&mut self, visit: Visit) -> Result<()> {
        let cluster = self.set.directory.get(visit.candidate.slot as usize)?;
        self.postponed.push((cluster.pages.first().map_or(0, |summary| summary.page.0), visit));
        Ok(())
    }

    pub(super) fn finish(mut self, queries: &mut [Query]) -> Result<()> {
        let mut postponed = std::mem::take(&mut self.postponed);
        postponed.sort_unstable_by_key(|(page, visit)| (*page, visit.candidate.slot));
        self.visit(queries, &postponed.into_iter().map(|(_, visit)| visit).collect::<Vec<_>>())
    }

    /// Reads clusters in the order of `visits`, each once for all adjacent visits to it.
    pub(super) fn visit(&mut self, queries: &mut [Query], visits: &[Visit]) -> Result<()> {
        // A pipeline of three stages: prefetch a page's header, read the page, scan it. The read
        // then hits the CPU's cache, and the scan of one page can prefetch the body of the next.
        let (mut prefetched, mut held) = (None, None);
        let mut rest = visits;
        for visits in visits.chunk_by(|a, b| a.candidate.slot == b.candidate.slot) {
            rest = &rest[visits.len()..];
            self.prefetch_directory(rest);
            let cluster = self.set.directory.get(visits[0].candidate.slot as usize)?;
            for summary in cluster.pages.iter() {
                let page_visit = PageVisit { visits, cluster, summary };
                for visit in visits {
                    if self.is_counted_unseen(&queries[visit.query], visit, cluster, summary) {
                        queries[visit.query].count_unseen(summary.count.into());
                    }
                }
                if self.is_needed(queries, page_visit) {
                    self.reading.pages.prefetch(summary.page);
                    self.advance(queries, prefetched.replace(page_visit), &mut held)?;
                }
            }
        }
        self.advance(queries, prefetched, &mut held)?;
        held.map_or(Ok(()), |last| self.scan(queries, last, None))
    }

    /// The pages that stream by push the directory out of the CPU's cache. This prefetches a later
    /// visit's entry, and the summaries that a nearer one's entry points to.
    #[inline(always)]
    fn prefetch_directory(&self, later: &[Visit]) {
        let cluster =
            |ahead: usize| self.set.directory.get(later.get(ahead)?.candidate.slot as usize).ok();
        if let Some(cluster) = cluster(2 * VISITS_AHEAD) {
            prefetch(std::ptr::from_ref(cluster).cast());
        }
        if let Some(cluster) = cluster(VISITS_AHEAD) {
            prefetch(cluster.pages.as_ptr().cast());
        }
    }

    /// Reads the next page if it is still needed, and then scans the one held so far.
    #[inline(always)]
    fn advance<'v>(
        &mut self,
        queries: &mut [Query],
        next: Option<PageVisit<'v>>,
        held: &mut Option<(PageVisit<'v>, Page)>,
    ) -> Result<()> {
        let Some(next) = next.filter(|next| self.is_needed(queries, *next)) else { return Ok(()) };
        let page = self.reading.pages.read(next.summary.page, PageKind::Cluster)?;
        if let Some(previous) = held.take() {
            self.scan(queries, previous, Some(&page))?;
        }
        *held = Some((next, page));
        Ok(())
    }

    #[inline(always)]
    fn scan(
        &mut self,
        queries: &mut [Query],
        (PageVisit { visits, cluster, summary }, page): (PageVisit, Page),
        next: Option<&Page>,
    ) -> Result<()> {
        let ahead = next.map_or_else(PrefetchOffset::default, |next| {
            PrefetchOffset::from_to(page.body(), next.body())
        });
        let mut scan = PageScan { cluster, summary, page: self.set.view(page)?, next, ahead };
        self.present.clear();
        for visit in visits {
            let query = &mut queries[visit.query];
            if self.needs(query, visit, cluster, summary) {
                query.count_pages(1)?;
                self.present.push(*visit);
            }
        }
        self.scanner.scan_all(&self.present, queries, &mut scan)
    }

    #[inline(always)]
    fn is_needed(
        &self,
        queries: &[Query],
        PageVisit { visits, cluster, summary }: PageVisit,
    ) -> bool {
        visits.iter().any(|visit| self.needs(&queries[visit.query], visit, cluster, summary))
    }

    #[inline(always)]
    fn needs(
        &self,
        query: &Query,
        visit: &Visit,
        cluster: &Cluster,
        summary: &PageSummary,
    ) -> bool {
        let Candidate { to_centre, bound, .. } = visit.candidate;
        let bound = summary.bound(to_centre).max(bound) - self.scanner.slack(visit.query);
        query.could_take_any(summary.oldest, summary.newest, bound)
            && !self.is_counted_unseen(query, visit, cluster, summary)
    }

    /// Whether the query only counts, and all of the page's members match.
    #[inline(always)]
    fn is_counted_unseen(
        &self,
        query: &Query,
        visit: &Visit,
        cluster: &Cluster,
        summary: &PageSummary,
    ) -> bool {
        query.certain_radius() >= 0.0
            && query.are_all_eligible(summary.oldest, summary.newest)
            && (self.scanner.upper_bound(visit, cluster, summary))
                .is_some_and(|bound| bound <= query.certain_radius())
    }
}

/// Measures a member whose object is in the page, or else in the records.
#[inline]
pub(super) fn consider_member(
    query: &mut Query,
    page: &MemberPage<PageBody>,
    index: usize,
) -> Result<()> {
    match page.inline(index)? {
        Some(object) => query.consider(page.id(index), object),
        None => query.consider_stored(page.id(index)),
    }
}
